"""Global optimisation by SCIP's spatial branch and bound, which also bounds how good the value can be."""

import math
from dataclasses import replace
from functools import partial

from problems.models.cooperative.pair import InnerProblem
from problems.objectives import OBJECTIVES
from solvers.subchannel.backend import Backend, Bounded, pairwise
from solvers.subchannel.numerical.pair.scaled import MIN_POWER, bits_per_nat, scaled, top_weight
from solvers.subchannel.numerical.pair.smooth import polished
from solvers.subchannel.scip import group
from solvers.subchannel.scip.pair import Link, add_link, add_power_link, log_power
from solvers.subchannel.scip.spatial import Limits, Scip, maximise, quiet_scip

# The share of the objective's tolerance by which SCIP's own can explain a valid point that is better than its bound.
_ROUNDING = 0.01


def build(gap: float = 1e-6, node_limit: int = 2000, time_limit: float = 10.0) -> Backend:
    limits = Limits(gap, node_limit, time_limit)

    def propose(pair: InnerProblem) -> Bounded:
        objective = OBJECTIVES[pair.objective]
        with quiet_scip() as scip:
            link, bound = (_least_power if pair.objective == MIN_POWER else _best_rates)(
                scip, pair, limits
            )
            rough = link.shares(scip) if scip.getNSols() else None
        found = polished(pair, rough)
        if found is None:
            return Bounded(None, bound)
        # A valid point that is better than the bound refutes the search, and then nothing is proven.
        if objective.gap(
            found.value, bound, pair.p_bs
        ) < -_ROUNDING * objective.tolerance * top_weight(pair):
            return Bounded(found.point, objective.sense * math.inf)
        return Bounded(found.point, (max if objective.sense > 0 else min)(bound, found.value))

    return replace(pairwise(propose), propose_group=partial(group.propose, limits))


def _best_rates(scip: Scip, pair: InnerProblem, limits: Limits) -> tuple[Link, float]:
    (link, value), weight = add_link(scip, [scaled(pair)], [1]), top_weight(pair)
    return link, weight * maximise(
        scip, bits_per_nat(pair.mode) * value, limits.for_weights_over(weight)
    )


def _least_power(scip: Scip, pair: InnerProblem, limits: Limits) -> tuple[Link, float]:
    link, cost = add_power_link(scip, pair, 1)
    bound = -maximise(scip, -log_power(scip, [cost]), limits)
    return link, math.exp(bound) if math.isfinite(bound) else bound
