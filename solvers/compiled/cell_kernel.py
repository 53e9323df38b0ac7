"""A cell from its gains to its plan: rank the users, rate every pair, assign, and check the chosen pairs."""

from typing import Any

import numpy as np
from numba import types

from problems.pair import MODES
from problems.rates import LN2, lone_user_served, sinrs
from solvers.closed_form import share_without_relay
from solvers.compiled.assignment import assign, workspace
from solvers.compiled.jit import inlined, kernel
from solvers.compiled.lanes import WIDTH, aligned, load, padded, prefetch, spread, store
from solvers.compiled.pair_costs import can_decode, lower_costs
from solvers.compiled.pair_kernel import check_lanes, propose_lanes

_HD, _NOMA, _HYBRID = (MODES.index(mode) for mode in ("hd", "noma", "hybrid"))
# Each mode's name as the two words that it fills in an array of dtype U4.
_MODE_WORDS = np.array(MODES[:_HYBRID], dtype="U4").view(np.uint64)
_ROWS_AHEAD = 4


@inlined
def _rank(gain: Any, start: int, users: int, user_at: Any, own: Any, placed: Any) -> None:
    """A stable sort by counting the smaller gains: N²/8 vector steps, but no branch to mispredict."""
    for user in range(users):
        own[user] = gain[start + user]
        placed[user] = 0
    for at in range(0, users, 2 * WIDTH):
        first, second = load(own, at), load(own, at + WIDTH)
        below_first = below_second = spread(0.0)
        for other in range(np.uintp(start), np.uintp(start + users)):
            below_first = np.where(gain[other] < first, below_first + 1.0, below_first)
            below_second = np.where(gain[other] < second, below_second + 1.0, below_second)
        store(own, at, below_first)
        store(own, at + WIDTH, below_second)
    user_at[0] = -1
    for user in range(users):
        rank = int(own[user])
        user_at[users % 2 + rank + placed[rank]] = user
        placed[rank] += 1


@inlined
def _lone_rate(S: float, r_min: float) -> Any:
    rate = np.log1p(S) / LN2
    served = lone_user_served(rate, r_min)
    return (rate if served else 0.0), served


@inlined
def _prefetch_row(links: Any, start: int, users: int) -> None:
    for at in range(start, start + users, WIDTH):
        prefetch(links, at)


@inlined
def _fill_costs(cost: Any, links: Any, start: int, user_at: Any, users: int, lines: Any, settings: Any) -> None:
    """Minus each pair's sum rate, or for a pair in outage more than any sum rate can make up for."""
    S, W, s, d, u_silent, tops, bottoms = lines
    budget, r_min, delta_fd, delta_hd, mode, adaptive = settings
    half, width = len(user_at) // 2, W.size
    per_user = 1.0 + half * np.log2(1.0 + S[half - 1])  # no pair exceeds log2(1 + S)
    for user in user_at[-min(_ROWS_AHEAD, half) :]:
        _prefetch_row(links, start + user * users, users)
    for at in range(0, width, WIDTH):
        store(u_silent, at, share_without_relay(load(W, at), spread(delta_fd)))
    for at in range(0, half * width, WIDTH):
        store(cost, at, spread(2 * per_user))
    for row in range(half - 1, -1, -1):
        try_fd = mode != _HD and can_decode(S[row], delta_fd)
        try_hd = mode in (_HD, _HYBRID) and can_decode(S[row], delta_hd)
        if not (try_fd or try_hd):
            break
        if row >= _ROWS_AHEAD and can_decode(S[row - _ROWS_AHEAD], delta_hd if mode == _HD else delta_fd):
            _prefetch_row(links, start + user_at[half + row - _ROWS_AHEAD] * users, users)
        from_relay = np.uintp(start + user_at[half + row] * users)
        for k in range(np.uintp(users % 2), np.uintp(half)):
            d[k] = budget * links[from_relay + np.uintp(user_at[k])]
        if try_fd:
            lower_costs(
                cost, row * width, (S[row], s[row], W, d, u_silent, tops, bottoms), 1.0, r_min, delta_fd, adaptive
            )
        if try_hd:
            lower_costs(cost, row * width, (S[row], 0.0, W, d, u_silent, tops, bottoms), 0.5, r_min, delta_hd, adaptive)
    for row in range(half if users % 2 else 0):
        rate, served = _lone_rate(S[row], r_min)
        cost[row * width] = -rate if served else per_user


@inlined
def _solve_chosen(S: Any, W: Any, d: Any, s: Any, found: Any, settings: Any) -> None:
    """The rows of `found` get α, t, both rates, 1 for a valid point, and the mode."""
    _, r_min, delta_fd, delta_hd, mode, adaptive = settings
    for turn in range(2 if mode == _HYBRID else 1):
        own = turn if mode == _HYBRID else mode
        c, leak, delta = (0.5, 0.0, delta_hd) if own == _HD else (1.0, 1.0, delta_fd)
        for at in range(0, S.size, WIDTH):
            strong, weak, link, si = load(S, at), load(W, at), load(d, at), leak * load(s, at)
            alpha, t = propose_lanes(strong, weak, link, si, spread(delta), adaptive)
            sinr_strong, sinr_weak = sinrs(strong, weak, t * link, t * si, alpha)
            valid, rate_strong, rate_weak = check_lanes(alpha, sinr_strong, sinr_weak, c, r_min)
            known = load(found, 2 * S.size + at) + load(found, 3 * S.size + at) if turn else spread(-1.0)
            better = rate_strong + rate_weak > known
            for line, value in enumerate((alpha, t, rate_strong, rate_weak, np.where(valid, 1.0, 0.0), spread(own))):
                store(found, line * S.size + at, np.where(better, value, load(found, line * S.size + at)))


@inlined
def _write_plan(plan: Any, cell: int, users: int, user_at: Any, partner: Any, S: Any, found: Any, settings: Any) -> Any:
    pairs, alphas, powers, mode_words, proposed, rates, served = plan
    budget, r_min = settings[:2]
    half, count, total = len(partner), 0, 0.0
    for k in range(half):
        strong, weak, out = user_at[half + k], user_at[partner[k]], cell * half + k
        alpha, t, rate, valid, mode = found[0, k], found[1, k], found[2, k], found[4, k] > 0, int(found[5, k])
        has_point = t >= 0
        if weak < 0:
            rate, valid = _lone_rate(S[k], r_min)
            alpha, t, has_point, mode = 0.0, 0.0, valid, _NOMA
        else:
            rates[cell * users + weak], served[cell * users + weak] = found[3, k], valid
            count, total = count + valid, total + found[3, k]
        rates[cell * users + strong], served[cell * users + strong] = rate, valid
        count, total = count + valid, total + rate
        pairs[2 * out], pairs[2 * out + 1] = strong, weak
        alphas[out], powers[out], proposed[out] = alpha, t * budget, has_point
        mode_words[2 * out], mode_words[2 * out + 1] = _MODE_WORDS[2 * mode], _MODE_WORDS[2 * mode + 1]
    return count, total


_GAINS, _REALS, _FLAGS = types.float64[::1].copy(readonly=True), types.float64[::1], types.boolean[::1]
CELLS_SIGNATURE = (
    *(_GAINS, _GAINS, _GAINS, types.intp[:, ::1], types.float64[:, ::1], types.intp[:, ::1]),
    *(types.intp, types.intp, types.boolean),
    *(types.intp[::1], _REALS, _REALS, types.uint64[::1], _FLAGS, _REALS, _FLAGS, _REALS),
    *(types.intp, types.intp),
)


@kernel
def solve_cells(
    gain: Any, gain_d2d: Any, gain_si: Any, sources: Any, budgets: Any, partners: Any,
    users: int, mode: int, adaptive: bool,
    pairs: Any, alphas: Any, powers: Any, mode_words: Any, proposed: Any, rates: Any, served: Any, totals: Any,
    first: int, last: int,
) -> None:  # fmt: skip
    """Plan the cells from `first` up to `last`. The gains and the outputs, from `pairs` on, are flat.

    `sources` (3, B) says which cell of each gain array a cell uses; if it is empty, its own.
    `budgets` (B or 1, 5) holds p_bs, P̄, r_min, and δ in full and half duplex.
    `partners` (B or 1, K) gives each strong rank's weak rank; if it is empty, the best assignment does.
    `totals` gets the users served and the sum rate.
    """
    half = (users + 1) // 2
    width = padded(half)
    scratch = aligned(16 * width).reshape(16, width)
    scratch[:] = 0.0
    S, W, s, d, chosen_W, found = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], scratch[5:11]
    lines, own = (S, W, s, d, scratch[11], scratch[12], scratch[13]), scratch[14:].reshape(-1)
    placed, user_at = np.empty(users, np.intp), np.empty(2 * half, np.intp)
    cost, space = aligned(half * width if partners.size == 0 else 0), workspace(half)
    partner, plan = space[0], (pairs, alphas, powers, mode_words, proposed, rates, served)
    for cell in range(first, last):
        of = (cell, cell, cell) if sources.size == 0 else (sources[0, cell], sources[1, cell], sources[2, cell])
        at_gain, at_d2d, at_si = of[0] * users, of[1] * users * users, of[2] * users
        line = min(cell, len(budgets) - 1)
        p_bs, budget = budgets[line, 0], 0.0 if mode == _NOMA else budgets[line, 1]
        settings = (budget, budgets[line, 2], budgets[line, 3], budgets[line, 4], mode, adaptive)

        _rank(gain, at_gain, users, user_at, own, placed)
        for k in range(half):
            S[k] = p_bs * gain[at_gain + user_at[half + k]]
            W[k] = p_bs * gain[at_gain + max(user_at[k], 0)]
            s[k] = budget * gain_si[at_si + user_at[half + k]]
        if partners.size == 0:
            _fill_costs(cost, gain_d2d, at_d2d, user_at, users, lines, settings)
            assign(cost, half, space, mode != _HD)
        else:
            for k in range(half):
                partner[k] = partners[min(cell, len(partners) - 1), k]
        for k in range(half):
            chosen_W[k] = W[partner[k]]
            d[k] = budget * gain_d2d[at_d2d + user_at[half + k] * users + max(user_at[partner[k]], 0)]
        _solve_chosen(S, chosen_W, d, s, found, settings)
        totals[2 * cell], totals[2 * cell + 1] = _write_plan(plan, cell, users, user_at, partner, S, found, settings)
