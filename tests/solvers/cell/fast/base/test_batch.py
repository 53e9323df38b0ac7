"""The kernels for cells of the paper's problem, against the general way and the rival."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from problems import Cell, draw_cells
from solvers import evaluate, pair_values, solve_cell
from solvers.evaluation import plans as evaluation
from solvers.evaluation.pairing_checks import NoPairing
from tests import strategies
from tests.benchmarks import matching_rival
from tests.solvers.cell.fast.general_way import IN_NUMPY, assert_same, general

SEEDS = st.integers(0, 2**32)


def compiled(*arguments):
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(evaluation, "in_flat_parts")
        return evaluate(*arguments)


def any_pairs(rng, users, shape):
    everyone = np.broadcast_to(np.arange(-(users % 2), users), (*shape, users + users % 2))
    return rng.permuted(everyone, axis=-1).reshape(*shape, (users + 1) // 2, 2)


def any_shares(rng, shape):
    """Inside the bounds, on them, within each tolerance of them, far outside, and missing."""
    edges = [
        0.0,
        1.0,
        -5e-10,
        1 + 5e-10,
        -2e-9,
        1 + 2e-9,
        1 - 2e-9,
        1 + 1e-7,
        1 + 1e-6,
        -3,
        np.inf,
        -np.inf,
        np.nan,
    ]
    return np.where(rng.random(shape) < 0.6, rng.random(shape) ** 0.3, rng.choice(edges, shape))


@given(
    strategies.cells(most_users=30, batch=(7,)), SEEDS, st.sampled_from([np.intp, np.int8, float])
)
def test_given_pairs_get_the_general_paths_plan(cells, seed, kind):
    pairs = any_pairs(np.random.default_rng(seed), cells.users, cells.shape).astype(kind)
    assert_same(compiled(cells, pairs), evaluate(general(cells), pairs))


@settings(max_examples=300)
@given(strategies.cells(most_users=30, batch=(12,)), SEEDS, st.sampled_from([float, np.float32]))
def test_given_points_get_the_general_paths_plan(cells, seed, kind):
    rng = np.random.default_rng(seed)
    pairs = any_pairs(rng, cells.users, cells.shape)
    alpha, share = any_shares(rng, (2, *pairs.shape[:-1]))
    points = alpha.astype(kind), (share * (cells.p_relay_max or 1)).astype(kind)
    assert_same(compiled(cells, pairs, *points), evaluate(general(cells), pairs, *points))


@pytest.mark.parametrize("users", [1, 5, 6])
@pytest.mark.parametrize(
    ("of_cells", "of_pairs", "of_points"),
    [
        ((), (), ()),
        ((), (9,), ()),
        ((1,), (9,), (1,)),
        ((4,), (), (4,)),
        ((4,), (3, 1), (2, 1, 1)),
        ((), (0,), ()),
    ],
)
def test_cells_pairs_and_points_broadcast(users, of_cells, of_pairs, of_points):
    rng = np.random.default_rng(users)
    cells = draw_cells("paper", users, 4)
    take = slice(*of_cells) if of_cells else 0
    cells = replace(
        cells, gain=cells.gain[take], gain_d2d=cells.gain_d2d[0], gain_si=cells.gain_si[take]
    )
    cells = replace(cells, p_bs=rng.uniform(5, 50, of_cells))
    pairs = any_pairs(rng, users, of_pairs)[..., ::-1]
    for points in ((), (rng.uniform(0.6, 1, (*of_points, (users + 1) // 2)), 0.5)):
        assert_same(compiled(cells, pairs, *points), evaluate(general(cells), pairs, *points))


@pytest.mark.parametrize("users", [6, 7])
@pytest.mark.parametrize(
    "entry", [-2, -1, 0, 7, 2**40, -(2**63), 0.5, np.nan, np.inf, np.uint64(2**64 - 1)]
)
def test_no_wrong_entry_gets_past_the_kernel(users, entry, monkeypatch):
    monkeypatch.setenv("CNOMA_THREADS", "3")
    cells = draw_cells("paper", users, 1)
    pairs = np.tile(np.roll(np.arange(-(users % 2), users), 1).reshape(-1, 2), (8000, 1, 1)).astype(
        type(entry)
    )
    pairs[7000, 0, 0] = entry
    for points in ((), (0.8, 1.0)):
        with pytest.raises(NoPairing):
            evaluate(cells, pairs, *points)


@pytest.mark.parametrize("channel", ["paper", "macro"])
@pytest.mark.parametrize("users", [20, 301])
def test_a_plan_comes_back_from_its_own_pairs_and_points(channel, users):
    cells = draw_cells(channel, users, 4000 // users, mode="hybrid")
    plan = solve_cell(cells, pairing="blossom")
    assert_same(compiled(cells, plan.pairs[:, ::-1]), plan)
    assert_same(compiled(cells, plan.pairs, plan.alpha, plan.p_relay), plan)


@given(strategies.cells(most_users=20, batch=(3,)))
def test_the_table_of_pairs_is_the_general_paths(cells):
    found = pair_values(cells)
    expected = pair_values(general(cells))
    np.testing.assert_array_equal(found.served, expected.served, strict=True)
    np.testing.assert_allclose(found.value, expected.value, rtol=0, atol=1e-9, strict=True)


@pytest.mark.parametrize("pairing", ["hungarian", "blossom"])
@pytest.mark.parametrize("mode", ["fd", "hd", "hybrid"])
@pytest.mark.parametrize(
    ("channel", "p_bs_dbm"), [("paper", 42), ("paper", 28), ("macro", 30), ("macro", 10)]
)
def test_drawn_cells_have_the_general_paths_optimum(channel, p_bs_dbm, mode, pairing):
    for users, count in ((20, 300), (21, 300), (100, 10)):
        cells = draw_cells(channel, users, count, mode=mode, p_bs_dbm=p_bs_dbm)
        found = solve_cell(cells, pairing=pairing)
        expected = solve_cell(general(cells), IN_NUMPY, pairing)
        np.testing.assert_array_equal(found.users_served, expected.users_served)
        np.testing.assert_allclose(found.sum_rate, expected.sum_rate, rtol=0, atol=1e-9)


@pytest.mark.parametrize("mode", ["fd", "hd"])
@pytest.mark.parametrize(
    ("channel", "p_bs_dbm"), [("paper", 42), ("paper", 28), ("macro", 30), ("macro", 15)]
)
def test_drawn_cells_have_the_optimum_of_the_rival_which_shares_no_code(channel, p_bs_dbm, mode):
    for users, count in ((8, 300), (20, 300), (100, 5)):
        cells = draw_cells(channel, users, count, mode=mode, p_bs_dbm=p_bs_dbm)
        plan = solve_cell(cells, pairing="blossom")
        expected = matching_rival.solve_batch(cells)
        np.testing.assert_array_equal(plan.users_served, expected.users_served)
        np.testing.assert_allclose(plan.sum_rate, expected.sum_rate, rtol=0, atol=1e-9)


@pytest.mark.parametrize("users", [7, 10])
def test_links_that_differ_in_their_last_digits_still_decide(users):
    """The pairings' sum rates lie within about 1e-10 of one another."""
    rng = np.random.default_rng(users)
    links = 0.3 * (1 + 1e-10 * rng.random((200, users, users)))
    cells = Cell(
        np.full(users, 2.0) + 1e3 * (np.arange(users) >= users // 2),
        links,
        np.zeros(users),
        1,
        1,
        1,
    )
    best, found = (solve_cell(cells, pairing=name).sum_rate for name in ("exhaustive", "blossom"))
    assert np.median(best - solve_cell(cells, pairing="nested").sum_rate) > 1e-11
    np.testing.assert_allclose(found, best, rtol=0, atol=1e-13)
