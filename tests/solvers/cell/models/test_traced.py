"""A user's model on subchannels that are alike, each with a budget."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from problems import Cell, Outcome, model
from problems.models.user_model import load_model
from solvers import evaluate, pair_values, solve_cell
from solvers.cell.bounds import Bounds
from solvers.subchannel.backend import StoppedEarly, Unsupported

ROOT = Path(__file__).parents[4]
MODELS = {
    name: load_model(f"{ROOT}/examples/models/{name}.py:{name}")
    for name in ("cooperative", "harvest", "three", "uplink")
}
CASES = [json.loads(line) for line in (ROOT / "tests/cases/models.jsonl").read_text().splitlines()]


def fixed_shares(users, minimize=False):
    """It has no variable, its values have both signs, and many of its groups are not served."""

    @model(users=users, minimize=minimize)
    def shares(group):
        value = np.prod(group.data["mood"]) + group.gain_d2d[0, -1]
        return Outcome(
            np.log2(1 + group.gain) / users, value, require=[group.gain_d2d[0, 1] >= 0.5]
        )

    return shares


def random_cells(stated, users, count, seed=0, r_min=0.3):
    rng = np.random.default_rng(seed)
    gains = (
        10 ** rng.uniform(-0.5, 2.5, (count, users)),
        rng.exponential(size=(count, users, users)),
    )
    data = {"mood": rng.normal(size=(count, users))}
    return Cell(*gains, rng.exponential(size=(count, users)), 4, 1, r_min, model=stated, data=data)


@pytest.mark.parametrize(
    "case", [case for case in CASES if "cell" in case], ids=lambda case: case["model"]
)
def test_the_best_plan_of_each_known_cell(case):
    cell = Cell(**case["cell"], model=MODELS[case["model"]])
    plan = solve_cell(cell, pairing="optimal")
    assert (plan.users_served, plan.value) == (
        case["users_served"],
        approx(case["value"], rel=2e-5),
    )
    assert plan.proven and case["value"] * (1 - 1e-7) <= plan.bound <= plan.value * (1 + 2e-5)
    again = evaluate(cell, plan.pairs[::-1, ::-1], point=plan.point[::-1])
    assert (
        np.array_equal(again.pairs, plan.pairs) and again.value == plan.value and not again.proven
    )


@pytest.mark.parametrize(
    ("stated", "users"),
    [
        *((MODELS[name], 6) for name in ("harvest", "three", "uplink")),
        *(
            (fixed_shares(size, minimize), users)
            for size, users in ((2, 8), (3, 9), (4, 8))
            for minimize in (False, True)
        ),
    ],
)
def test_optimal_is_as_good_as_trying_every_grouping(stated, users):
    cells = random_cells(stated, users, 8)
    best, tried = solve_cell(cells, pairing="optimal"), solve_cell(cells, pairing="exhaustive")
    assert np.array_equal(best.users_served, tried.users_served) and best.value == approx(
        tried.value, rel=2e-5
    )
    assert best.proven.all() and np.all(stated.objective.sense * (best.bound - tried.value) >= 0)
    assert np.all(np.diff(np.take_along_axis(cells.gain[:, None], best.pairs, axis=2)) <= 0)


@pytest.mark.parametrize("minimize", [False, True])
def test_the_matching_is_right_for_values_of_both_signs(minimize):
    cells = random_cells(fixed_shares(2, minimize), 6, 10)
    everyone = np.reshape(list(itertools.permutations(range(6))), (-1, 1, 3, 2))
    tried, best = evaluate(cells, everyone), solve_cell(cells, pairing="optimal")
    most = np.where(tried.users_served == tried.users_served.max(axis=0), tried.value, np.nan)
    assert best.value == approx(np.nanmin(most, axis=0) if minimize else np.nanmax(most, axis=0))


@pytest.mark.parametrize("name", ["harvest", "three"])
def test_a_search_that_is_cut_short_keeps_a_true_bound_and_claims_no_proof(name):
    cells = random_cells(MODELS[name], 6, 10)
    best = solve_cell(cells, pairing="optimal")
    with pytest.warns(StoppedEarly):
        short = solve_cell(cells, "branch[boxes=1]", "optimal")
    assert not short.proven.all() and np.all(short.bound >= best.value)
    assert short.value[short.proven] == approx(best.value[short.proven], rel=2e-5)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("users", "minimize"), [(2, False), (2, True), (3, False)])
def test_a_pole_leaves_a_plan_without_a_bound(users, minimize):
    sense = -1 if minimize else 1

    @model(users=users, variables={"x": (0, 1)}, minimize=minimize)
    def pole(group, x):
        return Outcome([1] * users, value=sense / (x - 0.3) ** 2)

    with pytest.warns(StoppedEarly):
        plan = solve_cell(random_cells(pole, 2 * users, 1)[0], pairing="optimal")
    assert (plan.users_served, sense * plan.bound, plan.proven) == (2 * users, np.inf, False)
    assert sense * plan.value > 1e18  # any nearer the pole, it would rest on the last digits of x


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("sense", [1, -1])
def test_an_unbounded_model_gives_a_plan_a_finite_value(sense):
    @model(users=2, variables={"x": (0, 1)}, minimize=sense < 0)
    def unbounded(group, x):
        return Outcome([1, 1], value=sense * group.gain[0] / x)

    with pytest.warns(StoppedEarly):
        plan = solve_cell(random_cells(unbounded, 4, 1)[0], pairing="optimal")
    assert (plan.users_served, sense * plan.bound, plan.proven) == (4, np.inf, False)
    assert 1e20 < sense * plan.value < np.inf


@pytest.mark.parametrize("name", ["harvest", "three"])
def test_candidates_that_no_best_plan_could_use_stay_open(monkeypatch, name):
    cells = random_cells(MODELS[name], 12, 3)
    left_open = []
    tried = solve_cell(cells, pairing="exhaustive")

    settle = Bounds.select_until_closed

    def watched(bounds, *others):
        chosen = settle(bounds, *others)
        left_open.extend(bounds.is_open().sum(axis=1))
        return chosen

    monkeypatch.setattr(Bounds, "select_until_closed", watched)
    monkeypatch.setattr("solvers.cell.models.traced.SHORT_SEARCHES", (1, 4, 12))
    best = solve_cell(cells, pairing="optimal")
    assert best.proven.all() and best.value == approx(tried.value, rel=2e-5) and sum(left_open) > 0


def test_random_takes_one_user_of_each_layer():
    cells = random_cells(fixed_shares(4), 12, 30)
    plan = solve_cell(cells, lambda group: (), "random")
    ranks = np.take_along_axis(np.argsort(np.argsort(cells.gain))[:, None], plan.pairs, axis=2)
    assert np.all(ranks // 3 == [3, 2, 1, 0]) and len(np.unique(ranks[:, 0] % 3, axis=0)) > 9
    assert np.array_equal(solve_cell(cells[7], lambda group: (), "random").pairs, plan.pairs[7])


@pytest.mark.parametrize(
    "pairing", ["hungarian", "optimal", "nested", "shifted", "random", "adjacent", "greedy"]
)
def test_our_pair_as_a_model_gets_the_plans_of_the_built_in_one(pairing):
    cells = random_cells(MODELS["cooperative"], 8, 4)
    traced, built_in = (
        solve_cell(each, pairing=pairing) for each in (cells, replace(cells, model=None, data={}))
    )
    assert np.array_equal(traced.users_served, built_in.users_served) and traced.value == approx(
        built_in.value, rel=2e-5
    )


def test_pair_values_are_symmetric_and_serve_nobody_alone():
    cells = random_cells(MODELS["uplink"], 4, 2)
    table, plan = pair_values(cells), evaluate(cells, [[0, 3], [2, 1]])
    assert table.value[:, 0, 3] + table.value[:, 1, 2] == approx(plan.value)
    assert (
        np.array_equal(table.value, table.value.mT)
        and not table.served[:, range(4), range(4)].any()
    )


@pytest.mark.parametrize(
    ("users", "pairing", "reason"),
    [
        (69, "optimal", "52,394 groups"),
        (15, "exhaustive", "limit of the pairing exhaustive"),
        (6, "hungarian", "groups of 2"),
    ],
)
def test_a_search_that_cannot_run_is_refused(users, pairing, reason):
    with pytest.raises(Unsupported, match=reason):
        solve_cell(random_cells(MODELS["three"], users, 1), pairing=pairing)
