"""Global optimisation by SCIP's spatial branch and bound, which also bounds the optimum."""

import math
from dataclasses import replace
from functools import partial

from problems.models.cooperative.pair import InnerProblem
from problems.objectives import OBJECTIVES
from solvers.subchannel.backend import Backend, Bounded, pairwise
from solvers.subchannel.numerical.pair.scaled import MIN_POWER, bits_per_nat, scaled, top_weight
from solvers.subchannel.numerical.pair.smooth import polished
from solvers.subchannel.scip import group
from solvers.subchannel.scip.pair_power import add_least_power, log_total
from solvers.subchannel.scip.pair_rates import PosedPoint, add_rates
from solvers.subchannel.scip.spatial import Limits, Scip, maximise, quiet_scip

# A point may pass SCIP's bound by this share of the objective's tolerance, as mere rounding.
_ROUNDING = 0.01


def build(gap: float = 1e-6, node_limit: int = 2000, time_limit: float = 10.0) -> Backend:
    """Make the back-end. The options are the fields of `Limits`."""
    limits = Limits(gap, node_limit, time_limit)
    for_pairs = pairwise(partial(_propose_pair, limits))
    return replace(for_pairs, propose_group=partial(group.propose, limits))


def _propose_pair(limits: Limits, pair: InnerProblem) -> Bounded:
    """Find a pair's best point, and bound its value."""
    search = _search_least_power if pair.objective == MIN_POWER else _search_rates
    with quiet_scip() as scip:
        point, bound = search(scip, pair, limits)
        rough = point.shares(scip) if scip.getNSols() else None
    found = polished(pair, rough)
    if found is None:
        return Bounded(None, bound)
    objective = OBJECTIVES[pair.objective]
    # A valid point that is better than the bound refutes the search, and then nothing is proven.
    excess = -objective.gap(found.value, bound, pair.p_bs)
    if excess > _ROUNDING * objective.tolerance * top_weight(pair):
        return Bounded(found.point, objective.sense * math.inf)
    return Bounded(found.point, (max if objective.sense > 0 else min)(bound, found.value))


def _search_rates(scip: Scip, pair: InnerProblem, limits: Limits) -> tuple[PosedPoint, float]:
    """Run SCIP on a pair's sum rate or least rate.

    It returns the expressions of the pair's point, and an upper bound in bit/s/Hz. SCIP gets the
    weights divided by the larger one, so the bound is multiplied by that again.
    """
    point, value = add_rates(scip, [scaled(pair)], [1])
    weight = top_weight(pair)
    bound = maximise(scip, bits_per_nat(pair.mode) * value, limits.for_weights_over(weight))
    return point, weight * bound


def _search_least_power(scip: Scip, pair: InnerProblem, limits: Limits) -> tuple[PosedPoint, float]:
    """Run SCIP on a pair's least power, by maximising minus its logarithm.

    It returns the expressions of the pair's point, and a lower bound on the power.
    """
    posed = add_least_power(scip, pair, 1)
    bound = -maximise(scip, -log_total(scip, [posed.power]), limits)
    return posed.point, math.exp(bound) if math.isfinite(bound) else bound
