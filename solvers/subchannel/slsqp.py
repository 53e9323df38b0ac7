"""SciPy's SLSQP from seeded starts, with analytic gradients."""

from dataclasses import replace
from functools import partial

from problems.models.cooperative.pair import InnerProblem
from solvers.subchannel.backend import Backend, Point, pairwise
from solvers.subchannel.numerical.descent import DEFAULT_STARTS, descend_by_slsqp
from solvers.subchannel.numerical.multistart import search_group
from solvers.subchannel.numerical.pair.candidates import best_point
from solvers.subchannel.numerical.pair.scaled import spread_starts
from solvers.subchannel.numerical.pair.smooth import smooth_form


def build(starts: int = DEFAULT_STARTS, seed: int = 0) -> Backend:
    """Make the back-end, which searches from so many starts."""
    fractions = spread_starts(starts, seed)

    def propose(pair: InnerProblem) -> Point | None:
        smooth = smooth_form(pair)
        return best_point(pair, [smooth.descend(smooth.start(start)) for start in fractions])

    return replace(
        pairwise(propose), propose_group=partial(search_group, descend_by_slsqp, starts, seed)
    )
