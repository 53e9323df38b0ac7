"""Global optimisation by SCIP's spatial branch and bound, which also bounds the sum rate from above."""

import math

from problems.pair import InnerProblem
from solvers.backend import Backend, Bounded, pairwise
from solvers.numerical.polish import polished
from solvers.numerical.scaled import bits_per_nat, scaled
from solvers.numerical.signomial import add_link
from solvers.numerical.spatial import Limits, maximise, quiet_model

# In bit/s/Hz: how far SCIP's tolerances can explain a valid point that lies above its bound.
_ROUNDING = 1e-6


def build(gap: float = 1e-6, node_limit: int = 2000, time_limit: float = 10.0) -> Backend:
    limits = Limits(gap, node_limit, time_limit)

    def propose(pair: InnerProblem) -> Bounded:
        with quiet_model(limits) as model:
            link = add_link(model, [scaled(pair)], [1])
            bound = maximise(model, bits_per_nat(pair.mode) * link.sum_rate)
            rough = link.shares(model) if model.getNSols() else None
        found = polished(pair, rough)
        if found is None:
            return Bounded(None, bound)
        # A valid point above the bound refutes the search, and then nothing is proven.
        refuted = found.sum_rate > bound + _ROUNDING
        return Bounded(found.point, math.inf if refuted else max(bound, found.sum_rate))

    return pairwise(propose)
