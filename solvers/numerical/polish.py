"""From SCIP's point, which meets the rates only to SCIP's tolerance, to one that the model accepts."""

from problems.pair import InnerProblem
from solvers.numerical.box import spread_starts
from solvers.numerical.scaled import Found, Shares, best_of, scaled
from solvers.numerical.smooth import SmoothPair
from solvers.numerical.sqp import fastest_minimiser

# These give a point when SCIP has none, and can refute a wrong bound.
_OTHER_STARTS = spread_starts(3, seed=0)


def polished(pair: InnerProblem, rough: Shares | None) -> Found | None:
    """The best of `rough`, of a local search from it, and of a few local searches that ignore it."""
    smooth, minimise = SmoothPair(scaled(pair)), fastest_minimiser()
    given = [] if rough is None else [rough]
    starts = [smooth.box.coordinates(*shares) for shares in given] + list(map(smooth.box.at, _OTHER_STARTS))
    return best_of(pair, given + [smooth.descend(minimise, *start) for start in starts])
