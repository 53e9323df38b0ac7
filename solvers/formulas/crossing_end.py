"""Where the crossing y = z meets x = δs or, if `balanced`, x = max(y, δs). No more relay power than that helps.

Along x = δs and along x = y, u rises with t, so z − y changes its sign once. Bisection in log t finds the place.
"""

import numpy as np

from problems.checks import Operand
from solvers.formulas.points import LEAST_U, Scaled, strong_split

# From t = 1 these reach down to 2⁻²⁵⁶, and leave a bracket of 7e-7 of t, whose chord is true to 1e-13.
FACTORS = tuple(2.0 ** -(2.0**power) for power in range(7, -21, -1))


def surplus(pair: Scaled, t: Operand, balanced: bool) -> Operand:
    """A positive multiple of z − y on that curve, which stays positive past its end at α = 0."""
    S, W, d, s, strong, _, residual = pair
    q = 1.0 + s * t
    a, b = strong_split(S, q, strong, residual)
    if balanced:
        a_even, b_even = even_split(S, q, residual)
        even = b_even * a > b * a_even
        a, b = np.where(even, a_even, a), np.where(even, b_even, b)
    else:
        b = np.fmax(b, np.where(strong > 0.0, a * LEAST_U, 0.0))
    whole, lead = np.fmax(a, 0.0) + b, S - W * q
    deficit = np.fmin(a, lead) * np.abs(np.fmax(a, lead))
    return t * d * (b * S + whole * q) * (b * W + whole) - whole * deficit


def even_split(S: Operand, q: Operand, residual: Operand) -> tuple[Operand, Operand]:
    """Where x = y: α : u = √(S + q) : √(εS + q)."""
    return S + q, np.sqrt((S + q) * (residual * S + q))


def is_inside(pair: Scaled, balanced: bool) -> Operand:
    """Whether the place lies between t = 0 and t = 1."""
    return (pair.S > pair.W) & (pair.d > 0.0) & (surplus(pair, 0.0 * pair.S + 1.0, balanced) > 0.0)


def narrowed(pair: Scaled, above: Operand, factor: float, balanced: bool) -> Operand:
    """One step of the bisection, for each of `FACTORS` in turn, from `above` = 1."""
    trial = above * factor
    return np.where(surplus(pair, trial, balanced) > 0.0, trial, above)


def interpolated(pair: Scaled, above: Operand, balanced: bool) -> Operand:
    """The place, from the end of the bisection."""
    below = above * FACTORS[-1]
    over, under = surplus(pair, above, balanced), surplus(pair, below, balanced)
    return above - (above - below) * np.fmax(np.fmin(over / (over - under), 1.0), 0.0)
