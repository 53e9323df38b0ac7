"""Kernels on several threads, and in child processes."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from problems.scenario import Scenario, cell_fading, pair_fading
from solvers import solve_cell, solve_inner


def large_batches():
    rng = np.random.default_rng(0)
    plan = solve_cell(Scenario(p_bs_dbm=30).cells(cell_fading(rng, 21, (2001,))))
    return np.r_[
        plan.rates.ravel(), solve_inner(Scenario().pairs(pair_fading(rng, 200_003))).sum_rate
    ]


def test_threads_change_no_digit(monkeypatch):
    monkeypatch.setenv("CNOMA_THREADS", "1")
    alone = large_batches()
    monkeypatch.setenv("CNOMA_THREADS", "3")
    with ThreadPoolExecutor(4) as callers:
        assert all(
            np.array_equal(alone, call.result())
            for call in [callers.submit(large_batches) for _ in range(8)]
        )


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_child_processes_can_solve_after_the_parent_has_used_threads(method, monkeypatch):
    monkeypatch.setenv("CNOMA_THREADS", "2")
    expected = large_batches()
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as child:
        assert np.array_equal(child.submit(large_batches).result(120), expected)
