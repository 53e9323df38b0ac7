"""The optimum of coupled cells, against the reference cases, `exhaustive` and a published result."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from problems import Cell
from solvers import evaluate, solve_cell
from tests.solvers.coupled.cells import WAYS, awkward_cells

pytestmark = pytest.mark.filterwarnings("error")
CASES = Path(__file__).parents[2] / "cases" / "coupled_cells.jsonl"


def test_the_reference_cases():
    for number, line in enumerate(map(json.loads, CASES.read_text().splitlines())):
        cell = Cell(**line["cell"])
        best = solve_cell(cell, pairing="optimal")
        assert best.proven, number
        plans = {"best": best} | ({"given": evaluate(cell, line["given"]["pairs"])} if "given" in line else {})
        for name, plan in plans.items():
            assert plan.users_served == line[name]["users_served"], (number, name)
            assert plan.value == pytest.approx(line[name]["value"], rel=1e-7, abs=1e-7), (number, name)


def assert_is_the_optimum(cells):
    best, checked = solve_cell(cells, pairing="optimal"), solve_cell(cells, pairing="exhaustive")
    np.testing.assert_array_equal(best.users_served, checked.users_served)
    np.testing.assert_allclose(best.value, checked.value, rtol=1e-7, atol=1e-7)
    assert best.proven.all() and checked.proven.all()
    sense = -1 if cells.objective == "min-power" else 1
    assert np.all(sense * (best.bound - checked.value) >= -1e-9 * (1 + checked.value))
    return best


@pytest.mark.parametrize("selective", [False, True])
@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
@pytest.mark.parametrize(("mode", "relay"), WAYS)
def test_one_budget_agrees_with_exhaustive(mode, relay, objective, selective):
    for users in (1, 2, 5, 6):
        cells = awkward_cells(users, users, 9, selective, budget="shared", mode=mode, relay=relay, objective=objective)
        best = assert_is_the_optimum(cells)
        assert np.all(best.p_bs_used.sum(axis=1) <= cells.p_bs * (1 + 1e-15))


@pytest.mark.parametrize("fallback", ["none", "alone"])
@pytest.mark.parametrize("objective", ["sum-rate", "max-min", "min-power"])
def test_own_budgets_agree_with_exhaustive(objective, fallback):
    for users, (mode, relay) in zip((1, 3, 8, 5, 6, 7, 4), WAYS, strict=True):
        words = {"mode": mode, "relay": relay, "objective": objective, "fallback": fallback}
        assert_is_the_optimum(awkward_cells(users, users, 24, selective=True, **words))
