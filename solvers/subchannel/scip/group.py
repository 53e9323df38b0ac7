"""A model's group in SCIP: one search for each outcome, after a local one that sets a cutoff."""

import math
from dataclasses import replace
from typing import NamedTuple

from problems.checks import Floats
from problems.group import Group, input_matrix
from solvers.subchannel.backend import Bounded
from solvers.subchannel.numerical.algebra import Intractable
from solvers.subchannel.numerical.descent import DEFAULT_STARTS, descend_by_slsqp
from solvers.subchannel.numerical.multistart import Search, candidates, search_group
from solvers.subchannel.numerical.posing import programmes
from solvers.subchannel.numerical.programme import Programme
from solvers.subchannel.numerical.validity import Incumbent, best_point
from solvers.subchannel.scip.posing import (
    RELAXATION,
    Posed,
    check_operations,
    is_within_reach,
    may_seek_a_pole,
)
from solvers.subchannel.scip.spatial import Limits, maximise, quiet_scip

# SCIP looks only at points that are within this share of the best known value, or better.
_CUTOFF = 1e-3
# The objective is divided by at least this share of its largest factor, to keep those moderate.
_LEAST_UNIT = 1e-4
# A point that passes the bound by more than this share of its value refutes it.
_ROUNDING = 1e-7


class Searched(NamedTuple):
    """SCIP's bound on a programme's objective, and its best point, if it has one."""

    bound: float
    point: Floats | None = None


def propose(limits: Limits, group: Group) -> Bounded:
    """Find a group's best point, and bound its value."""
    graph = group.model.graph
    inputs = input_matrix(group)
    sense = -1 if graph.minimize else 1
    try:
        outcomes = programmes(graph, inputs) if graph.variables else []
    except Intractable:
        return Bounded(search_group(descend_by_slsqp, DEFAULT_STARTS, 0, group), sense * math.inf)
    for programme in outcomes:
        check_operations(programme)
    searches = [Search(each, descend_by_slsqp, DEFAULT_STARTS, 0).run() for each in outcomes]

    def best_known() -> Incumbent | None:
        return best_point(graph, inputs, candidates(graph, searches, DEFAULT_STARTS, 0))

    best = best_known()
    bound = -math.inf
    for search in searches:
        share = replace(limits, time_limit=limits.time_limit / len(searches))
        searched = search_globally(search.programme, best, share)
        bound = max(bound, searched.bound)
        if searched.point is not None:
            search.search_from(searched.point)
    best = best_known()
    if best is None:
        return Bounded(None, sense * bound)
    # A valid point that is better than the bound refutes the search, and then nothing is proven.
    if graph.variables and best.objective - bound > _ROUNDING * abs(best.objective):
        bound = math.inf
    return Bounded(tuple(best.point.tolist()), sense * max(bound, best.objective))


def search_globally(
    programme: Programme, best: Incumbent | None, limits: Limits, unit: float = 0.0
) -> Searched:
    """Bound a programme's objective, if that can come near the `best` known.

    The bound is +∞ where SCIP cannot be trusted. The gap of `limits` is a share of `unit`, which by
    default is the best known objective.
    """
    likely = best.point if best else None
    if not is_within_reach(programme, likely):
        return Searched(math.inf)
    largest_factor = max((abs(factor) for _, factor in programme.objective.parts), default=0.0)
    unit = unit or abs(best.objective if best else 0.0) or largest_factor
    unit = max(unit, _LEAST_UNIT * largest_factor) or 1.0
    with quiet_scip() as scip:
        posed = Posed(scip, programme, likely)
        objective = posed.expression(programme.objective) / unit
        if best:
            scip.addCons(objective >= best.objective / unit - _CUTOFF)
        # The last term allows for the tolerance to which the objective's terms are tied down.
        bound = unit * maximise(scip, objective, limits) + RELAXATION * largest_factor
        point = posed.best_point() if scip.getNSols() else None
    return Searched(math.inf if may_seek_a_pole(programme) else bound, point)
