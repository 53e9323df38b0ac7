"""What the benchmarks share: ways to one result that take turns, and tables in Markdown.

A way is a function of no arguments. A dictionary of ways has their names as its keys.
"""

import os
import statistics
from itertools import product

import numpy as np

from bench.harness.execution.jobs import time_once
from solvers.libraries import THREADS_VARIABLE


def check_agreement(ways):
    """Call each way once, which warms it up, and make sure that all give the same numbers."""
    first, *others = (call() for call in ways.values())
    for numbers in others:
        np.testing.assert_allclose(numbers, first, rtol=0, atol=1e-9)


def race(ways, rounds, turn_seconds=0.0):
    """Give each way's median seconds a call. A turn has one call or more, and `turn_seconds`.

    Threads need long turns, as a virtual machine may give its second core only to a lasting load.
    """
    seconds = {name: [] for name in ways}
    for _, (name, call) in product(range(rounds), ways.items()):
        times = [time_once(call)[1]]
        while sum(times) < turn_seconds:
            times.append(time_once(call)[1])
        seconds[name].append(statistics.median(times))
    return {name: statistics.median(values) for name, values in seconds.items()}


def on_threads(count, call):
    """Call a way with so many threads for the kernels. Later calls keep that number."""
    os.environ[THREADS_VARIABLE] = str(count)
    return call()


def print_table(head, rows):
    """Print a table, each row as soon as it is known."""
    print_row(head)
    print_row(["---"] * len(head))
    for row in rows:
        print_row(row)
    print(flush=True)


def print_row(cells):
    print(f"| {' | '.join(cells)} |", flush=True)
