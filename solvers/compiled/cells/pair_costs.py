"""The optimal sum rates of one strong user with each weak one, as costs for the assignment.

This is `formulas.closed_form` rearranged for speed. The assignment needs no α and no power, so the strong user's
SINR x is kept as a fraction, and a pair costs one division where the plain form has five. It needs S ≥ W.
"""

from typing import Any

import numpy as np

from solvers.compiled.jit import inlined
from solvers.compiled.lanes import WIDTH, load, multiply_add, store
from solvers.compiled.logarithm import add_series, reduced
from solvers.formulas.closed_form import crossing_fraction, reaches


@inlined
def can_decode(S: float, delta: float) -> bool:
    """Below δ(δ + 2), a strong user cannot decode both messages, whoever its partner is."""
    return 0.999 * delta * (delta + 2.0) <= S


@inlined
def _at_full_power(S: float, W: Any, d: Any, s: float, delta: float) -> Any:
    q, r = 1.0 + s, delta - d
    top_a, bottom_a = S - delta * q, q * (1.0 + delta)
    top_b, bottom_b = S * (W - r), q * W * (1.0 + r)
    use_b = (r > 0.0) & (top_b * bottom_a < top_a * bottom_b)
    return np.where(use_b, top_b, top_a), np.where(use_b, bottom_b, bottom_a)


@inlined
def _at_best_power(S: float, W: Any, d: Any, s: float, delta: float, u_silent: Any) -> Any:
    top, bottom = _at_full_power(S, W, d, s, delta)
    t_top, t_bottom = crossing_fraction(S, W, d, s, delta)
    q_top, crosses = t_bottom + s * t_top, t_top < t_bottom
    top, bottom = np.where(crosses, S * t_bottom - delta * q_top, top), np.where(crosses, (1.0 + delta) * q_top, bottom)
    silent = S * u_silent * bottom >= top
    return np.where(silent, S * u_silent, top), np.where(silent, 1.0, bottom)


@inlined
def lower_costs(
    cost: Any, start: int, columns: int, row: Any, c: float, r_min: float, delta: float, adaptive: bool
) -> None:
    """Lower each cost of a row to minus the pair's sum rate in one duplex mode, where the pair is feasible.

    `row` holds S and s, then the arrays W, d and u at p = 0, and two more for scratch. Without self-interference
    full power is always optimal. Three short loops run faster than one long one.
    """
    S, s, W, d, u_silent, tops, bottoms = row
    for at in range(0, columns, WIDTH):
        if adaptive and s > 0.0:
            top, bottom = _at_best_power(S, load(W, at), load(d, at), s, delta, load(u_silent, at))
        else:
            top, bottom = _at_full_power(S, load(W, at), load(d, at), s, delta)
        store(tops, at, top)
        store(bottoms, at, bottom)
    for at in range(0, columns, WIDTH):
        top, bottom = load(tops, at), load(bottoms, at)
        whole, z = reduced(top + bottom, bottom)
        store(tops, at, np.where(reaches(top, delta * bottom), whole, np.nan))  # which lowers no cost
        store(bottoms, at, z)
    for at in range(0, columns, WIDTH):
        found = multiply_add(add_series(load(tops, at), load(bottoms, at)), -c, -r_min)
        store(cost, start + at, np.minimum(found, load(cost, start + at)))
