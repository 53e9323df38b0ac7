"""The kernels for cells beyond the paper's problem, against the general way."""

from dataclasses import replace

import numpy as np
import pytest

from problems import draw_cells
from solvers import evaluate, solve_cell
from solvers.cell.fast import dispatch
from solvers.cell.fast.extended import batch
from tests.solvers.cell.fast.general_way import IN_NUMPY, assert_same

KINDS = {
    "per-user thresholds": lambda rng, shape: {"r_min_user": rng.uniform(0, 3, shape)},
    "alone": lambda rng, shape: {"fallback": "alone"},
    "weights": lambda rng, shape: {"weight": 10 ** rng.uniform(-6, 6, shape[-1])},
    "residual": lambda rng, shape: {
        "sic_residual": rng.uniform(0, 0.1, shape[0]),
        "fallback": "alone",
    },
    "max-min": lambda rng, shape: {"objective": "max-min"},
    "max-min, alone": lambda rng, shape: {
        "objective": "max-min",
        "fallback": "alone",
        "r_min_user": 1.5,
    },
    "min-power": lambda rng, shape: {
        "objective": "min-power",
        "r_min": rng.choice([0, 1e-6, 0.5, 2], shape[0]),
    },
    "min-power, alone": lambda rng, shape: {
        "objective": "min-power",
        "fallback": "alone",
        "relay": "fixed",
    },
}


@pytest.mark.parametrize("mode", ["fd", "hd", "noma", "hybrid"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_is_the_general_paths_and_the_plan_is_that_of_its_pairs(
    kind, mode, monkeypatch
):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(batch, "_NUMBERS_AT_ONCE", 500)
    for channel, users, count in (
        ("paper", 1, 3),
        ("paper", 2, 9),
        ("macro", 7, 60),
        ("paper", 12, 60),
        ("macro", 35, 4),
    ):
        cells = draw_cells(channel, users, count, mode=mode)
        cells = replace(
            cells,
            p_bs=cells.p_bs * 10 ** rng.uniform(-2, 1, count),
            **KINDS[kind](rng, (count, users)),
        )
        for pairing, found in (
            ("blossom", dispatch.plan_blossom(cells)),
            ("hungarian", dispatch.plan_hungarian(cells)),
        ):
            expected = solve_cell(cells, IN_NUMPY, pairing)
            np.testing.assert_array_equal(found.users_served, expected.users_served)
            np.testing.assert_allclose(found.value, expected.value, rtol=1e-11)
            assert_same(found, evaluate(cells, found.pairs))
        for rule in ("nested", "random"):
            assert_same(solve_cell(cells, pairing=rule), solve_cell(cells, IN_NUMPY, rule))


@pytest.mark.parametrize("shape", [(), (0,), (1,), (3, 2)])
def test_fields_broadcast_over_any_shape(shape):
    rng = np.random.default_rng(0)
    cell = draw_cells("paper", 5, 1)[0]
    cells = replace(
        cell, weight=rng.uniform(1, 2, (*shape, 5)), r_min_user=rng.uniform(0, 2, (*shape[-1:], 5))
    )
    plan = solve_cell(cells, pairing="blossom")
    np.testing.assert_allclose(
        plan.value, solve_cell(cells, pairing="exhaustive").value, rtol=1e-12, strict=True
    )
    assert plan.pairs.shape == (*shape, 3, 2)
