import math
import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import arrays
from hypothesis.strategies import booleans, integers, sampled_from
from scipy.optimize import linear_sum_assignment

from problems.scenario import Scenario, cell_fading, pair_fading
from solvers import solve_cell, solve_inner
from solvers.cell.fast.searches import best_matching
from solvers.cell.matching.assignment import assign, workspace
from solvers.jit.lanes import WIDTH, load, store
from solvers.jit.logarithm import add_series, log2_1p, reduced


@numba.njit(error_model="numpy")
def logarithms(x, y, out):
    for at in range(0, x.size, WIDTH):
        store(out, at, log2_1p(load(x, at)))
        whole, z = reduced(load(x, at), load(y, at))
        store(out, x.size + at, add_series(whole, z))


def test_the_logarithms_are_accurate_and_vectorised():
    x, y = 10 ** np.random.default_rng(0).uniform(-30, 30, (2, 80_000))
    x[:8] = 0, 1, 3, 2**0.5 - 1, 2**0.5, 1e-300, 1e30, 0.41
    out = np.empty((2, x.size))
    logarithms(x, y, out)
    np.testing.assert_allclose(out[0], np.log1p(x) / np.log(2), rtol=1e-15)
    np.testing.assert_allclose(out[1, 8:], np.log2(x[8:] / y[8:]), rtol=1e-15, atol=1e-15)
    assert re.search(
        r"vdivpd|divpd|fdiv\S*\.2d|fdiv\s+v\d+\.2d",
        logarithms.inspect_asm(logarithms.signatures[0]),
    )


@numba.njit(error_model="numpy")
def cheapest_assignment(flat, size, guess_prices):
    space = workspace(size)
    assign(flat, size, space, guess_prices)
    return space[0], space[1][:size]


@given(
    integers(1, 30).flatmap(
        lambda n: arrays(float, (n, n), elements=sampled_from([0, 1, 2, -3.5, 1e-9, 500]))
    ),
    booleans(),
)
def test_the_assignment_and_its_duals_are_optimal(cost, guess_prices):
    flat = np.pad(cost, ((0, 0), (0, -len(cost) % WIDTH))).ravel()
    column, price = cheapest_assignment(flat, len(cost), guess_prices)
    rows = np.arange(len(cost))
    assert sorted(column) == list(rows)
    assert cost[rows, column].sum() == pytest.approx(
        cost[linear_sum_assignment(cost)].sum(), abs=1e-11
    )
    assert ((cost - price).min(axis=1) >= (cost - price)[rows, column] - 1e-11).all()


@pytest.mark.parametrize("half", range(1, 8))
def test_the_enumeration_visits_every_pairing_and_finds_a_planted_one(half):
    planted = np.random.default_rng(half).permutation(2 * half).reshape(half, 2)
    weights = np.zeros((2 * half, 2 * half))
    weights[planted[:, 0], planted[:, 1]] = 1
    order, visited, _ = best_matching(weights + weights.T, np.zeros(weights.shape))
    assert visited == math.prod(range(1, 2 * half, 2))
    assert set(map(frozenset, order.reshape(half, 2))) == set(map(frozenset, planted))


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
