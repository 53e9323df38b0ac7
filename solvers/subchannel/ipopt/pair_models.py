"""Our pair as Pyomo models. Their parameters are named for the fields of the scaled pairs.

Each model's last variable is a priced shortfall. That gives every pair a strict interior, so an
infeasible one ends without Ipopt's slow restoration phase.
"""

from pyomo.core import ConcreteModel, Constraint, Objective, Param, Var, exp, log


def rate_model(has_residual: bool, is_max_min: bool) -> ConcreteModel:
    """Pose the rates of a `ScaledPair`, in the coordinates a and b of its `Box`.

    The weak user's rate is a variable below both terms of its minimum. Under "max-min", a further
    variable lies below both users' rates.
    """
    m = _with_parameters(
        "S W d s residual need_strong need_weak weight_strong weight_weak u_gain t_gain bend",
        coordinates=("a", "b"),
    )
    m.weak = Var(initialize=0.0)
    if is_max_min:
        m.least = Var(initialize=0.0)
    m.shortfall = Var(bounds=(0, None), initialize=0.0)
    divisor = m.u_gain + m.bend * exp(m.a) if has_residual else m.u_gain
    u = (exp(m.a) - 1) / divisor
    t = (exp(m.b) - 1) / m.t_gain
    noise = q = 1 + m.s * t
    if has_residual:  # q + ε·S·α, with α as in `Box.alpha`
        noise = q + m.residual * m.S * (m.u_gain + 1) * (1 - exp(m.a - m.a_max)) / divisor
    strong = log(noise + u * m.S) - log(noise)
    m.decoded = Constraint(expr=log(m.S + q) - log(q + u * m.S) - m.weak >= 0)
    m.combined = Constraint(expr=log(m.d * t + (m.W + 1) / (u * m.W + 1)) - m.weak >= 0)
    m.strong_served = Constraint(expr=strong + m.shortfall >= m.need_strong)
    m.weak_served = Constraint(expr=m.weak + m.shortfall >= m.need_weak)
    paid = m.penalty * m.shortfall
    if is_max_min:
        m.below_strong = Constraint(expr=strong - m.least >= 0)
        m.below_weak = Constraint(expr=m.weak - m.least >= 0)
        m.loss = Objective(expr=paid - m.least)
    else:
        m.loss = Objective(expr=paid - m.weight_strong * strong - m.weight_weak * m.weak)
    return m


def power_model() -> ConcreteModel:
    """Pose the least power, in the logarithms of a `PowerPair`.

    `per_strong` and `per_weak` are 1/δ. Without a threshold they are 0, and `idle_strong` or
    `idle_weak` meets the constraint instead.
    """
    m = _with_parameters(
        "S W d s residual price per_strong per_weak idle_strong idle_weak",
        coordinates=("x", "k", "w"),
    )
    m.shortfall = Var(bounds=(0, None), initialize=0.0)
    strong = exp(m.x)
    weak = exp(m.k)
    t = exp(m.w)
    q = 1 + m.s * t
    strong_signal = m.per_strong * m.S * strong + m.idle_strong
    weak_signal = m.per_weak * m.S * weak + m.idle_weak
    after_sic = q + m.residual * m.S * weak
    combined = m.per_weak * (m.d * t + m.W * weak / (1 + m.W * strong)) + m.idle_weak
    m.strong = Constraint(expr=log(strong_signal) - log(after_sic) + m.shortfall >= 0)
    m.decoded = Constraint(expr=log(weak_signal) - log(q + m.S * strong) + m.shortfall >= 0)
    m.combined = Constraint(expr=log(combined) + m.shortfall >= 0)
    m.budget = Constraint(expr=log(strong + weak) <= 0)
    m.loss = Objective(expr=m.penalty * m.shortfall + log(strong + weak + m.price * t))
    return m


def _with_parameters(names: str, coordinates: tuple[str, ...]) -> ConcreteModel:
    """Make a model with these parameters and a penalty, and a variable for each coordinate.

    `names` are separated by spaces. The bounds of the coordinate a are the parameters
    `a_min` and `a_max`.
    """
    m = ConcreteModel()
    bound_names = [f"{letter}_{side}" for letter in coordinates for side in ("min", "max")]
    for name in (*names.split(), "penalty", *bound_names):
        m.add_component(name, Param(mutable=True, initialize=0.5))
    for letter in coordinates:
        bounds = m.component(f"{letter}_min"), m.component(f"{letter}_max")
        m.add_component(letter, Var(bounds=bounds, initialize=0.5))
    return m
