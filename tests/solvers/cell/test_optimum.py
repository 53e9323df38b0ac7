"""The optimum of any model in any cell: against reference cases, `exhaustive`, and a grid."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from problems import Cell, draw_cells
from problems.cell import objective_of
from problems.channels.stream import Split
from problems.sets import cell_set
from solvers import evaluate, solve_cell
from solvers.subchannel.backend import StoppedEarly
from tests.solvers.cell.small_cells import MODELS, best_on_grid, small_cells
from tests.solvers.small_models import example

pytestmark = pytest.mark.filterwarnings("error")
CASES = (Path(__file__).parents[2] / "cases" / "model_cells.jsonl").read_text().splitlines()
GAP = 2e-5
EFFICIENCY = "energy-efficiency"


@pytest.mark.parametrize("case", list(map(json.loads, CASES)), ids=lambda case: case["model"])
def test_the_reference_cases(case):
    cell = Cell(**case["cell"], model=case["model"] and example(case["model"]))
    plan = solve_cell(cell, pairing="optimal")
    assert plan.proven and plan.users_served == case["users_served"]
    assert plan.value == approx(case["value"], rel=GAP, abs=0)
    assert case["value"] <= plan.bound <= plan.value * (1 + GAP)
    powers = {} if cell.model is None else {"p_bs_used": plan.p_bs_used}
    again = evaluate(cell, plan.pairs, point=plan.point, **powers)
    assert (again.users_served, again.value) == (plan.users_served, approx(plan.value, rel=1e-12))


def assert_is_the_optimum(cells):
    best = solve_cell(cells, pairing="optimal")
    tried = solve_cell(cells, pairing="exhaustive")
    assert best.proven.all() and tried.proven.all()
    np.testing.assert_array_equal(best.users_served, tried.users_served)
    np.testing.assert_allclose(best.value, tried.value, rtol=2 * GAP, atol=1e-7)
    assert np.all(objective_of(cells).sense * (best.bound - tried.value) >= -1e-9)
    return best


def assert_no_point_of_a_grid_is_better(cells, best):
    """The grid goes through the judge alone, and through none of the loops."""
    for at in range(3):
        users, least, most = best_on_grid(cells[at], steps=6)
        assert users <= best.users_served[at]
        if users == best.users_served[at] and objective_of(cells).sense > 0:
            assert most <= best.bound[at] + 1e-9
        elif users == best.users_served[at]:
            assert least >= best.bound[at] - 1e-9


SHARED = {"budget": "shared"}


@pytest.mark.parametrize(
    ("name", "users", "fields"),
    [
        ("harvest", 4, SHARED),
        ("harvest", 5, SHARED | {"selective": True, "subchannels": 2}),
        ("harvest", 3, SHARED | {"objective": "max-min", "subchannels": 3}),
        ("harvest", 4, {"objective": EFFICIENCY, "selective": True}),
        ("harvest", 4, SHARED | {"objective": "min-power"}),
        ("downlink", 4, SHARED | {"group_size": 3, "weight": [1, 2, 3, 1]}),
        ("downlink", 3, SHARED | {"group_size": 2, "subchannels_per_user": 2, "r_min": 0}),
        ("downlink", 3, {"group_size": 2, "objective": EFFICIENCY, "subchannels": 3}),
        ("sigmoid", 3, SHARED),
        ("sigmoid", 4, SHARED | {"selective": True}),
        ("sigmoid", 3, SHARED | {"objective": EFFICIENCY}),
        ("sigmoid", 3, SHARED | {"objective": "max-min"}),
        ("delay", 4, SHARED),
        ("delay", 5, {"objective": "max-min", "subchannels": 2}),
        ("delay", 4, SHARED | {"objective": "max-min", "selective": True}),
        ("taxed", 4, SHARED),
        ("taxed", 3, SHARED | {"subchannels_per_user": 2, "r_min": 0}),
        ("taxed", 4, {"objective": EFFICIENCY}),
        ("boosted", 4, SHARED),
        ("boosted", 4, SHARED | {"objective": EFFICIENCY}),
        ("boosted", 4, {"objective": "min-power"}),
        (None, 4, SHARED | {"weight": [1, 2, 3, 1], "mode": "hybrid"}),
        (None, 3, SHARED | {"sic_residual": 0.02}),
        (None, 4, SHARED | {"fallback": "alone"}),
        (None, 3, SHARED | {"fallback": "alone", "objective": "max-min", "selective": True}),
        (None, 4, SHARED | {"objective": "min-power", "mode": "hd"}),
        (None, 3, SHARED | {"objective": EFFICIENCY, "relay": "fixed"}),
        (None, 4, {"objective": EFFICIENCY, "fallback": "alone", "mode": "hybrid"}),
        (None, 4, {"objective": EFFICIENCY, "selective": True, "weight": [1, 2, 3, 1]}),
    ],
)
def test_it_agrees_with_exhaustive_and_with_a_grid(name, users, fields):
    cells = small_cells(MODELS.get(name), users, 6, **fields)
    best = assert_is_the_optimum(cells)
    assert best.users_served.any()
    assert_no_point_of_a_grid_is_better(cells, best)
    if cells.budget == "shared":
        assert np.all(np.nansum(best.p_bs_used, axis=1) <= cells.p_bs * (1 + 1e-9))


@pytest.mark.parametrize("objective", ["sum-rate", "max-min", "min-power", EFFICIENCY])
@pytest.mark.parametrize("budget", ["own", "shared"])
def test_where_nobody_can_be_served(budget, objective):
    cells = small_cells(MODELS["harvest"], 4, 3, budget=budget, objective=objective, r_min=20)
    best = assert_is_the_optimum(cells)
    assert not best.users_served.any() and not best.value.any()


@pytest.mark.parametrize("objective", ["sum-rate", "max-min", "min-power", EFFICIENCY])
def test_a_budget_that_just_fits(objective):
    """At a rate of 1, a pair needs the power 2/strong + 1/weak, and a lone user 1/gain."""
    gain = np.array([8.0, 5.0, 2.0, 0.7])
    least = (2 / gain[:2]).sum() + (1 / gain[2:]).sum()
    fields = {"budget": "shared", "objective": objective, "p_circuit": 1, "group_size": 2}
    p_bs = least * np.array([1, 1 - 1e-5])
    cells = Cell(gain, p_bs=p_bs, r_min=1, model=MODELS["downlink"], **fields)
    assert assert_is_the_optimum(cells).users_served.tolist() == [4, 3]


def test_spare_subchannels_stay_empty():
    cells = small_cells(MODELS["harvest"], 4, 3, budget="shared", subchannels=4, r_min=0.1, p_bs=30)
    best = solve_cell(cells, pairing="optimal")
    assert np.all(best.pairs[:, 2:] == -1) and not np.nansum(best.p_bs_used[:, 2:])
    assert best.value == approx(solve_cell(replace(cells, subchannels=2), "exact", "optimal").value)


def test_a_convex_value_takes_the_whole_budget_on_one_subchannel():
    """At an SNR of 1 each, two users have 2/26 together, and one with all the power has 4/29."""
    cell = Cell([1, 1], p_bs=2, r_min=0, model=MODELS["sigmoid"], budget="shared", group_size=1)
    best = solve_cell(cell, pairing="optimal")
    assert best.proven and best.value == approx(4 / 29, rel=GAP)
    assert sorted(best.p_bs_used) == approx([0, 2], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "count"),
    [("shared-10", 12), ("shared-20", 4), ("selective-10", 6), ("selective-20", 1)],
)
def test_our_pair_as_a_model_has_the_optimum_of_the_closed_form(name, count):
    population = cell_set(name, Split.TEST)
    cells = population.cells(population.source.sample(0, count))[0]
    closed_form = solve_cell(cells, pairing="optimal")
    traced = solve_cell(replace(cells, model=example("cooperative")), pairing="optimal")
    assert traced.proven.all()
    np.testing.assert_array_equal(traced.users_served, closed_form.users_served)
    np.testing.assert_allclose(traced.value, closed_form.value, rtol=GAP)
    assert np.all(traced.bound >= closed_form.value)
    assert np.all(closed_form.bound >= traced.value - 1e-6)


@pytest.mark.parametrize("objective", ["sum-rate", EFFICIENCY])
def test_a_plan_does_not_depend_on_its_batch(objective):
    cells = small_cells(MODELS["sigmoid"], 4, 6, budget="shared", objective=objective)
    whole = solve_cell(cells, pairing="optimal")
    for at in (0, 4):
        alone = solve_cell(cells[at], pairing="optimal")
        np.testing.assert_array_equal(alone.pairs, whole.pairs[at])
        assert alone.value == approx(whole.value[at], rel=1e-12)
    assert solve_cell(cells[:0], pairing="optimal").pairs.shape == (0, 2, 2)


@pytest.mark.parametrize(
    ("limit", "value", "name", "objective"),
    [
        ("loops.price.MOST_ROUNDS", 1, "sigmoid", "sum-rate"),
        ("selection.highs.MOST_COLUMNS", 0, "sigmoid", "sum-rate"),
        ("loops.ratio.MOST_RATIOS", 1, "harvest", EFFICIENCY),
        ("loops.floor.MOST_FLOORS", 1, "harvest", "max-min"),
    ],
)
def test_a_search_at_its_limit_gives_its_plan_and_an_open_bound(
    monkeypatch, limit, value, name, objective
):
    cells = small_cells(MODELS[name], 6, 6, budget="shared", objective=objective, r_min=0.1)
    best = solve_cell(cells, pairing="optimal")
    monkeypatch.setattr(f"solvers.cell.{limit}", value)
    with pytest.warns(StoppedEarly):
        plan = solve_cell(cells, pairing="optimal")
    assert not plan.proven.all()
    np.testing.assert_array_equal(plan.users_served, best.users_served)
    assert np.all(plan.bound >= best.value) and np.all(plan.value <= best.bound)
    assert plan.value[plan.proven] == approx(best.value[plan.proven], rel=2 * GAP)


@pytest.mark.parametrize("objective", ["sum-rate", "max-min", "min-power", EFFICIENCY])
def test_searches_of_one_box_keep_a_true_bound(objective):
    cells = draw_cells("paper", 6, 3, model=MODELS["harvest"], budget="shared", objective=objective)
    best = solve_cell(cells, pairing="optimal")
    with pytest.warns(StoppedEarly):
        plan = solve_cell(cells, "branch[boxes=1]", "optimal")
    as_many = plan.users_served == best.users_served
    assert not plan.proven.all() and as_many[plan.proven].all()
    assert np.all((objective_of(cells).sense * (plan.bound - best.value) >= 0)[as_many])
