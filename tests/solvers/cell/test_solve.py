import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import rustworkx
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from problems import Cell, InnerProblem
from problems.scenario import Scenario, cell_fading
from solvers import solve_cell, solve_inner
from solvers.cell.pairings import PAIRINGS
from solvers.cell.pairings.searches import by_search, one_of_each_layer
from solvers.cell.selection.contract import Chosen, Selection, picked
from solvers.cell.selection.pairs import all_pairs, between_halves, edge_indices
from solvers.subchannel.registry import SOLVERS, backend_for
from tests import strategies
from tests.reference import reference_cells

SPLIT_PAIRINGS = [name for name in PAIRINGS if name != "joint"]
# The same back-end on the general path.
EXACT_UNFUSED = replace(backend_for("exact"), fused=False)


class ByLibrary(Selection):
    def __init__(self, rows, heaviest):
        self.rows = rows
        self.heaviest = heaviest

    def _fullest(self, served, weights):
        per_user = 1 + self.rows * weights.max(axis=1, keepdims=True)
        picks = np.array([self.heaviest(each, self.rows) for each in weights + per_user * served])
        return Chosen(picks, picked(weights, picks, 0).sum(axis=1), np.ones(len(picks), bool))


def scipys_assignment(weights, half):
    _, columns = linear_sum_assignment(weights.reshape(half, half), maximize=True)
    return np.arange(half) * half + columns


def rustworkxs_matching(weights, half):
    ends = [ranks.tolist() for ranks in all_pairs(half)]
    whole = np.rint((weights - weights.min()) * 2.0**44).astype(np.int64) + 1
    graph = rustworkx.PyGraph()
    graph.extend_from_weighted_edge_list(list(zip(*ends, whole.tolist(), strict=True)))
    return edge_indices(np.array(list(rustworkx.max_weight_matching(graph, True, int))))


BY_SCIPY = by_search(
    "SciPy",
    lambda at: (np.column_stack(between_halves(at.rows)), ByLibrary(at.rows, scipys_assignment)),
    one_of_each_layer,
)
BY_RUSTWORKX = by_search(
    "rustworkx",
    lambda at: (np.column_stack(all_pairs(at.rows)), ByLibrary(at.rows, rustworkxs_matching)),
    math.comb,
)


def rayleigh(users, shape=(), **scenario):
    return Scenario(**scenario).cells(cell_fading(np.random.default_rng(users), users, shape))


def at_least(first, second):
    return (first.users_served, first.sum_rate + 1e-9) >= (second.users_served, second.sum_rate)


def equal(first, second):
    return at_least(first, second) and at_least(second, first)


@pytest.mark.parametrize("solver", ["exact", EXACT_UNFUSED])
def test_the_reference_cells(solver):
    for cell, optima in reference_cells():
        for pairing, best in (
            optima | ({"exhaustive": optima["blossom"]} if cell.users <= 14 else {})
        ).items():
            plan = solve_cell(cell, solver, pairing)
            assert (plan.users_served, plan.sum_rate) == (
                best["users_served"],
                pytest.approx(best["sum_rate"], abs=1e-10),
            )


@given(strategies.cells())
def test_the_order_of_the_pairings(cell):
    plans = {pairing: solve_cell(cell, pairing=pairing) for pairing in SPLIT_PAIRINGS}
    assert equal(plans["exhaustive"], plans["blossom"])
    assert at_least(plans["blossom"], plans["hungarian"])
    assert all(
        at_least(plans["hungarian"], plans[baseline])
        for baseline in ("nested", "shifted", "random")
    )


@settings(max_examples=600)
@given(
    strategies.cells(most_users=70), st.sampled_from(["hungarian", "hungarian", "nested", "random"])
)
def test_the_compiled_cell_has_the_optimum_of_scipys_assignment(cell, pairing):
    other = solve_cell(cell, EXACT_UNFUSED, BY_SCIPY if pairing == "hungarian" else pairing)
    assert equal(solve_cell(cell, "exact", pairing), other)


@pytest.mark.parametrize(
    "scenario", [{}, {"p_bs_dbm": 30}, {"mode": "hd"}, {"mode": "hybrid", "p_bs_dbm": 27}]
)
def test_it_does_for_a_thousand_users_too(scenario):
    cell = rayleigh(1001, **scenario)
    assert equal(solve_cell(cell), solve_cell(cell, pairing=BY_SCIPY))


@settings(max_examples=150)
@given(strategies.cells(most_users=50), st.sampled_from(["exact", EXACT_UNFUSED]))
def test_blossom_has_the_optimum_of_rustworkxs_matching(cell, solver):
    assert equal(solve_cell(cell, solver, "blossom"), solve_cell(cell, pairing=BY_RUSTWORKX))


@given(strategies.cells(), st.sampled_from(SPLIT_PAIRINGS))
def test_a_plan_is_made_of_its_pairs_solutions(cell, pairing):
    plan = solve_cell(cell, pairing=pairing)
    assert sorted(plan.pairs.ravel()) == list(range(-(cell.users % 2), cell.users))
    for (strong, weak), alpha, p_relay, mode in zip(
        plan.pairs, plan.alpha, plan.p_relay, plan.mode, strict=True
    ):
        if weak < 0:
            rate = np.log2(1 + cell.p_bs * cell.gain[strong])
            assert (alpha, p_relay, mode, plan.served[strong]) == (0, 0, "noma", rate >= cell.r_min)
            assert plan.rates[strong] == pytest.approx(rate * plan.served[strong])
            continue
        assert (cell.gain[strong], strong) > (cell.gain[weak], weak)
        gains = (
            cell.gain[strong],
            cell.gain[weak],
            cell.gain_d2d[strong, weak],
            cell.gain_si[strong],
        )
        best = solve_inner(
            InnerProblem(*gains, cell.p_bs, cell.p_relay_max, cell.r_min, cell.mode, cell.relay)
        )
        np.testing.assert_equal((alpha, p_relay, mode), (best.alpha, best.p_relay, best.mode))
        assert plan.rates[[strong, weak]] == pytest.approx(
            [best.rate_strong, best.rate_weak], abs=1e-12
        )
        assert plan.served[strong] == plan.served[weak] == best.feasible
    assert (plan.users_served, plan.sum_rate) == (
        plan.served.sum(),
        pytest.approx(plan.rates.sum()),
    )


@given(
    strategies.cells(batch=(2, 3)),
    st.sampled_from(SPLIT_PAIRINGS),
    st.sampled_from(["exact", "paper"]),
)
@settings(max_examples=60)
def test_a_batch_equals_its_loop(cells, pairing, solver):
    powers = np.array([1.0, 4.0, 16.0])
    cells = replace(cells, gain_d2d=cells.gain_d2d[:, :1], gain_si=cells.gain_si[0], p_bs=powers)
    together = solve_cell(cells, solver, pairing)
    for i, j in np.ndindex(2, 3):
        one = replace(
            cells,
            gain=cells.gain[i, j],
            gain_d2d=cells.gain_d2d[i, 0],
            gain_si=cells.gain_si[j],
            p_bs=powers[j],
        )
        for name, value in vars(solve_cell(one, solver, pairing)).items():
            np.testing.assert_array_equal(getattr(together, name)[i, j], value)


@pytest.mark.parametrize("pairing", SPLIT_PAIRINGS)
def test_units_change_nothing(pairing):
    cells = rayleigh(9, (50,), p_bs_dbm=33)
    gains = (values * 1e-11 for values in (cells.gain, cells.gain_d2d, cells.gain_si))
    scaled = Cell(*gains, cells.p_bs * 1e11, cells.p_relay_max * 1e11, cells.r_min)
    before, after = solve_cell(cells, pairing=pairing), solve_cell(scaled, pairing=pairing)
    assert np.array_equal(before.users_served, after.users_served)
    assert after.sum_rate == pytest.approx(before.sum_rate, abs=1e-9)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("pairing", SPLIT_PAIRINGS)
def test_every_back_end_works_under_every_pairing(solver, pairing):
    # Each of this cell's pairs is one on which even the printed theorems are right.
    cell = Cell([40, 90, 60], np.full((3, 3), 5), [1, 1, 1], 1, 1, 1, "hd")
    plan, best = solve_cell(cell, solver, pairing), solve_cell(cell, "exact", pairing)
    assert (plan.users_served, plan.sum_rate) == (3, pytest.approx(best.sum_rate, abs=1e-4))


def test_random_is_uniform_over_cells_and_follows_its_seed():
    cells = rayleigh(6, (6000,))
    cells = replace(cells, gain=np.sort(cells.gain))
    first, second = (
        solve_cell(cells, pairing="random", seed=seed).pairs[..., 1] for seed in (0, 1)
    )
    counts = Counter(map(tuple, first))
    assert len(counts) == 6 and all(880 < count < 1120 for count in counts.values())
    assert (first == second).all(axis=1).mean() == pytest.approx(1 / 6, abs=0.02)


@pytest.mark.parametrize("pairing", SPLIT_PAIRINGS)
def test_an_empty_batch(pairing):
    assert solve_cell(rayleigh(5, (0,)), pairing=pairing).pairs.shape == (0, 3, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pairing": "exhaustive"}, "21 users, but the limit of the pairing exhaustive is 20"),
        ({"pairing": "joint"}, "needs the solver scip"),
        ({"pairing": "best"}, "unknown pairing 'best'; the known ones are hungarian, blossom"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve_cell(rayleigh(21), **arguments)
