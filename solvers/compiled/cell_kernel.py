"""A cell from its gains to its plan in one pass: rank, rate every pair, assign, and check the chosen pairs."""

from typing import Any

import numpy as np

from problems.pair import MODES
from problems.rates import LN2, lone_user_served
from solvers.closed_form import optimum, reaches
from solvers.compiled.assignment import assign, workspace
from solvers.compiled.jit import inlined, kernel
from solvers.compiled.lanes import WIDTH, aligned, load, padded, spread, store
from solvers.compiled.logarithm import log2_1p
from solvers.compiled.pair_kernel import FD, HD, HYBRID, NOMA, solve_lanes

# Each mode's name as the two words that it fills in an array of dtype U4.
_MODE_WORDS = np.array(MODES[:HYBRID], dtype="U4").view(np.uint64)


@inlined
def _rank(gain: Any, start: int, users: int, user_at: Any, own: Any, placed: Any) -> None:
    """A stable sort by counting the smaller gains: N²/8 vector steps, but no branch to mispredict."""
    for user in range(users):
        own[user] = gain[start + user]
        placed[user] = 0
    for at in range(0, users, WIDTH):
        mine, below = load(own, at), spread(0.0)
        for other in range(start, start + users):
            below = below + np.where(gain[other] < mine, 1.0, 0.0)
        store(own, at, below)
    user_at[0] = -1
    for user in range(users):
        rank = int(own[user])
        user_at[users % 2 + rank + placed[rank]] = user
        placed[rank] += 1


@inlined
def _cost(
    S: float, W: Any, d: Any, s: float, delta: float, c: float, r_min: float, adaptive: bool, outage: float
) -> Any:
    x = optimum(spread(S), W, d, spread(s), spread(delta), adaptive)[2]
    return np.where(reaches(x, delta), -r_min - c * log2_1p(x), outage)


@inlined
def _fill_costs(
    cost: Any, S: Any, W: Any, s: Any, half: int, budgets: Any, mode: int, adaptive: bool, outage: float
) -> None:
    """Turn the D2D gains in `cost` into minus each pair's sum rate, or `outage`."""
    _, budget, r_min, delta_fd, delta_hd = budgets
    for row in range(half):
        start = row * W.size
        # Below δ(δ + 2) the strong user cannot decode both messages, whoever its partner is.
        try_fd = mode != HD and S[row] >= 0.999 * delta_fd * (delta_fd + 2.0)
        try_hd = mode in (HD, HYBRID) and S[row] >= 0.999 * delta_hd * (delta_hd + 2.0)
        for at in range(0, W.size, WIDTH):
            weak, d, best = load(W, at), budget * load(cost, start + at), spread(outage)
            if try_fd:
                best = _cost(S[row], weak, d, s[row], delta_fd, 1.0, r_min, adaptive, outage)
            if try_hd:
                best = np.minimum(_cost(S[row], weak, d, 0.0, delta_hd, 0.5, r_min, adaptive, outage), best)
            store(cost, start + at, best)


@inlined
def _lone_rate(S: float, r_min: float) -> Any:
    rate = np.log1p(S) / LN2
    served = lone_user_served(rate, r_min)
    return (rate if served else 0.0), served


@kernel
def solve_cells(
    gain: Any,
    gain_d2d: Any,
    gain_si: Any,
    sources: Any,
    all_budgets: Any,
    partners: Any,
    users: int,
    mode: int,
    adaptive: bool,
    pairs: Any,
    alphas: Any,
    powers: Any,
    mode_words: Any,
    proposed: Any,
    rates: Any,
    served: Any,
    totals: Any,
    first: int,
    last: int,
) -> None:
    """Plan the cells from `first` up to `last`. The gains and the outputs, from `pairs` on, are flat.

    `sources` (3, B) says which cell of each gain array a cell uses; if it is empty, its own.
    `all_budgets` (B or 1, 5) holds p_bs, P̄, r_min, and δ in full and half duplex.
    `partners` (B or 1, K) gives each strong rank's weak rank; if it is empty, the best assignment does.
    `totals` gets the users served and the sum rate.
    """
    half = (users + 1) // 2
    width = padded(half)
    scratch = aligned(11 * width).reshape(11, width)
    scratch[:] = 0.0
    S, W, s, chosen_W, chosen_d = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    found = scratch[5:]
    own, placed, user_at = aligned(2 * width), np.empty(users, np.intp), np.empty(2 * half, np.intp)
    own[:] = 0.0
    cost = aligned(half * width if partners.size == 0 else 0)
    space = workspace(half)
    partner = space[0]
    for cell in range(first, last):
        if sources.size == 0:
            at_gain, at_d2d, at_si = cell * users, cell * users * users, cell * users
        else:
            at_gain, at_d2d = sources[0, cell] * users, sources[1, cell] * users * users
            at_si = sources[2, cell] * users
        line = min(cell, len(all_budgets) - 1)
        p_bs, r_min = all_budgets[line, 0], all_budgets[line, 2]
        budget = 0.0 if mode == NOMA else all_budgets[line, 1]
        delta_fd, delta_hd = all_budgets[line, 3], all_budgets[line, 4]

        _rank(gain, at_gain, users, user_at, own, placed)
        for k in range(half):
            S[k] = p_bs * gain[at_gain + user_at[half + k]]
            W[k] = p_bs * gain[at_gain + max(user_at[k], 0)]
            s[k] = budget * gain_si[at_si + user_at[half + k]]

        if partners.size == 0:
            for row in range(half):
                links = np.uintp(at_d2d + user_at[half + row] * users)
                for k in range(users % 2, half):
                    cost[np.uintp(row * width + k)] = gain_d2d[links + np.uintp(user_at[np.uintp(k)])]
            # One more user served outweighs any sum rate, for no pair exceeds log2(1 + S).
            per_user = 1.0 + half * np.log2(1.0 + S[half - 1])
            _fill_costs(
                cost, S, W, s, half, (p_bs, budget, r_min, delta_fd, delta_hd), mode, adaptive, 2 * per_user
            )
            if users % 2:
                for row in range(half):
                    rate, is_served = _lone_rate(S[row], r_min)
                    cost[row * width] = -rate if is_served else per_user
            assign(cost, half, space)
        else:
            for k in range(half):
                partner[k] = partners[min(cell, len(partners) - 1), k]

        for k in range(half):
            chosen_W[k] = W[partner[k]]
            chosen_d[k] = budget * gain_d2d[at_d2d + user_at[half + k] * users + max(user_at[partner[k]], 0)]
        for at in range(0, width, WIDTH):
            lanes = solve_lanes(
                load(S, at), load(chosen_W, at), load(chosen_d, at), load(s, at),
                spread(r_min), spread(delta_fd), spread(delta_hd), mode, adaptive,
            )  # fmt: skip
            for field in range(6):
                store(found, field * width + at, lanes[field])

        count, total = 0, 0.0
        for k in range(half):
            strong, weak, out = user_at[half + k], user_at[partner[k]], cell * half + k
            alpha, t, rate, valid = found[0, k], found[1, k], found[2, k], found[4, k] > 0
            has_point, chosen = t >= 0, NOMA if mode == NOMA else HD if found[5, k] else FD
            if weak < 0:
                rate, valid = _lone_rate(S[k], r_min)
                alpha, t, has_point, chosen = 0.0, 0.0, valid, NOMA
            else:
                rates[cell * users + weak], served[cell * users + weak] = found[3, k], valid
                count, total = count + valid, total + found[3, k]
            rates[cell * users + strong], served[cell * users + strong] = rate, valid
            count, total = count + valid, total + rate
            pairs[2 * out], pairs[2 * out + 1] = strong, weak
            alphas[out], powers[out], proposed[out] = alpha, t * budget, has_point
            mode_words[2 * out], mode_words[2 * out + 1] = (
                _MODE_WORDS[2 * chosen],
                _MODE_WORDS[2 * chosen + 1],
            )
        totals[2 * cell], totals[2 * cell + 1] = count, total
