"""The Python side of the cell kernel, kept short because a small cell takes less time than a NumPy call."""

import math
from functools import lru_cache, partial
from typing import Any

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Numbers
from problems.pair import MODES
from problems.rates import sinr_threshold
from solvers.compiled.cell_kernel import CELLS_SIGNATURE, solve_cells
from solvers.compiled.threads import run_in_parts
from solvers.ranking import Ranks
from solvers.results import Plan, shaped

_EMPTY = np.empty((0, 0), dtype=np.intp)
_MODE_NAME, _WORD, _FLAG = np.dtype("U4"), np.dtype(np.uint64), np.dtype(bool)
# The compiled code itself, without the dispatcher, which would work out each argument's type on every call.
_solve_cells = solve_cells.compile(CELLS_SIGNATURE)


def plan_exactly(cell: Cell, partners: Ranks = _EMPTY) -> Plan:
    """`exact` under `hungarian`, or under the given partners: a C-ordered array of `np.intp`."""
    shape, users = cell.shape, cell.users
    count, half = math.prod(shape), (users + 1) // 2
    size = count * half
    pairs, totals, mode = np.empty(2 * size, np.intp), np.empty(2 * count), np.empty(size, _MODE_NAME)
    alpha, p_relay, proposed = np.empty(size), np.empty(size), np.empty(size, _FLAG)
    rates, served = np.empty(count * users), np.empty(count * users, _FLAG)
    given: tuple[Any, Any, Any] = (cell.p_bs, cell.p_relay_max, cell.r_min)
    arguments = (
        cell.gain.ravel(), cell.gain_d2d.ravel(), cell.gain_si.ravel(),
        _sources(cell) if shape else _EMPTY,
        _budgets(*given, shape) if shape and any(map(np.ndim, given)) else _shared_budgets(*given),
        partners, users, MODES.index(cell.mode), cell.relay == "adaptive",
        pairs, alpha, p_relay, mode.view(_WORD), proposed, rates, served, totals,
    )  # fmt: skip
    if not shape:
        _solve_cells(*arguments, 0, 1)
        users_served, sum_rate = totals.tolist()
        plan = object.__new__(Plan)  # a frozen class's own constructor takes twice as long
        vars(plan).update(
            pairs=pairs.reshape(half, 2), alpha=alpha, p_relay=p_relay, mode=mode, proposed=proposed,
            rates=rates, served=served, users_served=int(users_served), sum_rate=sum_rate, value=sum_rate,
            p_bs_used=_repeated(given[0], half),
        )  # fmt: skip
        return plan
    run_in_parts(partial(_solve_cells, *arguments), count, size * (8 if partners.size else half))
    p_bs = np.broadcast_to(np.expand_dims(cell.p_bs, -1), (*shape, half))
    fields = (
        pairs.reshape(count, half, 2), alpha.reshape(count, half), p_relay.reshape(count, half),
        mode.reshape(count, half), proposed.reshape(count, half), rates.reshape(count, users),
        served.reshape(count, users), totals[::2].astype(np.intp), totals[1::2].copy(),
        totals[1::2].copy(), p_bs.reshape(count, half),
    )  # fmt: skip
    return shaped(Plan, fields, shape)


@lru_cache(maxsize=256)
def _repeated(value: float, count: int) -> Floats:
    """Read-only, so that plans can share it."""
    return np.broadcast_to(value, count)


def _sources(cell: Cell) -> Ranks:
    """Gains that are broadcast over the batch are pointed to, not copied."""
    shapes = (cell.gain.shape[:-1], cell.gain_d2d.shape[:-2], cell.gain_si.shape[:-1])
    if all(shape == cell.shape for shape in shapes):
        return _EMPTY
    return np.array([np.broadcast_to(np.arange(math.prod(s)).reshape(s), cell.shape).ravel() for s in shapes])


def _budgets(p_bs: Numbers, p_relay_max: Numbers, r_min: Numbers, shape: tuple[int, ...] = ()) -> Floats:
    values = (p_bs, p_relay_max, r_min, sinr_threshold(r_min, "fd"), sinr_threshold(r_min, "hd"))
    return np.stack([np.broadcast_to(value, shape).ravel() for value in values], axis=1)


_shared_budgets = lru_cache(maxsize=256)(_budgets)
