"""What every format tells of a variable before it is loaded."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# NumPy's `dtype.kind` for booleans, signed and unsigned integers, floats and complex numbers.
NUMBER_KINDS = "biufc"
# NumPy's type for each of MATLAB's classes of numbers.
MATLAB_TYPES = {"double": "f8", "single": "f4", "logical": "u1"} | {
    f"{sign}int{bits}": f"{sign or 'i'}{bits // 8}"
    for sign in ("", "u")
    for bits in (8, 16, 32, 64)
}
# Rounding may leave a range's number of steps just short of a whole number, as in 0:0.1:0.3.
_RANGE_TOLERANCE = 1e-15


class Variable(NamedTuple):
    """A variable of a file, described but not loaded yet.

    A struct, an object and their like cannot be loaded, and have neither `numbers` nor `text`.

    Attributes:
        numbers: Loads an array of numbers. A sparse matrix loads as a masked array, in which the
            entries that it leaves out are masked.
        text: Loads a text, as its rows.
        repeated: Whether the file has the name twice, as Octave's `save -append` can leave it.
        unordered: Whether the file fails to show in which order the axes were saved.
    """

    shape: tuple[int, ...] = ()
    numbers: Callable[[], np.ndarray] | None = None
    text: Callable[[], list[str]] | None = None
    repeated: bool = False
    unordered: bool = False


def add(variables: dict[str, Variable], name: str, variable: Variable) -> None:
    """Add a variable to a listing, and mark it if its name is there already."""
    variables[name] = variable._replace(repeated=name in variables)


def dense(
    shape: tuple[int, ...], values: np.ndarray, rows: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """Expand a matrix in compressed sparse column form, and mask the entries that it leaves out.

    `rows` gives the row of each of the `values`. Column j is `values[starts[j] : starts[j + 1]]`.
    """
    from scipy.sparse import csc_array

    matrix = csc_array(
        (values.ravel(), rows.ravel().astype(np.int64), starts.ravel().astype(np.int64)), shape
    )
    matrix.check_format()  # `toarray` trusts the indices, and a damaged file's may point anywhere
    expanded = matrix.toarray()
    # A stored 0 differs from an entry that is left out, so the pattern is expanded too.
    matrix.data = np.ones(len(matrix.data), dtype=bool)
    is_stored = matrix.toarray()
    return np.ma.masked_array(expanded, mask=~is_stored)


def octave_range(base: float, limit: float, step: float) -> Variable:
    """Describe Octave's `base:step:limit`. With a step of 0, the limit is the length."""
    count = np.floor((limit - base) / step * (1 + _RANGE_TOLERANCE)) + 1 if step else limit
    if not np.isfinite(count):
        return Variable()
    length = max(0, int(count))
    return Variable((1, length), lambda: base + step * np.arange(length, dtype=float)[None])
