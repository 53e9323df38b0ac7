"""`python -m tests.benchmarks.model_cells`: any model's optimum in any cell, beside its rivals.

Name some of `plain`, `efficiency` and `downlink` to run only those. `--quick` takes fewer cells.
`--cpu` counts processor time on one thread, which suits a busy machine.
"""

import os
import statistics
import sys
import time
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from bench.drawing.numbers import duration
from bench.harness.storage.provenance import processor
from problems import draw_cells
from solvers import solve_cell
from solvers.libraries import THREADS_VARIABLE, core_count
from solvers.subchannel.backend import StoppedEarly, Unsupported
from tests.benchmarks import model_cells_rival
from tests.solvers.small_models import example

IS_QUICK = "--quick" in sys.argv
CLOCK = time.process_time if "--cpu" in sys.argv else time.perf_counter
JOINT_SECONDS = 10 if IS_QUICK else 120
optimum = partial(solve_cell, pairing="optimal")


def timed(call, *arguments):
    start = CLOCK()
    result = call(*arguments)
    return result, CLOCK() - start


def print_row(*entries):
    print(f"| {' | '.join(map(str, entries))} |", flush=True)


def print_head(*titles):
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def plain():
    """Our mean on 100 cells, as one batch and one by one, beside the plain method's median."""
    ours = "`optimal`, mean", "Ratio", "Cell by cell", "Proven"
    print_head("`harvest`, one budget", "Plain method, median", "Its slowest", *ours)
    for title, users, selective in (("20 users", 20, False), ("10 users, selective", 10, True)):
        drawn = {"model": example("harvest"), "budget": "shared", "selective": selective}
        cells = draw_cells("macro", users, 100, **drawn)
        some = [cells[at] for at in range(9 if IS_QUICK else 100)]
        optimum(cells[:20])
        model_cells_rival.solve(some[0])
        best, seconds = timed(optimum, cells)
        found, rival = zip(*(timed(model_cells_rival.solve, each) for each in some), strict=True)
        singly = statistics.mean(timed(optimum, each)[1] for each in some)
        expected = np.column_stack([best.users_served, best.value])[: len(some)]
        np.testing.assert_allclose(found, expected, rtol=3e-5)
        median = statistics.median(rival)
        times = map(duration, (median, max(rival), seconds / 100))
        ratios = f"{median / (seconds / 100):.0f}×", f"{median / singly:.1f}×"
        print_row(title, *times, *ratios, f"{best.proven.sum()} of 100")


def efficiency():
    """Our pair's energy efficiency, as a multiple of the time for its sum rate under one budget."""
    print_head("Our pair", "`sum-rate`, shared", "Efficiency, own", "Efficiency, shared", "Proven")
    count = 300 if IS_QUICK else 1000
    settings = [("macro", 20, False), ("paper", 20, False), ("macro", 10, True)]
    for channel, users, selective in settings:
        shared = draw_cells(channel, users, count, budget="shared", selective=selective)
        efficient = replace(shared, objective="energy-efficiency")
        ways = shared, replace(efficient, budget="own"), efficient
        plans = [optimum(cells) for cells in ways]
        turns = [[timed(optimum, cells)[1] for cells in ways] for _ in range(1 if IS_QUICK else 3)]
        unit, *others = np.median(turns, axis=0)
        print_row(
            f"`{channel}`, {users} users{', selective' * selective}",
            duration(unit / count),
            *(f"{each / unit:.1f}×" for each in others),
            f"{sum(plan.proven.sum() for plan in plans)} of {3 * count}",
        )


def downlink_cells(users, subchannels, count):
    sizes = {"group_size": 3, "subchannels": subchannels, "subchannels_per_user": subchannels}
    drawn = {"model": example("downlink"), "budget": "shared", "selective": True, "r_min": 0}
    cells = draw_cells("macro", users, count, **drawn, **sizes)
    return replace(cells, weight=np.random.default_rng(0).uniform(0.5, 2, (count, users)))


def by_joint(cell):
    """Give the time that `joint` takes and its value, or None if it does not finish."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", StoppedEarly)
        try:
            plan, seconds = timed(solve_cell, cell, f"scip[time_limit={JOINT_SECONDS}]", "joint")
        except (StoppedEarly, Unsupported):
            return None
    return seconds, plan.value


def downlink():
    """Weighted users, up to 3 on a subchannel and on any number of them, under one budget."""
    print_head("`downlink`", "`optimal`, mean", "Proven", "Its first cell", "`joint` on that")
    count = 5 if IS_QUICK else 100
    optimum(downlink_cells(4, 2, 2))
    joint_finishes = True
    for users, subchannels in ((3, 2), (4, 2), (6, 3), (8, 4), (10, 5)):
        cells = downlink_cells(users, subchannels, count)
        best, seconds = timed(optimum, cells)
        joint = by_joint(cells[0]) if joint_finishes else None
        joint_text = f"open at {JOINT_SECONDS} s" if joint_finishes else "not run"
        if joint_finishes := joint is not None:
            np.testing.assert_allclose(joint[1], best.value[0], rtol=1e-4)
            joint_text = duration(joint[0])
        print_row(
            f"{users} users, {subchannels} subchannels",
            duration(seconds / count),
            f"{best.proven.sum()} of {count}",
            duration(timed(optimum, cells[0])[1]),
            joint_text,
        )


if __name__ == "__main__":
    if CLOCK is time.process_time:
        os.environ[THREADS_VARIABLE] = "1"
    print(f"{processor()}, {core_count()} cores; times are for one cell")
    tables = plain, efficiency, downlink
    for table in [each for each in tables if each.__name__ in sys.argv] or tables:
        table()
