"""Ipopt from seeded starts: on a Pyomo model of our pair, or on the programme of a user's model."""

from dataclasses import replace
from functools import partial

from solvers.subchannel.backend import Backend, pairwise
from solvers.subchannel.ipopt.group import descend
from solvers.subchannel.ipopt.pair import PairSolver
from solvers.subchannel.numerical.multistart import search_group
from solvers.subchannel.numerical.pair.scaled import spread_starts


def build(starts: int = 5, seed: int = 0) -> Backend:
    """Make the back-end, which searches from so many starts."""
    for_pairs = pairwise(PairSolver(spread_starts(starts, seed)).propose)
    return replace(for_pairs, propose_group=partial(search_group, descend, starts, seed))
