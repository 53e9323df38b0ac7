"""From a `Cell` to the kernels' arguments, and from their results to a `Plan`.

`dispatch` says what each public function gives. The kernels plan a small cell in the time of a few
NumPy calls, so this code makes as few of those as it can.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices
from solvers.cell.fast.base.choices import assign_halves, follow_rule, match_ranks, order_rows
from solvers.cell.fast.base.costs import tabulate_pairs
from solvers.cell.fast.base.inputs import inputs_of
from solvers.cell.fast.base.plans import PlanArrays, plan_cells
from solvers.evaluation.answers import Reals
from solvers.jit import cache
from solvers.jit.compiler import Entry
from solvers.jit.threads import run_in_parts
from solvers.results import Plan

_MODE_NAME = np.dtype("U4")
_FLAG = np.dtype(bool)
_INDEX = np.dtype(np.intp)
_NO_POINTS = (np.empty(0), np.empty(0))
# Ranking the users of a chosen pair and writing its plan take as long as so many pair solves.
_WORK_PER_PAIR = 6

cache.usually_needed += [match_ranks, plan_cells, assign_halves, order_rows, follow_rule]


class _NoPairing(Exception):
    """The rows that were given for some cell do not hold each user once."""


def plan_hungarian(cells: Cell) -> Plan | None:
    return _plan(cells, assign_halves, arguments=(), work=cells.users // 2)


def plan_blossom(cells: Cell) -> Plan | None:
    return _plan(cells, match_ranks, arguments=(), work=3 * cells.users)


def plan_by_rule(cells: Cell, partners: Indices) -> Plan | None:
    flat_partners = np.ascontiguousarray(partners, _INDEX).ravel()
    return _plan(cells, follow_rule, arguments=(flat_partners,))


def plan_given(cells: Cell, pairs: Reals, points: Sequence[Floats] = ()) -> Plan | None:
    """Plan the given pairs, at their best points or at `points`, which are α and p.

    It gives None if the pairs are not whole numbers, or are no pairing of some cell's users.
    """
    by_pair = (*cells.shape, (cells.users + 1) // 2)
    users = pairs
    if pairs.dtype != _INDEX:
        with np.errstate(invalid="ignore"):
            users = pairs.astype(_INDEX)
        if pairs.dtype.kind != "i" and not (users == pairs).all():
            return None
    given = _NO_POINTS
    ordered = None
    if points:
        alpha, p_relay = points[:2]
        given = _flat(alpha, by_pair, cell_axes=1), _flat(p_relay, by_pair, cell_axes=1)
        ordered = np.empty(math.prod(by_pair)), np.empty(math.prod(by_pair))
    arguments = _flat(users, (*by_pair, 2), cell_axes=2), given, ordered or _NO_POINTS
    try:
        return _plan(cells, order_rows, arguments, points=ordered)
    except _NoPairing:
        return None


def fill_table(cells: Cell, served: Indices, value: Floats) -> bool:
    """Fill the two arrays of `pair_values`, and tell whether the kernel could be compiled."""
    work = value.size // 2
    code = tabulate_pairs.for_work(work)
    if code:
        fill_range = partial(code, inputs_of(cells), served.ravel(), value.ravel())
        run_in_parts(fill_range, math.prod(cells.shape), work)
    return code is not None


def _flat(values: np.ndarray, shape: tuple[int, ...], cell_axes: int) -> np.ndarray:
    """Flatten values that broadcast to `shape`, whose last `cell_axes` axes are those of a cell.

    Values that all cells share are not repeated, since the kernels take those as they are.
    """
    if values.shape not in (shape, shape[-cell_axes:]):
        values = np.broadcast_to(values, shape)
    return values.ravel()


def _plan(
    cells: Cell,
    choice: Entry,
    arguments: tuple[object, ...],
    work: int = 0,
    points: tuple[Floats, Floats] | None = None,
) -> Plan | None:
    """Choose the pairs by one kernel, and complete their plan by `plan_cells`.

    Args:
        choice: A kernel of `choices`.
        arguments: Those that it takes before the cells.
        work: How many pair solves it takes to choose one pair.
        points: The plan's arrays for α and the relay's power, if the choice fills them.
    """
    shape = cells.shape
    users = cells.users
    count = math.prod(shape) if shape else 1
    pair_count = count * ((users + 1) // 2)
    total_work = pair_count * (work + _WORK_PER_PAIR)
    choose = choice.for_work(total_work)
    complete = plan_cells.for_work(pair_count * _WORK_PER_PAIR)
    if not (choose and complete):
        return None
    inputs = inputs_of(cells)
    empty = np.empty
    pairs = empty((pair_count, 2), _INDEX)
    alpha, p_relay = points or (empty(pair_count), empty(pair_count))
    mode = empty(pair_count, _MODE_NAME)
    proposed = empty(pair_count, _FLAG)
    rates = empty(count * users)
    served = empty(count * users, _FLAG)
    totals = empty(2 * count)
    arrays = pairs, alpha, p_relay, mode, proposed, rates, served, totals  # a bare `PlanArrays`

    def plan_range(first_cell: int, end_cell: int) -> None:
        if not choose(*arguments, inputs, pairs, first_cell, end_cell):
            raise _NoPairing
        complete(inputs, arrays, points is not None, first_cell, end_cell)

    if shape:
        run_in_parts(plan_range, count, total_work)
        return _plan_of_batch(cells, PlanArrays(*arrays))
    # One cell alone needs no threads, and its arrays have their shapes already.
    plan_range(0, 1)
    users_served, sum_rate = totals.tolist()
    fields = {
        "pairs": pairs,
        "alpha": alpha,
        "p_relay": p_relay,
        "mode": mode,
        "proposed": proposed,
        "rates": rates,
        "served": served,
        "users_served": int(users_served),
        "sum_rate": sum_rate,
        "value": sum_rate,
        "p_bs_used": _repeated(cells.p_bs, pair_count),  # type: ignore[arg-type]
    }
    plan = object.__new__(Plan)  # a frozen class's constructor takes several times as long
    object.__setattr__(plan, "__dict__", fields)
    return plan


def _plan_of_batch(cells: Cell, arrays: PlanArrays) -> Plan:
    """Give the kernel's flat arrays the shape of the batch."""
    by_pair = (*cells.shape, (cells.users + 1) // 2)
    by_user = (*cells.shape, cells.users)
    sum_rate = arrays.totals[1::2].reshape(cells.shape)
    if isinstance(cells.p_bs, float):
        p_bs_used = _repeated(cells.p_bs, by_pair)
    else:
        p_bs_used = np.broadcast_to(cells.p_bs[..., None], by_pair)
    return Plan(
        pairs=arrays.pairs.reshape(*by_pair, 2),
        alpha=arrays.alpha.reshape(by_pair),
        p_relay=arrays.p_relay.reshape(by_pair),
        mode=arrays.mode.reshape(by_pair),
        proposed=arrays.proposed.reshape(by_pair),
        rates=arrays.rates.reshape(by_user),
        served=arrays.served.reshape(by_user),
        users_served=arrays.totals[::2].astype(_INDEX).reshape(cells.shape),
        sum_rate=sum_rate.copy(),
        value=sum_rate.copy(),
        p_bs_used=p_bs_used,
    )


@lru_cache(maxsize=256)
def _repeated(value: float, shape: int | tuple[int, ...]) -> Floats:
    """Make an array of one value. It is read-only, so plans can share it."""
    return np.broadcast_to(value, shape)
