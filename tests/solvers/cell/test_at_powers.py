"""The best points of given rows at given powers."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from problems import Cell, Group, Outcome, draw_cells, model
from solvers import evaluate, solve_inner
from tests.solvers.small_models import example

ROWS = [[0, 1], [2, 3]]


@model(users=2, variables={"x": (0, 4)})
def amplified(group, x):
    """The users add their power x to the base station's."""
    return Outcome(np.log2(1 + (group.p_bs + x) * group.gain), power=group.p_bs + x)


def test_each_group_gets_its_optimum_at_its_power():
    harvest = example("harvest")
    cell = Cell([9, 2, 30, 4], np.ones((4, 4)), p_bs=20, r_min=0.5, model=harvest, budget="shared")
    plan = evaluate(cell, ROWS, p_bs_used=[15, 5])
    groups = Group(harvest, [[9, 2], [30, 4]], gain_d2d=1, p_bs=[15, 5], r_min=0.5)
    assert plan.p_bs_used.tolist() == [15, 5]
    assert plan.value == approx(solve_inner(groups).value.sum(), rel=2e-5)


def test_under_min_power_a_group_adds_just_what_its_thresholds_need():
    cell = Cell([2, 1, 4, 0.5], p_bs=3, r_min=2, model=amplified, objective="min-power")
    plan = evaluate(cell, ROWS, p_bs_used=[1, 2.5])
    assert plan.point[:, 0] == approx([3 / 1 - 1, 3 / 0.5 - 2.5], rel=1e-4)


@pytest.mark.parametrize("budget", ["own", "shared"])
def test_no_point_of_a_grid_is_more_efficient(budget):
    fields = {"objective": "energy-efficiency", "p_circuit": 3, "budget": budget}
    cell = Cell([2, 1, 4, 0.5], p_bs=3, r_min=0.1, model=amplified, **fields)
    grid = np.stack(np.meshgrid(*[np.linspace(0, 4, 201)] * 2), axis=-1)[..., None]
    on_grid = evaluate(cell, ROWS, point=grid, p_bs_used=[0.2, 0.5]).value.max()
    plan = evaluate(cell, ROWS, p_bs_used=[0.2, 0.5])
    assert plan.value == approx(on_grid, rel=1e-4) and plan.point.min() > 0.1


@pytest.mark.parametrize("budget", ["own", "shared"])
@pytest.mark.parametrize("mode", ["fd", "hybrid"])
def test_our_pair_regains_its_best_efficiency_from_the_powers_alone(mode, budget):
    cells = draw_cells("paper", 5, 4, objective="energy-efficiency", budget=budget, mode=mode)
    best = evaluate(cells, [*ROWS, [4, -1]])
    more = np.minimum(best.p_bs_used * (1 + 1e-7), cells.p_bs)
    again = evaluate(cells, best.pairs, p_bs_used=more)
    np.testing.assert_array_equal(again.users_served, best.users_served)
    assert again.value == approx(best.value, rel=1e-4)


def test_no_power_at_all_is_no_error():
    cell = Cell([2, 1, 4, 3], p_bs=0, r_min=0, model=example("harvest"), budget="shared")
    assert evaluate(cell, ROWS, p_bs_used=[0, 0]).users_served == 4
    assert evaluate(replace(cell, r_min=1), ROWS, p_bs_used=[0, 0]).users_served == 0
