"""Published results for conventional NOMA, with S ≥ W."""

import numpy as np
import pytest

from problems import Cell, InnerProblem
from solvers import solve_cell, solve_inner


def two_users():
    weak, strong = np.sort(10 ** np.random.default_rng(0).uniform(-2, 4, (2, 2000)), axis=0)
    return strong, weak


def noma_cells(gain, r_min, **extended):
    return Cell(
        gain,
        np.zeros(gain.shape + gain.shape[-1:]),
        np.zeros(gain.shape),
        1,
        0,
        r_min,
        "noma",
        **extended,
    )


def gains():
    return 10 ** np.random.default_rng(1).uniform(0, 3, (1000, 8))


def test_the_least_power_is_that_of_zhang_wang_zheng_and_yang():
    gs, gw = two_users()
    needs = np.random.default_rng(1).uniform(0, 4, (2, 2000))
    pairs = InnerProblem(
        gs,
        gw,
        1,
        1,
        1e6,
        1,
        0,
        "noma",
        r_min_strong=needs[0],
        r_min_weak=needs[1],
        objective="min-power",
    )
    strong, weak = 2**needs - 1
    np.testing.assert_allclose(
        solve_inner(pairs).value, weak / gw + strong * (1 + weak) / gs, rtol=1e-11
    )


def test_the_max_min_split_is_that_of_zhu_and_wang():
    S, W = two_users()
    best = solve_inner(InnerProblem(S, W, 1, 1, 1, 1, 0, "noma", objective="max-min"))
    np.testing.assert_allclose(
        1 - best.alpha, (np.sqrt((S + W) ** 2 + 4 * S * W**2) - (S + W)) / (2 * S * W), rtol=1e-7
    )
    np.testing.assert_allclose(best.rate_strong, best.rate_weak, rtol=1e-9)


def test_nested_is_optimal_if_each_threshold_is_the_users_oma_rate():
    cells = noma_cells(gains(), 0, r_min_user=np.log2(1 + gains()) / 2)
    best, nested, shifted = (
        solve_cell(cells, pairing=name) for name in ("blossom", "nested", "shifted")
    )
    assert (nested.users_served == 8).all() and (shifted.value < best.value).all()
    np.testing.assert_allclose(nested.value, best.value, rtol=1e-12)


@pytest.mark.parametrize(("r_min", "rival"), [(1, "blossom"), (2, "blossom"), (0.2, "hungarian")])
def test_with_one_threshold_shifted_is_optimal_wherever_it_serves_everyone(r_min, rival):
    cells = noma_cells(gains(), r_min)
    best, nested, shifted = (
        solve_cell(cells, pairing=name) for name in (rival, "nested", "shifted")
    )
    full = shifted.users_served == 8
    assert full.sum() > 100 and (nested.value < best.value)[full].all()
    np.testing.assert_allclose(shifted.value[full], best.value[full], rtol=1e-12)


def test_shifted_can_lose_below_one_bit_or_by_leaving_users_out():
    low = noma_cells(np.array([0.22, 0.22, 0.24, 1000]), np.log2(1.1))
    tight = noma_cells(np.array([1.1, 3, 5, 99]), 1)
    best, shifted = (solve_cell(low, pairing=name) for name in ("blossom", "shifted"))
    assert best.users_served == shifted.users_served == 4 and best.value > shifted.value + 0.05
    assert [solve_cell(tight, pairing=name).users_served for name in ("blossom", "shifted")] == [
        4,
        2,
    ]
