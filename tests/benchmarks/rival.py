"""What a careful researcher writes in an afternoon: the closed form in NumPy, and a library.

It shares no code with the package. It takes even cells in "fd" or "hd", with adaptive relay power
and positive gains. It checks nothing, and gives the outputs of `solve_inner` and `solve_cell`.

Terms that depend on one user are computed once per user. Half duplex has its own shorter formula.
Only the chosen pairs get their α and power. Each library gets the matrix the way round that suits
it best. The symbols are those of docs/model.md.
"""

from typing import NamedTuple

import lap
import numpy as np
from scipy.optimize import linear_sum_assignment

# So many pairs at a time stay in the cache, which is about twice as fast as whole arrays.
BLOCK = 16384


class Candidates(NamedTuple):
    """Each pair's SINR x when it relays, with p and q there, and its x when it does not."""

    x: np.ndarray
    p: np.ndarray
    q: np.ndarray | float  # 1 in half duplex
    silent_x: np.ndarray | None  # None in half duplex, where relaying is always the better

    def best_x(self):
        return self.x if self.silent_x is None else np.maximum(self.x, self.silent_x)

    def taken(self, at):
        """Take the pairs at these flat indices."""
        if self.silent_x is None:
            return Candidates(self.x.take(at), self.p.take(at), self.q, None)
        return Candidates(self.x.take(at), self.p.take(at), self.q.take(at), self.silent_x.take(at))


class Points(NamedTuple):
    feasible: np.ndarray
    alpha: np.ndarray
    p_relay: np.ndarray
    rate_strong: np.ndarray
    rate_weak: np.ndarray
    sum_rate: np.ndarray | None = None


class Plans(NamedTuple):
    pairs: object
    alpha: np.ndarray
    p_relay: np.ndarray
    rates: np.ndarray
    served: np.ndarray
    users_served: np.ndarray | int
    sum_rate: np.ndarray | float


def scipy_assignment(cost):
    return linear_sum_assignment(cost)[1]


def lapx_assignment(cost):
    """Use `lapjvr` with the weak users as rows: twice as fast as lapx's other float64 solvers."""
    weak, strong = lap.lapjvr(cost.T, return_cost=False, precision="native")
    column = np.empty_like(weak)
    column[strong] = weak
    return column


def threshold_of(problem):
    """Give the time share c and the SINR threshold δ."""
    c = 0.5 if problem.mode == "hd" else 1.0
    return c, 2 ** (problem.r_min / c) - 1


def candidates(S, W, d, s, delta, p_relay_max):
    """Apply the closed form to pairs with S ≥ W. `s` is None in half duplex."""
    G = d * (S * (W + (1 + delta)) - delta * W)
    top = (1 + delta) * delta * (S - W)
    if s is None:
        p = np.minimum(top / G, p_relay_max)
    else:
        H = ((1 + delta) * delta * s) * W
        root = np.sqrt((G - H) ** 2 + (4 * S) * (W + 1) * d * H)
        p = np.minimum(2 * top / (G + H + root), p_relay_max)
    r = delta - p * d
    x = S * (W - r) / (W * (1 + r))
    if s is None:
        return Candidates(x, p, 1.0, None)
    q = 1 + s * p
    return Candidates(x / q, p, q, S * ((W - delta) / (W * (1 + delta))))


def points_of(S, found, delta, c, r_min):
    """Take the better of each pair's two candidates, and work out its α and its rates."""
    x, p, q, silent_x = found
    if silent_x is not None:
        relays = x > silent_x
        x = np.maximum(x, silent_x)
        p = p * relays
        q = np.where(relays, q, 1.0)
    feasible = x >= delta
    alpha = np.where(feasible, 1 - x * q / S, np.nan)
    p_relay = np.where(feasible, p, np.nan)
    return Points(feasible, alpha, p_relay, c * np.log2(1 + x * feasible), r_min * feasible)


def solve_pairs(pair):
    c, delta = threshold_of(pair)
    count = len(pair.gain_strong)
    outputs = Points(np.empty(count, bool), *np.empty((5, count)))
    for start in range(0, count, BLOCK):
        part = slice(start, start + BLOCK)
        S = pair.p_bs * pair.gain_strong[part]
        W = pair.p_bs * pair.gain_weak[part]
        s = pair.gain_si[part] if pair.mode == "fd" else None
        found = candidates(S, W, pair.gain_d2d[part], s, delta, pair.p_relay_max)
        points = points_of(S, found, delta, c, pair.r_min)
        points = points._replace(sum_rate=points.rate_strong + points.rate_weak)
        for output, values in zip(outputs, points, strict=True):
            output[part] = values
    return outputs


def _costs(found, delta):
    """Give minus the strong user's rate, or for a pair in outage more than all rates together."""
    x = found.best_x()
    return np.where(x >= delta, -np.log2(1 + np.maximum(x, 0)), 64.0 * x.shape[-1])


def solve_cell(cell, assignment):
    """Pair the stronger half of one cell's users with the weaker half."""
    c, delta = threshold_of(cell)
    half = cell.users // 2
    order = np.argsort(cell.gain, kind="stable")[::-1]
    strong = order[:half]
    weak = order[half:]
    snr = cell.p_bs * cell.gain
    S = snr[strong]
    s = cell.gain_si[strong][:, None] if cell.mode == "fd" else None
    d = cell.gain_d2d.take(strong, axis=0).take(weak, axis=1)
    found = candidates(S[:, None], snr[weak], d, s, delta, cell.p_relay_max)
    column = assignment(_costs(found, delta))
    chosen = found.taken(np.arange(0, half * half, half) + column)
    points = points_of(S, chosen, delta, c, cell.r_min)
    weak = weak[column]
    rates = np.empty(cell.users)
    rates[strong] = points.rate_strong
    rates[weak] = points.rate_weak
    served = 2 * np.count_nonzero(points.feasible)
    return Plans(
        (strong, weak), points.alpha, points.p_relay, rates, rates > 0, served, rates.sum()
    )


def solve_batch(cells, assignment):
    """Do the same for a batch: the closed form for many cells at once, and then each assignment."""
    c, delta = threshold_of(cells)
    half = cells.users // 2
    step = max(1, BLOCK // half**2)
    parts = []
    for start in range(0, len(cells.gain), step):
        gain = cells.gain[start : start + step]
        cell = np.arange(len(gain))[:, None]
        order = np.argsort(gain, kind="stable")[:, ::-1]
        strong = order[:, :half]
        weak = order[:, half:]
        S = cells.p_bs * gain[cell, strong]
        W = cells.p_bs * gain[cell, weak]
        s = cells.gain_si[start + cell, strong][..., None] if cells.mode == "fd" else None
        links_start = ((start + cell) * cells.users + strong) * cells.users
        d = cells.gain_d2d.take(links_start[..., None] + weak[:, None])
        found = candidates(S[..., None], W[:, None], d, s, delta, cells.p_relay_max)
        column = np.array([assignment(cost) for cost in _costs(found, delta)])
        chosen = found.taken((cell * half + np.arange(half)) * half + column)
        points = points_of(S, chosen, delta, c, cells.r_min)
        parts.append(plans_of(strong, weak[cell, column], points))
    return joined(parts)


def plans_of(strong, weak, points):
    """Make the plans of some cells from their pairs' users and points, each (cells, K)."""
    count, half = strong.shape
    cell = np.arange(count)[:, None]
    rates = np.empty((count, 2 * half))
    rates[cell, strong] = points.rate_strong
    rates[cell, weak] = points.rate_weak
    pairs = np.stack([strong, weak], -1)
    served = 2 * points.feasible.sum(1)
    return Plans(pairs, points.alpha, points.p_relay, rates, rates > 0, served, rates.sum(1))


def joined(parts):
    return Plans._make(np.concatenate(field) for field in zip(*parts, strict=True))
