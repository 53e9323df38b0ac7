"""How the kernels are compiled and cached."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from problems.models.cooperative import rates
from solvers.compiled.cache import KernelCache
from solvers.formulas import closed_form

_CONFIG: Any = numba.config

# A child forked while another thread compiles would otherwise inherit a lock that nobody releases.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point: cached on disk, and free of the GIL. No fastmath, for zero gains need ∞ and NaN."""
    with _jit_enabled():
        dispatcher: Any = numba.njit(function, nogil=True, error_model="numpy")
    dispatcher._cache = KernelCache(function)
    if _CONFIG.DISABLE_JIT:
        dispatcher.compile = _jit_enabled()(dispatcher.compile)
    return dispatcher


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging the user's own functions. The kernels have no form that Python can run."""
    with global_compiler_lock:
        disabled, _CONFIG.DISABLE_JIT = _CONFIG.DISABLE_JIT, 0
        try:
            yield
        finally:
            _CONFIG.DISABLE_JIT = disabled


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
