"""Our pair's optimum in coupled cells: against reference cases, `exhaustive` and a paper."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from problems import Cell, draw_cells
from problems.models.cooperative.threshold import least_p_bs
from solvers import evaluate, solve_cell
from solvers.cell.models import pair_forms
from solvers.evaluation.pair_plans import inner_problems
from solvers.jit.compiler import Kernel
from solvers.subchannel.backend import StoppedEarly
from tests.benchmarks import coupled_rival
from tests.solvers.cell.pair_cells import WAYS, any_pairs, awkward_cells

pytestmark = pytest.mark.filterwarnings("error")
CASES = Path(__file__).parents[3] / "cases" / "coupled_cells.jsonl"


def test_the_reference_cases():
    for number, line in enumerate(map(json.loads, CASES.read_text().splitlines())):
        cell = Cell(**line["cell"])
        best = solve_cell(cell, pairing="optimal")
        assert best.proven, number
        plans = {"best": best} | (
            {"given": evaluate(cell, line["given"]["pairs"])} if "given" in line else {}
        )
        for name, plan in plans.items():
            assert plan.users_served == line[name]["users_served"], (number, name)
            assert plan.value == pytest.approx(line[name]["value"], rel=1e-7, abs=1e-7), (
                number,
                name,
            )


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
        cells = awkward_cells(
            users, users, 9, selective, budget="shared", mode=mode, relay=relay, objective=objective
        )
        best = assert_is_the_optimum(cells)
        assert np.all(best.p_bs_used.sum(axis=1) <= cells.p_bs * (1 + 1e-15))


@pytest.mark.parametrize("fallback", ["none", "alone"])
@pytest.mark.parametrize("objective", ["sum-rate", "max-min", "min-power"])
def test_own_budgets_agree_with_exhaustive(objective, fallback):
    for users, (mode, relay) in zip((1, 3, 8, 5, 6, 7, 4), WAYS, strict=True):
        words = {"mode": mode, "relay": relay, "objective": objective, "fallback": fallback}
        assert_is_the_optimum(awkward_cells(users, users, 24, selective=True, **words))


@pytest.mark.parametrize("selective", [False, True])
@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
@pytest.mark.parametrize(("mode", "relay"), WAYS)
def test_a_budget_that_just_fits(mode, relay, objective, selective):
    """The least powers come from the formula of `min-power`, which the search does not use."""
    words = {"mode": mode, "relay": relay, "objective": objective}
    cells = awkward_cells(11, 6, 12, selective, budget="shared", **words)[::3]
    cells = replace(cells, r_min=0.5, sic_residual=cells.sic_residual / 100, p_bs=1e9)
    best = solve_cell(cells, pairing="optimal")
    problems = inner_problems(cells, best.pairs)
    least = least_p_bs(problems).sum(axis=1)
    fitting = evaluate(replace(cells, p_bs=least), best.pairs)
    assert np.all(fitting.users_served == 6)
    assert np.all(evaluate(replace(cells, p_bs=least * (1 - 1e-10)), best.pairs).users_served == 4)
    assert np.all(assert_is_the_optimum(replace(cells, p_bs=least)).users_served == 6)


@pytest.mark.parametrize("selective", [False, True])
@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
@pytest.mark.parametrize(("p_bs", "r_min", "served"), [(1e-9, 1, 0), (0, 1, 0), (0, 0, 5)])
def test_without_power(p_bs, r_min, served, objective, selective):
    cells = awkward_cells(12, 5, 6, selective, budget="shared", objective=objective)
    best = assert_is_the_optimum(replace(cells, p_bs=p_bs, r_min=r_min, r_min_user=0))
    assert np.all(best.users_served == served) and not best.value.any() and not best.p_bs_used.any()


@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
@pytest.mark.parametrize(("mode", "relay"), WAYS)
def test_no_other_division_of_the_budget_is_better(mode, relay, objective):
    """`exact` at given powers shares no formula with the pieces."""
    cells = awkward_cells(13, 4, 120, budget="shared", mode=mode, relay=relay, objective=objective)
    pairs, share = any_pairs(cells), np.linspace(0, 1, 61)[:, None, None]
    best = evaluate(cells, pairs)
    tried = evaluate(
        cells, pairs, p_bs_used=cells.p_bs[:, None] * np.concatenate([share, 1 - share], axis=-1)
    )
    assert np.all(tried.users_served <= best.users_served)
    assert np.all((tried.value <= best.value + 1e-7)[tried.users_served == best.users_served])


def test_the_published_water_filling():
    """Zhu, Wang et al., arXiv 1707.06350."""
    gain, A = np.sort(np.random.default_rng(0).exponential(size=8)) ** 2 + 0.05, 2**0.7
    gw, gs = gain[:4], gain[4:]
    least = A * (A - 1) / gs + (A - 1) / gw
    for level in (2.0, 4.0, 100.0):
        power = np.maximum(least, level - A / gs + (A - 1) / gw)
        assert np.any(power > least) and np.any(power == least) == (level < 100)
        cell = Cell(gain, np.ones((8, 8)), np.ones(8), power.sum(), 1, 0.7, "noma", budget="shared")
        np.testing.assert_allclose(
            evaluate(cell, np.arange(8).reshape(2, 4).T).p_bs_used, power, rtol=1e-9
        )


@pytest.mark.parametrize(
    ("budget", "objective"), [("shared", "sum-rate"), ("shared", "max-min"), ("own", "sum-rate")]
)
def test_subchannels_that_are_alike_change_nothing(budget, objective):
    cells = replace(
        draw_cells("macro", users=13, count=10, p_bs_dbm=35), budget=budget, objective=objective
    )
    alike = solve_cell(
        replace(cells, gain_subchannel=np.repeat(cells.gain[:, None], 7, axis=1)), pairing="optimal"
    )
    best = solve_cell(cells, pairing="optimal")
    np.testing.assert_array_equal(alike.users_served, best.users_served)
    np.testing.assert_allclose(alike.value, best.value, rtol=1e-7)


@pytest.mark.parametrize("selective", [False, True])
def test_a_plan_does_not_depend_on_its_batch(selective):
    cells = awkward_cells(14, 9, 30, selective, budget="shared", mode="hybrid")
    whole = solve_cell(cells, pairing="optimal")
    for at in range(0, 30, 4):
        alone = solve_cell(cells[at], pairing="optimal")
        np.testing.assert_array_equal(alone.pairs, whole.pairs[at])
        np.testing.assert_array_equal(alone.rates, whole.rates[at])
    assert solve_cell(cells[:0], pairing="optimal").pairs.shape == (0, 5, 2)


@pytest.mark.parametrize(("users", "count", "selective"), [(16, 6, False), (10, 3, True)])
def test_cells_too_large_for_exhaustive_agree_with_the_plain_method(users, count, selective):
    cells = draw_cells("macro", users, count, budget="shared", selective=selective, p_bs_dbm=32)
    best = solve_cell(cells, pairing="optimal")
    expected = np.array([coupled_rival.solve(cells[at]) for at in range(count)])
    np.testing.assert_allclose(
        np.stack([best.users_served, best.value], axis=1), expected, atol=1e-5
    )


@pytest.mark.parametrize(
    ("users", "selective", "words"),
    [
        (4, False, {"budget": "shared", "mode": "hybrid"}),
        (3, True, {"budget": "shared"}),
        (4, False, {"budget": "shared", "objective": "max-min", "mode": "hd"}),
        (4, True, {"objective": "min-power", "mode": "noma"}),
    ],
)
def test_scip_confirms_it_from_the_bare_model(users, selective, words):
    cells = awkward_cells(16, users, 4, selective, **words)[::3]
    cells = replace(cells, p_bs=60, r_min=0.5, r_min_user=0)
    best, joint = solve_cell(cells, pairing="optimal"), solve_cell(cells, "scip", "joint")
    assert best.users_served.all()
    np.testing.assert_array_equal(joint.users_served, best.users_served)
    np.testing.assert_allclose(joint.value, best.value, rtol=2e-4)


LIMITS = [
    ("pair_budget.price_search.MOST_STEPS", False, {"budget": "shared"}),
    ("pair_budget.price_search.MOST_STEPS", True, {"budget": "shared", "mode": "noma"}),
    ("selection.triples.MOST_WORK", True, {"budget": "shared"}),
    ("selection.triples.MOST_WORK", True, {"budget": "shared", "objective": "max-min"}),
    ("selection.triples.MOST_WORK", True, {"objective": "sum-rate", "fallback": "alone"}),
    ("selection.triples.MOST_WORK", True, {"objective": "max-min"}),
    ("selection.triples.MOST_WORK", True, {"objective": "min-power"}),
]


@pytest.mark.parametrize(("limit", "selective", "words"), LIMITS)
def test_highs_settles_what_our_searches_leave(monkeypatch, limit, selective, words):
    cells = awkward_cells(15, 7, 12, selective, **words)
    best = solve_cell(cells, pairing="optimal")
    monkeypatch.setattr(f"solvers.cell.{limit}", 1)
    plan = solve_cell(cells, pairing="optimal")
    assert plan.proven.all()
    np.testing.assert_array_equal(plan.users_served, best.users_served)
    np.testing.assert_allclose(plan.value, best.value, rtol=1e-6)


@pytest.mark.parametrize(("limit", "selective", "words"), LIMITS)
def test_a_search_that_is_stopped_says_so_and_keeps_a_bound(monkeypatch, limit, selective, words):
    cells = awkward_cells(15, 7, 12, selective, **words)
    best = solve_cell(cells, pairing="optimal")
    monkeypatch.setattr(f"solvers.cell.{limit}", 1)
    monkeypatch.setattr("solvers.cell.selection.highs.MOST_COLUMNS", 0)
    with pytest.warns(StoppedEarly, match="limit"):
        plan = solve_cell(cells, pairing="optimal")
    sense = -1 if cells.objective == "min-power" else 1
    as_many = plan.users_served == best.users_served
    assert not plan.proven.all() and as_many[plan.proven].all()
    np.testing.assert_allclose(
        plan.value[plan.proven], best.value[plan.proven], rtol=3e-4, atol=1e-4
    )
    assert np.all((sense * (plan.bound - best.value) >= -1e-9)[as_many])
    assert (
        np.isfinite(plan.bound).all() and plan.users_served.sum() >= 0.8 * best.users_served.sum()
    )


def test_highs_settles_a_cell_of_ties_at_the_real_limits(monkeypatch):
    cell = awkward_cells(15, 41, 45, budget="shared", mode="hd")[38]
    assert solve_cell(cell, pairing="optimal").proven
    monkeypatch.setattr("solvers.cell.selection.highs.MOST_COLUMNS", 0)
    with pytest.warns(StoppedEarly):
        assert not solve_cell(cell, pairing="optimal").proven


@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
def test_without_numba_the_kernels_run_uncompiled(monkeypatch, objective):
    cells = awkward_cells(
        17, 7, 6, selective=True, budget="shared", mode="hybrid", objective=objective
    )
    compiled = solve_cell(cells, pairing="optimal")
    monkeypatch.setattr(Kernel, "__call__", Kernel.uncompiled)
    np.testing.assert_allclose(
        solve_cell(cells, pairing="optimal").rates, compiled.rates, atol=1e-9
    )


@pytest.mark.parametrize("selective", [False, True])
@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
@pytest.mark.parametrize("mode", ["fd", "hybrid"])
def test_the_general_way_has_the_same_optimum(monkeypatch, mode, objective, selective):
    """It searches the traced pair, and so uses none of the pieces."""
    cells = awkward_cells(18, 5, 6, selective, budget="shared", mode=mode, objective=objective)
    pairs = any_pairs(cells)
    fast = solve_cell(cells, pairing="optimal"), evaluate(cells, pairs)
    monkeypatch.setattr("solvers.cell.pair_budget.accepts", lambda cells, backend: False)
    monkeypatch.setattr(pair_forms, "accepts", lambda _, groups, __: groups.cell < 0)
    general = solve_cell(cells, pairing="optimal"), evaluate(cells, pairs)
    assert general[0].proven.all()
    for found, expected in zip(general, fast, strict=True):
        np.testing.assert_array_equal(found.users_served, expected.users_served)
        np.testing.assert_allclose(found.value, expected.value, atol=1e-4)
