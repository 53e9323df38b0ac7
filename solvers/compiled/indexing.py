"""Array elements for inner loops, where numba's test for an index that counts from the end would show."""

from typing import Any

import numpy as np

from solvers.compiled.jit import inlined


@inlined
def item(values: Any, at: int) -> Any:
    return values[np.uintp(at)]


@inlined
def put(values: Any, at: int, value: Any) -> None:
    values[np.uintp(at)] = value
