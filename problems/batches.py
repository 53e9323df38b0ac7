"""Parts and views of a batch of cells, made without checking their numbers again."""

import numpy as np

from problems.cell import USER_AXES, Cell, leading_shape
from problems.checks import Indices


def cells_at(cells: Cell, index: int | Indices) -> Cell:
    """A private copy of one cell of a batch, counted in C order, or of a batch of some.

    In a batch the three gains always have the leading axes; any other field that all cells share stays as it is.
    """
    numbers, own = np.asarray(index), {}
    at = np.unravel_index(numbers, cells.shape or 1)
    for name, axes in USER_AXES.items():
        value = getattr(cells, name)
        if name.startswith("gain") or leading_shape(cells, name):
            whole = (cells.shape or (1,)) + (cells.users,) * axes
            value = (value if value.shape == whole else np.broadcast_to(value, whole))[at]
            value = value if numbers.ndim else value.copy() if axes else float(value)
        elif axes and value.strides != (0,):
            value = value.copy()
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        own[name] = value
    return _changed(cells, **own, shape=numbers.shape)


def spread_over(cells: Cell, shape: tuple[int, ...]) -> Cell:
    """The same arrays, standing for a batch of a shape to which theirs broadcasts."""
    return cells if shape == cells.shape else _changed(cells, shape=shape)


def _changed(cell: Cell, **changes: object) -> Cell:
    other = object.__new__(Cell)
    vars(other).update(vars(cell), **changes)
    return other
