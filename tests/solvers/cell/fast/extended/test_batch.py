"""The kernels for the optimum of wider cells, against the general path."""

from dataclasses import replace

import numpy as np
import pytest

from problems import Cell, InnerProblem, draw_cells
from problems.models.cooperative.rates import time_share
from solvers import evaluate, solve_cell, solve_inner
from solvers.cell.fast import dispatch
from solvers.cell.fast.base.inputs import inputs_of
from solvers.cell.fast.extended import cells as wider_cells
from solvers.cell.fast.extended.demands import demands_of
from solvers.cell.fast.extended.tables import TABLE_KERNELS, Tables
from solvers.evaluation.pairs import solution_from
from solvers.jit.lanes import padded
from solvers.subchannel.closed_form.formulas import vectorised
from tests.solvers.nasty_pairs import SCALES, nasty_pairs
from tests.solvers.test_fused import IN_NUMPY, assert_same

KINDS = {
    "own thresholds": lambda rng, shape: {"r_min_user": rng.uniform(0, 3, shape)},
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
    monkeypatch.setattr(wider_cells, "_PAIRS_AT_ONCE", 500)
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


def cells_of(pairs):
    """Of two users each."""

    def both(weak, strong):
        return np.stack(np.broadcast_arrays(weak, strong, pairs.gain_weak)[:2], axis=1)

    return Cell(
        both(pairs.gain_weak, pairs.gain_strong), pairs.gain_d2d[:, None, None] * (1 - np.eye(2)),
        both(0.0, pairs.gain_si), pairs.p_bs, pairs.p_relay_max, 0.0, pairs.mode, pairs.relay,
        r_min_user=both(pairs.r_min_weak, pairs.r_min_strong), weight=both(pairs.weight_weak, pairs.weight_strong),
        sic_residual=pairs.sic_residual, objective=pairs.objective,
    )  # fmt: skip


@pytest.mark.parametrize(
    "mode, relay", [("fd", "adaptive"), ("hd", "adaptive"), ("noma", "adaptive"), ("fd", "fixed")]
)
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("objective", TABLE_KERNELS)
def test_a_table_holds_what_each_pair_gives_when_it_is_solved_in_full(
    objective, scale, mode, relay
):
    count = 20_000
    pairs = nasty_pairs(count, scale, objective, mode, relay)
    pairs = replace(pairs, gain_strong=np.maximum(pairs.gain_strong, pairs.gain_weak))
    cells, solved = cells_of(pairs), solve_inner(pairs)
    tables = Tables(np.empty((count, 2), np.intp), np.full((count, 2, padded(2)), -np.inf), False)
    TABLE_KERNELS[objective].for_work(count)(
        inputs_of(cells), demands_of(cells), time_share(mode), tables, 0, count
    )
    worth, served = tables.worth[:, 1, 0], solved.feasible
    np.testing.assert_array_equal(worth > -np.inf, served)
    assert 0.1 < served.mean() < 0.9
    if objective == "min-power":
        np.testing.assert_allclose(-worth[served], solved.value[served], rtol=1e-14)
    else:
        # A float64 α fixes the rates only so far: see "Limiting cases and rounding" in docs/model.md.
        slack = 1e-10 + 4e-16 / np.maximum(1 - solved.alpha, 1e-16)
        assert (
            abs(worth - solved.value) <= slack * np.maximum(pairs.weight_strong, pairs.weight_weak)
        )[served].all()


@pytest.mark.parametrize("shape", [(), (0,), (1,), (3, 2)])
def test_fields_broadcast_over_any_shape(shape):
    rng, cell = np.random.default_rng(0), draw_cells("paper", 5, 1)[0]
    cells = replace(
        cell, weight=rng.uniform(1, 2, (*shape, 5)), r_min_user=rng.uniform(0, 2, (*shape[-1:], 5))
    )
    plan = solve_cell(cells, pairing="blossom")
    np.testing.assert_allclose(
        plan.value, solve_cell(cells, pairing="exhaustive").value, rtol=1e-12, strict=True
    )
    assert plan.pairs.shape == (*shape, 3, 2)


def test_the_pairs_whose_crossing_is_passed_over_would_gain_nothing_on_it(monkeypatch):
    rng, count = np.random.default_rng(0), 20_000
    gains, needs = 10 ** rng.uniform(-1, 5, (4, count)), rng.choice([0, 0.3, 1, 2], (2, count))
    pairs = InnerProblem(
        *gains, 1, 1, 0, r_min_strong=needs[0], r_min_weak=needs[1], weight_weak=rng.choice([0.8, 1, 1.1, 2], count),
        sic_residual=10 ** rng.uniform(-5, -1, count),
    )  # fmt: skip
    asked, relaying = [], vectorised._relaying
    monkeypatch.setattr(
        vectorised,
        "_relaying",
        lambda *given: asked.append((relaying(*given), given[2])) or asked[0][0],
    )
    found = solution_from(pairs, "fd", vectorised.propose(pairs))
    monkeypatch.setattr(vectorised, "_relaying", lambda pair, *_: np.arange(len(pair.S)))
    kept, free = asked[0]
    assert 0.2 < len(kept) / len(free) < 0.8
    np.testing.assert_allclose(
        found.value, solution_from(pairs, "fd", vectorised.propose(pairs)).value, rtol=1e-11
    )
