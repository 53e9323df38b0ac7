"""The inside of a worker process."""

import contextlib
import os
import resource
import signal
import sys
from multiprocessing.connection import Connection

from bench.harness.execution.failures import failure_of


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
            function, streaming = channel.recv()
            channel.send(None)
            try:
                if streaming:
                    for item in function():
                        channel.send((False, item))
                result = None if streaming else function()
            except BaseException as error:
                result = failure_of(error)
            channel.send((True, result))
