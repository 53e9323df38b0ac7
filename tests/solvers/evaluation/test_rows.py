"""Given powers and points in coupled cells."""

from dataclasses import replace

import numpy as np
import pytest

from problems import Cell, draw_cells
from problems.checks import BadInput
from solvers import evaluate, solve_cell
from solvers.evaluation.batches import flat
from solvers.evaluation.diagnosis import plan_faults
from solvers.evaluation.plans import rechecked
from solvers.results import joined
from tests.solvers.cell.pair_cells import WAYS, any_pairs, awkward_cells

pytestmark = pytest.mark.filterwarnings("error")
CELL = Cell([1, 2, 4, 8, 16], np.ones((5, 5)), np.ones(5), 30, 1, 0.5, budget="shared")
PAIRS = [[2, -1], [3, 0], [4, 1]]


def faults(cell, plan):
    return plan_faults(flat(cell), joined([plan], (1,)))[0].tolist()


@pytest.mark.parametrize("selective", [False, True])
@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
@pytest.mark.parametrize(("mode", "relay"), WAYS)
def test_the_optimums_points_and_its_powers_alone_give_it_again(mode, relay, objective, selective):
    cells = awkward_cells(
        1, 7, 18, selective, budget="shared", mode=mode, relay=relay, objective=objective
    )
    best = solve_cell(cells, pairing="optimal")
    for given in ({"point": best.point}, {"p_bs_used": best.p_bs_used}, {}):
        plan = evaluate(cells, best.pairs[..., ::-1], **given)
        np.testing.assert_array_equal(plan.users_served, best.users_served)
        np.testing.assert_allclose(plan.value, best.value, rtol=1e-7, atol=1e-7)


def test_the_optimums_powers_may_be_rounded_to_float32():
    cells = replace(draw_cells("macro", users=20, count=50, p_bs_dbm=40), budget="shared")
    best = solve_cell(cells, pairing="optimal")
    plan = evaluate(cells, best.pairs, p_bs_used=best.p_bs_used.astype(np.float32))
    np.testing.assert_array_equal(plan.users_served, best.users_served)
    np.testing.assert_allclose(plan.value, best.value, atol=1e-4)


def test_each_pair_gets_the_best_point_at_its_power_in_any_order_of_the_rows():
    plan = evaluate(CELL, PAIRS[::-1], p_bs_used=[15, 10, 5])
    assert plan.pairs.tolist() == PAIRS and plan.p_bs_used.tolist() == [5, 10, 15]
    for row, power in zip(PAIRS, (5, 10, 15), strict=True):
        own = evaluate(replace(CELL, budget="own", p_bs=power), PAIRS)
        assert plan.rates[row[0]] == pytest.approx(own.rates[row[0]], rel=1e-12)


def test_without_powers_a_point_is_at_an_equal_share():
    plan, own = (
        evaluate(cell, PAIRS, 0.8, 0.0) for cell in (CELL, replace(CELL, budget="own", p_bs=10))
    )
    np.testing.assert_array_equal(plan.rates, own.rates)
    assert plan.users_served == 5 and plan.p_bs_used.tolist() == [10, 10, 10]


@pytest.mark.parametrize("point", [(), (0.8, 0.0)])
@pytest.mark.parametrize(
    ("power", "served"),
    [
        ([10, 10, 10 + 2e-8], 5),
        ([10, 10, 10 + 2.9e-5], 5),  # scaled down to the budget
        ([10, 10, 10 + 3.1e-5], 0),
        (np.float32([10, 10, 10 + 1e-5]), 5),
        (np.float32([10, 10, 10 + 3.2e-5]), 0),
        ([10.1, 10, 10], 0),  # a lone user's counts
        ([10, 0.001, 20], 0),  # and that of a pair that fails
        ([10, -5, 21], 0),
        ([10, np.inf, 10], 0),
        ([1e308, 1e308, 1e308], 0),
        ([10, -5, 20], 3),
        ([10, np.nan, 20], 3),
        ([np.nan, 10, 20], 4),
        ([0.1, 9, 20], 4),
    ],
)
def test_the_sum_of_the_powers(power, served, point):
    plan = evaluate(CELL, PAIRS, *point, p_bs_used=power)
    assert plan.users_served == rechecked(CELL, plan).users_served == served
    assert (plan.sum_rate > 0) == (plan.value > 0) == (served > 0)
    assert all(("over the budget" in fault) == (served == 0) for fault in faults(CELL, plan))


@pytest.mark.parametrize("power", [-1.0, np.nan])
def test_a_power_that_is_none_serves_nobody_even_at_a_threshold_of_0(power):
    cell = replace(CELL, r_min=0)
    assert evaluate(cell, PAIRS, p_bs_used=[0, 0, 30]).users_served == 5
    assert evaluate(cell, PAIRS, p_bs_used=[power, power, 30]).users_served == 2


def test_faults_name_the_cause():
    plan = evaluate(CELL, PAIRS, [0, 0.8, 1.5], 0.0, p_bs_used=[10, -1, 10])
    assert faults(CELL, plan) == ["", "p_bs_used is negative", "alpha is outside [0, 1]"]
    plan = evaluate(CELL, PAIRS, 0.8, 0.0, p_bs_used=[10, 0.5, 10])
    assert faults(CELL, plan) == ["", "the weak user's rate is below r_min", ""]


def test_row_k_is_on_subchannel_k_where_the_higher_gain_and_then_the_higher_rank_is_strong():
    gains = [[9, 1, 5, 7], [3, 3, 8, 2]]
    cell = Cell([2, 1, 3, 4], np.zeros((4, 4)), np.zeros(4), 10, 0, 1, gain_subchannel=gains)
    assert evaluate(cell, [[2, 3], [1, 0]]).pairs.tolist() == [[3, 2], [0, 1]]
    plan = evaluate(cell, [[1, 0], [3, 2]])
    assert plan.pairs.tolist() == [[0, 1], [2, 3]]
    np.testing.assert_allclose(
        plan.rates, [np.log2(1 + 90 * 9 / 20), 1, np.log2(1 + 80 * 19 / 40), 1]
    )


@pytest.mark.parametrize("fallback", ["none", "alone"])
@pytest.mark.parametrize("objective", ["sum-rate", "max-min", "min-power"])
def test_under_own_budgets_too_a_plans_points_and_powers_give_it_again(objective, fallback):
    cells = awkward_cells(
        2, 7, 240, selective=True, mode="hybrid", objective=objective, fallback=fallback
    )
    plan = evaluate(cells, any_pairs(cells))
    for given in ({"point": plan.point}, {"p_bs_used": plan.p_bs_used}):
        again = evaluate(cells, plan.pairs, **given)
        np.testing.assert_array_equal(again.served, plan.served)
        np.testing.assert_allclose(again.value, plan.value, rtol=1e-6)


def test_own_budgets_are_not_divided():
    cells = awkward_cells(3, 4, 3, selective=True)
    with pytest.raises(BadInput, match="p_bs_used differs from p_bs"):
        evaluate(cells, any_pairs(cells), p_bs_used=cells.p_bs[:, None] * [0.5, 1])
