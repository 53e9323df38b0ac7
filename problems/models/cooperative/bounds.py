"""The rate constraints as bounds on α: a point is feasible if and only if max(A, B) ≤ α ≤ C."""

import numpy as np

from problems.checks import Numbers
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import sinr_threshold, snrs


def alpha_bounds(pair: InnerProblem, p_relay: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """A, B and C of an "fd" or "hd" pair with positive gains, at a relay power.

    From A on, the strong user can decode the weak user's message; from B on, the weak user can; and up to C,
    the strong user can decode its own.
    """
    S, W, _, _ = snrs(pair)
    delta = sinr_threshold(pair.r_min, pair.mode)
    q = 1 + p_relay * pair.gain_si * (pair.mode != "hd")
    r = np.maximum(delta - p_relay * pair.gain_d2d, 0)
    return delta * (S + q) / (S * (1 + delta)), r * (W + 1) / (W * (1 + r)), 1 - delta * q / S
