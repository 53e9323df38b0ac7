"""The Python side of the cell kernels, kept short because a small cell takes less time than a NumPy call."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices
from solvers.cell.fast.base.choices import assign_halves, follow_rule, match_ranks, order_rows
from solvers.cell.fast.base.costs import rate_pairs
from solvers.cell.fast.base.inputs import inputs_of
from solvers.cell.fast.base.plans import plan_cells
from solvers.cell.ranking import Ranks
from solvers.evaluation.answers import Reals
from solvers.jit import cache
from solvers.jit.compiler import Entry
from solvers.jit.threads import run_in_parts
from solvers.results import Plan

_MODE_NAME, _FLAG, _INDEX = np.dtype("U4"), np.dtype(bool), np.dtype(np.intp)
_NO_POINTS = (np.empty(0), np.empty(0))
# What ranking a chosen pair and writing its plan cost, in pair solves.
_WORK_PER_PAIR = 6

cache.usually_needed += [match_ranks, plan_cells, assign_halves, order_rows, follow_rule]


class _NoPairing(Exception):
    pass


def plan_hungarian(cell: Cell) -> Plan | None:
    return _plan(cell, assign_halves, (), cell.users // 2)


def plan_blossom(cell: Cell) -> Plan | None:
    return _plan(cell, match_ranks, (), 3 * cell.users)


def plan_by_rule(cell: Cell, partners: Ranks) -> Plan | None:
    return _plan(cell, follow_rule, (np.ascontiguousarray(partners, _INDEX).ravel(),))


def plan_given(cell: Cell, pairs: Reals, points: Sequence[Floats] = ()) -> Plan | None:
    rows, users = (*cell.shape, (cell.users + 1) // 2), pairs
    if pairs.dtype != _INDEX:
        with np.errstate(invalid="ignore"):
            users = pairs.astype(_INDEX)
        if pairs.dtype.kind != "i" and not (users == pairs).all():
            return None
    given, ordered = _NO_POINTS, None
    if points:
        given = _flat(points[0], rows, 1), _flat(points[1], rows, 1)
        ordered = np.empty(math.prod(rows)), np.empty(math.prod(rows))
    try:
        return _plan(
            cell,
            order_rows,
            (_flat(users, (*rows, 2), 2), given, ordered or _NO_POINTS),
            0,
            ordered,
        )
    except _NoPairing:
        return None


def _flat(values: np.ndarray, shape: tuple[int, ...], own_axes: int) -> np.ndarray:
    """For every cell, or for one."""
    return (
        values if values.shape in (shape, shape[-own_axes:]) else np.broadcast_to(values, shape)
    ).ravel()


def _plan(
    cell: Cell,
    choice: Entry,
    given: tuple[object, ...],
    work: int = 0,
    points: tuple[Floats, Floats] | None = None,
) -> Plan | None:
    """`choice` takes `given` first, and `work` pair solves to choose one pair. It fills in any `points`."""
    shape, users, cells, empty = cell.shape, cell.users, inputs_of(cell), np.empty
    count, half = math.prod(shape) if shape else 1, (users + 1) // 2
    size = count * half
    choose, finish = (
        choice.for_work(size * (work + _WORK_PER_PAIR)),
        plan_cells.for_work(size * _WORK_PER_PAIR),
    )
    if not (choose and finish):
        return None
    pairs, mode, proposed = empty((size, 2), _INDEX), empty(size, _MODE_NAME), empty(size, _FLAG)
    alpha, p_relay = points or (empty(size), empty(size))
    rates, served, totals = empty(count * users), empty(count * users, _FLAG), empty(2 * count)
    fields = (pairs, alpha, p_relay, mode, proposed, rates, served, totals)

    def run(first: int, last: int) -> None:
        if not choose(*given, cells, pairs, first, last):
            raise _NoPairing
        finish(cells, fields, points is not None, first, last)

    if shape:
        run_in_parts(run, count, size * (work + _WORK_PER_PAIR))
        return _batch_plan(cell, *fields)
    run(0, 1)
    users_served, sum_rate = totals.tolist()
    own = {
        "pairs": pairs, "alpha": alpha, "p_relay": p_relay, "mode": mode, "proposed": proposed, "rates": rates,
        "served": served, "users_served": int(users_served), "sum_rate": sum_rate, "value": sum_rate,
        "p_bs_used": _repeated(cell.p_bs, half),  # type: ignore[arg-type]
    }  # fmt: skip
    plan = object.__new__(Plan)  # a frozen class's own constructor takes several times as long
    object.__setattr__(plan, "__dict__", own)
    return plan


def _batch_plan(cell: Cell, *fields: np.ndarray) -> Plan:
    pairs, alpha, p_relay, mode, proposed, rates, served, totals = fields
    shape, p_bs = cell.shape, cell.p_bs
    rows, each, sum_rate = (
        (*shape, (cell.users + 1) // 2),
        (*shape, cell.users),
        totals[1::2].reshape(shape),
    )
    return Plan(
        pairs.reshape(*rows, 2), alpha.reshape(rows), p_relay.reshape(rows), mode.reshape(rows), proposed.reshape(rows),
        rates.reshape(each), served.reshape(each), totals[::2].astype(_INDEX).reshape(shape), sum_rate.copy(),
        sum_rate.copy(), _repeated(p_bs, rows) if isinstance(p_bs, float) else np.broadcast_to(p_bs[..., None], rows),
    )  # fmt: skip


@lru_cache(maxsize=256)
def _repeated(value: float, shape: int | tuple[int, ...]) -> Floats:
    """Read-only, so that plans can share it."""
    return np.broadcast_to(value, shape)


def fill_table(cells: Cell, served: Indices, value: Floats) -> bool:
    if code := rate_pairs.for_work(work := value.size // 2):
        run_in_parts(
            partial(code, inputs_of(cells), served.ravel(), value.ravel()),
            math.prod(cells.shape),
            work,
        )
    return code is not None
