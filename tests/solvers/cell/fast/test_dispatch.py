"""Which cells the fast paths accept."""

from dataclasses import replace

import numpy as np
import pytest

from problems import draw_cells
from solvers import solve_cell
from solvers.cell.fast import dispatch
from solvers.cell.fast.extended.tables import TABLE_KERNELS
from solvers.subchannel.closed_form.kernels.extended import KERNELS
from tests.solvers.cell.fast.general_way import IN_NUMPY

HARVEST = "examples/models/harvest.py:harvest"


def test_each_accepted_objective_has_its_kernels():
    assert set(dispatch.OBJECTIVES) == set(KERNELS) == set(TABLE_KERNELS)


@pytest.mark.parametrize(
    ("changes", "is_base"),
    [
        ({}, True),
        ({"mode": "hybrid", "relay": "fixed"}, True),
        ({"objective": "max-min"}, False),
        ({"objective": "min-power", "fallback": "alone"}, False),
        ({"weight": np.arange(1.0, 7), "sic_residual": 0.01}, False),
    ],
)
def test_independent_pairs_are_accepted_and_get_the_general_ways_optimum(changes, is_base):
    cells = replace(draw_cells("paper", 6, 5), **changes)
    assert dispatch.accepts(cells)
    assert dispatch.accepts_given(cells) == is_base
    expected = solve_cell(cells, IN_NUMPY, "blossom")
    np.testing.assert_allclose(dispatch.plan_blossom(cells).value, expected.value, rtol=1e-11)


@pytest.mark.parametrize(
    "settings",
    [
        {"budget": "shared"},
        {"selective": True},
        {"objective": "energy-efficiency"},
        {"model": HARVEST},
    ],
)
def test_coupled_cells_and_users_models_are_not_accepted(settings):
    cells = draw_cells("paper", 6, 5, **settings)
    assert not dispatch.accepts(cells)
    assert not dispatch.accepts_given(cells)
