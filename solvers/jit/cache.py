"""numba's cache on disk: a kernel compiles once, and again if it changed or its file is damaged."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from solvers.jit import notice
from solvers.jit.checksum import checksum
from solvers.libraries import seldom_collecting

_PATIENCE_SECONDS = 100  # with another process that compiles, which may have been suspended
# Each is a `compiler.Entry`. A process compiles them while it would otherwise wait for another.
usually_needed: list[Any] = []


class _NotCached(Exception):
    """Stops a compilation that was only meant to load."""


def cached_on_disk(njit: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Make a function's dispatcher. numba names its cache after the function, and its checksum."""
    function.__qualname__ = f"{function.__name__}_{checksum(function)}"
    try:
        return njit(function, cache=True)
    except (RuntimeError, OSError):  # there is no folder to write to
        return njit(function)


def load(dispatcher: Any, signature: Any) -> bool:
    """Take a kernel from the cache if it is there, and compile nothing."""
    from numba.core import event

    class Refusal(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is dispatcher:
                raise _NotCached

        def on_end(self, ended: Any) -> None:
            pass

    try:
        with event.install_listener("numba:compile", Refusal()):
            type(dispatcher).compile(dispatcher, signature)
    except _NotCached:
        return False
    except Exception:  # a damaged pickle can raise anything
        with suppress(OSError):
            dispatcher.recompile()  # which empties the cache
        return False
    return True


def compile_once(dispatcher: Any, signature: Any) -> Any:
    """Load or compile a kernel. Of several processes that need it, one compiles it for all."""
    with notice.while_building(), seldom_collecting():
        if not load(dispatcher, signature):
            notice.on_compiling()
            for other in usually_needed:
                if _compile_in_turn(dispatcher, signature, 0):
                    break
                _compile_in_turn(other.dispatcher, other.signature, 0)
            else:
                _compile_in_turn(dispatcher, signature, _PATIENCE_SECONDS)
        return _compile(dispatcher, signature)


def _compile(dispatcher: Any, signature: Any) -> Any:
    with suppress(OSError):  # the disk is full, but the dispatcher keeps what it has compiled
        type(dispatcher).compile(dispatcher, signature)
    return type(dispatcher).compile(dispatcher, signature)


def _compile_in_turn(dispatcher: Any, signature: Any, seconds: float) -> bool:
    """Compile under a lock. False if none comes within that time, or the disk has no locks."""
    from filelock import FileLock

    folder = dispatcher.stats.cache_path
    if not folder:
        return False
    function = dispatcher.py_func
    lock = FileLock(Path(folder, f"{function.__module__}.{function.__name__}.lock"))
    with suppress(OSError, NotImplementedError), lock.acquire(timeout=seconds):
        _compile(dispatcher, signature)
        return True
    return False
