"""One convex step on our pair's least power, in the logarithms x, k and w of `PowerPair`.

All is convex but the combined SINR, ln(d·e^w·z + W·e^k) − ln z, where z = 1 + W·e^x. A tangent
takes the place of its first term.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import cvxpy as cp

from solvers.subchannel.numerical.pair.least_power import PowerPair, linearised
from solvers.subchannel.sca.conic import CompiledProblem

# The margin of a constraint without a threshold. It is far above what one step could use up.
_IDLE = 100.0


def power_parameters(pair: PowerPair, x: float, k: float, w: float) -> dict[str, Sequence[float]]:
    """Work out the constraints' margins, each term's share in its sum, and the tangent's slopes."""
    values, (cost, strong, decoded, combined, budget) = linearised(pair, x, k, w)
    interference = pair.W * math.exp(x)
    share_in_z = interference / (1 + interference)
    # The slope of the logarithm of a sum is a term's share in it. The thermal noise has the rest.
    # The strong user's noise holds k and w, and the noise in which it decodes holds x and w.
    noises = [(max(1 + a + b, 0.0), -a, -b) for a, b in (strong[1:], decoded[::2])]
    deltas = pair.delta_strong, pair.delta_weak, pair.delta_weak, 1.0
    margins = zip(values[1:], deltas, strict=True)
    return {
        "margins": [margin if delta else margin + _IDLE for margin, delta in margins],
        "shares": (
            *cost,
            *noises[0],
            *noises[1],
            *(1 / (1 + interference), share_in_z),
            *(-budget[0], -budget[1]),
        ),
        "slopes": (share_in_z * combined[2], combined[1], combined[2]),
    }


def power_step_problem() -> CompiledProblem:
    """Pose the best step in (x, k, w)."""
    step = cp.Variable(3)
    # `rise` bounds the growth of five sums: the cost, three noises, and the use of the budget.
    rise = cp.Variable(5)
    shortfall = cp.Variable()
    lower = cp.Parameter(3, name="lower")
    upper = cp.Parameter(3, name="upper")
    slopes = cp.Parameter(3, name="slopes")
    margins = cp.Parameter(4, name="margins")
    penalty = cp.Parameter(1, name="penalty")

    dx, dk, dw = (step[at] for at in range(3))
    # For each sum, the changes in the logarithms of its terms.
    sums: list[tuple[cp.Expression | int, ...]] = [
        (dx, dk, dw),
        (0, dk, dw),
        (0, dx, dw),
        (0, dx),
        (dx, dk),
    ]
    exponents = [change - rise[at] for at, changes in enumerate(sums) for change in changes]
    shares = cp.Parameter(len(exponents), name="shares", nonneg=True)
    terms = cp.multiply(shares, cp.exp(cp.hstack(exponents)))
    spans = pairwise(accumulate(map(len, sums), initial=0))
    constraints = [
        *(cp.sum(terms[first:end]) <= 1 for first, end in spans),
        margins[:3] + cp.hstack([dx, dk, slopes @ step]) - rise[1:4] + shortfall >= 0,
        rise[4] <= margins[3],
        shortfall >= 0,
        step >= lower,
        step <= upper,
    ]
    problem = cp.Problem(cp.Minimize(rise[0] + penalty[0] * shortfall), constraints)
    return CompiledProblem(problem, step)
