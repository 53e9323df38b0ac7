"""Our own pair as a model like any other, from the rates of docs/model.md and nothing of their solution."""

from functools import cache
from typing import Any

import numpy as np

from problems.checks import Numbers
from problems.models.calling import Outcome, Statement
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import LN2, sinrs, thresholds, time_share
from problems.models.graph import Graph, Input
from problems.models.tracing import trace
from problems.objectives import OBJECTIVES
from solvers.evaluation.pairs import Proposal
from solvers.subchannel.branch.solve import search


@cache
def _graph(objective: str, mode: str, fixed_relay: bool, has_residual: bool) -> Graph:
    """The powers are shares of their budgets. A fixed relay has the bounds (1, 1)."""

    def pair(group: Any, alpha: Any, relay: Any, base: Any = 1.0) -> Outcome:
        power, p_relay, c = base * group.p_bs, relay * group.p_relay_max, time_share(mode)
        leaked = p_relay * group.gain_si[0] if mode == "fd" else 0.0
        residual = group.data["sic_residual"][0] if has_residual else None
        strong, weak = power * group.gain
        both = sinrs(strong, weak, p_relay * group.gain_d2d[0, 1], leaked, alpha, residual)
        rates = [np.log1p(sinr) * (c / LN2) for sinr in both]
        return Outcome(
            rates,
            {"max-min": np.minimum(*rates), "min-power": c * (power + p_relay)}.get(objective),
        )

    bounds = {"alpha": (0.0, 1.0), "relay": (1.0 if fixed_relay else 0.0, 1.0)}
    if OBJECTIVES[objective].chooses_p_bs:
        bounds["base"] = (0.0, 1.0)
    return trace(Statement(pair, 2, bounds, minimize=OBJECTIVES[objective].sense < 0), {})


def propose(pair: InnerProblem, gap: float, boxes: int) -> Proposal:
    """For a batch in "fd" or "hd"."""
    objective, residual = (
        OBJECTIVES[pair.objective],
        np.broadcast_to(pair.sic_residual, pair.shape).ravel(),
    )
    point, proposed, bound = (
        np.ones((len(residual), 3)),
        np.empty(len(residual), bool),
        np.empty(len(residual)),
    )
    # Rates are judged in bit/s/Hz, where a share of a high rate would be too wide a gap.
    widest_gap = np.inf if objective.chooses_p_bs else 2 * gap
    for has_residual in set((residual > 0).tolist()):
        graph = _graph(pair.objective, pair.mode, pair.relay == "fixed", has_residual)
        these, numbers = (residual > 0) == has_residual, _inputs(pair)
        inputs = np.stack(
            [np.broadcast_to(numbers[each], pair.shape).ravel()[these] for each in graph.inputs], -1
        )
        found = search(graph, inputs, gap, boxes=boxes, widest_gap=widest_gap)
        point[these, : len(graph.variables)], proposed[these], bound[these] = found
    alpha, relay, base = point.T.reshape(3, *pair.shape)
    p_bs = base * pair.p_bs if objective.chooses_p_bs else None
    return Proposal(
        alpha,
        relay * pair.p_relay_max,
        proposed.reshape(pair.shape),
        bound.reshape(pair.shape),
        p_bs,
    )


def _inputs(pair: InnerProblem) -> dict[Input, Numbers]:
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
