"""The pair as Pyomo models for Ipopt. Each one's parameters are named for the fields of its pair.

Each ends with a priced shortfall. That gives every pair a strict interior, so an infeasible one ends without
Ipopt's slow restoration phase.
"""

import pyomo.core as pyo
from pyomo.core import ConcreteModel, Constraint, Objective, Var, exp, log


def rate_model(residual: bool, least: bool) -> ConcreteModel:
    """In the coordinates a and b of a `Box`, with the weak user's rate below both terms of its minimum.

    For the `least` rate, a further variable lies below both users' rates.
    """
    m = _with_parameters(
        "S W d s residual need_strong need_weak weight_strong weight_weak u_gain t_gain bend", "ab"
    )
    m.weak = Var(initialize=0.0)
    if least:
        m.least = Var(initialize=0.0)
    m.shortfall = Var(bounds=(0, None), initialize=0.0)
    divisor = m.u_gain + m.bend * exp(m.a) if residual else m.u_gain
    u, t = (exp(m.a) - 1) / divisor, (exp(m.b) - 1) / m.t_gain
    noise = q = 1 + m.s * t
    if residual:
        noise = q + m.residual * m.S * (m.u_gain + 1) * (1 - exp(m.a - m.a_max)) / divisor
    strong = log(noise + u * m.S) - log(noise)
    m.decoded = Constraint(expr=log(m.S + q) - log(q + u * m.S) - m.weak >= 0)
    m.combined = Constraint(expr=log(m.d * t + (m.W + 1) / (u * m.W + 1)) - m.weak >= 0)
    m.strong_served = Constraint(expr=strong + m.shortfall >= m.need_strong)
    m.weak_served = Constraint(expr=m.weak + m.shortfall >= m.need_weak)
    if least:
        m.below_strong, m.below_weak = (
            Constraint(expr=strong - m.least >= 0),
            Constraint(expr=m.weak - m.least >= 0),
        )
        m.loss = Objective(expr=m.penalty * m.shortfall - m.least)
    else:
        m.loss = Objective(
            expr=m.penalty * m.shortfall - m.weight_strong * strong - m.weight_weak * m.weak
        )
    return m


def power_model() -> ConcreteModel:
    """In the logarithms of a `PowerPair`. `per_strong` and `per_weak` are 1/δ; without a threshold they are 0, and
    `idle_strong` or `idle_weak` meets the constraint instead.
    """
    m = _with_parameters("S W d s residual price per_strong per_weak idle_strong idle_weak", "xkw")
    m.shortfall = Var(bounds=(0, None), initialize=0.0)
    strong, weak, t = exp(m.x), exp(m.k), exp(m.w)
    q, far = 1 + m.s * t, 1 + m.W * strong
    signal = {
        "strong": m.per_strong * m.S * strong + m.idle_strong,
        "weak": m.per_weak * m.S * weak + m.idle_weak,
    }
    m.strong = Constraint(
        expr=log(signal["strong"]) - log(q + m.residual * m.S * weak) + m.shortfall >= 0
    )
    m.decoded = Constraint(expr=log(signal["weak"]) - log(q + m.S * strong) + m.shortfall >= 0)
    m.combined = Constraint(
        expr=log(m.per_weak * (m.d * t + m.W * weak / far) + m.idle_weak) + m.shortfall >= 0
    )
    m.budget = Constraint(expr=log(strong + weak) <= 0)
    m.loss = Objective(expr=m.penalty * m.shortfall + log(strong + weak + m.price * t))
    return m


def _with_parameters(names: str, coordinates: str) -> ConcreteModel:
    """Also a variable for each letter, between parameters such as `a_min` and `a_max`."""
    m = ConcreteModel()
    for name in (
        *names.split(),
        "penalty",
        *(f"{letter}_{side}" for letter in coordinates for side in ("min", "max")),
    ):
        m.add_component(name, pyo.Param(mutable=True, initialize=0.5))
    for letter in coordinates:
        bounds = m.component(f"{letter}_min"), m.component(f"{letter}_max")
        m.add_component(letter, Var(bounds=bounds, initialize=0.5))
    return m
