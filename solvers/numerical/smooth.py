"""The pair as a smooth programme for SLSQP, with analytic gradients.

The variables are the coordinates a and b of a `Box`, and the weak user's rate y, which lies below both
terms of its minimum.
"""

import math
from functools import partial

import numpy as np

from problems.checks import Floats
from solvers.numerical.box import Box
from solvers.numerical.scaled import ScaledPair, Shares
from solvers.numerical.sqp import Minimiser

# SLSQP's first model has unit curvature, and the sum rate is often nearly flat in a. Without this weight
# the first steps are so short that it takes them for convergence.
_WEIGHT = 100.0
# SLSQP can stall just outside a constraint, where its merit function is flat. After a shortfall in this
# range, in nats, a second run with no objective steps inside.
_STALLED = (1e-9, 1e-4)
_CONSTRAINTS = 3


class SmoothPair:
    """Minimise −(R_strong + y), with R_strong ≥ r_min, y ≥ r_min, and y below the two terms of R_weak."""

    def __init__(self, pair: ScaledPair) -> None:
        self.pair, self.box = pair, Box.around(pair)
        self.lower = (*self.box.lower, pair.r_min)
        self.upper = (*self.box.upper, pair.r_min + self.box.upper[0])

    def descend(self, minimise: Minimiser, a: float, b: float) -> Shares:
        """Where a local search from (a, b) ends, feasible or not."""
        x = minimise(self.evaluate, (a, b, self.pair.r_min), self.lower, self.upper, _CONSTRAINTS)
        values = np.empty(1 + _CONSTRAINTS)
        self.evaluate(x, values, np.empty((len(values), len(x))))
        if _STALLED[0] < -values[1:].min() < _STALLED[1]:
            x = minimise(partial(self.evaluate, weight=0.0), x, self.lower, self.upper, _CONSTRAINTS)
        return self.box.shares(x[0], x[1])

    def evaluate(self, x: list[float], values: Floats, slopes: Floats, weight: float = _WEIGHT) -> None:
        """Fill in the objective and the three constraints (≥ 0), and a row of `slopes` for each."""
        S, W, d, s, r_min, _ = self.pair
        a, b, y = x
        u, t = self.box.shares(a, b)
        du, dt = u + 1.0 / self.box.u_gain, t + 1.0 / self.box.t_gain
        q = 1.0 + s * t
        heard = q + u * S
        direct = (W + 1.0) / (u * W + 1.0)
        combined = d * t + direct
        strong = math.log(heard / q)
        strong_a, strong_b = S * du / heard, s * dt * (1.0 / heard - 1.0 / q)
        values[:] = (
            -weight * (strong + y),
            strong - r_min,
            math.log((S + q) / heard) - y,
            math.log(combined) - y,
        )
        slopes.flat[:] = (
            *(-weight * strong_a, -weight * strong_b, -weight),
            *(strong_a, strong_b, 0.0),
            *(-strong_a, s * dt * (1.0 / (S + q) - 1.0 / heard), -1.0),
            *(-direct * W * du / ((u * W + 1.0) * combined), d * dt / combined, -1.0),
        )
