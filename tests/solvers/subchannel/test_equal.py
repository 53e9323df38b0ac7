"""The baseline that splits a shared budget equally."""

from dataclasses import replace

import numpy as np
import pytest

from problems import Cell
from solvers import solve_cell
from tests.solvers.model_cases import example


@pytest.mark.parametrize("name", ["harvest", "downlink", "oma"])
def test_a_model_gets_its_optimum_at_equal_shares(name):
    cell = Cell(
        [200, 3, 90, 5],
        np.full((4, 4), 0.05),
        p_bs=4,
        r_min=0.5,
        weight=[1, 2, 1, 3],
        model=example(name),
        group_size=2,
        budget="shared",
    )
    plan = solve_cell(cell, "equal", "optimal")
    apart = solve_cell(replace(cell, budget="own", p_bs=2), "exact", "optimal")
    assert plan.p_bs_used.tolist() == [2, 2]
    assert plan.value == pytest.approx(apart.value, rel=2e-5)
    assert plan.value < solve_cell(cell, "exact", "optimal").value
    assert not plan.proven
