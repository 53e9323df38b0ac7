"""The pairings that look only at the users' ranks or gains, and solve no candidate.

Ranks run from 0, the weakest. Most rules cut the ranks into layers of K, and give each group one
user of each layer. Such a rule says which place of a lower layer joins each place of the top one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices
from problems.subchannels import strength
from solvers.cell import fused
from solvers.cell.candidates import by_rank, padded, seated
from solvers.cell.given import assigned, plan_for_pairs
from solvers.cell.layouts import without_weakest
from solvers.cell.pairings.contract import Pairing, one_for_each_row
from solvers.cell.selection.contract import NOBODY
from solvers.evaluation.batches import in_flat_parts
from solvers.results import Plan
from solvers.subchannel.backend import Backend

# From the sorted gains (B, N), the number of rows K, how far the layer lies below the top one, and
# the seed: a place from 0 to K − 1 for each row, with the shape (B, K) or (1, K).
LayerRule = Callable[[Floats, int, int, int], Indices]
# From a flat batch of cells and the seed: the rows of each one's plan, (B, K, M).
Grouping = Callable[[Cell, int], Indices]


class Places(NamedTuple):
    """A rule fills so many `rows`, from so many `layers`, with the strongest `users`."""

    rows: int
    layers: int
    users: int


def places_of(cells: Cell) -> Places:
    """Count the places that a rule fills: as many rows as can be served, and their users."""
    if cells.model is None:
        return Places(cells.subchannels, 2, cells.users)
    sizes = cells.group_sizes
    rows = min(cells.subchannels, cells.users // sizes[0])
    users = min(cells.users, rows * sizes[-1])
    return Places(rows, -(-users // rows), users)


def seats_of(cells: Cell, seats: int) -> Indices:
    """List the users that a rule takes, (B, seats), the weakest first, after −1 if too few."""
    return seated(by_rank(cells)[:, -places_of(cells).users :], seats)


def by_rule(name: str, rule: LayerRule) -> Pairing:
    """Make a pairing of a rule on layers."""

    def plan_flat(cells: Cell, backend: Backend, seed: int) -> Plan:
        """Make the rule's groups, give them subchannels, and choose their points."""
        pairs = assigned(cells, _groups_by_layers(rule, cells, seed))
        return plan_for_pairs(cells, pairs, backend, is_sorted=not cells.subchannels_differ)

    def plan(cells: Cell, backend: Backend, seed: int) -> Plan:
        """Use the fused kernels if they accept the cells, and else the general way."""
        if fused.accepts(cells, backend):
            partners = rule(_sorted_strength(cells), cells.subchannels, 1, seed)
            if found := fused.plan_by_rule(cells, partners):
                return found
        return in_flat_parts(cells, lambda some, _: plan_flat(some, backend, seed))

    return Pairing(name, plan, candidates=one_for_each_row, work=float)


def by_grouping(name: str, grouping: Grouping, chooses_subchannels: bool = False) -> Pairing:
    """Make a pairing of a function that gives the groups. We assign them, unless it has."""

    def plan_flat(cells: Cell, backend: Backend, seed: int) -> Plan:
        """Make the groups, give them subchannels if need be, and choose their points."""
        pairs = grouping(cells, seed)
        if fused.accepts(cells, backend) and (found := fused.plan_given(cells, pairs)):
            return found
        if not chooses_subchannels:
            pairs = assigned(cells, pairs)
        return plan_for_pairs(cells, pairs, backend)

    def plan(cells: Cell, backend: Backend, seed: int) -> Plan:
        return in_flat_parts(cells, lambda some, _: plan_flat(some, backend, seed))

    return Pairing(name, plan, candidates=one_for_each_row, work=float, joins_halves=True)


def nested(gain: Floats, rows: int, depth: int, seed: int) -> Indices:
    """Join the strongest with the weakest, and so on inwards: the paper's baseline 1."""
    return np.arange(rows)[None, :: -1 if depth % 2 else 1]


def shifted(gain: Floats, rows: int, depth: int, seed: int) -> Indices:
    """Join the k-th users of all layers: the paper's baseline 2."""
    return np.arange(rows)[None]


def random(gain: Floats, rows: int, depth: int, seed: int) -> Indices:
    """Draw the places by a hash of the seed and the cell's relative gains.

    So each cell of a batch gets another draw, and gets the same one alone, in another batch, or in
    other units.
    """
    highest = gain[:, -1:]
    # Single precision drops the last digits, which a change of units disturbs.
    relative = (gain / np.where(highest > 0, highest, 1.0)).astype(np.float32).view(np.uint32)
    # Each layer gets another stream, above the seed's 64 bits.
    sequence = np.random.SeedSequence(seed + ((depth - 1) << 64))
    salts = sequence.generate_state(gain.shape[1], np.uint64)
    key = _mix(relative + salts).sum(axis=1, keepdims=True)
    return np.argsort(_mix(key + salts[:rows]), axis=1)


def adjacent(cells: Cell, seed: int) -> Indices:
    """Group consecutive ranks. Any empty places are beside the weakest."""
    rows, layers, users = places_of(cells)
    # The rows are as equal in size as can be, and the stronger rows take the users left over.
    sizes = users // rows + (np.arange(rows) >= rows - users % rows)
    tops = np.cumsum(sizes)[:, None] - 1
    seats = np.where(np.arange(layers) < sizes[:, None], tops - np.arange(layers), NOBODY)
    return _as_plan(cells, np.where(seats == NOBODY, NOBODY, seats_of(cells, users)[:, seats]))


def stable(cells: Cell, seed: int) -> Indices:
    """Group the users by deferred acceptance. The rows are (B, K, M).

    Each user asks for the best subchannel that has not refused it. Each subchannel keeps the M
    askers with the highest gains on it, and refuses the others.

    In a tie, a user asks for the earlier subchannel, and a subchannel keeps the higher rank. A
    cell without `gain_subchannel` gets the groups of `adjacent`.
    """
    if cells.gain_subchannel is None:
        return assigned(cells, adjacent(cells, seed))
    rows, _, users = places_of(cells)
    size = cells.group_sizes[-1] if cells.model else 2
    ranked = seats_of(cells, users)[:, ::-1]
    gains = np.take_along_axis(_gains(cells), ranked[:, None], axis=2)
    if cells.group_sizes[0] > 1:  # a group that is too small serves nobody, so fill the best rows
        order = np.argsort(-gains.sum(axis=2), axis=1, kind="stable")
        gains = np.where(np.argsort(order, axis=1)[..., None] < rows, gains, -1.0)
    cell = np.arange(len(gains))[:, None]
    user = np.arange(users)
    wishes = np.argsort(-gains, axis=1, kind="stable")
    refusals = np.zeros(ranked.shape, np.intp)
    while True:
        asked = wishes[cell, refusals, user]
        # Queue the users by subchannel, the best first. One is refused if the user who stands
        # `size` places before it has asked for the same subchannel.
        queue = np.lexsort((-gains[cell, asked, user], asked), axis=1)
        asked = asked[cell, queue]
        refused = asked[:, size:] == asked[:, : max(users - size, 0)]
        if not refused.any():
            break
        refusals[cell, queue[:, size:]] += refused
    # A user's place in its row is its distance from the first in the queue for that subchannel.
    first_of_row = np.where(np.diff(asked, axis=1, prepend=-1) != 0, user, 0)
    place = user - np.maximum.accumulate(first_of_row, axis=1)
    pairs = np.full((len(gains), cells.subchannels, cells.group_size), NOBODY)
    pairs[cell, asked, place] = ranked[cell, queue]
    return without_weakest(cells, pairs)


def best_users(cells: Cell, seed: int) -> Indices:
    """Give each subchannel the users with the highest gains on it. The rows are (B, K, M).

    The gains are gone through from the highest down. A user joins that gain's subchannel unless the
    subchannel is full, or the user already holds `subchannels_per_user`.
    """
    gains = _gains(cells)
    count, rows, users = gains.shape
    cell = np.arange(count)
    pairs = np.full((count, rows, cells.group_size), NOBODY)
    users_on_row = np.zeros((count, rows), np.intp)
    rows_of_user = np.zeros((count, users), np.intp)
    highest_first = np.argsort(-gains.reshape(count, -1), axis=1, kind="stable")
    for entry in highest_first.T:
        row, user = np.divmod(entry, users)
        place = users_on_row[cell, row]
        joins = (place < cells.group_size) & (rows_of_user[cell, user] < cells.subchannels_per_user)
        pairs[cell[joins], row[joins], place[joins]] = user[joins]
        users_on_row[cell, row] += joins
        rows_of_user[cell, user] += joins
    return without_weakest(cells, pairs)


def layered_seats(rule: LayerRule, gain: Floats, rows: int, layers: int, seed: int) -> Indices:
    """Give each row's seats, (B or 1, K, layers), the highest first."""
    lower = [rule(gain, rows, depth, seed) for depth in range(1, layers)]
    places = np.broadcast_arrays(np.arange(rows)[None], *lower)
    return np.stack(places, axis=-1) + rows * np.arange(layers)[::-1]


def _groups_by_layers(rule: LayerRule, cells: Cell, seed: int) -> Indices:
    """Give the rows of each cell's plan, (B, K, M), by a rule on layers."""
    rows, layers, _ = places_of(cells)
    seats = layered_seats(rule, _sorted_strength(cells), rows, layers, seed)
    users = seats_of(cells, rows * layers)
    return _as_plan(cells, users[np.arange(len(users))[:, None, None], seats])


def _as_plan(cells: Cell, groups: Indices) -> Indices:
    """Fill groups, whose strongest users are first, up to K rows of M places."""
    pairs = np.full((len(groups), cells.subchannels, cells.group_size), NOBODY)
    pairs[:, : groups.shape[1]] = padded(groups, cells.group_size)
    return without_weakest(cells, pairs)


def _sorted_strength(cells: Cell) -> Floats:
    """Give what ranks the users, rising, with one leading axis."""
    ranked = np.sort(strength(cells))
    return np.broadcast_to(ranked, (*cells.shape, cells.users)).reshape(-1, cells.users)


def _gains(cells: Cell) -> Floats:
    """Give each user's gain on each subchannel, (B, K, N)."""
    gains = cells.gain_subchannel
    if gains is None:
        gains = np.expand_dims(strength(cells), -2)
    return np.broadcast_to(gains, (*cells.shape, cells.subchannels, cells.users))


def _mix(x: np.ndarray) -> np.ndarray:
    """Apply the output function of the SplitMix64 generator to unsigned 64-bit integers."""
    x = (x ^ (x >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> 27)) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> 31)
