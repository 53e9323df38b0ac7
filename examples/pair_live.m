function pairs = pair_live(problem)
% The strongest user left relays for the one whom it reaches best. Users count from 1, and 0 is nobody.
    [~, left] = sort(problem.gain, 'descend');
    pairs = zeros(problem.subchannels, 2);
    for k = 1:problem.subchannels
        pairs(k, 1) = left(1);
        left(1) = [];
        if ~isempty(left)
            [~, at] = max(problem.gain_d2d(pairs(k, 1), left));
            pairs(k, 2) = left(at);
            left(at) = [];
        end
    end
end
