"""How the kernels are compiled and cached."""

import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from problems import rates
from solvers import closed_form

# numba notices a change only in a kernel's own file, and would go on running the old code of whatever the
# kernel calls. So a checksum of every file that goes into a kernel is made part of its name in the cache.
_SOURCES = (*sorted(Path(__file__).parent.glob("*.py")), Path(rates.__file__), Path(closed_form.__file__))
_CHECKSUM = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES))

# A child forked while another thread compiles would otherwise inherit a lock that nobody releases.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point: cached on disk, and free of the GIL. No fastmath, for zero gains need ∞ and NaN."""
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # there is no folder to write a cache to
        return numba.njit(function, nogil=True, error_model="numpy")


def inlined(function: Callable[..., Any]) -> Any:
    """Let kernels call a plain function, which stays as it is for Python. It must not allocate.

    It counts no references to its arrays: those counts are atomic, and threads would queue for them.
    """
    return register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function)


def allocating(function: Callable[..., Any]) -> Any:
    """The same for a function that makes arrays."""
    return register_jitable(function)


for _formula in (
    rates.sinrs,
    rates.lone_user_served,
    closed_form.crossing_fraction,
    closed_form.crossing,
    closed_form.share_without_relay,
    closed_form.largest_share,
    closed_form.optimum,
    closed_form.reaches,
    closed_form.weak_share,
):
    inlined(_formula)
