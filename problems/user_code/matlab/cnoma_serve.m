function cnoma_serve()
% Calls a user's function for cnoma-bench, in the language that MATLAB and Octave share.
% engine.py describes the requests and the replies. They hold only doubles, and none is run as code.
% A local function hides a user's file of the same name, so each name here begins with cnoma_.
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
        request = cnoma_wait_for(sprintf('%s%d', prefix, number));
        if request(1) == 1 % LOAD
            source = cnoma_decode(request, 2, in_octave);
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
                reply = cnoma_refusal(failure, source.folder, in_octave);
            end
            cnoma_send(replies, reply);
        elseif request(1) == 2 % LAYOUT
            layout = cnoma_decode(request, 2, in_octave);
            cnoma_send(replies, 0);
        else % SOLVE: so many calls, each on step problems
            step = request(2);
            calls = request(3);
            seeds = request(4:3 + calls);
            numbers = reshape(request(4 + calls:end), sum(layout.sizes), []);
            problems = cnoma_structs(layout, numbers);
            for call = 1:calls
                if seeds(call) >= 0 % -1 means no seed
                    cnoma_seed(seeds(call), in_octave);
                end
                try
                    batch = problems((call - 1) * step + 1:min(call * step, end));
                    reply = cnoma_answer(method, batch, layout);
                catch failure
                    reply = cnoma_refusal(failure, source.folder, in_octave);
                end
                if in_octave
                    fflush(stdout);
                end
                cnoma_send(replies, reply);
            end
        end
    end
end

function request = cnoma_wait_for(name)
% Reads a request once its file appears. The longer nothing has come, the less often it looks.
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

function cnoma_send(name, reply)
% Appends a reply. The file is opened each time, since the user's function may call fclose('all').
    file = fopen(name, 'a');
    fwrite(file, [numel(reply); reply], 'double');
    fclose(file);
end

function cnoma_seed(number, in_octave)
% Seeds the random generators.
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

function problems = cnoma_structs(layout, numbers)
% Makes a struct of each column: the problem's numbers, then its data, then what all problems share.
    count = size(numbers, 2);
    if layout.scalars
        values = num2cell(numbers);
    else
        values = mat2cell(numbers, layout.sizes, ones(1, count));
        for field = 1:numel(layout.sizes)
            shape = layout.shapes.(sprintf('field%d', field))';
            if numel(shape) > 1
                pages = reshape([values{field, :}], [shape, count]);
                values(field, :) = reshape(num2cell(pages, 1:numel(shape)), 1, count);
            end
        end
    end
    if ~isempty(layout.data)
        last = size(values, 1) - numel(layout.data);
        data = cell2struct(values(last + 1:end, :), layout.data, 1);
        values = [values(1:last, :); num2cell(data)'];
    end
    values = [values; layout.shared(:, ones(1, count))];
    problems = num2cell(cell2struct(values, layout.names, 1))';
end

function reply = cnoma_answer(method, problems, layout)
% Calls the method on each problem. signature.py names the forms in which options are passed.
    options = cell(1, 0);
    if layout.options_form == 1 % STRUCT
        options = {layout.options};
    elseif layout.options_form == 2 % NAMES_AND_VALUES
        options = reshape([fieldnames(layout.options), struct2cell(layout.options)]', 1, []);
    end
    % cellfun takes each argument once for each problem, so the options are repeated.
    for at = 1:numel(options)
        each = options(at);
        options{at} = each(ones(size(problems)));
    end
    outputs = cell(layout.outputs, 1);
    start = tic;
    [outputs{:}] = cellfun(method, problems, options{:}, 'UniformOutput', false);
    seconds = toc(start);
    if layout.ragged_rows
        outputs{1} = cellfun(@cnoma_rows, outputs{1}, 'UniformOutput', false);
    end
    outputs = vertcat(outputs{:});
    outputs = outputs(:);
    for at = find(cellfun('ndims', outputs) > 2)'
        % An array is sent as a matrix whose rows, one after another, hold it in NumPy's order.
        order = [1, ndims(outputs{at}):-1:2];
        outputs{at} = reshape(permute(outputs{at}, order), size(outputs{at}, 1), []);
    end
    rows = cellfun('size', outputs, 1);
    columns = cellfun('size', outputs, 2);
    singles = cellfun('isclass', outputs, 'single');
    real_doubles = cellfun('isclass', outputs, 'double') & cellfun('isreal', outputs);
    % Outputs that are all real scalars or [] need no check or conversion, which saves a slow loop.
    if ~all(real_doubles & cellfun('prodofsize', outputs) <= 1)
        for at = 1:numel(outputs)
            outputs{at} = cnoma_column(outputs{at}, mod(at - 1, layout.outputs) + 1);
        end
    end
    reply = [0; seconds; rows; columns; singles; full(vertcat(outputs{rows & columns}))];
end

function pairs = cnoma_rows(pairs)
% Turns a cell array of groups, such as {[1 3], 2}, into a matrix with 0 in each empty place.
    if iscell(pairs) && all(cellfun(@isnumeric, pairs(:)))
        groups = pairs(:);
        pairs = zeros(numel(groups), 0);
        for row = 1:numel(groups)
            pairs(row, 1:numel(groups{row})) = groups{row}(:)';
        end
    end
end

function numbers = cnoma_column(output, place)
% Checks an output, and gives its numbers as a column of doubles.
    if ~(isnumeric(output) || islogical(output))
        error('output %d is a %s, but it must be real numbers', place, class(output));
    elseif ~isreal(output)
        error('output %d is complex, but it must be real numbers', place);
    end
    numbers = double(output(:));
end

function reply = cnoma_refusal(failure, folder, in_octave)
% Makes the reply for an error, with the line of the user's file on which it arose.
    text = failure.message;
    for at = 1:numel(failure.stack)
        frame = failure.stack(at);
        [~, name, suffix] = fileparts(frame.file);
        in_folder = strncmp(frame.file, folder, numel(folder));
        if in_folder && frame.line > 0 && ~strcmp(name, mfilename())
            text = sprintf('%s (%s%s, line %d)', text, name, suffix, frame.line);
            break
        end
    end
    if ~in_octave % whose text is UTF-8 already
        text = unicode2native(text, 'UTF-8');
    end
    reply = [1; double(uint8(text(:)))];
end

function [value, at] = cnoma_decode(numbers, at, in_octave)
% Reads the value that begins at numbers(at), as encoded in engine.py, and says where it ends.
% The kinds are 1 for numbers, 2 for logicals, 3 for text, 4 for a cell array and 5 for a struct.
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
            [value{item}, at] = cnoma_decode(numbers, at, in_octave);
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
