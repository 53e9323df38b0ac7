"""A batch of cells of any shape, as flat parts that need little memory."""

import math
from collections.abc import Callable

import numpy as np

from problems.cell import Cell, cells_at, is_flat
from solvers.results import Plan, blank_plan, joined

_GAINS_AT_ONCE = 2_000_000


def flat_parts(cells: Cell) -> list[slice]:
    """Cut a batch, in C order, into parts that are small enough to copy."""
    count = math.prod(cells.shape)
    step = max(1, _GAINS_AT_ONCE // cells.users**2)
    return [slice(at, min(at + step, count)) for at in range(0, count, step)]


def flat(cells: Cell, part: slice = slice(None)) -> Cell:
    """Give a part of a batch, with one leading axis. A single cell becomes a batch of one."""
    numbers = np.arange(*part.indices(math.prod(cells.shape)))
    is_whole = cells.shape == numbers.shape and is_flat(cells)
    return cells if is_whole else cells_at(cells, numbers)


def in_flat_parts(cells: Cell, plan_part: Callable[[Cell, slice], Plan]) -> Plan:
    """Plan cells of any shape, by calling `plan_part` on each of their `flat_parts`."""
    plans = [plan_part(flat(cells, part), part) for part in flat_parts(cells)]
    return joined(plans or [blank_plan(cells)], cells.shape)
