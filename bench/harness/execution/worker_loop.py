"""The inside of a worker process."""

import contextlib
import os
import resource
import signal
import sys
import traceback
from multiprocessing.connection import Connection
from pathlib import Path

from bench.harness.execution.outcome import Failure
from solvers.backend import Unsupported

_OUR_FOLDERS = tuple(str(Path(__file__).parents[3] / name) + os.sep for name in ("bench", "problems", "solvers"))


def main() -> None:
    channel_descriptor, lifeline = map(int, sys.argv[1:3])
    del sys.argv[1:]
    if os.fork() == 0:
        os.close(channel_descriptor)
        # A process of its own, because a solver that hangs in C code lets no other thread run.
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)
    os.close(lifeline)
    os.set_inheritable(channel_descriptor, False)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    channel = Connection(channel_descriptor)
    with contextlib.suppress(EOFError):
        while True:
            function = channel.recv()
            channel.send(None)
            try:
                result = function()
            except BaseException as error:
                result = _failure(error)
            channel.send(result)


def _failure(error: BaseException) -> Failure:
    if isinstance(error, Unsupported):
        return Failure("skipped", str(error))
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(_OUR_FOLDERS)]
    if not theirs and isinstance(error, ValueError | ModuleNotFoundError):
        return Failure("error", str(error))
    # The solver's own file says more than the library in which the error surfaced.
    theirs = [frame for frame in theirs if frame.filename == theirs[0].filename]
    where = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    return Failure("error", f"{type(error).__name__}: {error!s:.300}{where}")
