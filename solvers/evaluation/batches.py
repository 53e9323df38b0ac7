"""A batch of cells of any shape, as flat parts that need little memory."""

import math
from collections.abc import Callable

import numpy as np

from problems.cell import Cell, cells_at, is_flat
from solvers.results import Plan, blank_plan, joined

_GAINS_AT_ONCE = 2_000_000  # in one part; a cell has N² of them, in `gain_d2d`


def flat_parts(cells: Cell) -> list[slice]:
    """Cut a batch, in C order, into parts that are small enough to copy."""
    count = math.prod(cells.shape)
    cells_per_part = max(1, _GAINS_AT_ONCE // cells.users**2)
    return [
        slice(start, min(start + cells_per_part, count))
        for start in range(0, count, cells_per_part)
    ]


def flat(cells: Cell, part: slice = slice(None)) -> Cell:
    """Give a part of a batch, with one leading axis. A single cell becomes a batch of one."""
    cell_numbers = np.arange(*part.indices(math.prod(cells.shape)))
    needs_no_copy = cells.shape == cell_numbers.shape and is_flat(cells)
    return cells if needs_no_copy else cells_at(cells, cell_numbers)


def in_flat_parts(cells: Cell, plan_part: Callable[[Cell, slice], Plan]) -> Plan:
    """Plan cells of any shape part by part, and join the plans into one of that shape.

    `plan_part` gets each of the `flat_parts` as a flat batch, and the slice that it was cut by.
    """
    plans = [plan_part(flat(cells, part), part) for part in flat_parts(cells)]
    return joined(plans or [blank_plan(cells)], cells.shape)
