"""From SCIP's point, which meets the rates only to SCIP's tolerance, to one that the model accepts."""

from problems.models.cooperative.pair import InnerProblem
from solvers.numerical.box import spread_starts
from solvers.numerical.candidates import Found, best_of
from solvers.numerical.scaled import Shares
from solvers.numerical.smooth import smooth_form

# These give a point when SCIP has none, and can refute a wrong bound.
_OTHER_STARTS = spread_starts(3, seed=0)


def polished(pair: InnerProblem, rough: Shares | None) -> Found | None:
    """The best of `rough`, of a local search from it, and of a few local searches that ignore it."""
    smooth = smooth_form(pair)
    given = [] if rough is None else [rough]
    starts = [*map(smooth.start_at, given), *map(smooth.start, _OTHER_STARTS)]
    return best_of(pair, given + [smooth.descend(start) for start in starts])
