"""Shapes as they come out of MATLAB and NumPy, which add and drop axes of length 1."""

import numpy as np

from bench.files.containers.container import Container
from problems.checks import BadInput

Shape = tuple[int, ...]


def squeezed(shape: Shape) -> Shape:
    return tuple(extent for extent in shape if extent != 1)


def real(file: Container, name: str, shape: Shape) -> np.ndarray:
    """As float64. `shape` has the variable's size."""
    values = file.numbers(name)
    if values.dtype.kind == "c":
        raise BadInput(f"{file.path}: {name} is complex, but it must be real; a gain is the power gain |h|²")
    return np.require(values.reshape(shape), np.float64, "W")


def wrong_shape(file: Container, name: str, wanted: Shape, meaning: str, advice: str = "") -> BadInput:
    """`meaning` names the wanted axes. Where the axes are merely in another order, the remedy is given."""
    found = file.shape(name)
    padded = found + (1,) * (len(wanted) - len(found))
    if sorted(padded) == sorted(wanted):
        advice = f"; its axes are in another order: {reordering(name, _order(padded, wanted))}"
    return BadInput(f"{file.path}: {name} has the shape {found}, but it must be {meaning}, {wanted}{advice}")


def reordering(name: str, order: Shape) -> str:
    from_one = " ".join(str(axis + 1) for axis in order)
    return f"save permute({name}, [{from_one}]) in MATLAB, or {name}.transpose{order} in NumPy"


def _order(found: Shape, wanted: Shape) -> Shape:
    """Axes of one length keep their order."""
    order: list[int] = []
    for extent in wanted:
        order.append(next(axis for axis, length in enumerate(found) if length == extent and axis not in order))
    return tuple(order)
