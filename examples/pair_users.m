% Pairs the users of each cell in test.mat, and saves answers.mat. It needs no toolbox, and runs in Octave too.
% The strongest user left relays for the one whom it reaches best. Users count from 1.
data = load('test.mat');
[cells, users] = size(data.gain);
pairs = zeros(cells, users / 2, 2);
for c = 1:cells
    [~, left] = sort(data.gain(c, :), 'descend');
    for k = 1:users / 2
        strong = left(1);
        left(1) = [];
        [~, at] = max(data.gain_d2d(c, strong, left));
        pairs(c, k, :) = [strong, left(at)];
        left(at) = [];
    end
end
save('answers.mat', 'pairs', '-v7');
