"""Whether a solve waits for the compiler, and what its user is told. It loads no numba."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress

_LINE = "cnoma-bench: compiling the solver for this machine; later runs take it from the cache."
# Each is taken once and never released, so that its message comes only once.
_said = threading.Lock()
_warned = threading.Lock()

# In pairs solved: what a process may run uncompiled, in about a second, before it compiles.
_allowance = 40_000.0
_WORK_OF_A_CALL = 60
# It has an item for each timed solve that is under way.
_timed: list[None] = []


class Uncompiled(RuntimeWarning):
    """The kernels cannot be built, so uncompiled code gives their answers."""


def say_compiling() -> None:
    """Tell a terminal that the solver compiles, once for all kernels, threads and workers."""
    # A program that embeds Python may give it no real stream.
    with suppress(AttributeError, ValueError, OSError):
        if sys.stderr.isatty() and _said.acquire(blocking=False):
            print(_LINE, file=sys.stderr, flush=True)


# Called before a kernel compiles, here or in a process that this one waits for.
# A worker sets it to tell its parent instead.
on_compiling: Callable[[], None] = say_compiling
# Entered while a kernel is loaded, waited for or compiled, so that a worker can stop its clock.
while_building: Callable[[], AbstractContextManager[object]] = nullcontext


def warn_uncompiled(reason: str) -> None:
    """Warn once that no kernel can be built. A worker tells its parent instead."""
    if _warned.acquire(blocking=False):
        text = (
            "cnoma-bench solves in plain Python, which is slow, because its kernels cannot be "
            f"built: {reason}"
        )
        warnings.warn(text, Uncompiled, stacklevel=2)


@contextmanager
def always_compiled() -> Iterator[None]:
    """Make even the smallest work wait for the compiler, as timed solves and their warm-up must."""
    _timed.append(None)
    try:
        yield
    finally:
        _timed.pop()


def may_run_uncompiled(work: float) -> bool:
    """Tell whether so many pair solves should run uncompiled. If so, they use up the allowance."""
    global _allowance
    if _timed or work + _WORK_OF_A_CALL > _allowance:
        return False
    _allowance -= work + _WORK_OF_A_CALL
    return True
