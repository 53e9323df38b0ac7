"""What every plan and every solution has."""

from dataclasses import fields

import numpy as np
import pytest

from problems import InnerProblem, draw_cells
from solvers import evaluate, solve_cell, solve_inner

CELLS = draw_cells("macro", 5, 6)
ROWS = [(0, 1), (2, 3), (4, -1)]


@pytest.mark.parametrize("objective", ["sum-rate", "min-power"])
@pytest.mark.parametrize("index", [2, slice(1, 4), [5, 0]])
def test_part_of_a_plan_is_the_plan_of_that_part(index, objective):
    cells = draw_cells("macro", 5, 6, objective=objective)
    part, alone = (
        solve_cell(cells, pairing="optimal")[index],
        solve_cell(cells[index], pairing="optimal"),
    )
    for field in fields(part):
        np.testing.assert_array_equal(
            getattr(part, field.name), getattr(alone, field.name), strict=True
        )
    assert (
        part.point.shape[-2:] == (3, 2 + (objective == "min-power")) and np.array(part).shape == ()
    )
    again = evaluate(cells[index], part.pairs, point=part.point)
    assert again.value == pytest.approx(part.value)


@pytest.mark.parametrize("cells", [CELLS, CELLS[0]], ids=["batch", "single"])
def test_only_the_reference_under_an_optimal_pairing_has_a_bound(cells):
    for pairing in ("optimal", "blossom", "exhaustive"):
        plan = solve_cell(cells, pairing=pairing)
        assert np.all(plan.proven) and np.array_equal(plan.bound, plan.value)
    for plan in (solve_cell(cells), solve_cell(cells, "paper", "optimal"), evaluate(cells, ROWS)):
        assert (
            np.shape(plan.proven) == cells.shape
            and not np.any(plan.proven)
            and np.isnan(plan.bound).all()
        )


def test_a_pair_has_a_point_and_rates_too():
    best = solve_inner(InnerProblem(15, [7, 3], 1, 4, 1, 1, 1, objective="min-power"))
    assert np.array_equal(best.point, np.column_stack([best.alpha, best.p_relay, best.p_bs_used]))
    assert solve_inner(InnerProblem(15, 7, 1, 4, 1, 1, 1)).rates.tolist() == pytest.approx(
        [2.893, 1], abs=1e-3
    )
