"""Threads over a large batch.

numba's own thread pools abort when used from two threads or after a fork, unless TBB is installed.
Kernels that release the GIL, on a pool of plain threads, are safe in both cases.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from solvers.libraries import thread_count

# In pairs solved. Below this, waking a thread costs more than it saves.
_WORK_PER_THREAD = 40_000
_PARTS_PER_THREAD = 8


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """Give this process's pool, since a forked child inherits none of the threads."""
    return ThreadPoolExecutor(max(os.cpu_count() or 1, thread_count()), thread_name_prefix="cnoma")


def run_in_parts(run: Callable[[int, int], None], count: int, work: int) -> None:
    """Call `run(start, stop)` on ranges that cover `count` items, on as many threads as pays.

    `work` is about how many pairs could be solved in the time that all the items take.
    """
    threads = 1
    if work >= 2 * _WORK_PER_THREAD:
        threads = min(thread_count(), count, work // _WORK_PER_THREAD)
    if threads <= 1:
        run(0, count)
        return
    parts = min(count, threads * _PARTS_PER_THREAD, work // _WORK_PER_THREAD)
    waiting = iter(range(parts))

    def drain() -> None:
        for part in waiting:
            run(count * part // parts, count * (part + 1) // parts)

    try:
        helpers = [_pool(os.getpid()).submit(drain) for _ in range(threads - 1)]
    except RuntimeError:  # the interpreter is shutting down, and starts no more threads
        helpers = []
    drain()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
