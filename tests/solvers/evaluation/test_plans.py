import doctest
import inspect
import shutil
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import problems
import solvers
from problems import Cell, InnerProblem, draw_cells
from problems.user_code.matlab.engine import MatlabError
from solvers import batched, evaluate, pair_values, solve_cell, solve_inner

CELLS = draw_cells("macro", 7, 40)


@pytest.mark.parametrize(
    "thing", [getattr(package, name) for package in (problems, solvers) for name in package.__all__]
)
def test_help_names_every_argument_and_its_example_runs(thing):
    assert all(name in thing.__doc__ for name in inspect.signature(thing).parameters)
    [example] = [test for test in doctest.DocTestFinder(recurse=False).find(thing) if test.examples]
    assert doctest.DocTestRunner().run(example).failed == 0


def nested(cell):
    order = [-1, *np.argsort(cell.gain)]
    return [(order[k], order[-1 - k]) for k in (2, 0, 3, 1)]


@batched
def all_nested(cells):
    assert cells.shape == (40,) and cells.gain_d2d.shape == (40, 7, 7)
    return [nested(cell) for cell in cells]


@pytest.mark.parametrize("pairing", [nested, all_nested])
def test_a_users_pairing_is_one_more(pairing):
    cells = CELLS[np.arange(40).reshape(5, 8)]
    own, built_in = solve_cell(cells, pairing=pairing), solve_cell(cells, pairing="nested")
    assert np.array_equal(own.pairs, built_in.pairs) and own.rates == approx(built_in.rates)


def test_a_batched_solver_sees_one_axis_and_nan_is_no_point():
    @batched
    def half(pairs):
        assert pairs.gain_si.shape == pairs.sic_residual.shape == pairs.shape == (4,)
        return np.where(pairs.gain_weak > 5, 0.6, np.nan), 0

    found = solve_inner(InnerProblem([[15], [20]], [7, 3], 1, 4, 1, 1, 1), half)
    assert found.proposed.tolist() == found.feasible.tolist() == [[True, False]] * 2


def test_a_budget_may_round_upwards_in_single_precision_only():
    cell = Cell([30, 9], np.full((2, 2), 5), [0, 0], 1, 0.1, 1)
    over = np.float32([0.1])
    assert float(over[0]) > 0.1
    served = [
        evaluate(cell, [[0, 1]], [0.6], p).users_served
        for p in (over, over.astype(float), over * np.float32(1.00001))
    ]
    assert served == [2, 0, 0]


@pytest.mark.parametrize(
    "settings",
    [{}, {"mode": "hybrid"}, {"objective": "min-power", "fallback": "alone"}, {"weight_weak": 3}],
)
def test_a_plans_own_points_and_its_table_give_the_plan(settings):
    cells = draw_cells("macro", 7, 40, **settings)
    plan, table = solve_cell(cells, pairing="blossom"), pair_values(cells)
    points = (plan.alpha[:, ::-1], plan.p_relay[:, ::-1])
    for again in (
        evaluate(cells, plan.pairs[:, ::-1, ::-1]),
        evaluate(cells, plan.pairs[:, ::-1], *points, p_bs_used=plan.p_bs_used[:, ::-1]),
    ):
        assert np.array_equal(again.served, plan.served) and again.value == approx(plan.value)
    strong, weak = np.moveaxis(plan.pairs, -1, 0)
    at = np.arange(40)[:, None], np.where(weak < 0, strong, weak), strong
    assert np.array_equal(table.served[at].sum(axis=1), plan.users_served) and table.value[at].sum(
        axis=1
    ) == approx(plan.value)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([0, 0], r"in cell 3: user 0 appears more than once, and user \d is left out"),
        ([0.5, 1], "in cell 3: there is no user 0.5"),
        ([7, 1], "in cell 3: there is no user 7"),
    ],
)
def test_pairs_that_are_no_pairing_name_the_cell_and_the_user(row, message):
    pairs = np.tile([[0.0, 1], [2, 3], [4, 5], [6, -1]], (40, 1, 1))
    pairs[3, 0] = row
    with pytest.raises(ValueError, match=message):
        evaluate(CELLS, pairs)


def test_only_min_power_lets_an_answer_choose_the_base_stations_power():
    with pytest.raises(
        ValueError, match="p_bs_used differs from p_bs, at which the objective sum-rate keeps it"
    ):
        evaluate(CELLS, solve_cell(CELLS).pairs, 0.8, 0, p_bs_used=CELLS.p_bs / 2)


def test_a_batch_can_be_indexed():
    cells = replace(CELLS, p_bs=np.linspace(1e12, 1e13, 40))
    rates = solve_cell(cells).rates
    for index in (-1, slice(3, 9, 2), [5, 5, 0], rates[:, 0] > 2):
        assert np.array_equal(solve_cell(cells[index]).rates, rates[index])
    with pytest.raises(TypeError, match="no batch"):
        cells[0][0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"weight": [1, 0, 1, 1, 1, 1, 1]}, r"weight\[1\] is 0"),
        ({"sic_residual": 1.1}, "sic_residual is 1.1"),
        ({"r_min_user": [1, 2]}, r"r_min_user has the shape \(2,\)"),
        (
            {"weight": 2, "objective": "max-min"},
            "weight is 2.0, but the objective max-min takes no weights",
        ),
        ({"fallback": "both"}, "unknown fallback"),
    ],
)
def test_bad_wider_fields_are_named(fields, message):
    with pytest.raises(ValueError, match=message):
        replace(CELLS, **fields)


@pytest.mark.parametrize("last_rows", [[], [(6,)], [(6, None)]])
def test_a_pairing_that_forgets_the_odd_one_out_is_told_how_to_name_it(last_rows):
    with pytest.raises(
        ValueError, match=r"; of 7 users one is alone, in a row with the partner -1$"
    ):
        solve_cell(CELLS[0], pairing=lambda cell: [(0, 1), (2, 3), (4, 5), *last_rows])


def test_evaluate_says_how_to_name_the_odd_one_out_only_if_there_is_one():
    with pytest.raises(
        ValueError, match=r"; of 7 users one is alone, in a row with the partner -1$"
    ):
        evaluate(CELLS[0], [(0, 1), (2, 3), (4, 5)])
    with pytest.raises(
        ValueError, match=r"more than once, and the odd one out needs the partner -1$"
    ):
        evaluate(CELLS[0], [(0, 1), (2, 3), (4, 5), (6, 6)])
    with pytest.raises(ValueError, match=r"but 4 users need \(..., 2, 2\)$"):
        evaluate(draw_cells("macro", 4, 1), [(0, 1)])


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_a_matlab_pairing_that_forgets_the_odd_one_out_is_told_its_own_way_to_name_it(tmp_path):
    (tmp_path / "forget.m").write_text(
        "function pairs = forget(cell)\n  pairs = [1 2; 3 4; 5 6];\nend\n"
    )
    with pytest.raises(
        MatlabError, match="needs 4×2; of 7 users one is alone, in a row with the partner 0"
    ):
        solve_cell(CELLS[0], pairing=str(tmp_path / "forget.m"))
