"""`exact` on the reference pairs and cells of the extended problem."""

import csv
import json
from pathlib import Path

import pytest

from problems import Cell, InnerProblem
from problems.models.cooperative.pair import ALL_NUMBERS, WORD_FIELDS
from solvers import solve_cell, solve_inner

CASES = Path(__file__).parents[3] / "cases"


def test_the_reference_pairs():
    with (CASES / "general_pairs.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) > 400
    for row in rows:
        fields = {name: float(row[name]) for name in ALL_NUMBERS} | {
            name: row[name] for name in WORD_FIELDS
        }
        found = solve_inner(InnerProblem(**fields))
        assert found.feasible == found.proposed == bool(row["best_value"]), row
        assert found.value == pytest.approx(float(row["best_value"] or 0), rel=1e-9, abs=1e-12), row


@pytest.mark.parametrize("pairing", ["hungarian", "blossom", "exhaustive"])
def test_the_reference_cells(pairing):
    lines = (CASES / "general_cells.jsonl").read_text(encoding="utf-8").splitlines()
    assert len(lines) > 50
    for number, line in enumerate(map(json.loads, lines)):
        best = line["best"]["hungarian" if pairing == "hungarian" else "blossom"]
        plan = solve_cell(Cell(**line["cell"]), pairing=pairing)
        assert (plan.users_served, plan.value) == pytest.approx(
            (best["users_served"], best["value"]), rel=1e-9
        ), number
