"""SciPy's SLSQP from seeded starts, with analytic gradients."""

from problems.pair import InnerProblem
from solvers.backend import Backend, Point, pairwise
from solvers.numerical.box import spread_starts
from solvers.numerical.scaled import best_point, scaled
from solvers.numerical.smooth import SmoothPair
from solvers.numerical.sqp import fastest_minimiser


def build(starts: int = 10, seed: int = 0) -> Backend:
    fractions, minimise = spread_starts(starts, seed), fastest_minimiser()

    def propose(pair: InnerProblem) -> Point | None:
        smooth = SmoothPair(scaled(pair))
        return best_point(pair, [smooth.descend(minimise, *smooth.box.at(start)) for start in fractions])

    return pairwise(propose)
