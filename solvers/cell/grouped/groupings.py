"""The built-in pairings for groups of M users: a rule on the ranks, or candidates and a choice among them.

Ranks run from 0, the weakest. A group lists its ranks from the strongest down.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask
from problems.objectives import OBJECTIVES
from solvers.cell.grouped.partition import Packing, all_groups, by_trying_all
from solvers.cell.grouped.search import Select
from solvers.cell.pairings.contract import Pairing, Search
from solvers.cell.pairings.rules import random
from solvers.cell.pairings.table import Candidates
from solvers.subchannel.backend import Unsupported

RULES = ("shifted", "nested", "random", "adjacent")
BEST_OF_ALL = ("optimal", "blossom", "exhaustive")
MAX_CANDIDATES = 50_000
_MOST_USERS_TO_TRY_ALL = 12


class Grouping(NamedTuple):
    candidates: Indices  # (C, M)
    select: Select
    packing: Packing | None = None


def by_rule(name: str, gain: Floats, size: int, seed: int) -> Indices:
    """(B, K, M) or (1, K, M), from the sorted gains, (B, N). Each of M layers of ranks gives a group one user."""
    count = gain.shape[1] // size
    if name == "adjacent":
        return np.arange(gain.shape[1]).reshape(1, count, size)[..., ::-1]

    def places(depth: int) -> Indices:
        """In the layer that lies this far below the strongest."""
        if name == "random" and depth:
            shuffled = random(gain, seed + ((depth - 1) << 64))
            return shuffled[shuffled < count].reshape(-1, count)
        return np.arange(count)[None, :: -1 if name == "nested" and depth % 2 else 1]

    return np.stack(
        np.broadcast_arrays(*((size - 1 - depth) * count + places(depth) for depth in range(size))),
        -1,
    )


def candidate_count(name: str, users: int, size: int) -> int:
    """How many groups the pairing of this name has solved for one cell."""
    if name in RULES:
        return users // size
    return (users // 2) ** 2 if name in ("hungarian", "greedy") else math.comb(users, size)


def grouping_of(pairing: Pairing, users: int, size: int) -> Grouping:
    """It raises `Unsupported` for a pairing that does not take such groups, or so many users."""
    name = pairing.name
    if not isinstance(pairing.plan, Search):
        raise Unsupported(f"the pairing {name} takes no model")
    if size > 2 and name not in BEST_OF_ALL:
        others = ", ".join(("optimal", "exhaustive", *RULES))
        raise Unsupported(
            f"the pairing {name} is for groups of 2, and the model has {size} users; use {others}"
        )
    if (count := candidate_count(name, users, size)) > MAX_CANDIDATES:
        raise Unsupported(
            f"for {users} users, the pairing {name} would search {count:,} groups of {size}, but the limit is "
            f"{MAX_CANDIDATES:,}; take fewer users, or one of {', '.join(RULES)}"
        )
    if size == 2:
        candidates, select, _ = pairing.plan
        return Grouping(
            np.column_stack(candidates(users // 2)), partial(_select_pairs, select, users // 2)
        )
    if name != "exhaustive":
        packing = Packing(users, size)
        return Grouping(
            packing.members, lambda *table: np.array(list(map(packing.best, *table))), packing
        )
    if users > _MOST_USERS_TO_TRY_ALL:
        raise Unsupported(
            f"the cell has {users} users, but for groups of {size} the limit of the pairing exhaustive is "
            f"{_MOST_USERS_TO_TRY_ALL}; optimal gives the same value"
        )
    return Grouping(all_groups(users, size), partial(by_trying_all, users, size))


def _select_pairs(
    select: Callable[[Candidates], Indices], half: int, served: Mask, worth: Floats
) -> Indices:
    """`Candidates` hold gains or costs, and no value below 0. So a cell with a negative worth is stated in costs.

    Every pair's may be moved by one amount, since the number of pairs that are served is settled first.
    """
    worth = np.where(served, worth, 0.0)
    is_cost, picks = (worth < 0).any(axis=1), np.empty((len(worth), half), dtype=np.intp)
    cost = np.where(served, worth.max(axis=1, keepdims=True, initial=0.0) - worth, 0.0)
    for cells, values, objective in ((~is_cost, worth, "sum-rate"), (is_cost, cost, "min-power")):
        if cells.any():
            users = 2 * served[cells].astype(np.intp)
            picks[cells] = select(
                Candidates(half, users, 2 - users, values[cells], OBJECTIVES[objective])
            )
    return picks
