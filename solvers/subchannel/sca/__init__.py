"""Successive convex approximation (SCA) from seeded starts, with Clarabel for each convex step."""

from dataclasses import replace
from functools import partial

from problems.checks import check_count
from solvers.subchannel.backend import Backend, pairwise
from solvers.subchannel.numerical.multistart import search_group
from solvers.subchannel.numerical.pair.scaled import spread_starts
from solvers.subchannel.sca.group import descend
from solvers.subchannel.sca.pair import PairSolver


def build(starts: int = 6, seed: int = 0, steps: int = 50) -> Backend:
    """Make the back-end, which takes up to `steps` convex steps from each start."""
    check_count("steps", steps)
    for_pairs = pairwise(PairSolver(spread_starts(starts, seed), steps).propose)
    for_groups = partial(search_group, partial(descend, steps), starts, seed)
    return replace(for_pairs, propose_group=for_groups)
