"""A worker process that can be killed at a deadline, seen from its parent.

The process pools of the standard library and of pebble or loky do not serve: they cannot be started inside a
Dask worker, and they leave a child that hangs in C code running when the parent is killed.
"""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import Pipe
from typing import Any

from solvers.cores import THREADS_VARIABLE

_POLL_SECONDS = 0.1
# One core a worker, so that times do not depend on what the other cores are doing.
_ONE_THREAD = dict.fromkeys((THREADS_VARIABLE, "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START = "import sys; sys.path[:] = sys.argv[3:]; from bench.harness.execution.worker_loop import main; main()"


class WorkerLost(Exception):
    """The process is gone. The subclass says why."""


class TimedOut(WorkerLost):
    pass


class Crashed(WorkerLost):
    pass


class Abandoned(Exception):
    """Nobody wants the result any more."""


class Worker:
    def __init__(self, abandoned: Callable[[], bool], scratch: str) -> None:
        """A killed process cannot tidy up, so its temporary files go into the folder `scratch`."""
        self._abandoned = abandoned
        self._channel, theirs = Pipe()
        # Nothing is ever written to the lifeline. It closes when this process ends, however it ends.
        watched, self._lifeline = Pipe(duplex=False)
        descriptors = (theirs.fileno(), watched.fileno())
        with theirs, watched:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, descriptors), *sys.path],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=descriptors,
                start_new_session=True,
                env=_ONE_THREAD | dict(os.environ) | {"TMPDIR": scratch},
            )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(self, function: Callable[[], Any], limit: float) -> Any:
        """Run `function` there, for at most `limit` seconds (0: no limit) from when it has arrived.

        If it raises, the result is a `Failure`.
        """
        with self._ending_on_mishap():
            self._start(function, streaming=False)
            return self._receive(limit)[1]

    def stream(self, function: Callable[[], Iterable[Any]], limit: float) -> Iterator[Any]:
        """Yield the items of `function()` as they come to exist there, allowing `limit` seconds for each.

        If it raises, the last item is a `Failure`. A stream that is dropped before its end takes the worker with it.
        """
        with self._ending_on_mishap():
            self._start(function, streaming=True)
            ended, item = self._receive(limit)
            while not ended:
                yield item
                ended, item = self._receive(limit)
        if item is not None:
            yield item

    def _start(self, function: Callable[[], Any], streaming: bool) -> None:
        self._channel.send((function, streaming))
        self._receive(0)

    @contextlib.contextmanager
    def _ending_on_mishap(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, OSError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(0.5)
            self.close()
            raise Crashed(_cause(self._process.returncode)) from None
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """End the worker and whatever it has started."""
        if not self._channel.closed:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._channel.close()
            self._lifeline.close()

    def _receive(self, limit: float) -> Any:
        deadline = time.monotonic() + (limit or float("inf"))
        while not self._channel.poll(max(0.0, min(_POLL_SECONDS, deadline - time.monotonic()))):
            if self._abandoned():
                raise Abandoned
            if not self.alive:  # a process that it started may be holding the channel open
                raise EOFError
            if time.monotonic() >= deadline:
                raise TimedOut
        return self._channel.recv()


def _cause(status: int) -> str:
    if status >= 0:
        return f"the solver's process exited with status {status}"
    names = {number.value: number.name for number in signal.Signals}
    return f"the solver's process crashed: {signal.strsignal(-status)} ({names.get(-status, -status)})"
