"""What given rows, points and powers achieve under a model, against sums that are written out."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from problems import Array, Cell, Outcome, model
from solvers import evaluate
from tests.solvers.small_models import example

NAN = np.nan
DOWNLINK = example("downlink")
CELL = Cell([1, 8, 2, 4, 16], p_bs=6, r_min=0, model=DOWNLINK, group_size=3, p_circuit=1)
ROWS = [[0, 4, 2], [3, 1]]
POINT = [[0.1, 0.3, 0.6], [0.25, 0.75, NAN]]


def downlink_rates(power, gains, shares):
    heard = np.cumsum(shares) - shares
    snr = power * np.array(gains)
    return np.log2(1 + shares * snr / (heard * snr + 1))


def test_a_point_is_in_the_models_order_and_the_rows_are_sorted():
    plan = evaluate(CELL, ROWS, point=POINT)
    assert plan.pairs.tolist() == [[1, 3, -1], [4, 2, 0]]
    np.testing.assert_array_equal(plan.point, POINT[::-1])
    assert plan.rates[[4, 2, 0]] == approx(downlink_rates(6, [16, 2, 1], POINT[0]))
    assert plan.rates[[1, 3]] == approx(downlink_rates(6, [8, 4], POINT[1][:2]))
    assert (plan.users_served, plan.value) == (5, approx(plan.rates.sum()))


@pytest.mark.parametrize("absent", [0.0, 7.0, -np.inf])
@pytest.mark.parametrize("row", [[3, 1], [-1, 3, 1], [1, -1, 3], {1, 3}, np.array([1, 3])])
def test_an_absent_users_entry_is_ignored_wherever_the_row_has_its_blank(row, absent):
    plan = evaluate(CELL, [ROWS[0], row], point=[POINT[0], [0.25, 0.75, absent]])
    assert np.array_equal(plan.rates, evaluate(CELL, ROWS, point=POINT).rates)
    assert np.isnan(plan.point[0, 2])


@pytest.mark.parametrize("budget", ["own", "shared"])
@pytest.mark.parametrize("objective", ["max-min", "min-power", "energy-efficiency"])
def test_each_objective_combines_the_groups(objective, budget):
    cell = replace(CELL, objective=objective, budget=budget)
    is_chosen = objective != "max-min" or budget == "shared"
    power = [4, 1.5] if is_chosen else [6, 6]
    values = [
        downlink_rates(power[0], [16, 2, 1], POINT[0]).sum(),
        downlink_rates(power[1], [8, 4], POINT[1][:2]).sum(),
    ]
    efficiency = sum(values) / (sum(power) + 2)
    expected = {"max-min": min(values), "min-power": sum(power), "energy-efficiency": efficiency}
    plan = evaluate(cell, ROWS, point=POINT, p_bs_used=power)
    assert plan.value == approx(expected[objective])
    assert plan.energy_efficiency(cell.p_circuit) == approx(efficiency)


def test_a_group_is_served_whole_or_not_at_all_and_then_draws_nothing():
    cell = replace(CELL, r_min_user=[5, 0, 0, 0, 0], objective="energy-efficiency")
    plan = evaluate(cell, ROWS, point=POINT)
    assert plan.served.tolist() == [False, True, False, True, False]
    assert plan.value == approx(downlink_rates(6, [8, 4], POINT[1][:2]).sum() / (6 + 1))


@pytest.mark.parametrize(("rows", "served"), [([], 0), ([[], [2]], 1), ([[4, 1]], 2)])
def test_users_may_be_left_out_and_subchannels_empty(rows, served):
    plan = evaluate(CELL, rows)
    assert (plan.users_served, plan.pairs.shape) == (served, (2, 3))
    assert (plan.pairs[1] == -1).all() and np.isnan(plan.point[1]).all()


def test_a_row_of_a_size_that_the_model_does_not_take_serves_nobody():
    cell = Cell([90, 10, 30, 40, 50], p_bs=10, r_min=0, model=example("three"))
    assert evaluate(cell, [[0, 1, 2], [3, 4]]).served.tolist() == [True] * 3 + [False] * 2


def test_each_user_must_stand_once_only_where_a_model_of_one_size_fills_the_cell():
    full = Cell([1, 2, 3, 4], p_bs=1, r_min=0, model=example("harvest"))
    with pytest.raises(ValueError, match="no user -1"):
        evaluate(full, [[0, 1], [2, -1]])
    assert evaluate(replace(full, subchannels=3), [[0, 1], [2]]).users_served == 2


@pytest.mark.parametrize(
    ("rows", "per_user", "words"),
    [
        ([[0, 1], [1, 2]], 1, "user 1 .* 2 subchannels.*subchannels_per_user is 1"),
        ([[0, 0], [1, 2]], 2, "user 0 .* one subchannel"),
        ([[0, 5]], 1, "no user 5"),
        ([[0, 1, 2, 3]], 1, r"\(\.\.\., 2, 3\)"),
        ([[0], [1], [2]], 1, r"\(\.\.\., 2, 3\)"),
    ],
)
def test_rows_that_are_no_plan_are_refused(rows, per_user, words):
    with pytest.raises(ValueError, match=words):
        evaluate(replace(CELL, subchannels_per_user=per_user), rows)


def test_a_users_rate_is_the_sum_over_its_subchannels_and_everyone_counts_as_served():
    gains = [[1, 8, 2, 4, 16], [3, 3, 3, 3, 1]]
    cell = replace(CELL, gain_subchannel=gains, subchannels_per_user=2)
    plan = evaluate(cell, [[4], [4, 0]], point=[[1, NAN, NAN], [0.2, 0.8, NAN]])
    assert plan.pairs.tolist() == [[4, -1, -1], [0, 4, -1]]
    second = downlink_rates(6, [3, 1], [0.2, 0.8])
    assert plan.rates == approx([second[0], 0, 0, 0, np.log2(97) + second[1]])
    assert plan.users_served == 5


@model(
    users=range(1, 3),
    variables={"time": Array((0, 1), "users"), "level": {1, 2}},
    minimize=True,
    data={"cost": ("subchannels", "users"), "base": ()},
    order_by="deadline",
)
def queue(group, time, level):
    return Outcome(value=group.data["base"] * level + (time * group.data["cost"]).sum())


@pytest.mark.parametrize(("objective", "value"), [("sum-rate", 345), ("max-min", 230)])
def test_data_by_subchannel_reaches_a_model_without_rates_in_its_order(objective, value):
    data = {"cost": [[10, 20, 30], [1, 2, 30]], "base": 100, "deadline": [2, 1, 0]}
    cell = Cell(model=queue, data=data, r_min=5, objective=objective)
    plan = evaluate(cell, [[1, 0], [2]], point=[[0.5, 0.5, 1], [1, NAN, 2]])
    assert plan.pairs.tolist() == [[0, 1], [2, -1]]
    assert (plan.users_served, plan.value, plan.sum_rate) == (3, value, 0)


@model(users=1)
def two_ways(group):
    return [Outcome([3.0], power=5.0), Outcome([2.0], power=1.0)]


@pytest.mark.parametrize(
    ("objective", "p_circuit", "rate"),
    [
        ("sum-rate", 0, 3),
        ("min-power", 0, 2),
        ("energy-efficiency", 1, 2),
        ("energy-efficiency", 100, 3),
    ],
)
def test_the_cells_objective_chooses_among_a_models_outcomes(objective, p_circuit, rate):
    cell = Cell([1], r_min=1, model=two_ways, objective=objective, p_circuit=p_circuit)
    assert evaluate(cell, [[0]], point=np.empty((1, 0))).sum_rate == rate


def test_a_point_with_one_nan_is_no_point():
    plan = evaluate(CELL, ROWS, point=[[0.1, NAN, 0.6], POINT[1]])
    assert plan.proposed.tolist() == [True, False] and np.isnan(plan.point[1]).all()


def test_the_plans_of_a_batch_may_differ_in_their_numbers_of_rows():
    plans = [[], [np.array([3])], ROWS, np.array([[0, 1], [2, 3]])]
    assert evaluate(CELL, plans).users_served.tolist() == [0, 1, 5, 4]
