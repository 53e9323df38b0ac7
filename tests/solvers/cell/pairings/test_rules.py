"""The pairings that are rules, and the baselines as a whole, on users' models."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from problems import Cell
from solvers import evaluate, solve_cell
from solvers.cell.baselines import baselines_for
from tests.solvers.cell.small_cells import MODELS, small_cells
from tests.solvers.small_models import example

pytestmark = pytest.mark.filterwarnings("error")
BASELINES = ("nested", "shifted", "adjacent", "random", "greedy", "swap", "stable", "best-users")


def groups_of(pairing, users, **fields):
    cell = Cell(np.arange(1, users + 1), p_bs=1, r_min=0, **fields)
    plan = solve_cell(cell, lambda group: None, pairing)
    assert np.isnan(plan.bound) and not plan.proven
    return plan.pairs.tolist()


@pytest.mark.parametrize(
    ("pairing", "groups"),
    [
        ("shifted", [[6, 3, 0], [7, 4, 1], [8, 5, 2]]),
        ("nested", [[6, 5, 0], [7, 4, 1], [8, 3, 2]]),
        ("adjacent", [[2, 1, 0], [5, 4, 3], [8, 7, 6]]),
        ("stable", [[2, 1, 0], [5, 4, 3], [8, 7, 6]]),
    ],
)
def test_the_rules_for_three_users(pairing, groups):
    assert groups_of(pairing, 9, model=example("three")) == groups


@pytest.mark.parametrize("pairing", BASELINES)
def test_with_too_few_places_the_strongest_users_are_taken(pairing):
    groups = groups_of(pairing, 7, model=MODELS["harvest"], subchannels=2)
    assert sorted(np.ravel(groups)) == [3, 4, 5, 6]


@pytest.mark.parametrize("pairing", ["nested", "shifted", "adjacent", "random", "stable"])
def test_a_model_of_several_sizes_has_a_place_for_everyone(pairing):
    groups = groups_of(pairing, 7, model=MODELS["downlink"], group_size=3)
    assert sorted(np.ravel(groups)) == [-1, -1, *range(7)]


@pytest.mark.parametrize(
    ("per_user", "groups"),
    [
        (3, [[0, 1], [0, 2], [1, 0]]),
        (2, [[0, 1], [0, 2], [1, 2]]),
        (1, [[0, 1], [2, -1], [-1, -1]]),
    ],
)
def test_each_subchannel_takes_its_best_users(per_user, groups):
    gains = [[9, 8, 1], [7, 2, 6], [4, 5, 3]]
    sizes = {"group_size": 2, "subchannels_per_user": per_user}
    cell = Cell(gain_subchannel=gains, p_bs=1, r_min=0, model=MODELS["downlink"], **sizes)
    assert solve_cell(cell, pairing="best-users").pairs.tolist() == groups


def test_stable_gives_a_model_the_pairs_of_our_pair():
    cells = small_cells(None, 6, 9, selective=True)
    as_model = replace(cells, model=example("cooperative"))
    np.testing.assert_array_equal(
        solve_cell(as_model, pairing="stable").pairs, solve_cell(cells, pairing="stable").pairs
    )


@pytest.mark.parametrize(
    ("name", "users", "fields"),
    [
        ("harvest", 5, {"selective": True}),
        ("downlink", 6, {"group_size": 3, "subchannels": 2, "objective": "energy-efficiency"}),
    ],
)
def test_no_baseline_beats_the_optimum_and_exact_divides_the_budget_best(name, users, fields):
    cells = small_cells(MODELS[name], users, 3, budget="shared", **fields)
    best = solve_cell(cells, pairing="optimal")
    for pairing in BASELINES:
        plan = solve_cell(cells, pairing=pairing)
        assert plan.value == approx(evaluate(cells, plan.pairs).value, rel=2e-5)
        equal = solve_cell(cells, "equal", pairing)
        assert np.all(equal.p_bs_used == cells.equal_share[:, None], where=equal.in_use)
        for worse, better in ((equal, plan), (plan, best)):
            assert np.all(worse.users_served <= better.users_served)
            as_many = worse.users_served == better.users_served
            assert np.all(worse.value <= better.value * (1 + 2e-5), where=as_many)


def test_fixed_holds_a_variable_at_equal_shares():
    cells = small_cells(MODELS["harvest"], 4, 3, budget="shared", r_min=0.1, p_bs=20)
    plan = solve_cell(cells, "fixed[alpha=0.8]", "nested")
    assert plan.in_use.any() and np.all(plan.point[plan.in_use, 0] == 0.8)
    assert np.all(plan.p_bs_used[plan.in_use] == 10)


def test_a_study_gets_the_baselines_that_its_cells_call_for():
    cells = small_cells(MODELS["downlink"], 4, 1, group_size=2, r_min=0)
    usual = set(baselines_for([cells]))
    wide = small_cells(
        MODELS["downlink"],
        4,
        1,
        0,
        True,
        group_size=2,
        r_min=0,
        budget="shared",
        subchannels_per_user=2,
    )
    assert set(baselines_for([wide])) - usual == {
        "equal/optimal",
        "exact/stable",
        "exact/best-users",
    }
