"""The Python side of the cell kernels, kept short because a small cell takes less time than a NumPy call."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Numbers
from solvers.answers import Reals
from solvers.compiled.cells.inputs import inputs_of
from solvers.compiled.cells.plans import finish
from solvers.compiled.threads import run_in_parts
from solvers.libraries import kernels
from solvers.ranking import Ranks
from solvers.results import Plan

_MODE_NAME, _WORD, _FLAG, _INDEX = np.dtype("U4"), np.dtype(np.uint64), np.dtype(bool), np.dtype(np.intp)
_NO_POINTS = (np.empty(0), np.empty(0))
# What ranking a chosen pair and writing its plan cost, in pair solves.
_WORK_PER_PAIR = 6


class _NoPairing(Exception):
    pass


def plan_hungarian(cell: Cell) -> Plan:
    return _plan(cell, kernels("cells.halves").choose, cell.users // 2)


def plan_blossom(cell: Cell) -> Plan:
    return _plan(cell, kernels("cells.all_pairs").choose, 3 * cell.users)


def plan_exactly(cell: Cell, partners: Ranks) -> Plan:
    """Under a rule's partners (B or 1, K)."""
    return _plan(cell, partial(kernels("cells.by_rule").choose, partners.ravel()))


def plan_given(cell: Cell, pairs: Reals, points: Sequence[Floats] = ()) -> Plan | None:
    """At the best points, or at α and the relay's power; all broadcast to the batch. None if a cell has no pairing."""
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
    choose = partial(kernels("cells.given").choose, _flat(users, (*rows, 2), 2), given, ordered or _NO_POINTS)
    try:
        return _plan(cell, choose, 0, ordered)
    except _NoPairing:
        return None


def _flat(values: np.ndarray, shape: tuple[int, ...], own_axes: int) -> np.ndarray:
    """For every cell, or for one."""
    return (values if values.shape in (shape, shape[-own_axes:]) else np.broadcast_to(values, shape)).ravel()


def _plan(cell: Cell, choose: Callable[..., bool], work: int = 0, points: tuple[Floats, Floats] | None = None) -> Plan:
    """`work` is that of choosing one pair, in pair solves. If there are `points`, `choose` fills them in."""
    shape, users, cells = cell.shape, cell.users, inputs_of(cell)
    count, half = math.prod(shape), (users + 1) // 2
    size = count * half
    rows, each = (*shape, half), (*shape, users)
    pairs, mode, proposed = np.empty(2 * size, _INDEX), np.empty(size, _MODE_NAME), np.empty(size, _FLAG)
    alpha, p_relay = points or (np.empty(size), np.empty(size))
    rates, served = np.empty(count * users), np.empty(count * users, _FLAG)
    users_served, sum_rate = np.empty(count, _INDEX), np.empty(count)
    fields = (pairs, alpha, p_relay, mode.view(_WORD), proposed, rates, served, users_served, sum_rate)

    def run(first: int, last: int) -> None:
        if not choose(cells, pairs, first, last):
            raise _NoPairing
        finish(cells, fields, points is not None, first, last)

    plan = object.__new__(Plan)  # a frozen class's own constructor takes twice as long
    if not shape:
        run(0, 1)
        total = sum_rate.item()
        vars(plan).update(
            pairs=pairs.reshape(half, 2), alpha=alpha, p_relay=p_relay, mode=mode, proposed=proposed, rates=rates,
            served=served, users_served=users_served.item(), sum_rate=total, value=total,
            p_bs_used=_for_each_pair(cell.p_bs, rows),
        )  # fmt: skip
        return plan
    run_in_parts(run, count, size * (work + _WORK_PER_PAIR))
    vars(plan).update(
        pairs=pairs.reshape(*rows, 2), alpha=alpha.reshape(rows), p_relay=p_relay.reshape(rows),
        mode=mode.reshape(rows), proposed=proposed.reshape(rows), rates=rates.reshape(each),
        served=served.reshape(each), users_served=users_served.reshape(shape), sum_rate=sum_rate.reshape(shape),
        value=sum_rate.reshape(shape).copy(), p_bs_used=_for_each_pair(cell.p_bs, rows),
    )  # fmt: skip
    return plan


def _for_each_pair(value: Numbers, shape: tuple[int, ...]) -> Floats:
    return _repeated(value, shape) if isinstance(value, float) else np.broadcast_to(value[..., None], shape)


@lru_cache(maxsize=256)
def _repeated(value: float, shape: tuple[int, ...]) -> Floats:
    """Read-only, so that plans can share it."""
    return np.broadcast_to(value, shape)
