import numpy as np
import pytest
from pytest import approx

from problems import draw_cells
from solvers import evaluate, pair_values, solve_cell

CELLS = draw_cells("macro", 7, 40)


@pytest.mark.parametrize(
    "settings",
    [{}, {"mode": "hybrid"}, {"objective": "min-power", "fallback": "alone"}, {"weight_weak": 3}],
)
def test_a_plans_points_and_its_table_give_the_plan(settings):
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
