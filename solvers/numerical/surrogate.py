"""The convex problem of one SCA step, for the sum rate or the least rate.

In v = ln u and w = ln t, each rate is a difference of two logarithms of sums:

    R_strong = ln(1 + ε·S + s·t + (1 − ε)·S·u)   − ln(1 + ε·S·(1 − u) + s·t)
    decoded  = ln(1 + S + s·t)                   − ln(1 + s·t + S·u)
    combined = ln(1 + W + d·t + d·t·W·u)         − ln(1 + W·u)

The first is convex, and a tangent takes its place. So is the second, once a tangent also stands for the concave
ln(1 + ε·S·(1 − u)). That gives a concave lower bound that touches the rate at the current point.
"""

import math
from typing import NamedTuple

import cvxpy as cp

from solvers.numerical.conic import CompiledProblem
from solvers.numerical.scaled import MAX_MIN, ScaledPair


class Tangent(NamedTuple):
    """The slopes of the three rates' first terms, and the shares in their second terms.

    `fall` is minus the slope of ln(1 + ε·S·(1 − u)), and `residual_shares` are those of R_strong's second term.
    """

    slope_v: tuple[float, float, float]
    slope_w: tuple[float, float, float]
    shares: tuple[float, ...]
    residual_shares: tuple[float, float]
    fall: tuple[float]


def rates_at(pair: ScaledPair, v: float, w: float) -> tuple[float, float, float]:
    u, t = math.exp(v), math.exp(w)
    own, q, z = pair.S * u, 1 + pair.s * t, 1 + pair.W * u
    noise = q - pair.residual * pair.S * math.expm1(v)
    return (
        math.log((noise + own) / noise),
        math.log((q + pair.S) / (q + own)),
        math.log((1 + pair.W + pair.d * t * z) / z),
    )


def tangent(pair: ScaledPair, v: float, w: float) -> Tangent:
    u, t = math.exp(v), math.exp(w)
    own, other, relayed, leaked = pair.S * u, pair.W * u, pair.d * t, pair.s * t
    q, z, left = 1 + leaked, 1 + other, -pair.residual * pair.S * math.expm1(v)
    heard, total, combined, noise = q + own, q + pair.S, 1 + pair.W + relayed * z, q + left
    return Tangent(
        ((1 - pair.residual) * own / (noise + own), 0.0, relayed * other / combined),
        (leaked / (noise + own), leaked / total, relayed * z / combined),
        (1 / q, leaked / q, q / heard, own / heard, 1 / z, other / z),
        ((1 + left) / noise, leaked / noise),
        (pair.residual * own / (1 + left),),
    )


def merit(pair: ScaledPair, penalty: float, v: float, w: float) -> float:
    """The true value of what a step maximises: the objective, less the price of any shortfall."""
    strong, decoded, combined = rates_at(pair, v, w)
    weak = min(decoded, combined)
    value = min(strong, weak) if pair.objective == MAX_MIN else pair.weight_strong * strong + pair.weight_weak * weak
    return value - penalty * max(0.0, pair.need_strong - strong, pair.need_weak - weak)


def step_problem(residual: bool = False, least: bool = False) -> CompiledProblem:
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
    constraints = [terms[::2] + terms[1::2] <= 1]
    rises: cp.Expression = rise
    if residual:
        own, change = cp.Variable(), cp.Variable()
        parts = cp.Parameter(2, name="residual_shares", nonneg=True)
        constraints += [parts @ cp.exp(cp.hstack([change - own, dw - own])) <= 1]
        constraints += [change >= -cp.Parameter(1, name="fall")[0] * dv]
        rises = cp.hstack([own, rise[1], rise[2]])
    strong, decoded, combined = margins + slope_v * dv + slope_w * dw - rises
    constraints += [weak <= decoded, weak <= combined, strong + shortfall >= 0, weak + shortfall >= 0, shortfall >= 0]
    constraints += [step >= lower, step <= upper]
    if least:
        needs = cp.Parameter(2, name="needs")
        value = cp.minimum(strong + needs[0], weak + needs[1])
    else:
        # The slopes come weighted already, for a product of two parameters is not DPP.
        weights, weighted = cp.Parameter(2, name="weights"), cp.Parameter(2, name="weighted_slopes")
        value = weighted @ step - weights[0] * rises[0] + weights[1] * weak
    return CompiledProblem(cp.Problem(cp.Maximize(value - penalty[0] * shortfall), constraints), step)
