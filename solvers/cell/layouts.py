"""Which candidates a cell has, and the selection that their structure allows.

Users sit on numbered seats, and a slot is a group of seats on a subchannel: see `candidates`.
"""

import math

import numpy as np

from problems.cell import Cell, objective_of, unchecked_cell
from problems.checks import Indices
from solvers.cell.candidates import Layout, Slots, all_groups, by_rank, padded, seated
from solvers.cell.fast import dispatch
from solvers.cell.selection.contract import NOBODY, Selection
from solvers.cell.selection.packing import Packing
from solvers.cell.selection.pairs import Assignment, Matching
from solvers.cell.selection.rows import GivenRows, OneRow
from solvers.cell.selection.three_way import ThreeWay
from solvers.subchannel.backend import Backend, Unsupported

# The most candidates of one cell, where each needs a search.
MAX_CANDIDATES = 50_000
# The same for our pair, where no fast path takes the whole cell.
MAX_PAIR_CANDIDATES = 500_000


def is_exact(cells: Cell, backend: Backend) -> bool:
    """Tell whether the back-end stands for the best points, and so also chooses the powers."""
    if cells.model is not None:
        return backend.is_reference
    return backend.divides_budget if has_priced_power(cells) else backend.fused


def has_priced_power(cells: Cell) -> bool:
    """Tell whether a group's best power depends on the others: by a budget, or by a ratio."""
    return cells.budget == "shared" or objective_of(cells).is_ratio


def needs_search(cells: Cell, backend: Backend) -> bool:
    """Tell whether the best points are asked for, and no back-end has them in closed form."""
    if not is_exact(cells, backend):
        return False
    is_closed_form = cells.model is None and cells.objective in dispatch.OBJECTIVES
    return has_priced_power(cells) or not is_closed_form


def divides_budget(cells: Cell, backend: Backend) -> bool:
    """Tell whether it divides a shared budget. Any other back-end gets equal shares."""
    return cells.budget == "shared" and is_exact(cells, backend)


def any_groups(cells: Cell, backend: Backend) -> Layout:
    """Lay out every group that may be served, on every subchannel that differs."""
    ranked = by_rank(cells)
    differ = cells.subchannels_differ
    if _is_matching(cells, backend):
        pair_count = (cells.users + 1) // 2
        whole_pairs = cells.fallback == "none"
        is_odd = cells.users % 2 == 1
        pairs = (
            ThreeWay(pair_count, whole_pairs)
            if differ
            else Matching(pair_count, cells.subchannels, is_odd)
        )
        members = np.column_stack([pairs.high, pairs.low])
        slots = Slots(2 * pair_count, members, pairs.subchannel if differ else None, pairs.rows)
        return Layout(cells, seated(ranked, 2 * pair_count), slots, pairs, by_rank=not differ)
    seats = cells.users
    sizes = cells.group_sizes
    if cells.model is None:  # any user may be alone, beside a partner who is left out
        seats = 2 * cells.subchannels
        sizes = (1, 2)
    members = np.concatenate([padded(all_groups(seats, size), cells.group_size) for size in sizes])
    subchannel = None
    # No plan has more groups than there are users to fill them.
    rows = min(cells.subchannels, seats * cells.subchannels_per_user)
    if differ:
        rows = cells.subchannels
        subchannel = np.repeat(np.arange(rows), len(members))
        members = np.tile(members, (rows, 1))
    slots = Slots(seats, members, subchannel, rows, cells.subchannels_per_user)
    selection = Packing(slots.resources, subchannel)
    return Layout(cells, seated(ranked, seats), slots, selection, by_rank=not differ)


def given_rows(cells: Cell, pairs: Indices, backend: Backend, is_sorted: bool = False) -> Layout:
    """Lay out given groups, (B, K, M), each on the subchannel of its row.

    `is_sorted` says that the rows, and the users in them, are in the order of a plan.
    """
    count, rows, size = pairs.shape
    members = np.arange(rows * size).reshape(rows, size)
    subchannel = np.arange(rows)
    selection: Selection = GivenRows(rows, counts_users=cells.subchannels_per_user == 1)
    # With a fallback, each user of a row is also a candidate alone, on that row's subchannel.
    if has_lone_users := _may_leave_partner_out(cells, backend):
        members = np.concatenate([members, padded(members.reshape(-1, 1), size)])
        subchannel = np.concatenate([subchannel, np.repeat(subchannel, size)])
    slots = Slots(rows * size, members, subchannel, rows, cells.subchannels_per_user)
    if has_lone_users:
        selection = Packing(slots.resources, subchannel)
    users = pairs.reshape(count, rows * size)
    return Layout(cells, users, slots, selection, by_rank=is_sorted, given=pairs)


def rows_on_any_subchannel(cells: Cell, pairs: Indices) -> Layout:
    """Lay out given groups, (B, K, M), so that slot k·K + j has row j on subchannel k."""
    count, rows, size = pairs.shape
    members = np.tile(np.arange(rows * size).reshape(rows, size), (rows, 1))
    slots = Slots(rows * size, members, np.repeat(np.arange(rows), rows), rows)
    users = pairs.reshape(count, rows * size)
    return Layout(cells, users, slots, Assignment(rows, size), by_rank=False)


def one_group(cells: Cell, members: Indices) -> Layout:
    """Lay out some groups of ranks, (C, m), for a cell's only subchannel."""
    slots = Slots(cells.users, padded(members, cells.group_size), None, rows=1)
    return Layout(cells, by_rank(cells), slots, OneRow(), by_rank=not cells.subchannels_differ)


def with_equal_shares(cells: Cell) -> Cell:
    """Replace a shared budget by equal ones for the subchannels."""
    if cells.budget != "shared":
        return cells
    return _changed(cells, p_bs=cells.equal_share, budget="own")


def uncoupled(cells: Cell) -> Cell:
    """Give each subchannel an equal share, and each user its `gain` and mean data on all."""
    data = dict(cells.data)
    for name, values in data.items():
        assert cells.model is not None
        shape = cells.model.data_shape(name)
        if shape.by_subchannel:
            mean = values.mean(axis=-1 - len(shape.axes), keepdims=True)
            data[name] = np.broadcast_to(mean, values.shape)
    return _changed(with_equal_shares(cells), gain_subchannel=None, data=data)


def count_groups(cells: Cell, users: int | None = None, size: int | None = None) -> int:
    """Count the candidates of `any_groups`, perhaps with fewer users or a lower group size."""
    users = users or cells.users
    size = size or cells.group_size
    groups = sum(math.comb(users, each) for each in cells.group_sizes if each <= size)
    subchannels = cells.subchannels
    # A number of subchannels that was derived from the users falls with them.
    if users < cells.users and subchannels == -(-cells.users // cells.group_size):
        subchannels = -(-users // size)
    return groups * (subchannels if cells.subchannels_differ else 1)


def check_group_count(cells: Cell, name: str, limit: int) -> None:
    """Refuse a search over more than `limit` groups, and name the largest sizes that would work."""
    if (count := count_groups(cells)) <= limit:
        return
    remedies = []
    users = next(
        users for users in range(cells.users, 0, -1) if count_groups(cells, users) <= limit
    )
    if users >= cells.group_sizes[0]:
        remedies.append(f"at most {users} users")
    sizes = [size for size in cells.group_sizes if count_groups(cells, size=size) <= limit]
    if sizes and cells.model is not None:
        remedies.append(f"a group_size of at most {sizes[-1]}")
    remedies.append("a rule such as nested or adjacent")
    shown = f"{count:,}" if count < 10**12 else f"over 1e{len(str(count)) - 1}"
    raise Unsupported(
        f"for {cells.users} users, the pairing {name} would search {shown} groups of up to "
        f"{cells.group_size}, but the limit is {limit:,}; take {', or '.join(remedies)}"
    )


def without_weakest(cells: Cell, pairs: Indices) -> Indices:
    """Shorten each row, whose strongest user is first, to a size that the model takes."""
    if cells.model is None:
        return pairs
    largest_taken = np.zeros(pairs.shape[-1] + 1, np.intp)
    for size in cells.group_sizes:
        largest_taken[size:] = size
    kept = largest_taken[(pairs != NOBODY).sum(axis=-1, keepdims=True)]
    return np.where(np.arange(pairs.shape[-1]) < kept, pairs, NOBODY)


def _may_leave_partner_out(cells: Cell, backend: Backend) -> bool:
    """Tell whether a fallback is a choice. Under one budget, a whole pair may cost too much."""
    return cells.fallback == "alone" and divides_budget(cells, backend)


def _is_matching(cells: Cell, backend: Backend) -> bool:
    """Tell whether a plan is a set of pairs that a matching, or a three-way assignment, finds."""
    if cells.model is None:
        return not _may_leave_partner_out(cells, backend)
    if cells.group_sizes != (2,) or cells.group_size != 2 or cells.subchannels_per_user > 1:
        return False
    return not cells.subchannels_differ or cells.subchannels == (cells.users + 1) // 2


def _changed(cells: Cell, **changes: object) -> Cell:
    """Copy cells with other values for some fields, without checks."""
    other = unchecked_cell(cells, **changes)
    vars(other).pop("is_base", None)  # it may have become the paper's problem
    return other
