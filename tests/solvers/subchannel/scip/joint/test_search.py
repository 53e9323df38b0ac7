"""`joint` confirms the optimum of small cells under any model, and of our pair's efficiency."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

from problems import Cell, Outcome, model
from problems.cell import objective_of
from solvers import solve_cell
from solvers.subchannel.backend import StoppedEarly, Unsupported
from solvers.subchannel.scip.joint.programme import CellProgramme
from tests.solvers.model_cases import ROOT, example

pytestmark = pytest.mark.filterwarnings("error")

LINES = (ROOT / "tests/cases/model_cells.jsonl").read_text(encoding="utf-8").splitlines()
CASES = list(map(json.loads, LINES))
# These cover each model, objective and kind of coupling, and close within seconds.
QUICK = [1, 2, 5, 7, 8, 11, 13, 15, 17, 20, 23, 30]
OBJECTIVES = ["sum-rate", "max-min", "min-power", "energy-efficiency"]


@model(users=range(1, 3), minimize=True)
def delay(group):
    rates = np.log2(1 + group.p_bs * group.gain) / len(group.gain)
    return Outcome(rates, value=sum(1 / rates))


@model(users=2, variables={"alpha": (0, 1), "boost": {0, 1}})
def boosted(group, alpha, boost):
    """A relay that is on or off and costs power; or else turns in time."""
    strong, weak = group.p_bs * group.gain
    sinr = np.array([(1 - alpha) * strong, alpha * weak / ((1 - alpha) * weak + 1) + boost])
    return [
        Outcome(np.log2(1 + sinr), power=group.p_bs + boost / 4),
        Outcome(np.log2(1 + group.p_bs * group.gain) / 2, power=group.p_bs),
    ]


@model(users=1)
def steep(group):
    """Its value is convex in the power at first, so no price divides the budget."""
    snr = group.p_bs * group.gain[0]
    return Outcome(value=snr**2 / (1 + snr**2))


def case_cell(at):
    case = CASES[at]
    return Cell(**case["cell"], model=case["model"] and example(case["model"]))


def agreed_plan(cell):
    plan = solve_cell(cell, "scip", "joint")
    best = solve_cell(cell, "exact", "optimal")
    objective = objective_of(cell)
    np.testing.assert_array_equal(plan.users_served, best.users_served)
    assert np.all(abs(objective.gap(plan.value, best.value, 0.0)) <= 2 * objective.tolerance)
    return plan


@pytest.mark.parametrize("at", QUICK)
def test_it_reaches_the_reference_optimum(at, capfd):
    plan = solve_cell(case_cell(at), "scip", "joint")
    assert plan.users_served == CASES[at]["users_served"]
    assert plan.value == pytest.approx(CASES[at]["value"], rel=2e-5)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("budget", ["own", "shared"])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_levels_outcomes_and_a_stated_power(objective, budget):
    cell = Cell([30, 2, 9, 1], p_bs=4, r_min=0.8, model=boosted, p_circuit=0.5)
    assert agreed_plan(replace(cell, objective=objective, budget=budget)).users_served == 4


@pytest.mark.parametrize("objective", OBJECTIVES[:3])
def test_a_model_that_minimises(objective):
    cell = Cell([30, 2, 9], p_bs=4, r_min=0.5, model=delay, budget="shared", objective=objective)
    assert agreed_plan(cell).users_served == 3


def test_a_least_power_of_zero_at_which_the_value_is_infinite():
    cell = Cell([30, 2, 9], p_bs=0.3, r_min=0, model=delay, budget="shared", objective="min-power")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StoppedEarly)  # no plan reaches that power
        plan = solve_cell(cell, "scip", "joint")
    assert plan.users_served == 3
    assert 0 < plan.value < 1e-3


def test_the_least_power_far_below_the_budget():
    cell = Cell([3e9, 2e8, 9e8], p_bs=4, r_min=0.5, model=example("downlink"), group_size=2)
    assert agreed_plan(replace(cell, objective="min-power", budget="shared")).value < 1e-7


def test_a_value_that_is_not_concave_needs_the_whole_programme(monkeypatch):
    calls = []
    add_models = CellProgramme.add_models
    monkeypatch.setattr(CellProgramme, "add_models", lambda self: calls.append(add_models(self)))
    agreed_plan(Cell([1.0, 1.1, 1.2], p_bs=1.4, model=steep, budget="shared"))
    assert calls


@pytest.mark.parametrize(("spare", "served"), [(1e-5, 3), (-1e-3, 2)])
def test_a_budget_that_just_fits(spare, served):
    least = 1 / 4 + 1 / 2 + 1 / 1
    cell = Cell([4, 2, 1], p_bs=least * (1 + spare), r_min=1, model=example("oma"), group_size=1)
    assert solve_cell(replace(cell, budget="shared"), "scip", "joint").users_served == served


def test_a_batch_in_which_one_cell_serves_nobody():
    cells = Cell(
        [[9, 1, 4, 2], [0] * 4], np.full((4, 4), 0.1), p_bs=8, r_min=0.5, model=example("harvest")
    )
    plan = agreed_plan(cells)
    assert plan.users_served.tolist() == [4, 0]
    assert sorted(plan.pairs[1].ravel()) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "changes",
    [
        {"mode": "hybrid", "budget": "shared"},
        {"mode": "noma", "sic_residual": 0.05, "weight": [1, 2, 3]},
        {"relay": "fixed", "fallback": "alone", "r_min_user": [0, 6, 0]},
    ],
    ids=lambda changes: "-".join(changes),
)
def test_our_pairs_energy_efficiency(changes):
    cell = Cell([30, 2, 9], np.full((3, 3), 2), [0.3] * 3, 4, 1, 1, p_circuit=0.5)
    assert agreed_plan(replace(cell, objective="energy-efficiency", **changes)).users_served >= 2


@pytest.mark.parametrize(("option", "value"), [("node_limit", 1), ("time_limit", 1e-9)])
def test_a_limit_still_gives_a_plan_and_is_named(option, value):
    with pytest.warns(StoppedEarly, match=f"{option}={value}"):
        plan = solve_cell(case_cell(17), f"scip[{option}={value}]", "joint")
    assert plan.users_served > 0


def test_a_plan_that_scip_cannot_confirm_has_a_warning():
    cell = Cell([1e12, 1e3, 10], p_bs=1, r_min=1, model=example("three"))
    with pytest.warns(StoppedEarly, match="numerical trouble"):
        assert solve_cell(cell, "scip", "joint").users_served == 3


def test_too_many_groups_and_a_function_that_scip_lacks_are_refused():
    with pytest.raises(Unsupported, match="joint is"):
        solve_cell(Cell(np.ones(21), p_bs=1, r_min=0, model=example("three")), "scip", "joint")
    cell = Cell([90, 9], p_bs=1, r_min=0, model=example("short_packets"), data={"length": 200})
    with pytest.raises(Unsupported, match="erfc"):
        solve_cell(cell, "scip", "joint")
