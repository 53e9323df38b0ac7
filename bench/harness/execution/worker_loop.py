"""The inside of a worker process, and the messages that pass between it and its parent."""

import contextlib
import os
import pickle
import struct
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from enum import IntEnum
from functools import cache
from typing import IO, Any

from bench.harness.execution.outcome import failure_of
from problems.user_code.clock import clock
from problems.user_code.sources import is_users_file
from solvers.jit import notice

# Whatever comes before this was printed while the interpreter started.
GREETING = b"cnoma-bench worker\n"

MOST_STEPS = 1000  # of a generator, that are judged

_HEADER = struct.Struct("<BQ")  # a message's kind in one byte, and its length in eight
_STDIN = 0
_STDOUT = 1
_SECONDS_FOR_THE_GUARD = 10


class Message(IntEnum):
    """The kinds of message. `CALL` and `STREAM` go to a worker, and the others come from it."""

    CALL = 1  # run this function
    STREAM = 2  # run it, and send each of its items
    ARRIVED = 3  # the function is unpickled, so its time limit begins
    ITEM = 4  # one item of a stream
    RESULT = 5  # what the function returned, or its `Failure`
    COMPILING = 6  # a kernel is being compiled, so the user may be told why it takes long
    PULSE = 7  # start the time limit anew
    PAUSE = 8  # stop the time limit's clock
    RESUME = 9  # let it run on
    STEP = 10  # an answer that a generator has yielded
    UNCOMPILED = 11  # the kernels cannot be built, and why


def send(pipe: IO[bytes], kind: Message, content: bytes = b"") -> None:
    """Write one message: its kind, its length and its content."""
    pipe.write(_HEADER.pack(kind, len(content)))
    pipe.write(content)
    pipe.flush()


def receive(pipe: IO[bytes]) -> tuple[int, bytes]:
    """Read one message. It raises `EOFError` if the other side is gone."""
    kind, size = _HEADER.unpack(_read(pipe, _HEADER.size))
    return kind, _read(pipe, size)


def keep_step(steps: list[bytes], answer: bytes) -> None:
    """Add an answer to a generator's steps. The first `MOST_STEPS` are kept, and the last."""
    steps[MOST_STEPS:] = [answer]  # appends to a shorter list, and else replaces the last


def _read(pipe: IO[bytes], size: int) -> bytes:
    content = pipe.read(size)
    if len(content) < size:
        raise EOFError
    return content


class _Parent:
    """The pipes to and from the parent.

    They arrive as standard input and output, and are moved to where no solver can print into them.
    """

    def __init__(self) -> None:
        self.orders = _take_over_stream(_STDIN, "rb")
        self._replies = _take_over_stream(_STDOUT, "wb")
        self._process = os.getpid()
        self._sending = threading.Lock()
        self._replies.write(GREETING)

    def send(self, kind: Message, content: bytes = b"") -> None:
        if os.getpid() == self._process:  # not from a child that a solver has forked
            with self._sending:
                send(self._replies, kind, content)


_parents: list[_Parent] = []  # has one entry in a worker, and none in any other process


def tell_parent(kind: Message, content: bytes = b"") -> None:
    """Send the parent a message. Outside a worker this does nothing."""
    for parent in _parents:
        parent.send(kind, content)


def pulse() -> None:
    """Say that the work goes on, which starts the time limit anew."""
    tell_parent(Message.PULSE)


@contextlib.contextmanager
def paused() -> Iterator[None]:
    """Mark some work as ours, so that it is neither timed nor held against the time limit."""
    with clock.stopped():
        tell_parent(Message.PAUSE)
        try:
            yield
        finally:
            tell_parent(Message.RESUME)


def _from_the_calling_file(name: str) -> object:
    """Serve as `__main__.__getattr__`: find a name in the user's file that is now running.

    A pickle that such a file wrote when run as a script looks for its classes in `__main__`. In a
    worker that module is ours, and does not have them.
    """
    if not name.startswith("__"):
        for frame, _ in traceback.walk_stack(sys._getframe()):
            if name in frame.f_globals and is_users_file(frame.f_code.co_filename):
                return frame.f_globals[name]
    raise AttributeError(name)


def main(is_timed: bool) -> None:
    """Run the parent's orders until it is gone. If they are timed, kernels are always compiled."""
    del sys.argv[1:]  # they held our path, and user code may parse its arguments
    if sys.platform == "win32":  # a crash must end the process, and not wait for a click
        import msvcrt

        msvcrt.SetErrorMode(msvcrt.SEM_FAILCRITICALERRORS | msvcrt.SEM_NOGPFAULTERRORBOX)
    parent = _Parent()
    _parents.append(parent)
    notice.on_compiling = lambda: parent.send(Message.COMPILING)
    notice.warn_uncompiled = cache(  # so that each reason is sent once
        lambda reason: parent.send(Message.UNCOMPILED, reason.encode(errors="replace"))
    )
    notice.while_building = paused
    vars(sys.modules["__main__"])["__getattr__"] = _from_the_calling_file
    with (
        contextlib.suppress(EOFError, OSError),
        notice.always_compiled() if is_timed else contextlib.nullcontext(),
    ):
        while True:
            _run_order(parent, *receive(parent.orders))
    # The parent is gone. Wait for the guard process to kill this one: it finds our children most
    # surely while we live.
    time.sleep(_SECONDS_FOR_THE_GUARD)
    os._exit(0)


def _run_order(parent: _Parent, kind: int, order: bytes) -> None:
    """Run one pickled function, and send back its items, its result or its `Failure`."""
    function: Any = None
    try:
        try:
            function = pickle.loads(order)
        finally:  # the parent waits for this, even if the function does not load
            parent.send(Message.ARRIVED)
        if kind == Message.STREAM:
            for item in function():
                parent.send(Message.ITEM, pickle.dumps(item))
        result = pickle.dumps(function() if kind == Message.CALL else None)
    except BaseException as error:
        result = pickle.dumps(failure_of(error, function))
    parent.send(Message.RESULT, result)


def _take_over_stream(descriptor: int, mode: str) -> IO[bytes]:
    """Open a copy of a standard stream, and point the stream itself at the null device."""
    pipe = os.fdopen(os.dup(descriptor), mode)  # binary on Windows too, and not inherited
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, descriptor)
    os.close(nowhere)
    return pipe
