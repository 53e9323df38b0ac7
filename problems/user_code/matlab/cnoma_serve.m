function cnoma_serve()
% Calls a user's function for cnoma-bench, in the part of the language that MATLAB and Octave share.
% engine.py describes the requests and the replies. All of them are doubles, and none is evaluated as code.
    folder = getenv('CNOMA_EXCHANGE');
    replies = fullfile(folder, 'replies');
    prefix = fullfile(folder, 'request-');
    in_octave = exist('OCTAVE_VERSION', 'builtin') > 0;
    if in_octave
        crash_dumps_octave_core(false);
    end
    number = 0;
    while true
        number = number + 1;
        request = wait_for(sprintf('%s%d', prefix, number));
        if request(1) == 1
            source = decode(request, 2, in_octave);
            try
                if source.enter
                    cd(source.folder);
                end
                if ~any(source.folder == pathsep())
                    addpath(source.folder);
                end
                reply = [0; nargin(source.name); nargout(source.name)];
                method = str2func(source.name);
            catch failure
                reply = refusal(failure, source.folder, in_octave);
            end
            send(replies, reply);
        elseif request(1) == 2
            layout = decode(request, 2, in_octave);
            send(replies, 0);
        else
            step = request(2);
            calls = request(3);
            seeds = request(4:3 + calls);
            problems = structs(layout, reshape(request(4 + calls:end), sum(layout.sizes), []));
            for call = 1:calls
                if seeds(call) >= 0
                    seed(seeds(call), in_octave);
                end
                try
                    reply = answer(method, problems((call - 1) * step + 1:min(call * step, end)), layout);
                catch failure
                    reply = refusal(failure, source.folder, in_octave);
                end
                if in_octave
                    fflush(stdout);
                end
                send(replies, reply);
            end
        end
    end
end

function request = wait_for(name)
% The longer nothing has come, the less often it looks.
    delay = 5e-5;
    file = fopen(name, 'r');
    while file < 0
        pause(delay);
        delay = min(1.05 * delay, 0.02);
        file = fopen(name, 'r');
    end
    request = fread(file, Inf, 'double');
    fclose(file);
end

function send(name, reply)
% The file is opened each time, since the user's function may call fclose('all').
    file = fopen(name, 'a');
    fwrite(file, [numel(reply); reply], 'double');
    fclose(file);
end

function seed(number, in_octave)
    if in_octave % where each distribution has a generator of its own
        rand('state', [number 1]);
        randn('state', [number 2]);
        rande('state', [number 3]);
        randg('state', [number 4]);
        randp('state', [number 5]);
    else
        rng(number, 'twister');
    end
end

function problems = structs(layout, numbers)
% A struct for each column. Its fields are the problem's numbers, then its data, then what all problems share.
    count = size(numbers, 2);
    if layout.scalars
        values = num2cell(numbers);
    else
        values = mat2cell(numbers, layout.sizes, ones(1, count));
        for field = find(layout.columns > 1)'
            pages = reshape([values{field, :}], [], layout.columns(field), count);
            values(field, :) = reshape(num2cell(pages, [1 2]), 1, count);
        end
    end
    if ~isempty(layout.data)
        own = size(values, 1) - numel(layout.data);
        values = [values(1:own, :); num2cell(cell2struct(values(own + 1:end, :), layout.data, 1))'];
    end
    problems = num2cell(cell2struct([values; layout.shared(:, ones(1, count))], layout.names, 1))';
end

function reply = answer(method, problems, layout)
    options = cell(1, 0);
    if isstruct(layout.options)
        each = {layout.options};
        options = {each(ones(size(problems)))};
    end
    outputs = cell(layout.outputs, 1);
    start = tic;
    [outputs{:}] = cellfun(method, problems, options{:}, 'UniformOutput', false);
    seconds = toc(start);
    outputs = vertcat(outputs{:});
    outputs = outputs(:);
    rows = cellfun('size', outputs, 1);
    columns = cellfun('size', outputs, 2);
    singles = cellfun('isclass', outputs, 'single');
    if ~all(cellfun('isclass', outputs, 'double') & cellfun('isreal', outputs) & cellfun('prodofsize', outputs) <= 1)
        for at = 1:numel(outputs)
            outputs{at} = column(outputs{at}, mod(at - 1, layout.outputs) + 1);
        end
    end
    reply = [0; seconds; rows; columns; singles; full(vertcat(outputs{rows & columns}))];
end

function numbers = column(output, place)
    if ~(isnumeric(output) || islogical(output))
        error('output %d is a %s, but it must be real numbers', place, class(output));
    elseif ~isreal(output)
        error('output %d is complex, but it must be real numbers', place);
    elseif ~ismatrix(output)
        error('output %d has %d dimensions, but it must be a matrix', place, ndims(output));
    end
    numbers = double(output(:));
end

function reply = refusal(failure, folder, in_octave)
    text = failure.message;
    for at = 1:numel(failure.stack)
        frame = failure.stack(at);
        [~, name, suffix] = fileparts(frame.file);
        if strncmp(frame.file, folder, numel(folder)) && frame.line > 0 && ~strcmp(name, mfilename())
            text = sprintf('%s (%s%s, line %d)', text, name, suffix, frame.line);
            break
        end
    end
    if ~in_octave % whose text is UTF-8 already
        text = unicode2native(text, 'UTF-8');
    end
    reply = [1; double(uint8(text(:)))];
end

function [value, at] = decode(numbers, at, in_octave)
    kind = numbers(at);
    shape = numbers(at + 1:at + 2)';
    at = at + 3;
    if kind <= 3
        value = reshape(numbers(at:at + prod(shape) - 1), shape);
        at = at + prod(shape);
        if kind == 2
            value = logical(value);
        elseif kind == 3 && (in_octave || isempty(value))
            value = char(value);
        elseif kind == 3
            value = native2unicode(uint8(value), 'UTF-8');
        end
    else
        value = cell(shape);
        for item = 1:prod(shape)
            [value{item}, at] = decode(numbers, at, in_octave);
        end
        if kind == 5
            named = value;
            value = struct();
            for item = 1:size(named, 2)
                value.(named{1, item}) = named{2, item};
            end
        end
    end
end
