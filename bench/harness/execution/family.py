"""Ending a worker and every process that it has started.

A process whose parent has crashed is nobody's descendant any more. So each worker has a mark, an environment
variable with a random name, which its descendants inherit.
"""

import sys
from contextlib import suppress

import psutil

_CLOCK_SLACK = 5.0  # seconds


def end_family(worker: psutil.Process | None, mark: str) -> None:
    since = (worker or psutil.Process()).create_time() - _CLOCK_SLACK  # no older process is looked at
    ended: set[psutil.Process] = set()
    # Again until none is left, since one may have started another in the meantime.
    while members := _with_descendants([*filter(None, [worker]), *_marked(mark, since)]) - ended:
        for process in members:
            with suppress(psutil.Error):
                process.kill()
        ended |= members
        worker = None


def end_orphans() -> None:
    """The guard's one task, once the worker's parent is gone."""
    worker = None
    with suppress(psutil.Error):
        found = psutil.Process(int(sys.argv[1]))
        if found.create_time() <= psutil.Process().create_time():  # a later one has only inherited the number
            worker = found
    end_family(worker, sys.argv[2])


def _marked(mark: str, since: float) -> list[psutil.Process]:
    marked = []
    for number in psutil.pids():
        with suppress(psutil.Error, OSError):
            process = psutil.Process(number)
            if process.create_time() >= since and mark in process.environ():
                marked.append(process)
    return marked


def _with_descendants(processes: list[psutil.Process]) -> set[psutil.Process]:
    members: set[psutil.Process] = set()
    for process in processes:
        if process not in members:
            with suppress(psutil.Error):
                members |= {process, *process.children(recursive=True)}
    return members
