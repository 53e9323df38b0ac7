"""Groups and cells under users' models: the judge, the verdicts and the groupings."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from problems import Cell, Group, Outcome, model
from problems.group import flat_groups
from problems.models.user_model import load_model
from solvers import batched, evaluate, pair_values, solve_cell, solve_inner
from solvers.cell.grouped.partition import Packing, all_groups, by_trying_all, group_numbers
from solvers.cell.grouped.search import best_grouping
from solvers.evaluation.group_verdicts import judge_groups, reference
from solvers.evaluation.groups import faults, judge
from solvers.subchannel.backend import Unsupported
from solvers.subchannel.groups import assessed, at_points

ROOT = Path(__file__).parents[2]
MODELS = {
    name: load_model(f"{ROOT}/examples/models/{name}.py:{name}")
    for name in ("cooperative", "harvest", "three", "uplink")
}
CASES = [json.loads(line) for line in (ROOT / "tests/cases/models.jsonl").read_text().splitlines()]


@model(users=2, variables={"x": (0, 1)})
def capped(group, x):
    return Outcome([x, np.sqrt(1 - x)], value=x, require=[group.gain[0] * x <= group.gain[1]])


@model(users=2, variables={"x": (-1, 1)}, minimize=True)
def either(group, x):
    return [Outcome([1, 1], value=np.log(x)), Outcome([2, 2], value=-2 - x, require=[x <= 0.5])]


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


def test_tolerances_are_relative_for_inequalities_and_todays_for_bounds_and_rates():
    groups = flat_groups(
        Group(capped, gain=[2e-13, 1e-13], p_bs=1, r_min=np.full((7, 2), [0.25, 0]))
    )
    found = judge(
        groups, np.array([[0.5 + 4e-10, 0.5 + 6e-10, 0.25 - 9e-7, 0.25 - 2e-6, 1.1, np.nan, 0.3]]).T
    )
    assert found.valid.tolist() == [True, False, True, False, False, False, True]
    causes = [cause.partition(",")[0] for cause in faults(groups, found)[[1, 3, 4, 5, 6]]]
    assert causes == [
        *(
            "require[0] does not hold",
            "rates[0] is below r_min",
            "x is outside [0",
            "the point is not a number",
            "",
        )
    ]
    clipped = judge(Group(capped, gain=[1, 2], p_bs=1, r_min=0), np.array([1 + 5e-10]))
    assert clipped.valid and clipped.point == 1


def test_the_best_valid_outcome_counts():
    found = judge(
        Group(either, gain=[1, 1], p_bs=1, r_min=0), np.array([[-0.5], [0], [0.01], [0.4], [0.9]])
    )
    assert found.outcome.tolist() == [1, 1, 0, 1, 0]
    assert found.value == approx([-1.5, -2, np.log(0.01), -2.4, np.log(0.9)])
    assert found.rates[:, 0].tolist() == [2, 2, 1, 2, 1]


def test_a_users_solver_gets_one_group_or_a_flat_batch():
    groups = Group(
        MODELS["harvest"].options(efficiency=0.5),
        gain=[[[40, 9]], [[40, 0]]],
        p_bs=[1, 2, 3],
        r_min=0.5,
    )

    def single(group):
        assert group.shape == () and group.options == {"efficiency": 0.5}
        return (0.8, 0.1) if group.p_bs < 3 else None

    def alphas(some):
        return np.where(some.p_bs < 3, 0.8, np.nan)

    as_matrix = batched(lambda some: np.column_stack([alphas(some), np.full(6, 0.1)]))
    for solver in (single, batched(lambda some: (alphas(some), 0.1)), as_matrix):
        found = solve_inner(groups, solver)
        assert found.proposed.tolist() == [[True, True, False]] * 2
        assert found.feasible.tolist() == [[True, True, False], [False] * 3]
        assert found.rates[0, 0] == approx(groups.model(groups[0, 0], 0.8, 0.1).rates)
        assert found.point.shape == (2, 3, 2) and np.isnan(found.point[:, 2]).all()


@pytest.mark.parametrize(
    "answer", [0.5, (0.5,), (0.1, 0.2, 0.3), "ab", {"alpha": 1}, [[0.1, 0.2]] * 3]
)
def test_an_answer_of_the_wrong_shape_is_named(answer):
    groups = Group(MODELS["harvest"], gain=[40, 9], p_bs=[1, 2, 3, 4], r_min=0.5)
    for solver in (lambda group: answer, batched(lambda some: answer)):
        with pytest.raises(ValueError, match="the solver"):
            solve_inner(groups, solver)


@pytest.mark.parametrize("solver", ["paper", "paper-printed", "fixed", "ftpa"])
def test_solvers_of_our_own_pair_take_no_model(solver):
    with pytest.raises(Unsupported, match="takes no model"):
        solve_inner(Group(capped, gain=[2, 1], p_bs=1, r_min=0), solver)


def verdicts(groups, points, best=None):
    groups = flat_groups(groups)
    return judge_groups(
        groups, at_points(groups, np.array(points, ndmin=2).T), best or reference(groups)
    )


@pytest.mark.parametrize("scale", [1, 1e-13])
def test_each_verdict_at_any_scale(scale):
    @model(users=2, variables={"x": (0, 1)})
    def peak(group, x):
        return Outcome([x, x], value=group.gain[0] * (1 - (x - 0.3) ** 2))

    r_min = np.array([0, 0, 0, 0, 0.5, 2])[:, None] * [1, 1]
    points = [0.3, 0.3 + 1.9e-5**0.5, 0.3 + 2.1e-5**0.5, np.nan, 0.4, np.nan]
    found = verdicts(Group(peak, gain=[scale, 0], p_bs=1, r_min=r_min), points)
    assert found.verdict.tolist() == [
        "optimal",
        "optimal",
        "suboptimal",
        "missed",
        "invalid",
        "infeasible",
    ]


def test_a_value_of_0_is_proven():
    @model(users=2, variables={"x": (0.1, 1)})
    def secrecy(group, x):
        heard, overheard = np.log2(1 + x * group.gain)
        return Outcome([np.maximum(heard - overheard, 0) / 2, 0])

    found = verdicts(Group(secrecy, gain=[[4, 7], [7, 4]], p_bs=1, r_min=0, weight=3), [0.5] * 2)
    assert found.verdict.tolist() == ["optimal", "suboptimal"]
    assert found.answer.judged.scale[0] == approx(1e-6 * 3 * np.log2(4.5) / 2)


def test_a_point_that_leans_on_a_tolerance_does_not_beat_the_reference():
    @model(users=2, variables={"x": (0, 1)}, minimize=True)
    def steep(group, x):
        return Outcome([x, 1], value=x - 0.4999999, require=[x >= group.gain[1]])

    groups = Group(steep, gain=[[1, 0], [1, 0.5]], p_bs=1, r_min=[[0.5, 0], [0, 0]])
    found = verdicts(groups, [0.5 - 9e-7, 0.5 - 4e-10])
    assert found.verdict.tolist() == ["optimal"] * 2 and all(
        "leans" in message for message in found.message
    )


def test_an_open_reference_proves_nothing_and_a_wrong_one_is_beaten():
    groups = flat_groups(Group(capped, gain=[2, 1], p_bs=1, r_min=np.zeros((3, 2))))
    best = assessed(groups, at_points(groups, np.array([[0.4], [np.nan], [0.4]])))
    found = verdicts(groups, [0.45, np.nan, 0.45], best._replace(bound=np.array([0.6, 0.6, 0.4])))
    assert found.verdict.tolist() == ["unproven", "unproven", "beats-reference"]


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


def test_set_packing_keeps_the_digits_of_values_that_span_many_decades():
    rng, members = np.random.default_rng(3), all_groups(9, 3)
    assert np.array_equal(group_numbers(members), np.arange(84))
    served = rng.random((24, 84)) < rng.uniform(0.02, 0.6, (24, 1))
    worth = np.where(
        served, 10 ** rng.uniform(-14, 6, served.shape) * np.resize([1, -1], (24, 1)), 0
    )
    for own, values, picks in zip(served, worth, by_trying_all(9, 3, served, worth), strict=True):
        found = Packing(9, 3).best(own, values)
        assert (
            sorted(members[found].ravel()) == list(range(9))
            and own[found].sum() == own[picks].sum()
        )
        assert values[found].sum() == approx(values[picks].sum(), rel=1e-6, abs=0)


@pytest.mark.parametrize("name", ["harvest", "three"])
def test_a_search_that_is_cut_short_keeps_a_true_bound_and_claims_no_proof(name):
    cells = random_cells(MODELS[name], 6, 10)
    best, short = (
        solve_cell(cells, pairing="optimal"),
        solve_cell(cells, "branch[boxes=1]", "optimal"),
    )
    assert not short.proven.all() and np.all(short.bound >= best.value)
    assert short.value[short.proven] == approx(best.value[short.proven], rel=2e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("users", "minimize"), [(2, False), (2, True), (3, False)])
def test_a_pole_leaves_a_plan_without_a_bound(users, minimize):
    sense = -1 if minimize else 1

    @model(users=users, variables={"x": (0, 1)}, minimize=minimize)
    def pole(group, x):
        return Outcome([1] * users, value=sense / (x - 0.3) ** 2)

    plan = solve_cell(random_cells(pole, 2 * users, 1)[0], pairing="optimal")
    assert (plan.users_served, sense * plan.bound, plan.proven) == (2 * users, np.inf, False)
    assert sense * plan.value > 1e20


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("sense", [1, -1])
def test_an_unbounded_model_gives_a_plan_a_finite_value(sense):
    @model(users=2, variables={"x": (0, 1)}, minimize=sense < 0)
    def unbounded(group, x):
        return Outcome([1, 1], value=sense * group.gain[0] / x)

    plan = solve_cell(random_cells(unbounded, 4, 1)[0], pairing="optimal")
    assert (plan.users_served, sense * plan.bound, plan.proven) == (4, np.inf, False)
    assert 1e20 < sense * plan.value < np.inf


@pytest.mark.parametrize("name", ["harvest", "three"])
def test_candidates_that_no_best_plan_could_use_stay_open(monkeypatch, name):
    cells, left_open = random_cells(MODELS[name], 12, 3), []
    tried = solve_cell(cells, pairing="exhaustive")

    def watched(known, *others):
        best = best_grouping(known, *others)
        left_open.extend(known.is_open(np.arange(3)).sum(axis=1))
        return best

    monkeypatch.setattr("solvers.cell.grouped.kind.best_grouping", watched)
    monkeypatch.setattr("solvers.cell.grouped.search.SHORT_SEARCHES", (1, 4, 12))
    best = solve_cell(cells, pairing="optimal")
    assert best.proven.all() and best.value == approx(tried.value, rel=2e-5) and sum(left_open) > 0


@pytest.mark.parametrize(
    ("pairing", "groups"),
    [
        ("shifted", [[6, 3, 0], [7, 4, 1], [8, 5, 2]]),
        ("nested", [[6, 5, 0], [7, 4, 1], [8, 3, 2]]),
        ("adjacent", [[2, 1, 0], [5, 4, 3], [8, 7, 6]]),
    ],
)
def test_the_rules_for_three_users(pairing, groups):
    cell = Cell(np.arange(1, 10), np.ones((9, 9)), np.ones(9), 1, 1, 0, model=MODELS["three"])
    plan = solve_cell(cell, lambda group: None, pairing)
    assert plan.pairs.tolist() == groups and np.isnan(plan.bound) and not plan.proven


def test_random_takes_one_user_of_each_layer():
    cells = random_cells(fixed_shares(4), 12, 30)
    plan = solve_cell(cells, lambda group: (), "random")
    ranks = np.take_along_axis(np.argsort(np.argsort(cells.gain))[:, None], plan.pairs, axis=2)
    assert np.all(ranks // 3 == [3, 2, 1, 0]) and len(np.unique(ranks[:, 0] % 3, axis=0)) > 9
    assert np.array_equal(solve_cell(cells[7], lambda group: (), "random").pairs, plan.pairs[7])


@pytest.mark.parametrize(
    "pairing", ["hungarian", "optimal", "nested", "shifted", "random", "adjacent", "greedy"]
)
def test_our_own_pair_as_a_model_gets_the_plans_of_the_built_in_one(pairing):
    cells = random_cells(MODELS["cooperative"], 8, 4)
    own, built_in = (
        solve_cell(each, pairing=pairing) for each in (cells, replace(cells, model=None, data={}))
    )
    assert np.array_equal(own.users_served, built_in.users_served) and own.value == approx(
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
        (15, "exhaustive", "is 12"),
        (6, "hungarian", "groups of 2"),
    ],
)
def test_a_search_that_cannot_run_is_refused(users, pairing, reason):
    with pytest.raises(Unsupported, match=reason):
        solve_cell(random_cells(MODELS["three"], users, 1), pairing=pairing)
