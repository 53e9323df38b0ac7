"""`joint` confirms the optimum of coupled cells from the bare model."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from problems import Cell, draw_cells
from problems.cell import objective_of
from solvers import solve_cell
from solvers.subchannel.backend import StoppedEarly, Unsupported

LINES = (
    (Path(__file__).parents[4] / "cases" / "coupled_cells.jsonl")
    .read_text(encoding="utf-8")
    .splitlines()
)
CASES = [(Cell(**{"gain": None} | line["cell"]), line["best"]) for line in map(json.loads, LINES)]
# Every cell of up to three users, every third of four, and three larger ones that close quickly.
CONFIRMED = [
    *(at for at, (cell, _) in enumerate(CASES) if cell.users <= 3),
    *[at for at, (cell, _) in enumerate(CASES) if cell.users == 4][::3],
    *(2, 16, 50),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("at", CONFIRMED)
def test_it_reaches_the_reference_optimum(at):
    cell, best = CASES[at]
    plan = solve_cell(cell, "scip", "joint")
    assert plan.users_served == best["users_served"]
    assert plan.value == pytest.approx(best["value"], rel=1e-5, abs=1e-4)
    assert cell.budget == "own" or plan.p_bs_used.sum() <= cell.p_bs * (1 + 1e-9)


@pytest.mark.parametrize("objective", ["sum-rate", "max-min", "min-power"])
@pytest.mark.parametrize(("spare", "served"), [(0.0, 4), (1e-6, 4), (-1e-3, 2)])
def test_a_budget_that_just_fits(objective, spare, served):
    # At a threshold of 1 a pair's least power is 2/gs + 1/gw, however the halves are paired.
    least = 2 / 40 + 2 / 20 + 1 / 2 + 1 / 1
    cell = Cell(
        [1, 2, 20, 40],
        np.zeros((4, 4)),
        np.zeros(4),
        least * (1 + spare),
        0,
        1,
        "noma",
        budget="shared",
    )
    assert solve_cell(replace(cell, objective=objective), "scip", "joint").users_served == served


def test_its_limits_are_said():
    with pytest.warns(StoppedEarly, match="node_limit=1,"):
        solve_cell(CASES[1][0], "scip[node_limit=1]", "joint")
    with pytest.raises(Unsupported, match="joint is 6"):
        solve_cell(
            Cell(np.ones(7), np.ones((7, 7)), np.ones(7), 1, 1, 1, budget="shared"), "scip", "joint"
        )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("users", [3, 4])
@pytest.mark.parametrize(
    "changes",
    [
        {"weight": [2.0, 0.5, 1.0, 3.0]},
        {"sic_residual": 0.02},
        {"objective": "min-power"},
        {"objective": "min-power", "mode": "hybrid", "fallback": "alone", "p_bs": 8.0},
        {"fallback": "alone", "p_bs": 8.0},
        {"objective": "max-min", "fallback": "alone", "p_bs": 8.0},
    ],
    ids=lambda changes: "-".join(changes),
)
def test_a_shared_budget_with_weights_a_residual_least_power_or_the_fallback(changes, users):
    if "weight" in changes:
        changes = {"weight": changes["weight"][:users]}
    cell = replace(
        draw_cells("paper", users=users, count=1, seed=users)[0], budget="shared", **changes
    )
    plan = solve_cell(cell, "scip", "joint")
    best = solve_cell(cell, "exact", "optimal")
    objective = objective_of(cell)
    assert plan.users_served == best.users_served > 0
    assert abs(objective.gap(plan.value, best.value, cell.p_bs)) <= objective.tolerance
