"""The inside of a worker process."""

import contextlib
import os
import pickle
import struct
import sys
import threading
import time
from enum import IntEnum
from typing import IO

from bench.harness.execution.outcome import failure_of
from solvers.compiled import notice

# Whatever comes before this was printed while the interpreter started.
GREETING = b"cnoma-bench worker\n"

_HEADER = struct.Struct("<BQ")


class Kind(IntEnum):
    CALL = 1
    STREAM = 2
    ARRIVED = 3
    ITEM = 4
    RESULT = 5
    COMPILING = 6
    PULSE = 7


def send(pipe: IO[bytes], kind: Kind, content: bytes = b"") -> None:
    pipe.write(_HEADER.pack(kind, len(content)))
    pipe.write(content)
    pipe.flush()


def receive(pipe: IO[bytes]) -> tuple[int, bytes]:
    kind, size = _HEADER.unpack(_read(pipe, _HEADER.size))
    return kind, _read(pipe, size)


def _read(pipe: IO[bytes], size: int) -> bytes:
    content = pipe.read(size)
    if len(content) < size:
        raise EOFError
    return content


_SECONDS_FOR_THE_GUARD = 10


class _Parent:
    """The pipes arrive as standard input and output, and are moved out of the reach of solvers and their children."""

    def __init__(self) -> None:
        self.orders, self._replies = _take(0, "rb"), _take(1, "wb")
        self._process, self._sending = os.getpid(), threading.Lock()
        self._replies.write(GREETING)

    def send(self, kind: Kind, content: bytes = b"") -> None:
        if os.getpid() == self._process:  # not from a child that a solver has forked
            with self._sending:
                send(self._replies, kind, content)


_parents: list[_Parent] = []


def pulse() -> None:
    """Say that the work goes on, which starts the time limit anew."""
    for parent in _parents:
        parent.send(Kind.PULSE)


def main() -> None:
    del sys.argv[1:]
    if sys.platform == "win32":  # a crash must end the process, and not wait for a click
        import msvcrt

        msvcrt.SetErrorMode(msvcrt.SEM_FAILCRITICALERRORS | msvcrt.SEM_NOGPFAULTERRORBOX)
    parent = _Parent()
    _parents.append(parent)
    notice.on_compiling = lambda: parent.send(Kind.COMPILING)
    with contextlib.suppress(EOFError, OSError):
        while True:
            _obey(parent, *receive(parent.orders))
    time.sleep(_SECONDS_FOR_THE_GUARD)  # it finds this process's children most surely while this process lives
    os._exit(0)


def _obey(parent: _Parent, kind: int, order: bytes) -> None:
    try:
        try:
            function = pickle.loads(order)
        finally:
            parent.send(Kind.ARRIVED)
        if kind == Kind.STREAM:
            for item in function():
                parent.send(Kind.ITEM, pickle.dumps(item))
        result = pickle.dumps(function() if kind == Kind.CALL else None)
    except BaseException as error:
        result = pickle.dumps(failure_of(error))
    parent.send(Kind.RESULT, result)


def _take(descriptor: int, mode: str) -> IO[bytes]:
    pipe = os.fdopen(os.dup(descriptor), mode)  # binary on Windows too, and not inherited
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, descriptor)
    os.close(nowhere)
    return pipe
