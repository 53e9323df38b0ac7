"""What a careful researcher writes in an afternoon: the closed form in NumPy, and an assignment library.

It shares no code with the package. It takes even cells in "fd" or "hd" with adaptive relay power and
positive gains, checks nothing, and gives the outputs of `solve_inner` and `solve_cell`. Terms that depend on
one user are computed once per user, half duplex has its own shorter formula, and only the chosen pairs get
their α and power. Each library gets the matrix the way round that suits it best.
"""

import lap
import numpy as np
from scipy.optimize import linear_sum_assignment


def scipy_assignment(cost):
    return linear_sum_assignment(cost)[1]


def lapx_assignment(cost):
    """`lapjvr` with the weak users as rows was the fastest of lapx's float64 solvers, by a factor of two."""
    weak, strong = lap.lapjvr(cost.T, return_cost=False, precision="native")
    column = np.empty_like(weak)
    column[strong] = weak
    return column


def strong_sinr(S, W, d, s, delta, budget):
    """x with relaying, the relay power and q there, and x without relaying. S ≥ W."""
    G = d * (S * (W + (1 + delta)) - delta * W)
    top = (1 + delta) * delta * (S - W)
    if s is None:
        p, q = np.minimum(top / G, budget), 1.0
    else:
        H = ((1 + delta) * delta * s) * W
        p = np.minimum(
            2 * top / (G + H + np.sqrt((G - H) ** 2 + (4 * S) * (W + 1) * d * H)), budget
        )
        q = 1 + s * p
    r = delta - p * d
    x = S * (W - r) / (W * (1 + r))
    if s is None:
        return x, p, q, None
    return x / q, p, q, S * ((W - delta) / (W * (1 + delta)))


def point_of(S, x, p, q, silent, delta, c, r_min):
    if silent is not None:
        relays = x > silent
        x, p, q = np.maximum(x, silent), p * relays, np.where(relays, q, 1.0)
    feasible = x >= delta
    alpha = np.where(feasible, 1 - x * q / S, np.nan)
    strong, weak = c * np.log2(1 + x * feasible), r_min * feasible
    return feasible, alpha, np.where(feasible, p, np.nan), strong, weak


def threshold_of(problem):
    c = 0.5 if problem.mode == "hd" else 1.0
    return c, 2 ** (problem.r_min / c) - 1


def solve_pairs(pair, block=16384):
    """In blocks that stay in the cache, which is about twice as fast as whole arrays."""
    c, delta = threshold_of(pair)
    count = len(pair.gain_strong)
    outputs = [np.empty(count, bool), *np.empty((5, count))]
    for start in range(0, count, block):
        part = slice(start, start + block)
        S, W = pair.p_bs * pair.gain_strong[part], pair.p_bs * pair.gain_weak[part]
        s = pair.gain_si[part] if pair.mode == "fd" else None
        found = strong_sinr(S, W, pair.gain_d2d[part], s, delta, pair.p_relay_max)
        point = point_of(S, *found, delta, c, pair.r_min)
        for output, value in zip(outputs, (*point, point[3] + point[4]), strict=True):
            output[part] = value
    return outputs


def _costs(x, silent, delta):
    best = x if silent is None else np.maximum(x, silent)
    return np.where(best >= delta, -np.log2(1 + np.maximum(best, 0)), 64.0 * x.shape[-1])


def solve_cell(cell, assignment):
    c, delta = threshold_of(cell)
    half = cell.users // 2
    order = np.argsort(cell.gain, kind="stable")[::-1]
    strong, weak = order[:half], order[half:]
    snr = cell.p_bs * cell.gain
    S = snr[strong]
    s = cell.gain_si[strong][:, None] if cell.mode == "fd" else None
    d = cell.gain_d2d.take(strong, axis=0).take(weak, axis=1)
    x, p, q, silent = strong_sinr(S[:, None], snr[weak], d, s, delta, cell.p_relay_max)
    column = assignment(_costs(x, silent, delta))
    at = np.arange(0, half * half, half) + column
    chosen = (x.take(at), p.take(at), *((q, None) if s is None else (q.take(at), silent.take(at))))
    feasible, alpha, p, rate_strong, rate_weak = point_of(S, *chosen, delta, c, cell.r_min)
    weak = weak[column]
    rates = np.empty(cell.users)
    rates[strong], rates[weak] = rate_strong, rate_weak
    return (strong, weak), alpha, p, rates, rates > 0, 2 * np.count_nonzero(feasible), rates.sum()


def solve_batch(cells, assignment):
    """The closed form over many cells at once, in blocks that stay in the cache; the assignment cell by cell."""
    c, delta = threshold_of(cells)
    half = cells.users // 2
    block = max(1, 16384 // half**2)
    parts = []
    for start in range(0, len(cells.gain), block):
        gain = cells.gain[start : start + block]
        cell = np.arange(len(gain))[:, None]
        order = np.argsort(gain, kind="stable")[:, ::-1]
        strong, weak = order[:, :half], order[:, half:]
        S, W = cells.p_bs * gain[cell, strong], cells.p_bs * gain[cell, weak]
        s = cells.gain_si[start + cell, strong][..., None] if cells.mode == "fd" else None
        d = cells.gain_d2d.take(
            (((start + cell) * cells.users + strong) * cells.users)[..., None] + weak[:, None]
        )
        x, p, q, silent = strong_sinr(S[..., None], W[:, None], d, s, delta, cells.p_relay_max)
        column = np.array([assignment(cost) for cost in _costs(x, silent, delta)])
        at = (cell * half + np.arange(half)) * half + column
        chosen = (
            x.take(at),
            p.take(at),
            *((q, None) if s is None else (q.take(at), silent.take(at))),
        )
        feasible, alpha, p, rate_strong, rate_weak = point_of(S, *chosen, delta, c, cells.r_min)
        weak = weak[cell, column]
        rates = np.empty(gain.shape)
        rates[cell, strong], rates[cell, weak] = rate_strong, rate_weak
        parts.append(
            (
                np.stack([strong, weak], -1),
                alpha,
                p,
                rates,
                rates > 0,
                2 * feasible.sum(1),
                rates.sum(1),
            )
        )
    return [np.concatenate(field) for field in zip(*parts, strict=True)]
