"""A worker process that can be killed at a deadline, seen from its parent.

The process pools of the standard library and of pebble or loky do not serve: they cannot be started inside a
Dask worker, and they leave a child that hangs in C code running when the parent is killed.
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
from solvers.jit import notice

_POLL_SECONDS = 0.1
_LAST_WORDS_SECONDS = 1.0

_Inbox = queue.SimpleQueue[tuple[int, bytes] | None]


class WorkerLost(Exception):
    """The process is gone. The subclass says why."""


class TimedOut(WorkerLost):
    """`steps` has what a generator had yielded by then, pickled: its first answers, and the last."""

    def __init__(self, steps: Sequence[bytes] = ()) -> None:
        super().__init__()
        self.steps = steps


class Crashed(WorkerLost):
    pass


class Abandoned(Exception):
    """Nobody wants the result any more."""


class Worker:
    def __init__(self, abandoned: Callable[[], bool], scratch: str, echo: bool = False) -> None:
        """A killed process cannot tidy up, so its temporary files go into the folder `scratch`.

        With `echo`, it works for someone who watches: its standard error is ours, and small work waits for no compiler.
        """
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
        """Run `function` there, for at most `limit` seconds (0: no limit) from when it has arrived.

        If it raises, the result is a `Failure`.
        """
        with self._ending_on_mishap():
            self._start(function, Message.CALL)
            return self._receive(limit)[1]

    def stream(self, function: Callable[[], Iterable[Any]], limit: float) -> Iterator[Any]:
        """Yield the items of `function()` as they come to exist there, allowing `limit` seconds for each.

        If it raises, the last item is a `Failure`. A stream that is dropped before its end takes the worker with it.
        """
        with self._ending_on_mishap():
            self._start(function, Message.STREAM)
            kind, item = self._receive(limit)
            while kind == Message.ITEM:
                yield item
                if self._abandoned():
                    raise Abandoned
                kind, item = self._receive(limit)
        if item is not None:
            yield item

    def close(self) -> None:
        """End the worker and whatever it has started."""
        self._process.end()

    def _start(self, function: Callable[[], Any], kind: Message) -> None:
        if not self.alive:
            raise EOFError
        send(self._process.input, kind, pickle.dumps(function))
        self._receive(0)

    @contextlib.contextmanager
    def _ending_on_mishap(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, OSError):
            raise Crashed(self._process.cause_of_end()) from None
        except BaseException:
            self.close()
            raise

    def _receive(self, limit: float) -> tuple[int, Any]:
        """A pulse starts the limit anew, and a pause is not held against it."""
        allowed = limit or math.inf
        deadline, pauses = time.monotonic() + allowed, list[float]()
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
                if (
                    isinstance(value, Failure) and value.lost
                ):  # a process that the method lives in has ended
                    self.close()
                    raise Crashed(value.message)
                return kind, value
        raise EOFError

    def _wait(self, deadline: float, steps: list[bytes]) -> tuple[int, bytes] | None:
        while True:
            with contextlib.suppress(queue.Empty):
                return self._inbox.get(
                    timeout=max(0.0, min(_POLL_SECONDS, deadline - time.monotonic()))
                )
            if self._abandoned():
                raise Abandoned
            if not self.alive:
                self.close()  # a process that it started may be holding the pipe open
                with contextlib.suppress(queue.Empty):
                    return self._inbox.get(timeout=_LAST_WORDS_SECONDS)
                return None
            if time.monotonic() >= deadline and self._inbox.empty():
                raise TimedOut(steps)


def _listen(pipe: IO[bytes], inbox: _Inbox) -> None:
    try:
        with pipe, contextlib.suppress(EOFError, OSError):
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
