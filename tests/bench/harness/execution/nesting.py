"""What the tests run in nested workers. It imports little, since each of them imports it."""

import ctypes
import os
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from functools import partial

from bench.harness.execution.worker import Worker
from solvers.jit import notice


def items_then(ending, pause=0.0):
    for item in (0, None, 2):
        time.sleep(pause)
        yield item
    ending()


def in_a_worker(function):
    with closing(Worker(lambda: False, tempfile.gettempdir())) as worker:
        return worker.call(function, 0)


def leave_a_child(mark, ending, above=()):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    mark.with_suffix(".part").write_text(
        " ".join(map(str, (*above, os.getpid(), child.pid))), encoding="utf-8"
    )
    mark.with_suffix(".part").rename(mark)
    ending()


def hang(depth, mark, above=()):
    """That many workers down, start a child, write all the process ids, and hang with the GIL."""
    if depth:
        in_a_worker(partial(hang, depth - 1, mark, (*above, os.getpid())))
    else:
        leave_a_child(mark, partial(ctypes.PyDLL(None).sleep, 600), above)


def compile_at_depth(depth):
    if depth:
        in_a_worker(partial(compile_at_depth, depth - 1))
    else:
        notice.on_compiling()
        notice.on_compiling()


def wait_until_gone(mark):
    from tests.bench.running import gone, wait_for

    wait_for(
        lambda: all(gone(int(number)) for number in mark.read_text(encoding="utf-8").split()), 20
    )


def build_slowly(seconds):
    with notice.while_building():
        time.sleep(seconds)
