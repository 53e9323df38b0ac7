"""Telling whoever waits at a terminal why the first solve is slow."""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress

_LINE = "cnoma-bench: compiling the solver for this machine; later runs take it from the cache."
_said = threading.Lock()


def say_compiling() -> None:
    """Once in a process, however many kernels, threads and workers compile."""
    with suppress(AttributeError, ValueError, OSError):  # a program that embeds Python may give it no real stream
        if sys.stderr.isatty() and _said.acquire(blocking=False):
            print(_LINE, file=sys.stderr, flush=True)


# A worker has no terminal, so it puts a message to its parent here.
on_compiling: Callable[[], None] = say_compiling
