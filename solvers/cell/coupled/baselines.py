"""What pairs are worth on subchannels that differ, and how the baselines give those out."""

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices
from solvers.cell.coupled.placed import Placed, each_placed, users_at
from solvers.cell.pairings.optimising import best_pairing
from solvers.cell.pairings.searches import heaviest_assignment
from solvers.cell.pairings.table import Candidates
from solvers.cell.ranking import ranked_parts
from solvers.evaluation.alone import lone_solution
from solvers.subchannel.registry import backend_for


def values_by_subchannel(cells: Cell) -> tuple[Indices, Floats]:
    """The users served and the value, (B, K, N, N), by `exact` at own budgets or at equal shares."""
    shape = (*cells.shape, cells.subchannels, cells.users, cells.users)
    served, value = np.empty(shape, np.intp), np.empty(shape)
    ranks = np.array(np.tril_indices(cells.users)) + cells.users % 2
    (high, low), subchannel = (
        np.tile(ranks, cells.subchannels),
        np.repeat(np.arange(cells.subchannels), ranks.shape[1]),
    )
    for placed in each_placed(cells, high, low, subchannel, whole_budget=False):
        found, alone = placed.solved(backend_for("exact")), lone_solution(placed.problems)
        cell, (i, j) = (
            np.arange(placed.count)[:, None],
            np.moveaxis(users_at(placed, high[None], low[None]), -1, 0),
        )
        for whole, of_two, of_one in (
            (served, found.served, alone.feasible),
            (value, found.solved.value, alone.value),
        ):
            part = whole[placed.part]
            part[cell, subchannel, i, j] = part[cell, subchannel, j, i] = np.where(
                high == low, of_one, of_two
            )
    return served, value


def assigned(cells: Cell, pairs: Indices) -> Indices:
    """The pairs in the order of the best assignment, by `exact` at own budgets or at equal shares."""
    half, parts = cells.subchannels, []
    subchannel, pair = np.divmod(np.arange(half * half), half)
    for ranked in ranked_parts(cells, half * half):
        high, low, order = ranked.ranks_of(pairs[ranked.part])
        placed = Placed(ranked, high[:, pair], low[:, pair], subchannel)
        found = placed.solved(backend_for("exact"))
        table = Candidates(
            half, found.served, 2 - placed.lone - found.served, found.solved.value, ranked.objective
        )
        parts.append(
            np.take_along_axis(order, pair[best_pairing(heaviest_assignment, table)], axis=1)
        )
    return np.take_along_axis(pairs, np.concatenate(parts)[..., None], axis=1)


def stable_pairs(cells: Cell) -> Indices:
    """Deferred acceptance: each user asks for its best subchannel left, and each of those keeps its best two users.

    In a tie, a user asks for the earlier subchannel, and a subchannel keeps the higher rank.
    """
    assert cells.gain_subchannel is not None
    by_rank = np.argsort(cells.gain, axis=1, kind="stable")[:, ::-1]
    gains = np.take_along_axis(cells.gain_subchannel, by_rank[:, None], axis=2)
    cell, user = np.arange(len(gains))[:, None], np.arange(cells.users)
    wishes, refusals = np.argsort(-gains, axis=1, kind="stable"), np.zeros(by_rank.shape, np.intp)
    while True:
        asked = wishes[cell, refusals, user]
        queue = np.lexsort((-gains[cell, asked, user], asked), axis=1)
        asked = asked[cell, queue]
        if not (refused := asked[:, 2:] == asked[:, :-2]).any():
            break
        refusals[cell, queue[:, 2:]] += refused
    pairs = np.full((len(gains), cells.subchannels, 2), -1)
    second = np.diff(asked, axis=1, prepend=-1) == 0
    pairs[cell, asked, second.astype(np.intp)] = by_rank[cell, queue]
    return pairs
