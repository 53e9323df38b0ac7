"""The Python side of the cell kernel, kept short because a small cell takes less time than a NumPy call."""

import math
from functools import lru_cache, partial

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Numbers
from problems.pair import MODES
from problems.rates import sinr_threshold
from solvers.compiled.cell_kernel import solve_cells
from solvers.compiled.threads import run_in_parts
from solvers.ranking import Ranks
from solvers.results import Plan

_EMPTY = np.empty((0, 0), dtype=np.intp)
_MODE_NAME = np.dtype("U4")


def plan_exactly(cell: Cell, partners: Ranks = _EMPTY) -> Plan:
    """`exact` under `hungarian`, or under the given partners."""
    shape, users = cell.shape, cell.users
    half = (users + 1) // 2
    per_pair, per_user = (*shape, half), (*shape, users)
    pairs, totals = np.empty((*per_pair, 2), np.intp), np.empty((*shape, 2))
    alpha, p_relay, mode = np.empty(per_pair), np.empty(per_pair), np.empty(per_pair, _MODE_NAME)
    proposed, rates, served = np.empty(per_pair, bool), np.empty(per_user), np.empty(per_user, bool)
    given = (cell.p_bs, cell.p_relay_max, cell.r_min)
    arguments = (
        cell.gain.ravel(), cell.gain_d2d.ravel(), cell.gain_si.ravel(),
        _sources(cell) if shape else _EMPTY,
        _budgets(*given, shape) if shape and any(map(np.ndim, given)) else _shared_budgets(*given),
        partners, users, MODES.index(cell.mode), cell.relay == "adaptive",
        pairs.ravel(), alpha.ravel(), p_relay.ravel(), mode.ravel().view(np.uint64), proposed.ravel(),
        rates.ravel(), served.ravel(), totals.ravel(),
    )  # fmt: skip
    if shape:
        count = math.prod(shape)
        run_in_parts(partial(solve_cells, *arguments), count, count * half * (8 if partners.size else half))
        users_served, sum_rate = totals[..., 0].astype(np.intp), totals[..., 1].copy()
    else:
        solve_cells(*arguments, 0, 1)
        users_served, sum_rate = int(totals.item(0)), totals.item(1)
    return Plan(pairs, alpha, p_relay, mode, proposed, rates, served, users_served, sum_rate)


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
