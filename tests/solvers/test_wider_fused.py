"""The kernels for the optimum of wider cells, against the general path."""

from dataclasses import replace

import numpy as np
import pytest

from problems import InnerProblem, draw_cells
from solvers import evaluate, solve_cell
from solvers.compiled import front
from solvers.compiled.wider import cells as wider_cells
from solvers.formulas import sum_rate, vectorised
from solvers.judging.assessment import solution_from
from solvers.registry import backend_for
from tests.solvers.test_fused import assert_same

KINDS = {
    "own thresholds": lambda rng, shape: {"r_min_user": rng.uniform(0, 3, shape)},
    "alone": lambda rng, shape: {"fallback": "alone"},
    "weights": lambda rng, shape: {"weight": 10 ** rng.uniform(-6, 6, shape[-1])},
    "residual": lambda rng, shape: {"sic_residual": rng.uniform(0, 0.1, shape[0]), "fallback": "alone"},
    "max-min": lambda rng, shape: {"objective": "max-min"},
    "max-min, alone": lambda rng, shape: {"objective": "max-min", "fallback": "alone", "r_min_user": 1.5},
    "min-power": lambda rng, shape: {"objective": "min-power", "r_min": rng.choice([0, 1e-6, 0.5, 2], shape[0])},
    "min-power, alone": lambda rng, shape: {"objective": "min-power", "fallback": "alone", "relay": "fixed"},
}


@pytest.mark.parametrize("mode", ["fd", "hd", "noma", "hybrid"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_is_the_general_paths_and_the_plan_is_that_of_its_pairs(kind, mode, monkeypatch):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(wider_cells, "_PAIRS_AT_ONCE", 500)
    for channel, users, count in (
        ("paper", 1, 3),
        ("paper", 2, 9),
        ("macro", 7, 60),
        ("paper", 12, 60),
        ("macro", 35, 4),
    ):
        cells = draw_cells(channel, users, count, mode=mode)
        cells = replace(cells, p_bs=cells.p_bs * 10 ** rng.uniform(-2, 1, count), **KINDS[kind](rng, (count, users)))
        found = front.plan_blossom(cells)
        expected = solve_cell(cells, replace(backend_for("exact"), fused=False), "blossom")
        np.testing.assert_array_equal(found.users_served, expected.users_served)
        np.testing.assert_allclose(found.value, expected.value, rtol=1e-11)
        assert_same(found, evaluate(cells, found.pairs))


@pytest.mark.parametrize("shape", [(), (0,), (1,), (3, 2)])
def test_fields_broadcast_over_any_shape(shape):
    rng, cell = np.random.default_rng(0), draw_cells("paper", 5, 1)[0]
    cells = replace(cell, weight=rng.uniform(1, 2, (*shape, 5)), r_min_user=rng.uniform(0, 2, (*shape[-1:], 5)))
    plan = solve_cell(cells, pairing="blossom")
    np.testing.assert_allclose(plan.value, solve_cell(cells, pairing="exhaustive").value, rtol=1e-12, strict=True)
    assert plan.pairs.shape == (*shape, 3, 2)


def test_the_pairs_whose_crossing_is_passed_over_would_gain_nothing_on_it(monkeypatch):
    rng, count = np.random.default_rng(0), 20_000
    gains, needs = 10 ** rng.uniform(-1, 5, (4, count)), rng.choice([0, 0.3, 1, 2], (2, count))
    pairs = InnerProblem(
        *gains, 1, 1, 0, r_min_strong=needs[0], r_min_weak=needs[1], weight_weak=rng.choice([0.8, 1, 1.1, 2], count),
        sic_residual=10 ** rng.uniform(-5, -1, count),
    )  # fmt: skip
    asked, may_gain = [], sum_rate.may_gain_by_relay
    monkeypatch.setattr(sum_rate, "may_gain_by_relay", lambda *given: asked.append(may_gain(*given)) or asked[-1])
    found = solution_from(pairs, "fd", vectorised.propose(pairs))
    monkeypatch.setattr(sum_rate, "may_gain_by_relay", lambda pair, *_: np.ones(len(pair.S), bool))
    assert 0.2 < asked[0].mean() < 0.8
    np.testing.assert_allclose(found.value, solution_from(pairs, "fd", vectorised.propose(pairs)).value, rtol=1e-11)
