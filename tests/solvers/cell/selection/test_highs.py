"""HiGHS beside the rest of a program: forks, threads and Ctrl-C."""

import multiprocessing
import os
import threading
import time
from _thread import interrupt_main
from pathlib import Path

import numpy as np
import pytest

from solvers import solve_cell
from solvers.cell.candidates import Slots, all_groups
from solvers.cell.selection import highs
from tests.solvers.cell.pair_cells import awkward_cells

THREADS = Path("/proc/self/task")


def value_by_highs():
    cell = awkward_cells(15, 41, 45, budget="shared", mode="hd")[38]
    return solve_cell(cell, pairing="optimal").value


def hard_program():
    """Packing triples into 39 users with two more knapsacks, which takes HiGHS minutes."""
    rng = np.random.default_rng(0)
    members = all_groups(39, 3)[::3]
    program = highs.Program(Slots(39, members, None, 13).resources, np.full(len(members), 3), 39)
    weights = rng.uniform(1, 2, len(members))
    program.maximise(weights)
    program.limit(weights, 19.123456789)
    return program


@pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_gives_the_same_answer():
    expected = value_by_highs()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(value_by_highs).get(timeout=120) == expected


def wait_for_highs():
    for thread in threading.enumerate():
        if thread.name == "cnoma-highs":
            thread.join(120)
            assert not thread.is_alive()


def test_ctrl_c_is_seen_while_highs_runs_and_stops_it():
    program = hard_program()
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.2, interrupt_main).start()
        program.solve(gap=0.0, nodes=10**9)
    wait_for_highs()


@pytest.mark.skipif(not THREADS.exists(), reason="it counts threads by /proc")
def test_highs_starts_no_threads_beside_the_one_that_it_runs_in():
    program = hard_program()
    wait_for_highs()
    before = len(list(THREADS.iterdir()))
    counts = []

    def count_and_interrupt():
        time.sleep(0.2)
        counts.append(len(list(THREADS.iterdir())))
        interrupt_main()

    with pytest.raises(KeyboardInterrupt):
        threading.Thread(target=count_and_interrupt).start()
        program.solve(gap=0.0, nodes=10**9)
    wait_for_highs()
    assert counts[0] <= before + 2  # the counter, and the one in which HiGHS runs
