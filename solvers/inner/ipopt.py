"""A Pyomo model of the pair, solved by Ipopt from seeded starts."""

from typing import Any

import pyomo.core as pyo

from problems.pair import InnerProblem
from solvers.backend import Backend, Point, pairwise
from solvers.numerical.box import Box, spread_starts
from solvers.numerical.bridge import IpoptBridge
from solvers.numerical.scaled import NEAR_MISS, PENALTIES, best_point, scaled

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    # Or a file named ipopt.opt in the working directory would change the answers.
    "option_file_name": "",
    # Or the iterates may lie outside the bounds.
    "bound_relax_factor": 0.0,
    "tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "max_iter": 100,
    # The default barrier pulls every start to the middle of the box, and so into the same basin.
    "mu_init": 1e-5,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    # On four variables, the linear solver's preparations and refinements cost more than its work.
    "constr_mult_init_max": 0.0,
    "fast_step_computation": "yes",
    "min_refinement_steps": 0,
    "mumps_mem_percent": 100,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
}


def build(starts: int = 5, seed: int = 0) -> Backend:
    fractions, bridge = spread_starts(starts, seed), IpoptBridge(pair_model(), _OPTIONS)

    def propose(pair: InnerProblem) -> Point | None:
        gains = scaled(pair)
        box = Box.around(gains)
        parameters = {
            **gains._asdict(),
            "u_gain": box.u_gain,
            "t_gain": box.t_gain,
            "a_max": box.upper[0],
            "b_min": box.lower[1],
            "b_max": box.upper[1],
        }
        unfinished = [[*box.at(start), 0.0, gains.r_min] for start in fractions]
        candidates = []
        for penalty in PENALTIES:
            ends = bridge.solve({**parameters, "penalty": penalty}, unfinished)
            candidates += [box.shares(a, b) for a, b, _, _ in ends]
            # Starts that ended at the same place go on as one.
            near = {(round(x[0], 3), round(x[1], 3)): x for x in ends if NEAR_MISS[0] < x[3] < NEAR_MISS[1]}
            if not (unfinished := list(near.values())):
                break
        return best_point(pair, candidates)

    return pairwise(propose)


def pair_model() -> Any:
    """In the coordinates a and b of a `Box`, with the weak user's rate below both terms of its minimum.

    The priced shortfall gives every pair a strict interior, so an infeasible one ends without Ipopt's slow
    restoration phase.
    """
    m = pyo.ConcreteModel()
    for name in ("S", "W", "d", "s", "r_min", "u_gain", "t_gain", "a_max", "b_min", "b_max", "penalty"):
        m.add_component(name, pyo.Param(mutable=True, initialize=1.0))
    m.a = pyo.Var(bounds=(0, m.a_max), initialize=1.0)
    m.b = pyo.Var(bounds=(m.b_min, m.b_max), initialize=1.0)
    m.weak = pyo.Var(initialize=0.0)
    m.shortfall = pyo.Var(bounds=(0, None), initialize=0.0)
    u, t = (pyo.exp(m.a) - 1) / m.u_gain, (pyo.exp(m.b) - 1) / m.t_gain
    q = 1 + m.s * t
    strong = pyo.log(q + u * m.S) - pyo.log(q)
    m.decoded = pyo.Constraint(expr=pyo.log(m.S + q) - pyo.log(q + u * m.S) - m.weak >= 0)
    m.combined = pyo.Constraint(expr=pyo.log(m.d * t + (m.W + 1) / (u * m.W + 1)) - m.weak >= 0)
    m.strong_served = pyo.Constraint(expr=strong + m.shortfall >= m.r_min)
    m.weak_served = pyo.Constraint(expr=m.weak + m.shortfall >= m.r_min)
    m.loss = pyo.Objective(expr=m.penalty * m.shortfall - strong - m.weak)
    return m
