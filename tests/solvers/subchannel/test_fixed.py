"""The baseline that holds some variables, and optimises the others."""

import numpy as np
import pytest

from problems import Cell, Group, InnerProblem
from solvers import solve_cell, solve_inner
from solvers.evaluation.groups import judge
from solvers.subchannel.backend import Unsupported
from tests.solvers.model_cases import example

PAIR = InnerProblem(15, 7, 1, 0.1, 1, 2, 0.5)
HARVEST = Group(example("harvest"), [200, 2], gain_d2d=0.05, p_bs=1, r_min=0.5)


def test_our_pair_keeps_alpha_and_the_relays_share():
    found = solve_inner(PAIR, "fixed[alpha=0.7,relay=0.25]")
    assert (found.alpha, found.p_relay) == (0.7, 0.5)


def test_a_models_other_variable_is_optimised():
    found = solve_inner(HARVEST, "fixed[alpha=0.8]")
    grid = np.column_stack([np.full(20_001, 0.8), np.linspace(0, 1, 20_001)])
    assert found.point[0] == 0.8
    assert found.value == pytest.approx(judge(HARVEST, grid).value.max(), rel=2e-5)
    assert np.isnan(found.upper_bound)


@pytest.mark.parametrize("objective", ["sum-rate", "max-min", "min-power", "energy-efficiency"])
def test_it_holds_the_variable_on_every_subchannel_of_a_cell(objective):
    cell = Cell(
        [200, 3, 90, 5, 40],
        np.full((5, 5), 0.05),
        p_bs=3,
        r_min=0.5,
        model=example("harvest"),
        budget="shared",
        objective=objective,
        p_circuit=1,
    )
    plan = solve_cell(cell, "fixed[alpha=0.8]", "optimal")
    assert plan.users_served == 4
    assert plan.point[plan.in_use, 0].tolist() == [0.8, 0.8]
    assert plan.p_bs_used[plan.in_use].tolist() == [1, 1]
    assert not plan.proven


def test_a_smaller_group_takes_the_first_values_of_an_array():
    cell = Cell([200, 3, 90], p_bs=3, r_min=0.1, model=example("downlink"), group_size=2)
    plan = solve_cell(cell, "fixed[share=[0.2,0.8]]", "optimal")
    assert sorted(np.nan_to_num(plan.point).tolist()) == [[0.2, 0.0], [0.2, 0.8]]


@pytest.mark.parametrize(
    ("problem", "solver", "error", "named"),
    [
        (PAIR, "fixed[split=0.5]", Unsupported, "alpha, relay"),
        (PAIR, "fixed[alpha=2]", ValueError, "alpha"),
        (HARVEST, "fixed", Unsupported, "alpha, split"),
        (HARVEST, "fixed[relay=0]", Unsupported, "alpha, split"),
        (HARVEST, "fixed[alpha=2]", ValueError, "from 0 to 1"),
        (HARVEST, "fixed[alpha=high]", ValueError, "alpha"),
        (HARVEST, "fixed[alpha=[0.1,0.2]]", ValueError, "one number"),
    ],
)
def test_a_bad_option_is_named(problem, solver, error, named):
    with pytest.raises(error, match=named):
        solve_inner(problem, solver)
