"""Whether a solve waits for the compiler, and what its user is told. It loads no numba."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress

_LINE = "cnoma-bench: compiling the solver for this machine; later runs take it from the cache."
_said, _warned = threading.Lock(), threading.Lock()

# In pairs solved: what a process may run as plain Python, in about a second, before it compiles.
_allowance = 40_000.0
_WORK_OF_A_CALL = 60
_timed: list[None] = []


class Uncompiled(RuntimeWarning):
    """The kernels cannot be built, so plain code gives their answers."""


def say_compiling() -> None:
    """To a terminal, once in a process, however many kernels, threads and workers compile."""
    with suppress(
        AttributeError, ValueError, OSError
    ):  # a program that embeds Python may give it no real stream
        if sys.stderr.isatty() and _said.acquire(blocking=False):
            print(_LINE, file=sys.stderr, flush=True)


# Called before a kernel compiles, here or in a process that this one waits for. A worker tells its parent instead.
on_compiling: Callable[[], None] = say_compiling
# Entered while a kernel is loaded, waited for or compiled, so that a worker can stop its clock.
while_building: Callable[[], AbstractContextManager[object]] = nullcontext


def warn_uncompiled(reason: str) -> None:
    """Once in a process. A worker tells its parent instead."""
    if _warned.acquire(blocking=False):
        text = f"cnoma-bench solves in plain Python, which is slow, because its kernels cannot be built: {reason}"
        warnings.warn(text, Uncompiled, stacklevel=2)


@contextmanager
def always_compiled() -> Iterator[None]:
    """For solves that are timed, and their warm-up: meanwhile even the smallest work waits for the compiler."""
    _timed.append(None)
    try:
        yield
    finally:
        _timed.pop()


def may_run_plain(work: float) -> bool:
    """Whether work of this many pair solves is better run as plain Python than compiled. If so, it is counted."""
    global _allowance
    if _timed or work + _WORK_OF_A_CALL > _allowance:
        return False
    _allowance -= work + _WORK_OF_A_CALL
    return True
