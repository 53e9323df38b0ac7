"""Successive convex approximation from seeded starts, through cvxpy problems that are compiled once."""

from dataclasses import replace
from functools import partial
from itertools import islice

from problems.checks import check_count
from problems.models.cooperative.pair import InnerProblem
from solvers.subchannel.backend import Backend, Point, pairwise
from solvers.subchannel.numerical.multistart import search_group
from solvers.subchannel.numerical.pair.candidates import best_point
from solvers.subchannel.numerical.pair.scaled import (
    MAX_MIN,
    MIN_POWER,
    PowerPair,
    scaled,
    spread_starts,
)
from solvers.subchannel.sca.group import descend
from solvers.subchannel.sca.pair import (
    Ascent,
    PowerAscent,
    RateAscent,
    power_step_problem,
    step_problem,
)


def build(starts: int = 6, seed: int = 0, steps: int = 50) -> Backend:
    check_count("steps", steps)
    fractions, for_power = spread_starts(starts, seed), power_step_problem()
    kinds = [(residual, least) for residual in (False, True) for least in (False, True)]
    for_rates = {kind: step_problem(*kind) for kind in kinds}

    def ascent_of(pair: InnerProblem) -> Ascent:
        if pair.objective == MIN_POWER:
            return PowerAscent(for_power, PowerPair.of(pair))
        gains = scaled(pair)
        return RateAscent(for_rates[gains.residual > 0, gains.objective == MAX_MIN], gains)

    def propose(pair: InnerProblem) -> Point | None:
        ascent = ascent_of(pair)
        return best_point(
            pair, [at for start in fractions for at in islice(ascent.iterates(start), steps)]
        )

    return replace(
        pairwise(propose),
        propose_group=partial(search_group, partial(descend, steps), starts, seed),
    )
