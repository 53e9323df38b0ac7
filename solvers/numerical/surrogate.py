"""The convex problem of one SCA step.

In v = ln u and w = ln t, each rate is a difference of two convex functions, logarithms of sums of
exponentials:

    R_strong = ln(1 + s·t + S·u)             − ln(1 + s·t)
    decoded  = ln(1 + S + s·t)               − ln(1 + s·t + S·u)
    combined = ln(1 + W + d·t + d·t·W·u)     − ln(1 + W·u)

A tangent in place of the first gives a concave lower bound that touches the rate at the current point.
"""

import math
from typing import NamedTuple

import cvxpy as cp

from solvers.numerical.conic import CompiledProblem
from solvers.numerical.scaled import ScaledPair


class Tangent(NamedTuple):
    """The three rates at a point, the slopes of their first terms, and the shares in their second terms."""

    rates: tuple[float, float, float]
    slope_v: tuple[float, float, float]
    slope_w: tuple[float, float, float]
    shares: tuple[float, ...]


def tangent(pair: ScaledPair, v: float, w: float) -> Tangent:
    u, t = math.exp(v), math.exp(w)
    own, other, relayed, leaked = pair.S * u, pair.W * u, pair.d * t, pair.s * t
    q, z = 1 + leaked, 1 + other
    heard, total, combined = q + own, q + pair.S, 1 + pair.W + relayed * z
    return Tangent(
        (math.log(heard / q), math.log(total / heard), math.log(combined / z)),
        (own / heard, 0.0, relayed * other / combined),
        (leaked / heard, leaked / total, relayed * z / combined),
        (1 / q, leaked / q, q / heard, own / heard, 1 / z, other / z),
    )


def merit(pair: ScaledPair, penalty: float, v: float, w: float) -> float:
    """The true value of what a step maximises: the sum rate, less the price of any shortfall."""
    strong, *terms = tangent(pair, v, w).rates
    return strong + min(terms) - penalty * max(0.0, pair.r_min - min(strong, *terms))


def step_problem() -> CompiledProblem:
    """The best step in (v, w). Written in changes and shares, its data stay small whatever the gains are."""
    step, rise, weak, shortfall = cp.Variable(2), cp.Variable(3), cp.Variable(), cp.Variable()
    margins, slope_v, slope_w = (cp.Parameter(3, name=name) for name in ("margins", "slope_v", "slope_w"))
    lower, upper = cp.Parameter(2, name="lower"), cp.Parameter(2, name="upper")
    shares = cp.Parameter(6, name="shares", nonneg=True)
    # A priced shortfall lets a step start from an infeasible point.
    penalty = cp.Parameter(1, name="penalty")
    dv, dw = step[0], step[1]
    # `rise` bounds the growth of the second terms. The second of them contains the first.
    exponents = cp.hstack([-rise[0], dw - rise[0], rise[0] - rise[1], dv - rise[1], -rise[2], dv - rise[2]])
    terms = cp.multiply(shares, cp.exp(exponents))
    strong, decoded, combined = margins + slope_v * dv + slope_w * dw - rise
    constraints = [
        terms[::2] + terms[1::2] <= 1,
        weak <= decoded,
        weak <= combined,
        strong + shortfall >= 0,
        weak + shortfall >= 0,
        shortfall >= 0,
        step >= lower,
        step <= upper,
    ]
    problem = cp.Problem(cp.Maximize(strong + weak - penalty[0] * shortfall), constraints)
    return CompiledProblem(problem, step)
