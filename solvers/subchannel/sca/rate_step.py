"""One convex step on our pair's rates. In v = ln u and w = ln t, each rate is a difference:

    strong   = ln(1 + ε·S + s·t + (1 − ε)·S·u)   − ln(1 + ε·S·(1 − u) + s·t)
    decoded  = ln(1 + S + s·t)                   − ln(1 + s·t + S·u)
    combined = ln(1 + W + d·t + d·t·W·u)         − ln(1 + W·u)

The first term is convex, and a tangent takes its place. The second is convex too, once a tangent
stands for the concave ln(1 + ε·S·(1 − u)). That gives a concave lower bound, which touches the rate
at the current point. The symbols are those of `ScaledPair`.
"""

import math
from collections.abc import Sequence

import cvxpy as cp

from solvers.subchannel.numerical.pair.scaled import ScaledPair
from solvers.subchannel.sca.conic import CompiledProblem


def rates_at(pair: ScaledPair, v: float, w: float) -> tuple[float, float, float]:
    """Evaluate the three rates, in nats."""
    u = math.exp(v)
    t = math.exp(w)
    signal = pair.S * u
    q = 1 + pair.s * t
    noise_at_weak = 1 + pair.W * u
    noise = q - pair.residual * pair.S * math.expm1(v)
    return (
        math.log((noise + signal) / noise),
        math.log((q + pair.S) / (q + signal)),
        math.log((1 + pair.W + pair.d * t * noise_at_weak) / noise_at_weak),
    )


def rate_parameters(pair: ScaledPair, v: float, w: float) -> dict[str, Sequence[float]]:
    """Work out the parameters of `rate_step_problem` at a point, but for its penalty and bounds.

    `slope_v` and `slope_w` are the slopes of the three first terms. `shares` splits 1 + s·t, then
    that plus S·u, and then 1 + W·u into two parts each, and `residual_shares` splits the strong
    user's noise. `fall` is minus the slope of ln(1 + ε·S·(1 − u)).
    """
    u = math.exp(v)
    t = math.exp(w)
    signal = pair.S * u
    leaked = pair.s * t
    left = -pair.residual * pair.S * math.expm1(v)
    q = 1 + leaked
    noise = q + left
    heard = q + signal
    interference = pair.W * u
    relayed = pair.d * t
    noise_at_weak = 1 + interference
    all_at_weak = 1 + pair.W + relayed * noise_at_weak
    slope_v = (
        (1 - pair.residual) * signal / (noise + signal),
        0.0,
        relayed * interference / all_at_weak,
    )
    slope_w = (
        leaked / (noise + signal),
        leaked / (q + pair.S),
        relayed * noise_at_weak / all_at_weak,
    )
    strong, decoded, combined = rates_at(pair, v, w)
    return {
        "margins": (strong - pair.need_strong, decoded - pair.need_weak, combined - pair.need_weak),
        "needs": (pair.need_strong, pair.need_weak),
        "weights": (pair.weight_strong, pair.weight_weak),
        "weighted_slopes": (pair.weight_strong * slope_v[0], pair.weight_strong * slope_w[0]),
        "slope_v": slope_v,
        "slope_w": slope_w,
        "shares": (
            *(1 / q, leaked / q),
            *(q / heard, signal / heard),
            *(1 / noise_at_weak, interference / noise_at_weak),
        ),
        "residual_shares": ((1 + left) / noise, leaked / noise),
        "fall": (pair.residual * signal / (1 + left),),
    }


def rate_step_problem(has_residual: bool = False, is_max_min: bool = False) -> CompiledProblem:
    """Pose the best step in (v, w). In changes and shares, its data stay small at any gains."""
    step = cp.Variable(2)
    dv = step[0]
    dw = step[1]
    # `rise` bounds the growth of the three second terms, without a residual.
    rise = cp.Variable(3)
    weak = cp.Variable()
    # A priced shortfall lets a step start from an infeasible point.
    shortfall = cp.Variable()
    margins = cp.Parameter(3, name="margins")
    slope_v = cp.Parameter(3, name="slope_v")
    slope_w = cp.Parameter(3, name="slope_w")
    lower = cp.Parameter(2, name="lower")
    upper = cp.Parameter(2, name="upper")
    shares = cp.Parameter(6, name="shares", nonneg=True)
    penalty = cp.Parameter(1, name="penalty")

    # A sum grows by at most e^rise if its shares, each times e^(its growth − rise), add up to 1.
    exponents = [-rise[0], dw - rise[0], rise[0] - rise[1], dv - rise[1], -rise[2], dv - rise[2]]
    terms = cp.multiply(shares, cp.exp(cp.hstack(exponents)))
    constraints = [terms[::2] + terms[1::2] <= 1]
    rises: cp.Expression = rise
    if has_residual:
        noise_rise = cp.Variable()
        residual_rise = cp.Variable()
        parts = cp.Parameter(2, name="residual_shares", nonneg=True)
        constraints += [
            parts @ cp.exp(cp.hstack([residual_rise - noise_rise, dw - noise_rise])) <= 1,
            residual_rise >= -cp.Parameter(1, name="fall")[0] * dv,
        ]
        rises = cp.hstack([noise_rise, rise[1], rise[2]])
    strong, decoded, combined = margins + slope_v * dv + slope_w * dw - rises
    constraints += [
        weak <= decoded,
        weak <= combined,
        strong + shortfall >= 0,
        weak + shortfall >= 0,
        shortfall >= 0,
        step >= lower,
        step <= upper,
    ]
    if is_max_min:
        needs = cp.Parameter(2, name="needs")
        value = cp.minimum(strong + needs[0], weak + needs[1])
    else:
        # The slopes come weighted already, because a product of two parameters is not DPP.
        weights = cp.Parameter(2, name="weights")
        weighted_slopes = cp.Parameter(2, name="weighted_slopes")
        value = weighted_slopes @ step - weights[0] * rises[0] + weights[1] * weak
    problem = cp.Problem(cp.Maximize(value - penalty[0] * shortfall), constraints)
    return CompiledProblem(problem, step)
