"""The plain method for one budget: formulas in NumPy, and each choice of pairs left whole to HiGHS.

It takes an even number of users in `fd`, with adaptive relays, one positive threshold and the plain
sum rate. It drops only the pieces whose least power is over the budget, and shares no code with the
solver.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, brentq, milp


class Pieces(NamedTuple):
    """Gains are times their budgets. `t` is the relay's share on a line, or NaN on the crossing."""

    gs: np.ndarray
    gw: np.ndarray
    d: np.ndarray
    s: np.ndarray
    t: np.ndarray

    def at(self, index):
        return Pieces._make(part[index] for part in self)


def on_lines(pieces, delta, level):
    gs, gw, d, s, t = pieces
    k, r = (1 + s * t) / gs, np.maximum(delta - t * d, 0)
    with np.errstate(divide="ignore"):
        kink = r * (1 / gw - k) / ((delta - r) * k)
    X = np.maximum(np.clip(kink, level / (k * (1 + delta)), level / (k * (1 + r))), 1 + delta)
    return X, np.maximum(k * ((1 + delta) * X - 1), k * (1 + r) * (X - 1) + r / gw)


def on_crossings(pieces, delta, level):
    gs, gw, d, s, _ = pieces
    beta = gw / gs
    c = delta * (1 - beta)
    x = least = np.maximum((c - d - beta * delta * s) / (beta * d * (1 + s)), delta)
    while True:
        B = d * (1 + beta * x) + beta * delta * s
        root = np.sqrt(B * B + 4 * beta * d * s * x * c)
        t, needed = 2 * c / (B + root), (1 + delta) * (1 + x) - 1
        q = 1 + s * t
        better = np.maximum(
            level * gs / (q * (1 + delta - s * beta * d * t * needed / root)) - 1, least
        )
        if np.all(abs(better - x) <= 1e-9 * x):
            return 1 + x, q * needed / gs
        x = better


def best_points(pieces, r_min, level):
    """Each piece's value and power, where power has the price 1/(`level` · ln 2)."""
    X, power, crossing = np.empty(len(pieces.t)), np.empty(len(pieces.t)), np.isnan(pieces.t)
    for where, solve in ((~crossing, on_lines), (crossing, on_crossings)):
        X[where], power[where] = solve(pieces.at(where), 2**r_min - 1, level)
    return r_min + np.log2(X), power


def candidates(cell):
    """List the pieces that the budget covers, their least powers, and what each of them uses."""
    gains = cell.gain[None] if cell.gain_subchannel is None else cell.gain_subchannel
    k, strong, weak = np.repeat(np.nonzero(gains[:, :, None] > gains[:, None, :]), 3, axis=1)
    links = cell.p_relay_max * cell.gain_d2d[strong, weak], cell.p_relay_max * cell.gain_si[strong]
    pieces = Pieces(
        cell.p_bs * gains[k, strong],
        cell.p_bs * gains[k, weak],
        *links,
        np.resize([0, 1, np.nan], len(k)),
    )
    least = best_points(pieces, cell.r_min, 0.0)[1]
    rows = np.array(
        [strong, weak] if cell.gain_subchannel is None else [strong, weak, cell.users + k]
    )[:, least <= 1]
    columns = np.broadcast_to(np.arange(rows.shape[1]), rows.shape)
    uses = sparse.csr_array((np.ones(rows.size), (rows.ravel(), columns.ravel())))
    return pieces.at(least <= 1), least[least <= 1], uses


def filled(pieces, r_min):
    """The level at which a plan spends the budget, and its value there."""
    level = brentq(lambda level: best_points(pieces, r_min, level)[1].sum() - 1, 0, 1e3, xtol=1e-12)
    return level, best_points(pieces, r_min, level)[0].sum()


def solve(cell):
    """The most users served, and their best sum rate."""
    pieces, least, uses = candidates(cell)
    count = len(least)
    # The last variable is t, the bound.
    rules = [LinearConstraint(sparse.hstack([uses, np.zeros((uses.shape[0], 1))]), ub=1)]
    rules.append(LinearConstraint(np.append(least, 0), ub=1))
    whole, bounds = np.append(np.ones(count), 0), Bounds(0, np.append(np.ones(count), np.inf))

    def best_plan(goal):
        while True:
            found = milp(
                -goal,
                constraints=rules,
                integrality=whole,
                bounds=bounds,
                options={"mip_rel_gap": 0},
            )
            plan = np.append(found.x[:-1] > 0.5, False)
            if least[plan[:-1]].sum() <= 1:
                return np.flatnonzero(plan), -found.mip_dual_bound
            rules.append(LinearConstraint(plan, ub=plan.sum() - 1))

    plan, _ = best_plan(whole)
    rules.append(LinearConstraint(whole, len(plan), len(plan)))
    best = 0.0
    bound = np.inf
    seen = set()
    while tuple(plan) not in seen:
        seen.add(tuple(plan))
        level, value = filled(pieces.at(plan), cell.r_min)
        if (best := max(best, value)) >= bound - 1e-6:
            break
        (values, powers), price = best_points(pieces, cell.r_min, level), 1 / (level * np.log(2))
        rules.append(LinearConstraint(np.append(price * powers - values, 1), ub=price))
        plan, bound = best_plan(1 - whole)
    return 2 * len(plan), best
