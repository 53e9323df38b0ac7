"""The cooperative pair as a model like any other: its rates, and nothing of their solution."""

from functools import cache
from typing import Any

import numpy as np

from problems.checks import Numbers
from problems.models.calling import Outcome, Statement
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import LN2, sinrs, thresholds, time_share
from problems.models.graph import Graph, Input
from problems.models.tracing import trace
from problems.objectives import OBJECTIVES, Objective, Share
from solvers.evaluation.pairs import Proposal
from solvers.subchannel.branch.solve import search


@cache
def _graph(objective: Objective, mode: str, fixed_relay: bool, has_residual: bool) -> Graph:
    """Trace the pair. The powers are shares of their budgets, so a fixed relay's is always 1."""

    def pair(group: Any, alpha: Any, relay: Any, base: Any = 1.0) -> Outcome:
        p_bs = base * group.p_bs
        p_relay = relay * group.p_relay_max
        leaked = p_relay * group.gain_si[0] if mode == "fd" else 0.0
        residual = group.data["sic_residual"][0] if has_residual else None
        strong, weak = p_bs * group.gain
        both = sinrs(strong, weak, p_relay * group.gain_d2d[0, 1], leaked, alpha, residual)
        rates = [np.log1p(sinr) * (time_share(mode) / LN2) for sinr in both]
        served = [Share(rate, weight) for rate, weight in zip(rates, group.weight, strict=True)]
        return Outcome(rates, objective.value(served, time_share(mode) * (p_bs + p_relay)))

    bounds = {"alpha": (0.0, 1.0), "relay": (1.0 if fixed_relay else 0.0, 1.0)}
    if objective.chooses_p_bs:
        bounds["base"] = (0.0, 1.0)
    return trace(Statement(pair, 2, bounds, minimize=objective.sense < 0), {})


def propose(pair: InnerProblem, gap: float, boxes: int) -> Proposal:
    """Search a batch of pairs in the mode "fd" or "hd"."""
    objective = OBJECTIVES[pair.objective]
    residual = np.broadcast_to(pair.sic_residual, pair.shape).ravel()
    point = np.ones((len(residual), 3))
    proposed = np.empty(len(residual), bool)
    bound = np.empty(len(residual))
    numbers = _inputs(pair)
    # Rates are judged in bit/s/Hz, where a share of a high rate would be too wide a gap.
    widest_gap = np.inf if objective.chooses_p_bs else 2 * gap
    for has_residual in set((residual > 0).tolist()):
        graph = _graph(objective, pair.mode, pair.relay == "fixed", has_residual)
        these = (residual > 0) == has_residual
        columns = [np.broadcast_to(numbers[each], pair.shape).ravel() for each in graph.inputs]
        found = search(graph, np.stack(columns, -1)[these], gap, boxes=boxes, widest_gap=widest_gap)
        point[these, : len(graph.variables)] = found.point
        proposed[these] = found.proposed
        bound[these] = found.bound
    alpha, relay, base = point.T.reshape(3, *pair.shape)
    return Proposal(
        alpha,
        relay * pair.p_relay_max,
        proposed.reshape(pair.shape),
        bound.reshape(pair.shape),
        base * pair.p_bs if objective.chooses_p_bs else None,
    )


def _inputs(pair: InnerProblem) -> dict[Input, Numbers]:
    """Give the pairs' numbers under the names by which a graph reads them."""
    by_user = {
        "r_min": thresholds(pair),
        "gain": (pair.gain_strong, pair.gain_weak),
        "weight": (pair.weight_strong, pair.weight_weak),
        "gain_si": (pair.gain_si,),
    }
    return {
        **{
            Input(field, (user,)): each
            for field, both in by_user.items()
            for user, each in enumerate(both)
        },
        Input("gain_d2d", (0, 1)): pair.gain_d2d,
        Input("p_bs"): pair.p_bs,
        Input("p_relay_max"): pair.p_relay_max,
        Input("data", (0,), "sic_residual"): pair.sic_residual,
    }
