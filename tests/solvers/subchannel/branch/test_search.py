"""`branch` on users' models: its points are valid, its bounds hold, and it closes."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from problems import Group, Outcome, model
from problems.checks import BadInput
from problems.group import input_matrix
from solvers import solve_inner
from solvers.evaluation.groups import judge, judge_inputs
from solvers.libraries import THREADS_VARIABLE
from solvers.subchannel.branch import programs
from solvers.subchannel.branch.reasons import Reason
from solvers.subchannel.branch.solve import find, search
from tests.solvers.awkward_models import AWKWARD, SHARE, downlink, random_groups
from tests.solvers.subchannel.branch import random_graphs as graphs
from tests.solvers.subchannel.branch import traps
from tests.solvers.subchannel.branch.traps import EXAMPLES, TRAPS

pytestmark = pytest.mark.filterwarnings("ignore:.*best known")

CASES = [
    json.loads(line)
    for line in (Path(__file__).parents[3] / "cases/models.jsonl").read_text().splitlines()
]


def is_closed(groups, found, gap=1e-5):
    point = judge(groups, found.point)
    assert (point.valid == found.proposed).all()
    loss = groups.model.objective.sense * (found.bound - point.value)
    assert (loss[point.valid] >= 0).all()
    return np.where(
        point.valid, loss <= gap * np.maximum(np.abs(point.value), point.scale), loss == -np.inf
    )


def searched(groups, **options):
    return search(groups.model.graph, input_matrix(groups), **options)


def sampled(rng, bounds, near):
    """Points all over the bounds, and around the points `near`, (B, V)."""
    low, high = np.reshape(bounds, (-1, 2)).T
    anywhere = graphs.points_in(rng, np.tile([low, high], (len(near), 1, 1)), 300)
    close = near + (high - low) * rng.normal(size=anywhere.shape) * 10 ** rng.uniform(
        -7, -1, (300, 1, 1)
    )
    return np.concatenate([anywhere, np.clip(close, low, high)])


@pytest.mark.parametrize("stated", EXAMPLES, ids=str)
def test_it_closes_the_known_optima(stated):
    cases = [case for case in CASES if case["model"] == stated.name and "group" in case]
    assert len(cases) == 50
    for case in cases:
        found = solve_inner(Group(stated, **case["group"]), "branch")
        assert found.feasible == (case["value"] is not None)
        if found.feasible:
            assert found.value == pytest.approx(case["value"], rel=1e-5)
            assert case["value"] <= found.upper_bound <= found.value * (1 + 1e-5)
        else:
            assert found.upper_bound == -np.inf


@pytest.mark.parametrize("stated", EXAMPLES + AWKWARD + TRAPS, ids=str)
def test_no_sampled_point_beats_the_bound(stated):
    groups, rng = random_groups(stated, 8), np.random.default_rng(0)
    groups = replace(
        groups,
        weight=rng.choice([1, 1, 2.5], groups.gain.shape),
        r_min=groups.r_min * (np.c_[:8] > 1),
    )
    found = searched(groups, boxes=3000 if stated is traps.jain else 200_000)
    assert is_closed(groups, found).all() or stated is traps.jain
    assert found.proposed.any()
    tried = judge(groups, sampled(rng, stated.graph.bounds, found.point))
    strictly = tried.valid & (tried.shortfall.max(axis=-1) == 0) & (tried.excess == 0)
    assert not (strictly & (stated.objective.sense * (tried.value - found.bound) > 0)).any()


def check_exactly(rng, graph, inputs, boxes):
    """Hold a search's bound and point against mpmath. Tell whether the bound said anything."""
    found = find(graph, inputs[None], boxes=boxes)
    sense = -1 if graph.minimize else 1
    bound = sense * found.bound[0]
    points = sampled(rng, graph.bounds, found.point)[:, 0]
    points = points[~np.isnan(points).any(axis=-1)]
    for variable, levels in enumerate(graph.levels):
        if levels:
            points[:, variable] = rng.choice(levels, len(points))
            assert not found.proposed[0] or found.point[0, variable] in levels
    with np.errstate(all="ignore"):
        checked = graphs.assert_within(graph, inputs, points, -np.inf, bound)
    if found.proposed[0]:
        assert judge_inputs(graph, inputs, found.point[0]).valid
    if found.certain[0]:
        exact = graphs.exact_value(graph, inputs, found.point[0])
        assert float(sense * exact) == pytest.approx(found.value[0], rel=1e-6, abs=0)
    if found.proposed[0] and found.reason[0] == Reason.CLOSED:
        assert bound - sense * found.value[0] <= 1e-5 * abs(found.value[0])
    return bool(checked) and bound < np.inf


def random_graph(rng, steps, bounds):
    """Make a graph with up to two constraints. Sometimes its second variable is discrete."""
    require = rng.integers(graphs.NUMBERS[0], graphs.Y + 1 + len(steps), (rng.integers(3), 2))
    levels = tuple(np.linspace(*bounds[1], 7).tolist()) if rng.random() < 0.25 else ()
    minimize = rng.random() < 0.5
    return graphs.graph_of(steps, map(tuple, bounds), require.tolist(), minimize, ((), levels))


@pytest.mark.parametrize("boxes", [1, 7, 1500])
def test_the_bound_holds_on_random_graphs(boxes):
    rng = np.random.default_rng(boxes)
    checked = 0
    for _ in range(100):
        bounds = np.sort(graphs.numbers(rng, (2, 2), wild=False)).tolist()
        graph = random_graph(rng, graphs.random_steps(rng, rng.integers(2, 12)), bounds)
        checked += check_exactly(rng, graph, graphs.random_inputs(rng, 1, wild=False)[0], boxes)
    assert checked > 30


@pytest.mark.parametrize("tests_monotonicity", [False, True])
@pytest.mark.parametrize("hazard", graphs.HAZARDS)
def test_bound_and_point_hold_where_float64_goes_wrong(hazard, tests_monotonicity, monkeypatch):
    if tests_monotonicity:
        monkeypatch.setattr(programs, "_LEAST_FOR_MONOTONICITY", 2)
    rng = np.random.default_rng(6 + tests_monotonicity)
    checked = 0
    for trial in range(30):
        steps = graphs.random_steps(rng, trial % 4, graphs.HAZARDS[hazard])
        inputs = graphs.random_inputs(rng, 1, wild=trial % 2)[0]
        checked += check_exactly(rng, random_graph(rng, steps, [(0.0, 1.0)] * 2), inputs, 1500)
    assert checked > 3


@pytest.mark.parametrize("stated", EXAMPLES, ids=str)
def test_points_do_not_use_the_tolerance(stated):
    groups = random_groups(stated, 500, decades=(-1, 7))
    found = searched(groups)
    point = judge(groups, found.point)
    assert is_closed(groups, found).all()
    assert point.shortfall[point.valid].max() < 1e-14
    assert point.excess[point.valid].max() == 0


def test_an_answer_depends_on_neither_its_batch_nor_the_threads(monkeypatch):
    groups = random_groups(traps.needle, 300)
    monkeypatch.setenv(THREADS_VARIABLE, "2")
    together = searched(groups)
    for part in (slice(0, 1), slice(7, 20), slice(299, None, -13)):
        for whole, alone in zip(together, searched(groups[part]), strict=True):
            np.testing.assert_array_equal(whole[part], alone)


def test_it_finds_a_narrow_peak():
    found = solve_inner(random_groups(traps.needle, 5), "branch")
    assert found.point[found.feasible, 1] == pytest.approx(0.7312, abs=1e-7)


def test_a_limit_leaves_the_bound_open_and_true():
    groups = random_groups(traps.time_sharing, 20)
    best, early = searched(groups), solve_inner(groups, "branch[boxes=3]")
    assert (early.upper_bound > best.bound)[best.proposed].all()
    assert not is_closed(groups, searched(groups, boxes=3))[best.proposed].any()


@pytest.mark.parametrize("gap", [0.1, 1e-9])
def test_another_gap(gap):
    groups = random_groups(EXAMPLES[1], 30)
    found = solve_inner(groups, f"branch[gap={gap}]")
    assert (found.feasible == searched(groups).proposed).all()
    assert (found.upper_bound - found.value <= gap * found.value).all()


@pytest.mark.parametrize("stated", [EXAMPLES[3], AWKWARD[2]], ids=str)
def test_a_cutoff_is_the_bound_of_a_group_that_cannot_beat_it(stated):
    groups = random_groups(stated, 20)
    best = solve_inner(groups, "branch")
    groups, value, sense = groups[best.feasible], best.value[best.feasible], stated.objective.sense
    assert (searched(groups, cutoff=value * 1.01**sense).bound == value * 1.01**sense).all()
    assert is_closed(groups, searched(groups, cutoff=value * 0.99**sense)).all()


@pytest.mark.parametrize("option", ["gap=0", "gap=1", "gap=wide", "boxes=0", "boxes=2.5"])
def test_bad_options(option):
    with pytest.raises(BadInput, match=option.partition("=")[0]):
        solve_inner(random_groups(EXAMPLES[0], 1), f"branch[{option}]")


def of_one_variable(value, bounds=SHARE, **fields):
    """The solution of a model whose value is `value(group, x)`."""

    @model(users=2, variables={"x": bounds})
    def stated(group, x):
        return Outcome([1.0, 1.0], value=value(group, x))

    return solve_inner(Group(stated, **{"gain": [2, 1], "p_bs": 1, "r_min": 0} | fields), "branch")


@pytest.mark.parametrize("stated", EXAMPLES[:2] + EXAMPLES[3:], ids=str)
def test_without_any_gain_the_value_0_is_proven(stated):
    found = solve_inner(Group(stated, [0, 0], p_bs=1e13, p_relay_max=1, r_min=0), "branch")
    assert (found.feasible, found.value, found.upper_bound) == (True, 0, 0)


def test_no_secrecy_is_proven():
    @model(users=2, variables={"alpha": SHARE, "power": SHARE})
    def secret(group, alpha, power):
        rates = downlink(group, alpha, power)
        return Outcome(
            rates, value=rates[0] - np.log2(1 + (1 - alpha) * power * group.p_bs * group.gain_si[0])
        )

    groups = Group(secret, [[1e-9, 1e-10]], gain_si=[1.01e-9, 0], p_bs=1e13, r_min=0)
    found = searched(groups)
    assert is_closed(groups, found).all()
    assert found.bound == pytest.approx(0, abs=1e-15)


def test_a_pole_leaves_no_bound():
    found = of_one_variable(lambda group, x: 1 / (x - 0.3) ** 2)
    # Any nearer to the pole, the value would rest on the last digits of 0.3.
    assert found.value > 1e17
    assert found.upper_bound == np.inf
    assert of_one_variable(lambda group, x: 0.1 / (x - 0.3) ** 2).upper_bound == np.inf


def test_a_singular_point_does_not_hide_the_best_one():
    """At 0 this is 0/0, where no bound is found."""
    found = of_one_variable(lambda group, x: np.expm1(x) / np.log1p(x) / 10 - (x - 0.6) ** 2 + 1)
    x = np.linspace(0.5, 0.8, 10_001)
    assert found.value == pytest.approx(
        (np.expm1(x) / np.log1p(x) / 10 - (x - 0.6) ** 2 + 1).max(), rel=1e-5
    )


@pytest.mark.parametrize("gain", [1e-3, 0.6, 100])
@pytest.mark.parametrize(
    "rate",
    [
        lambda z: np.log(1 + z),
        lambda z: np.log(z / 2 + 1 + z / 2),
        lambda z: -np.log(1 - z / (1 + z)),
    ],
)
def test_rounding_makes_no_optimum_of_an_efficiency_at_no_power(rate, gain):
    """Its supremum is the gain. Near z = 1e-16, `np.log(1 + z)` is up to twice too large."""
    found = of_one_variable(lambda group, x: rate(gain * x) / x)
    assert found.value == pytest.approx(gain, rel=1e-5)
    assert found.value <= gain * (1 + 1e-14) <= found.upper_bound * (1 + 1e-14)


def test_a_divisor_is_not_taken_apart_across_0():
    found = of_one_variable(lambda group, x: 1 / np.maximum(x, 0.5) - x**2, bounds=(-1, 1))
    assert found.value == pytest.approx(2, rel=1e-5)
    assert found.upper_bound >= 2


def test_a_value_that_rests_on_the_sign_of_a_zero_is_no_optimum():
    found = of_one_variable(
        lambda group, x: -np.clip(1 / (-x * group.gain_si[0]), -50, 50) - x, bounds=(1, 2)
    )
    assert not found.feasible
    assert found.upper_bound >= 49


def test_a_negative_divisor_may_end_in_plus_0():
    found = of_one_variable(lambda group, x: np.clip(1 / np.log(1 - x / 2), -50, 50))
    assert found.upper_bound >= found.value == 50


def test_a_poor_point_with_huge_terms_does_not_end_the_search():
    found = of_one_variable(
        lambda group, x: np.maximum(2 - 1 / x**4, 0) + x * (1.3 - x) ** 2, bounds=(1e-9, 0.8)
    )
    assert found.upper_bound == pytest.approx(4 * 1.3**3 / 27, rel=1e-5)


def test_a_value_of_0_from_terms_that_cancel_is_proven():
    found = of_one_variable(lambda group, x: np.log(x) - x + 1, bounds=(0.3, 5))
    assert -1e-11 < found.value <= 0 <= found.upper_bound < 1e-11


def test_what_cancelling_adds_is_no_optimum():
    """In float64 this reaches 0.375."""

    def value(group, x):
        return (group.gain[0] * x + 0.3) - group.gain[0] * x

    found = of_one_variable(value, gain=[1e15, 1])
    assert found.value == pytest.approx(0.3, rel=1e-6)
    assert 0.3 <= found.upper_bound <= 0.3 * (1 + 1e-5)


@pytest.mark.parametrize(
    "value",
    [
        lambda group, x: np.sqrt(x - 2),
        lambda group, x: x / group.gain_si[0],
        lambda group, x: x + np.log(group.gain_si[0]),
        lambda group, x: np.minimum(x, np.sqrt(-group.gain[0])),
    ],
)
def test_a_model_that_is_nowhere_finite_has_no_point(value):
    found = of_one_variable(value)
    assert (found.feasible, found.upper_bound) == (False, -np.inf)


def test_each_group_of_a_batch_has_its_own_signs_conditions_and_exponents():
    def value(group, x):
        first, second = group.data["k"]
        return (
            np.where(first > 0, first * np.minimum(x, 0.5), first * np.minimum(x, -0.25))
            + x**second
        )

    found = of_one_variable(
        value, bounds=(-1, 1), data={"k": [[1, 3], [-4, 2], [-4, 3], [0, 0], [2, 0.5]]}
    )
    assert found.value == pytest.approx([1.5, 5, 3, 1, 2], rel=1e-5)


def test_a_long_sum():
    weights = np.linspace(0, 1, 520)
    found = of_one_variable(lambda group, x: sum(-np.square(x - weight) for weight in weights))
    assert found.value == pytest.approx(-weights.var() * len(weights), rel=1e-5)
