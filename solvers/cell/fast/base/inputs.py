"""A batch of cells as the kernels take it, its users in order of their gains, and the odd one out."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices, Numbers
from problems.models.cooperative.pair import MODES
from problems.models.cooperative.rates import LN2, lone_user_served, sinr_threshold
from solvers.jit.compiler import GIVEN_REALS, allocating, inlined
from solvers.jit.lanes import WIDTH, aligned, item, load, spread, store

inlined(lone_user_served)

HD, NOMA, HYBRID = (MODES.index(mode) for mode in ("hd", "noma", "hybrid"))
_NO_SOURCES = np.empty((0, 0), dtype=np.intp)


class Cells(NamedTuple):
    """The gains are flat, and hold one cell or all, unless `sources` (3, B) says which of its own each gives a cell."""

    gain: Any
    gain_d2d: Any
    gain_si: Any
    sources: Any
    budgets: Any  # (B or 1, 5): p_bs, P̄, r_min, and δ in full and half duplex
    users: int
    mode: int
    adaptive: bool


class OneCell(NamedTuple):
    """Where its gains start, and its row of `budgets`."""

    gain: int
    gain_d2d: int
    gain_si: int
    p_bs: float
    budget: float
    r_min: float
    delta_fd: float
    delta_hd: float


# Examples of arguments. `PAIRS` has a row [strong, weak] for each pair of each cell.
CELLS = Cells(GIVEN_REALS, GIVEN_REALS, GIVEN_REALS, _NO_SOURCES, np.empty((0, 0)), 0, 0, True)
PAIRS = np.empty((0, 0), np.intp)


@inlined
def start_of(values: Any, cell: int, each: int) -> int:
    """Where a cell's part starts, in a flat array that holds `each` values for every cell, or for one."""
    return cell * each if values.size > each else 0


@inlined
def one_cell(cells: Cells, cell: int) -> OneCell:
    users, budgets, line = cells.users, cells.budgets, min(cell, len(cells.budgets) - 1)
    of = (cell, cell, cell)
    if cells.sources.size:
        of = (cells.sources[0, cell], cells.sources[1, cell], cells.sources[2, cell])
    return OneCell(
        start_of(cells.gain, of[0], users),
        start_of(cells.gain_d2d, of[1], users * users),
        start_of(cells.gain_si, of[2], users),
        budgets[line, 0],
        0.0 if cells.mode == NOMA else budgets[line, 1],
        budgets[line, 2],
        budgets[line, 3],
        budgets[line, 4],
    )


def inputs_of(cell: Cell) -> tuple[Any, ...]:
    """The fields of `Cells`. Compiled code takes a plain tuple for it, which is quicker to make."""
    shape = cell.shape
    given: tuple[Any, Any, Any] = (cell.p_bs, cell.p_relay_max, cell.r_min)
    varying = shape and np.ndarray in map(type, given)
    return (
        cell.gain.ravel(), cell.gain_d2d.ravel(), cell.gain_si.ravel(),
        _sources(cell) if shape else _NO_SOURCES,
        _budgets(*given, shape) if varying else _shared_budgets(*given),
        cell.users, MODES.index(cell.mode), cell.relay == "adaptive",
    )  # fmt: skip


def _sources(cell: Cell) -> Indices:
    """Gains that are broadcast over the batch are pointed to, not copied."""
    shapes = (cell.gain.shape[:-1], cell.gain_d2d.shape[:-2], cell.gain_si.shape[:-1])
    if {cell.shape, (), (1,)}.issuperset(shapes):
        return _NO_SOURCES
    return np.array(
        [np.broadcast_to(np.arange(math.prod(s)).reshape(s), cell.shape).ravel() for s in shapes]
    )


def _budgets(
    p_bs: Numbers, p_relay_max: Numbers, r_min: Numbers, shape: tuple[int, ...] = ()
) -> Floats:
    values = (p_bs, p_relay_max, r_min, sinr_threshold(r_min, "fd"), sinr_threshold(r_min, "hd"))
    return np.stack([np.broadcast_to(value, shape).ravel() for value in values], axis=1)


_shared_budgets = lru_cache(maxsize=256)(_budgets)


@allocating
def rank_space(users: int) -> Any:
    """What `rank` needs. After it, the first array holds the user at each of 2K ranks, or −1 for the virtual one."""
    return (
        np.empty(users + users % 2, np.intp),
        aligned(users + 3 * WIDTH),
        np.empty(users, np.intp),
    )


@inlined
def rank(gain: Any, start: int, space: Any) -> None:
    """A stable sort by counting the smaller gains: N² comparisons, but on vectors, and no branch to mispredict."""
    user_at, own, placed = space
    users = len(placed)
    for user in range(users):
        own[user] = item(gain, start + user)
        placed[user] = 0
    for at in range(0, users, 3 * WIDTH):
        first, second, third = load(own, at), load(own, at + WIDTH), load(own, at + 2 * WIDTH)
        below_first = below_second = below_third = spread(0.0)
        for other in range(start, start + users):
            value = item(gain, other)
            below_first = below_first + np.where(value < first, 1.0, 0.0)
            below_second = below_second + np.where(value < second, 1.0, 0.0)
            below_third = below_third + np.where(value < third, 1.0, 0.0)
        store(own, at, below_first)
        store(own, at + WIDTH, below_second)
        store(own, at + 2 * WIDTH, below_third)
    user_at[0] = -1
    for user in range(users):
        below = np.uintp(np.intp(own[user]))
        user_at[np.uintp(users % 2 + placed[below]) + below] = user
        placed[below] += 1


@inlined
def lone_rate(S: float, r_min: float) -> Any:
    """The rate of a user who has a subchannel alone, which is 0 in outage, and whether it is served."""
    rate = math.log1p(S) / LN2
    served = lone_user_served(rate, r_min)
    return (rate if served else 0.0), served
