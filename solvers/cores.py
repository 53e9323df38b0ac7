"""How many cores there are, and how many a batch may use."""

import os

from problems.checks import BadInput

THREADS_VARIABLE = "CNOMA_THREADS"


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    wanted = os.environ.get(THREADS_VARIABLE)
    if not wanted:
        return core_count()
    if not wanted.isdecimal() or int(wanted) < 1:
        raise BadInput(f"{THREADS_VARIABLE} is {wanted!r}, but it must be a whole number of at least 1")
    return int(wanted)
