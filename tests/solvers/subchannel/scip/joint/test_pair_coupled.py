"""`joint` confirms the optimum of coupled cells from the bare model."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from problems import Cell
from solvers import solve_cell
from solvers.subchannel.backend import StoppedEarly, Unsupported

LINES = (
    (Path(__file__).parents[3] / "cases" / "coupled_cells.jsonl")
    .read_text(encoding="utf-8")
    .splitlines()
)
CASES = [(Cell(**{"gain": None} | line["cell"]), line["best"]) for line in map(json.loads, LINES)]
# Every cell of up to three users, every third of four, and three larger ones that SCIP closes quickly.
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


@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
@pytest.mark.parametrize(("spare", "served"), [(0.0, 4), (1e-6, 4), (-1e-3, 2)])
def test_a_budget_that_just_fits(objective, spare, served):
    # At a threshold of 1 the least power of a pair is 2/gs + 1/gw, whatever the pairing of the halves.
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
