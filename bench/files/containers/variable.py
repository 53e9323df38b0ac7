"""What every format tells of a variable before it is loaded."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

MATLAB_TYPES = {"double": "f8", "single": "f4", "logical": "u1"} | {
    f"{sign}int{bits}": f"{sign or 'i'}{bits // 8}"
    for sign in ("", "u")
    for bits in (8, 16, 32, 64)
}


class Variable(NamedTuple):
    """A variable that is not loaded yet. One of `numbers` and `text` loads it.

    A struct, an object and their like have neither. A sparse matrix loads as a masked array, in
    which the entries that it leaves out are masked.

    `repeated` says that the file has the name twice, as Octave's `save -append` can leave it.
    `unordered` says that nothing shows whether its axes are reversed.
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
    """Expand a sparse matrix, each of whose columns begins at its entry of `starts`."""
    from scipy.sparse import csc_array

    matrix = csc_array(
        (values.ravel(), rows.ravel().astype(np.int64), starts.ravel().astype(np.int64)), shape
    )
    matrix.check_format()  # `toarray` trusts the indices, and a damaged file's may point anywhere
    values = matrix.toarray()
    matrix.data = np.ones(len(matrix.data), dtype=bool)
    return np.ma.masked_array(values, ~matrix.toarray())


def octave_range(base: float, limit: float, step: float) -> Variable:
    """Describe Octave's `base:step:limit`. With a step of 0, the limit is the length."""
    count = np.floor((limit - base) / step * (1 + 1e-15)) + 1 if step else limit
    if not np.isfinite(count):
        return Variable()
    length = max(0, int(count))
    return Variable((1, length), lambda: base + step * np.arange(length, dtype=float)[None])
