% Wrote the files beside it: run `octave-cli save_all.m` in this folder.
1;

function save_each(stem, variables, formats)
  for format = formats
    options = strsplit(format{1}, " ");
    save(options{:}, [stem strrep(format{1}, " ", "") ".mat"], "-struct", "variables");
  end
end

% The default header names the user and the computer.
save_header_format_string("# Created by Octave");
warning("off", "all");
named = {"-text", "-binary", "-float-binary", "-hdf5", "-float-hdf5", "-v6", "-v7", "-zip", "-zip -binary", "-zip -v6"};
every = [named, {"-v4", "-ascii", "-ascii -double -tabs"}];

one.gain = [12.5; 0.8; 6.25; 0.3];
one.gain_d2d = [0 2 1 0.5; 2.5 0 3 0.7; 1.5 3.5 0 0.9; 0.25 0.75 4 0];
one.gain_si = [0.02 0.03 0.01 0.04];
save_each("cell", one, every);

% A workspace. Some of its variables have the paper's names, and some hide a second `gain`.
many = one;
many.D = {1, "two", struct("gain", 3)};
many.a_note = sprintf("text\n# name: gain\n# type: scalar\n9\n");
many.before = struct("gain", [1 2 3], "inner", struct("gain_si", 5));
many.counts = uint8([1 2; 3 4]);
many.cube = reshape(1:12, 2, 3, 2);
many.empty = [];
many.flags = [true false];
many.found = find([0 1 1]);
many.g = 9.81;
many.h = [0.5+1.2i; -0.3-0.1i; 1.1+0.2i; 0.2-0.7i];
many.identity = eye(2);
many.p_bs = 40;
many.people = struct("gain", {1, 2});
many.s = struct("seed", 1);
many.steps = 0.5:0.25:1.25;
many.thin = sparse(one.gain_d2d);
many.words = ["ab"; "cd"];
save_each("workspace", many, every);

% Three cells of five users, and answers to them.
batch.gain = reshape(1:15, 5, 3)';
batch.gain_d2d = permute(reshape(1:75, 5, 5, 3), [3 2 1]);
batch.gain_si = single(batch.gain / 4);
batch.p_bs = [10; 20; 30];
batch.p_relay_max = 2;
batch.r_min = int32(1);
batch.weight = 1:5;
batch.mode = "hd";
batch.relay = 'fixed';
batch.pairs = permute(cat(3, [1 2; 3 4; 5 0], [0 1; 5 2; 4 3], [2 4; 3 0; 1 5]), [3 1 2]);
batch.alpha = single(reshape(1:9, 3, 3)' / 10);
batch.p_relay = [0 1 2; 0 NaN 2; 1 1 1];
save_each("batch", batch, {"-text", "-hdf5", "-v6", "-v7", "-zip"});
