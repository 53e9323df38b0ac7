"""A worker process that can be killed at a deadline, seen from its parent.

The process pools of the standard library, pebble and loky do not serve. They cannot be started
inside a Dask worker, and when the parent is killed they leave a child that hangs in C code running.
"""

import contextlib
import math
import pickle
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any

from bench.harness.execution.outcome import Failure
from bench.harness.execution.process import GuardedProcess
from bench.harness.execution.worker_loop import GREETING, Message, keep_step, receive, send
from problems.scratch import scratch_folder
from solvers.jit import notice

SETUP_LIMIT = 120.0  # seconds, for importing a method or warming it up
_POLL_SECONDS = 0.1
_DRAIN_SECONDS = 1.0  # for messages that a dead worker has left in its pipe

_Inbox = queue.SimpleQueue[tuple[int, bytes] | None]


class WorkerLost(Exception):
    """The process is gone. The subclass says why."""

    def failure(self, limit: float) -> Failure:
        """Give the failure of the solve that it was at, whose time limit was `limit`."""
        return Failure("error", str(self), lost=True)


class TimedOut(WorkerLost):
    """It was ended at its deadline. `steps` has what a generator had yielded by then, pickled."""

    def __init__(self, steps: Sequence[bytes] = ()) -> None:
        super().__init__()
        self.steps = steps

    def failure(self, limit: float) -> Failure:
        return Failure("timeout", f"stopped at the time limit of {limit:g} s", lost=True)


class Crashed(WorkerLost):
    """It ended by itself. The message says how."""


class Abandoned(Exception):
    """Nobody wants the result any more."""


class Worker:
    """A Python process that runs the functions that it is sent.

    Args:
        abandoned: Asked while it works. Once it is true, the call raises `Abandoned`.
        scratch: The folder for its temporary files, since a killed process cannot tidy up.
        echo: Whether someone watches. Its standard error is then ours, and small work waits for
            no compiler.
    """

    def __init__(self, abandoned: Callable[[], bool], scratch: str, echo: bool = False) -> None:
        self._abandoned = abandoned
        self._process = GuardedProcess(scratch, echo)
        # Windows cannot wait on a pipe with a time limit, so a thread reads it.
        self._inbox: _Inbox = queue.SimpleQueue()
        threading.Thread(
            target=_listen, args=(self._process.output, self._inbox), daemon=True
        ).start()

    @property
    def alive(self) -> bool:
        return self._process.alive

    def call(self, function: Callable[[], Any], limit: float) -> Any:
        """Run `function` there, for at most `limit` seconds from when it has arrived.

        A limit of 0 is none. If the function raises, the result is a `Failure`.
        """
        with self._closing_on_error():
            self._start(function, Message.CALL)
            _, result = self._receive(limit)
            return result

    def stream(self, function: Callable[[], Iterable[Any]], limit: float) -> Iterator[Any]:
        """Yield the items of `function()` as they are made there, with `limit` seconds for each.

        If it raises, the last item is a `Failure`. Dropping the stream early ends the worker.
        """
        with self._closing_on_error():
            self._start(function, Message.STREAM)
            kind, item = self._receive(limit)
            while kind == Message.ITEM:
                yield item
                if self._abandoned():
                    raise Abandoned
                kind, item = self._receive(limit)
        if item is not None:  # the stream's result: None, or the `Failure` that cut it short
            yield item

    def close(self) -> None:
        """End the worker and whatever it has started."""
        self._process.end()

    def _start(self, function: Callable[[], Any], kind: Message) -> None:
        """Send the function, and wait until it is unpickled, which is no part of its time."""
        if not self.alive:
            raise EOFError
        send(self._process.input, kind, pickle.dumps(function))
        self._receive(limit=0)

    @contextlib.contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        """End the process on any exception. A broken pipe means that it has crashed."""
        try:
            yield
        except (EOFError, OSError):
            raise Crashed(self._process.cause_of_end()) from None
        except BaseException:
            self.close()
            raise

    def _receive(self, limit: float) -> tuple[int, Any]:
        """Wait for the worker's next reply, and give its kind and its value.

        It has `limit` seconds, where 0 is no limit. Meanwhile, a `PULSE` starts the limit anew, a
        `PAUSE` stops it until the matching `RESUME`, and each `STEP` is kept in case of a time-out.
        """
        allowed = limit or math.inf
        deadline = time.monotonic() + allowed
        pauses: list[float] = []  # the time that was left as each began
        steps: list[bytes] = []
        while message := self._wait(math.inf if pauses else deadline, steps):
            kind, content = message
            if kind == Message.PULSE:
                deadline = time.monotonic() + allowed
            elif kind == Message.PAUSE:
                pauses.append(deadline - time.monotonic())
            elif kind == Message.RESUME and pauses:
                deadline = time.monotonic() + pauses.pop()
            elif kind == Message.STEP:
                keep_step(steps, content)
            elif kind in (Message.ARRIVED, Message.ITEM, Message.RESULT):
                value = pickle.loads(content) if content else None
                if isinstance(value, Failure) and value.lost:  # as when MATLAB has ended
                    self.close()
                    raise Crashed(value.message)
                return kind, value
        raise EOFError

    def _wait(self, deadline: float, steps: list[bytes]) -> tuple[int, bytes] | None:
        """Wait for any message, or give None if the process has ended.

        At the `deadline` it raises `TimedOut`, with these `steps`. It raises `Abandoned` once the
        result is no longer wanted.
        """
        while True:
            seconds_left = max(0.0, deadline - time.monotonic())
            with contextlib.suppress(queue.Empty):
                return self._inbox.get(timeout=min(_POLL_SECONDS, seconds_left))
            if self._abandoned():
                raise Abandoned
            if not self.alive:
                self.close()  # a process that it started may be holding the pipe open
                with contextlib.suppress(queue.Empty):
                    return self._inbox.get(timeout=_DRAIN_SECONDS)
                return None
            if time.monotonic() >= deadline and self._inbox.empty():
                raise TimedOut(steps)


def call_in_new_worker(function: Callable[[], Any]) -> Any:
    """Give a function's result or a `Failure`, from a worker that does nothing else."""
    with scratch_folder() as scratch, contextlib.closing(Worker(lambda: False, scratch)) as worker:
        try:
            return worker.call(function, SETUP_LIMIT)
        except WorkerLost as lost:
            return lost.failure(SETUP_LIMIT)


def _listen(pipe: IO[bytes], inbox: _Inbox) -> None:
    """Put a worker's messages into the inbox, and then None when its pipe closes.

    Its notices about compiling are passed on at once, to whoever shows them in this process.
    """
    try:
        with pipe, contextlib.suppress(EOFError, OSError):
            # Skip whatever was printed while the worker's interpreter started.
            while (line := pipe.readline()) and not line.endswith(GREETING):
                pass
            while True:
                kind, content = receive(pipe)
                if kind == Message.COMPILING:
                    notice.on_compiling()
                elif kind == Message.UNCOMPILED:
                    notice.warn_uncompiled(content.decode())
                inbox.put((kind, content))
    finally:
        inbox.put(None)
