"""Plans for groups that are given, by a rule or by a user; and the value of every two users."""

import numpy as np

from problems.cell import Cell, objective_of
from problems.checks import Floats, Indices
from problems.group import Group
from problems.objectives import EnergyEfficiency, MinPower
from problems.subchannels import groups_on
from solvers.cell import pair_budget
from solvers.cell.candidates import Layout, Slots, by_rank
from solvers.cell.fast import dispatch
from solvers.cell.layouts import given_rows, is_exact, rows_on_any_subchannel, with_equal_shares
from solvers.cell.optimum import (
    best_alone,
    best_drafts,
    best_plan,
    model_for,
    warn_if_open,
    without_proof,
)
from solvers.cell.selection.contract import NOBODY
from solvers.cell.selection.rows import OneRow
from solvers.evaluation.batches import flat, flat_parts
from solvers.results import Plan
from solvers.subchannel.backend import Backend
from solvers.subchannel.registry import backend_for

_TABLE_AT_ONCE = 100_000  # entries


def plan_for_pairs(cells: Cell, pairs: Indices, backend: Backend, is_sorted: bool = False) -> Plan:
    """Let the back-end choose the points of given groups, (B, K, M), in a flat batch.

    An exact one also divides a shared budget, and chooses whom to leave out. `is_sorted` is as in
    `given_rows`.
    """
    if pair_budget.accepts(cells, backend):
        from solvers.cell.pair_budget import plans

        plan = plans.plan_for_pairs(cells, pairs)
    else:
        plan = best_plan(given_rows(cells, pairs, backend, is_sorted), backend)
    if is_exact(cells, backend):
        warn_if_open(cells, plan, backend)
    return without_proof(plan)


def assigned(cells: Cell, pairs: Indices) -> Indices:
    """Put each row on its subchannel in the best assignment, by `exact` at equal shares."""
    if not cells.subchannels_differ:
        return pairs
    cells = with_equal_shares(cells)
    model = model_for(cells, backend_for("exact"))
    draft = best_drafts(rows_on_any_subchannel(cells, pairs), model, shares_budget=False).draft
    row_on_subchannel = draft.slot % cells.subchannels
    return np.take_along_axis(pairs, row_on_subchannel[..., None], axis=1)


def pair_table(cells: Cell) -> tuple[Indices, Floats]:
    """Give the users served and the value of every two users, by `exact` at equal shares.

    Both are (..., N, N), or (..., K, N, N) where subchannels differ. The diagonal has each user
    alone. Under "energy-efficiency", the value is that of one subchannel at its best power.
    """
    cells = with_equal_shares(cells)
    subchannels = (cells.subchannels,) if cells.subchannels_differ else ()
    shape = (*subchannels, cells.users, cells.users)
    served = np.empty(cells.shape + shape, np.intp)
    value = np.empty(cells.shape + shape)
    if not (dispatch.accepts_given(cells) and dispatch.fill_table(cells, served, value)):
        flat_shape = (-1, subchannels[0] if subchannels else 1, cells.users, cells.users)
        flat_served = served.reshape(flat_shape)
        flat_value = value.reshape(flat_shape)
        for part in flat_parts(cells):
            _fill_table(flat(cells, part), flat_served[part], flat_value[part])
    return served, value


def whole_groups(cells: Cell) -> Group:
    """Pose a flat batch of a model's cells, each as one group of all its users."""
    cell = np.arange(cells.shape[0])
    return groups_on(cells, cell, by_rank(cells)[:, ::-1], np.zeros_like(cell))


def _fill_table(cells: Cell, served: Indices, value: Floats) -> None:
    """Fill the tables, (B, K or 1, N, N), of a flat batch.

    Each two users on each subchannel are solved as if their cell had no other group.
    """
    count, subchannels, users, _ = served.shape
    model = model_for(cells, backend_for("exact"))
    objective = objective_of(cells)
    first, second = np.tril_indices(users)
    members = np.column_stack([first, np.where(first == second, NOBODY, second)])
    subchannel = np.repeat(np.arange(subchannels), len(members))
    slots = Slots(users, np.tile(members, (subchannels, 1)), subchannel, rows=1)
    seats = np.broadcast_to(np.arange(users), (count, users))
    layout = Layout(cells, seats, slots, OneRow(), by_rank=False)
    for start in range(0, count * len(subchannel), _TABLE_AT_ONCE):
        entries = np.arange(start, min(start + _TABLE_AT_ONCE, count * len(subchannel)))
        cell, slot = np.divmod(entries, len(subchannel))
        points = best_alone(layout, model, cell, slot)
        values = objective.sense * points.value[:, 0]
        # These two objectives also read the power, so the value alone is not the entry.
        if isinstance(objective, MinPower | EnergyEfficiency):
            circuit = np.broadcast_to(cells.p_circuit, cells.shape)[cell]
            values = objective.cell_value(points.value, points.power, points.served > 0, circuit)
        i = first[slot % len(first)]
        j = second[slot % len(first)]
        for table, found in ((served, points.served[:, 0]), (value, values)):
            table[cell, subchannel[slot], i, j] = table[cell, subchannel[slot], j, i] = found
