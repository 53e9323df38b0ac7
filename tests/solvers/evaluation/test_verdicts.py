from dataclasses import replace

import numpy as np
import pytest

from problems import Cell, InnerProblem, Outcome, model
from problems.scenario import Scenario, cell_fading
from solvers import evaluate, solve_cell, solve_inner
from solvers.cell.pairings.registry import pairing_for
from solvers.evaluation import verdicts as judge
from solvers.evaluation.verdicts import Score, pair_verdicts, plan_verdict
from tests.solvers.small_models import awkward, example

CELL = Scenario().cells(cell_fading(np.random.default_rng(0), 5))


def verdict(numbers, alpha, p_relay, mode="fd", proposed=True):
    pairs = InnerProblem([numbers[0]], *numbers[1:])
    columns = pair_verdicts(
        pairs, *(np.array([value]) for value in (alpha, p_relay, mode, proposed))
    )
    return {name: values[0] for name, values in columns.items()}


@pytest.mark.parametrize(
    ("point", "expected", "message"),
    [
        ((4 / 7, 0), "optimal", ""),
        ((4 / 7 + 1e-5, 0), "optimal", ""),
        ((0.6, 0), "suboptimal", ""),
        ((0.5, 0), "invalid", "the weak user's rate is below r_min"),
        ((0.99, 0), "invalid", "the strong user's rate is below r_min"),
        ((1.1, 0), "invalid", "alpha is outside [0, 1]"),
        ((0.6, 1.1), "invalid", "p_relay is outside [0, p_relay_max]"),
        ((np.nan, 0), "invalid", "the point is not a number"),
        ((np.nan, np.nan, "fd", False), "missed", ""),
    ],
)
def test_verdicts_on_a_pair(point, expected, message):
    row = verdict((15, 7, 1, 4, 1, 1, 1), *point)
    assert (row["verdict"], row["message"]) == (expected, message)
    assert np.isnan(row["gap"]) == (expected in ("invalid", "missed"))


def test_gap_and_violation():
    assert verdict((15, 7, 1, 4, 1, 1, 1), 0.6, 0)["gap"] == pytest.approx(
        np.log2(104 / 7) - np.log2(7 * 8 / 3.8)
    )
    assert verdict((15, 7, 1, 4, 1, 1, 1), 0.5, 0)["violation"] == pytest.approx(
        1 - np.log2(8 / 4.5)
    )


def test_using_the_tolerance_is_optimal_where_exact_just_finds_none():
    edge = (3 - 1e-6, 3, 0, 0, 1, 0, 1)
    assert verdict(edge, np.nan, np.nan, proposed=False)["verdict"] == "infeasible"
    assert verdict(edge, 2 / 3, 0)["verdict"] == "optimal"


def test_using_the_tolerance_for_a_large_gain_does_not_beat_the_reference():
    row = verdict((1e12, 1.00001, 0, 0, 1, 0, 1), 1 - 5.5e-6, 0)
    assert (row["verdict"], row["gap"] < -0.1) == ("optimal", True)


def test_a_wrong_reference_is_beaten(monkeypatch):
    monkeypatch.setattr(judge, "solve_inner", lambda pairs: solve_inner(pairs, "paper"))
    assert verdict((15, 7, 1, 4, 1, 1, 1), 4 / 7, 0)["verdict"] == "beats-reference"


def test_a_hybrid_point_is_judged_in_the_mode_that_it_names():
    numbers = (100, 0.1, 5, 1e4, 1, 1, 1, "hybrid")
    best = solve_inner(InnerProblem(*numbers))
    assert [
        verdict(numbers, best.alpha, best.p_relay, mode)["verdict"] for mode in ("hd", "fd")
    ] == [
        "optimal",
        "invalid",
    ]


def judged(plan, cell=CELL, best=None):
    return plan_verdict(cell, plan, best or judge.reference(cell, "hungarian")[0], "hungarian", 0)


def test_the_rates_that_a_plan_claims_are_never_read():
    plan = solve_cell(CELL)
    row = judged(replace(plan, sum_rate=1e6, rates=plan.rates * 9, users_served=99))
    assert (row["verdict"], row["users_served"], row["sum_rate"]) == (
        "optimal",
        5,
        pytest.approx(plan.sum_rate),
    )


def test_verdicts_on_a_plan():
    plan = solve_cell(CELL)
    assert judged(replace(plan, alpha=plan.alpha + 0.01))["verdict"] == "suboptimal"
    assert judged(replace(plan, alpha=plan.alpha / 2))["verdict"] == "invalid"
    assert judged(replace(plan, pairs=plan.pairs[[0, 0, 1]]))["verdict"] == "invalid"
    assert judged(replace(plan, pairs=plan.pairs[:, ::-1]))["verdict"] == "invalid"
    fewer = judged(solve_cell(CELL, lambda pair: None))
    assert (fewer["verdict"], fewer["users_served"], fewer["gap"]) == ("suboptimal", 1, None)
    for gain, expected in ((50, "missed"), (0.1, "infeasible")):
        cell = Cell([gain, gain], np.ones((2, 2)), [1, 1], 1, 1, 1)
        assert judged(solve_cell(cell, lambda pair: None), cell)["verdict"] == expected


def test_a_plan_can_beat_a_wrong_reference(monkeypatch):
    monkeypatch.setattr(judge, "reference", lambda *_: (Score(5, 1.0, 1.0), judge.Proof()))
    assert judged(solve_cell(CELL), best=Score(5, 1.0, 1.0))["verdict"] == "beats-reference"


def steep(rate, require):
    """A step of 1e-10 in x is worth a thousandth of its value at 0.5."""

    @model(users=2, variables={"x": (0, 1)}, minimize=True)
    def stated(group, x):
        return Outcome([rate(x), 1], value=x - 0.4999999, require=require(x))

    return stated


@pytest.mark.parametrize("pairing", ["optimal", "nested"])
@pytest.mark.parametrize(
    ("stated", "r_min", "x"),
    [
        pytest.param(steep(lambda x: x, lambda x: [x >= 0.5]), 0, 0.5 - 4e-10, id="an inequality"),
        pytest.param(steep(lambda x: x, lambda x: []), 0.5, 0.5 - 9e-7, id="a threshold"),
        pytest.param(steep(lambda x: x - 0.5, lambda x: []), 0, 0.5 - 9e-7, id="a rate below 0"),
        pytest.param(
            steep(lambda x: x, lambda x: [x >= 0.5, x <= 0.5 - 8e-10]),
            0,
            0.5 - 4e-10,
            id="no valid point",
        ),
    ],
)
def test_a_models_plan_that_uses_a_tolerance_does_not_beat_the_optimum(stated, r_min, x, pairing):
    cell = Cell([1, 2, 3, 4], p_bs=1, r_min=r_min, model=stated)
    best, proof = judge.reference(cell, pairing)
    plan = evaluate(cell, [[3, 0], [2, 1]], point=[[x], [x]])
    assert Score.of(plan).beats(best, cell, proof.scale)
    row = plan_verdict(cell, plan, best, pairing, 0, proof)
    assert row["verdict"] == "optimal" and "tolerance" in row["message"]


def verdict_on(cell, plan, pairing="optimal"):
    best, proof = judge.reference(cell, pairing)
    return plan_verdict(cell, plan, best, pairing, 0, proof)


@pytest.mark.parametrize(("x", "improves"), [(7e-17, 0), (0.01, 1), (1.0, 0)])
def test_only_a_certified_plan_improves_on_the_best_known(x, improves):
    cell = Cell([2, 1], p_bs=1, r_min=0, model=awkward("energy_per_bit"))
    plan = evaluate(cell, [[0, 1]], point=[[x]])
    assert (plan.value < np.log(2)) == (x < 1e-16)  # which only rounding allows
    is_open = judge.Proof(bound=0.0, is_open=True, scale=0.0)
    row = plan_verdict(cell, plan, Score(2, 2.0, 1.0), "optimal", 0, is_open)
    assert (row["verdict"], row["improves"]) == ("unproven", improves)


@pytest.mark.parametrize("objective", ["sum-rate", "max-min", "min-power", "energy-efficiency"])
def test_verdicts_on_a_models_plan_under_one_budget(objective):
    fields = {"group_size": 2, "budget": "shared", "objective": objective, "p_circuit": 1}
    cell = Cell([1, 8, 2], p_bs=20, r_min=0.5, model=example("downlink"), **fields)
    best = solve_cell(cell, pairing="optimal")
    worse = evaluate(cell, [[0, 2], [1]], p_bs_used=[4, 15])
    over = evaluate(cell, best.pairs, point=best.point, p_bs_used=[10, 10.1])
    rows = [verdict_on(cell, plan) for plan in (best, worse, over)]
    assert [row["verdict"] for row in rows] == ["optimal", "suboptimal", "invalid"]
    assert "5.0e-03" in rows[2]["message"]


def test_joint_is_held_against_the_optimum_wherever_it_may_group_any_users():
    joint = pairing_for("joint")
    with_model = Cell([1, 2], p_bs=1, r_min=0, model=example("harvest"))
    cells = (CELL, replace(CELL, budget="shared"), with_model)
    assert [judge.seeks_optimum(joint, cell) for cell in cells] == [False, True, True]


@pytest.mark.filterwarnings("ignore::solvers.subchannel.backend.StoppedEarly")
def test_a_cells_reference_does_not_rest_on_rounding():
    cell = Cell([2, 1], p_bs=1, r_min=0, model=awkward("energy_per_bit"))
    best, _ = judge.reference(cell, "optimal")
    assert best.value == pytest.approx(np.log(2), rel=1e-4)
    assert verdict_on(cell, evaluate(cell, [[0, 1]], point=[[7e-17]]))["verdict"] == "unproven"
