"""Users' pairings and planners, for our pair and for any model in any cell."""

import shutil
from itertools import permutations

import numpy as np
import pytest
from pytest import approx

from problems import Cell, draw_cells
from problems.user_code.matlab.engine import MatlabError
from solvers import batched, evaluate, solve_cell
from tests.solvers.small_models import example
from tests.solvers.tensors import Tensor

CELLS = draw_cells("macro", 5, 6)
SEVEN = draw_cells("macro", 7, 40)
ROWS = [(0, 1), (2, 3), (4, -1)]


def test_adjacent_takes_consecutive_ranks_and_ftpa_follows_the_gains():
    cell = Cell([9, 1, 7, 3, 5], np.ones((5, 5)), np.ones(5), 30, 2, 0.1)
    plan = solve_cell(cell, "ftpa[decay=1,relay=0.5]", "adjacent")
    assert (
        plan.pairs.tolist()
        == [[1, -1], [4, 3], [0, 2]]
        == solve_cell(cell, pairing="stable").pairs.tolist()
    )
    assert plan.point[1:] == pytest.approx(np.array([[5 / 8, 1], [9 / 16, 1]]))


@pytest.mark.parametrize(
    "pairing",
    [
        lambda cell: set(ROWS),
        lambda cell: {(1, 0), (3, 2)},
        lambda cell: {frozenset(row) for row in ROWS},
        lambda cell: zip((0, 2, 4), (1, 3, -1), strict=True),
        lambda cell: (row for row in ROWS),
        lambda cell: (rows for rows in ([(0, 2), (1, 3), (4, -1)], ROWS)),
        lambda cell: [Tensor(row) for row in ROWS],
        lambda cell: Tensor(ROWS, "torch.bfloat16"),
        batched(lambda cells: [set(ROWS)] * cells.shape[0]),
    ],
)
def test_the_forms_of_a_pairing(pairing):
    assert np.array_equal(solve_cell(CELLS, pairing=pairing).pairs, evaluate(CELLS, ROWS).pairs)


def test_a_planner_goes_alone():
    best = solve_cell(CELLS[0])
    assert (
        solve_cell(CELLS[0], planner=lambda cell: (best.pairs, best.alpha, best.p_relay)).value
        == best.value
    )
    with pytest.raises(ValueError, match="no solver and no pairing"):
        solve_cell(CELLS, pairing="nested", planner=print)
    with pytest.raises(ValueError, match="yielded no answer"):
        solve_cell(CELLS, planner=lambda cell: iter(()))


def test_a_planner_that_names_no_powers_gets_equal_shares_and_a_pairing_the_best():
    cells = draw_cells("macro", 5, 6, budget="shared")
    equal = evaluate(cells, ROWS, p_bs_used=np.full(3, cells.p_bs / 3))
    assert solve_cell(cells, planner=lambda cell: (ROWS, None, None)).value == pytest.approx(
        equal.value
    )
    assert solve_cell(cells, pairing=lambda cell: ROWS).value != pytest.approx(equal.value)


def nested(cell):
    order = [-1, *np.argsort(cell.gain)]
    return [(order[k], order[-1 - k]) for k in (2, 0, 3, 1)]


@batched
def all_nested(cells):
    assert cells.shape == (40,) and cells.gain_d2d.shape == (40, 7, 7)
    return [nested(cell) for cell in cells]


@pytest.mark.parametrize("pairing", [nested, all_nested])
def test_a_users_pairing_is_one_more(pairing):
    cells = SEVEN[np.arange(40).reshape(5, 8)]
    given, built_in = solve_cell(cells, pairing=pairing), solve_cell(cells, pairing="nested")
    assert np.array_equal(given.pairs, built_in.pairs) and given.rates == approx(built_in.rates)


@pytest.mark.parametrize("last_rows", [[], [(6,)], [(6, None)]])
def test_a_pairing_that_forgets_the_odd_one_out_is_told_how_to_name_it(last_rows):
    with pytest.raises(
        ValueError, match=r"; of 7 users one is alone, in a row with the partner -1$"
    ):
        solve_cell(SEVEN[0], pairing=lambda cell: [(0, 1), (2, 3), (4, 5), *last_rows])


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_a_matlab_pairing_that_forgets_the_odd_one_out_is_told_to_name_it_with_0(tmp_path):
    (tmp_path / "forget.m").write_text(
        "function pairs = forget(cell)\n  pairs = [1 2; 3 4; 5 6];\nend\n"
    )
    with pytest.raises(
        MatlabError, match="needs 4×2; of 7 users one is alone, in a row with the partner 0"
    ):
        solve_cell(SEVEN[0], pairing=str(tmp_path / "forget.m"))


DOWNLINK = example("downlink")
KINDS_OF_CELL = [
    {},
    {"budget": "shared"},
    {"selective": True, "subchannels": 2},
    {"budget": "shared", "selective": True, "objective": "max-min"},
    {"objective": "min-power"},
    {"objective": "energy-efficiency", "budget": "shared"},
    {"subchannels_per_user": 2, "r_min": 0, "selective": True},
]


def model_cells(**settings):
    return draw_cells("paper", 5, 2, model=DOWNLINK, **{"group_size": 2, "r_min": 0.5} | settings)


def looked_up(plan, cells):
    """Make a function from one of the cells to its part of the plan."""
    return lambda cell: plan[int(np.argmax(cells.gain[:, 0] == cell.gain[0]))]


@pytest.mark.parametrize("settings", KINDS_OF_CELL, ids=str)
def test_a_pairing_or_a_planner_that_repeats_the_optimum_reaches_it(settings):
    cells = model_cells(**settings)
    best = solve_cell(cells, pairing="optimal")
    part = looked_up(best, cells)

    def pairing(cell):
        return [[user for user in row[::-1] if user >= 0] for row in part(cell).pairs]

    plans = [
        solve_cell(cells, pairing=pairing),
        solve_cell(
            cells, planner=lambda cell: (pairing(cell), part(cell).point, part(cell).p_bs_used)
        ),
        solve_cell(cells, planner=batched(lambda _: (best.pairs, None, best.p_bs_used))),
    ]
    for plan in plans:
        np.testing.assert_array_equal(plan.users_served, best.users_served)
        assert plan.value == approx(best.value, rel=1e-4) and not plan.proven.any()


@pytest.mark.parametrize("budget", ["own", "shared"])
def test_a_models_planner_gets_equal_shares_and_the_best_points_by_default(budget):
    cells = draw_cells("paper", 4, 2, model=example("harvest"), budget=budget)
    share = np.full(2, cells.equal_share)
    expected = evaluate(cells, ROWS[:2], p_bs_used=share)
    for answer in ((ROWS[:2], None), (ROWS[:2], None, None)):
        plan = solve_cell(cells, planner=lambda cell, answer=answer: answer)
        assert (plan.p_bs_used == share).all() and plan.value == approx(expected.value)


def test_under_a_pairing_only_exact_divides_the_budget_and_leaves_a_group_out():
    gains = [1, 1, 8, 8]
    cell = Cell(gains, p_bs=3.2, r_min=1, model=DOWNLINK, group_size=2, budget="shared")
    exact, local = (solve_cell(cell, each, lambda _: ROWS[:2]) for each in ("exact", "slsqp"))
    assert exact.p_bs_used == approx([0, 3.2], abs=1e-3) and exact.users_served == 2
    assert local.p_bs_used[1] == 1.6 and local.users_served == 2


@pytest.mark.parametrize("stated", [None, example("oma")], ids=["our pair", "a model"])
def test_a_softmax_in_float32_keeps_within_the_budget(stated):
    layout = {"model": stated, "group_size": 2}
    cells = draw_cells("paper", 10, 200, budget="shared", r_min=0, **layout)
    scores = np.exp(np.random.default_rng(0).normal(size=(200, 5)).astype(np.float32))
    power = (scores / scores.sum(axis=1, keepdims=True)).astype(float) * cells.p_bs
    assert (power.sum(axis=1) > cells.p_bs * (1 + 1e-8)).sum() > 50
    pairs = np.tile(np.arange(10).reshape(5, 2), (200, 1, 1))
    no_point = (None,) if stated else (None, None)
    plan = solve_cell(cells, planner=batched(lambda _: (pairs, *no_point, power)))
    assert (plan.users_served == 10).all()
    assert (plan.p_bs_used.sum(axis=1) <= cells.p_bs * (1 + 1e-9)).all()


def test_a_pairing_that_returns_a_plan_is_sent_to_the_planner():
    cell = model_cells(budget="shared")[0]
    with pytest.raises(ValueError, match=r"--planner.*pairs, point, p_bs_used"):
        solve_cell(cell, pairing=lambda cell: (ROWS, np.ones((3, 2)), np.ones(3)))


def test_a_tuple_of_rows_of_different_lengths_is_a_pairing():
    for rows in (([0, 1], [2], [3, 4]), ((0, 1), (2,)), ([], [0, 1])):
        plan = solve_cell(model_cells(r_min=0)[0], pairing=lambda cell, rows=rows: rows)
        assert plan.users_served == sum(map(len, rows))


OCTAVE_PLANNER = """
function [pairs, point, power] = split(cell)
  pairs = [1 2; 3 0; 0 0];
  point = repmat([0.2 0.8], cell.subchannels, 1);
  power = cell.p_bs * [0.75; 0.25; 0];
end
"""


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_a_matlab_planner_takes_a_model_in_any_cell(tmp_path):
    (tmp_path / "split.m").write_text(OCTAVE_PLANNER)
    cells = model_cells(budget="shared", selective=True, r_min=0)
    power = cells.p_bs * np.array([0.75, 0.25, 0])
    expected = evaluate(cells, [[0, 1], [2]], point=[[0.2, 0.8]] * 3, p_bs_used=power)
    plan = solve_cell(cells, planner=str(tmp_path / "split.m"))
    assert plan.users_served.tolist() == [3, 3] and plan.rates == approx(expected.rates)


def test_under_a_model_a_set_leaves_out_whom_it_does_not_name():
    cell = model_cells(r_min=0, selective=True)[0]
    plan = solve_cell(cell, pairing=lambda cell: {(0, 1), (2, 3)})
    assert plan.served.tolist() == [True] * 4 + [False]
    placements = permutations([[0, 1], [2, 3], []])
    assert plan.value == approx(max(evaluate(cell, rows).value for rows in placements), rel=1e-4)


@pytest.mark.parametrize("form", [list, np.array])
def test_pairs_for_a_cell_of_one_large_group_are_answered_with_the_flag_to_set(form):
    cell = draw_cells("macro", 6, 1, model=example("downlink"))[0]
    with pytest.raises(ValueError, match=r"has 3 rows.* takes 1, .*--group-size"):
        solve_cell(cell, pairing=lambda cell: form([(0, 1), (2, 3), (4, 5)]))
