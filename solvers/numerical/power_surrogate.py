"""The convex problem of one SCA step, for the least power.

In the logarithms of a `PowerPair`, all is convex but the combined SINR, ln(d·t·z + W·e^k) − ln z with
z = 1 + W·e^x. A tangent takes the place of its first term.
"""

import math
from collections.abc import Sequence

import cvxpy as cp

from solvers.numerical.conic import CompiledProblem
from solvers.numerical.power import PowerPair, local


def power_tangent(pair: PowerPair, x: float, k: float, w: float) -> dict[str, Sequence[float]]:
    """The constraints' values, the shares in each sum, and the slopes of the tangent."""
    values, (cost, strong, decoded, combined, budget) = local(pair, x, k, w)
    far = pair.W * math.exp(x)
    near = far / (1 + far)
    # The slope of the logarithm of a sum is a term's share in it.
    noises = [(max(1 + a + b, 0.0), -a, -b) for a, b in (strong[1:], decoded[::2])]
    # Far above anything that one step could use up.
    idle = [0.0 if delta else 100.0 for delta in (pair.delta_strong, pair.delta_weak, pair.delta_weak, 1.0)]
    return {
        "margins": [value + extra for value, extra in zip(values[1:], idle, strict=True)],
        "shares": (*cost, *noises[0], *noises[1], 1 / (1 + far), near, -budget[0], -budget[1]),
        "slopes": (near * combined[2], combined[1], combined[2]),
    }


def power_step_problem() -> CompiledProblem:
    """The best step in (x, k, w). `rise` bounds the growth of the cost, of three noises and of the budget's use."""
    step, rise, shortfall = cp.Variable(3), cp.Variable(5), cp.Variable()
    lower, upper, slopes = (cp.Parameter(3, name=name) for name in ("lower", "upper", "slopes"))
    margins, penalty = cp.Parameter(4, name="margins"), cp.Parameter(1, name="penalty")
    dx, dk, dw = step[0], step[1], step[2]
    sums = [(dx, dk, dw), (0, dk, dw), (0, dx, dw), (0, dx), (dx, dk)]
    exponents = cp.hstack([change - rise[at] for at, changes in enumerate(sums) for change in changes])
    terms = cp.multiply(cp.Parameter(13, name="shares", nonneg=True), cp.exp(exponents))
    constraints = [cp.sum(terms[at]) <= 1 for at in map(slice, (0, 3, 6, 9, 11), (3, 6, 9, 11, 13))]
    constraints += [margins[:3] + cp.hstack([dx, dk, slopes @ step]) - rise[1:4] + shortfall >= 0]
    constraints += [rise[4] <= margins[3], shortfall >= 0, step >= lower, step <= upper]
    return CompiledProblem(cp.Problem(cp.Minimize(rise[0] + penalty[0] * shortfall), constraints), step)
