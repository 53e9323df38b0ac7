"""The nodes of the price search, and how one is split in two.

A node is a set of plans: those that use only its `allowed` pieces, and all its `required` seats.
"""

import numpy as np

from problems.checks import Floats, Indices
from solvers.cell.pair_budget.pieces import PIECES
from solvers.cell.pair_budget.pool import PairPool
from solvers.cell.pair_budget.powers import points
from solvers.cell.selection.contract import NOBODY

# What may be said of a seat in a plan, from the coarsest to the finest.
_TRAITS = ("served", "strong", "piece", "partner", "subchannel")
_STRONG = _TRAITS.index("strong")


def root_nodes(pool: PairPool, cell: Indices, users: Indices, price: Floats) -> np.ndarray:
    """Make one node for each of some cells, which holds all its plans that serve `users`.

    A node's `over` and `under` are its last choices that spent too much, and too little. Each is a
    tangent to its bound as a function of the price.
    """
    pair_count = pool.choices.pair_count
    tangent = [
        ("price", float),
        ("value", float),
        ("share", float),
        ("plan", np.intp, (pair_count,)),
    ]
    fields = [
        ("cell", np.intp),
        ("price", float),
        ("bound", float),
        ("steps", np.intp),
        ("over", tangent),
        ("under", tangent),
        ("allowed", np.uint8, pool.allowed.shape[1:]),
        ("required", bool, (2 * pair_count,)),
    ]
    nodes = np.zeros(len(cell), np.dtype(fields, align=True))
    nodes["cell"] = cell
    nodes["price"] = price
    nodes["bound"] = np.inf
    nodes["allowed"], nodes["required"] = pool.rules(cell, users, pool.allowed[cell])
    nodes["under"]["price"] = np.inf
    return nodes


def halves(pool: PairPool, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split nodes so as to part the plans of their two tangents.

    Some seat has a trait in just one of those plans. It has that trait in one half, and lacks it
    in the other. The coarsest trait that differs is taken, since pairings of the same strong and
    weak users often tie.
    """
    cell = nodes["cell"].copy()
    rows = np.arange(len(nodes))
    over, spent_over = _by_seat(pool, cell, nodes["over"])
    under, spent_under = _by_seat(pool, cell, nodes["under"])
    kind = (over != under).any(axis=2).argmax(axis=0)
    over = over[kind, rows]
    under = under[kind, rows]
    seat = np.where(over != under, abs(spent_over - spent_under), -1.0).argmax(axis=1)
    trait = np.where(over[rows, seat] != NOBODY, over[rows, seat], under[rows, seat])

    touching = pool.choices.touching[seat]
    picks = touching[..., None] * PIECES + np.arange(PIECES)
    traits = _traits(pool, cell[:, None, None], picks, seat[:, None, None])[kind, rows]
    pieces = np.packbits(traits == trait[:, None, None], axis=-1, bitorder="little")[..., 0]
    nodes["steps"] = 0
    nodes["over"]["price"] = 0.0
    nodes["under"]["price"] = np.inf
    with_trait = nodes.copy()
    with_trait["required"][rows, seat] = True
    with_trait["allowed"][rows[:, None], touching] &= pieces
    nodes["allowed"][rows[:, None], touching] &= ~pieces
    return with_trait, nodes


def _traits(pool: PairPool, cell: Indices, picks: Indices, seat: Indices) -> Indices:
    """Give the `_TRAITS` of a seat in a pick, on a new first axis."""
    choices = pool.choices
    candidate, piece = np.divmod(picks, PIECES)
    partner = choices.high[candidate] + choices.low[candidate] - seat
    strong = (seat > partner) != pool.swapped[cell, candidate]
    return np.stack(np.broadcast_arrays(0, strong, piece, partner, choices.subchannel[candidate]))


def _by_seat(pool: PairPool, cell: Indices, tangent: np.ndarray) -> tuple[Indices, Floats]:
    """Give each seat's traits in a tangent's plan, and the share that is spent for its sake."""
    choices = pool.choices
    plans = tangent["plan"].copy()
    found = points(pool.pairs, cell, plans, 1.0 / tangent["price"], bottleneck=False)
    used = plans != NOBODY
    rows = np.nonzero(used)[0]
    picks = plans[used]
    pair = pool.pairs[cell[rows], picks // PIECES]
    needed_snr = found.sinr[used] * (1 + pair["weak"])
    for_strong = np.divide(needed_snr, pair["gs"], out=np.zeros(len(rows)), where=pair["gs"] > 0)
    for_weak = found.share[used] - for_strong
    traits = np.full((len(_TRAITS), len(cell), 2 * choices.pair_count), NOBODY)
    spent = np.zeros((len(cell), 2 * choices.pair_count))
    for ends in (choices.high, choices.low):
        seat = ends[picks // PIECES]
        traits[:, rows, seat] = _traits(pool, cell[rows], picks, seat)
        spent[rows, seat] = np.where(traits[_STRONG, rows, seat], for_strong, for_weak)
    return traits, spent
