"""Functions that kernels call out of line."""

from collections.abc import Callable
from typing import Any

from numba.extending import register_jitable


def called(function: Callable[..., Any]) -> Any:
    """Like `jit.inlined`, for a large function with several callers: each copy would cost compile time."""
    return register_jitable(error_model="numpy", _nrt=False)(function)
