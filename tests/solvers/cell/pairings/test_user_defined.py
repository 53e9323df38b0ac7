"""What every plan has, and the forms in which users' answers may come."""

from dataclasses import fields

import numpy as np
import pytest

from problems import Cell, InnerProblem, draw_cells
from solvers import batched, evaluate, solve_cell, solve_inner

CELLS = draw_cells("macro", 5, 6)
ROWS = [(0, 1), (2, 3), (4, -1)]


class Tensor:
    """Like PyTorch's that need a gradient: NumPy can read it only once it is detached, and never as bfloat16."""

    def __init__(self, values, dtype="torch.float32", is_detached=False):
        self.values, self.dtype, self.is_detached = (
            np.asarray(values, np.float32),
            dtype,
            is_detached,
        )

    def detach(self):
        return Tensor(self.values, self.dtype, True)

    def cpu(self):
        return self

    def float(self):
        return Tensor(self.values, is_detached=self.is_detached)

    def __array__(self, dtype=None, copy=None):
        if not self.is_detached:
            raise RuntimeError("Can't call numpy() on Tensor that requires grad")
        if "bfloat16" in self.dtype:
            raise TypeError("Got unsupported ScalarType BFloat16")
        return self.values


@pytest.mark.parametrize("objective", ["sum-rate", "min-power"])
@pytest.mark.parametrize("index", [2, slice(1, 4), [5, 0]])
def test_part_of_a_plan_is_the_plan_of_that_part(index, objective):
    cells = draw_cells("macro", 5, 6, objective=objective)
    part, alone = (
        solve_cell(cells, pairing="optimal")[index],
        solve_cell(cells[index], pairing="optimal"),
    )
    for field in fields(part):
        np.testing.assert_array_equal(
            getattr(part, field.name), getattr(alone, field.name), strict=True
        )
    assert (
        part.point.shape[-2:] == (3, 2 + (objective == "min-power")) and np.array(part).shape == ()
    )
    again = evaluate(cells[index], part.pairs, point=part.point)
    assert again.value == pytest.approx(part.value)


@pytest.mark.parametrize("cells", [CELLS, CELLS[0]], ids=["batch", "single"])
def test_only_the_reference_under_an_optimal_pairing_has_a_bound(cells):
    for pairing in ("optimal", "blossom", "exhaustive"):
        plan = solve_cell(cells, pairing=pairing)
        assert np.all(plan.proven) and np.array_equal(plan.bound, plan.value)
    for plan in (solve_cell(cells), solve_cell(cells, "paper", "optimal"), evaluate(cells, ROWS)):
        assert (
            np.shape(plan.proven) == cells.shape
            and not np.any(plan.proven)
            and np.isnan(plan.bound).all()
        )


def test_a_pair_has_a_point_and_rates_too():
    best = solve_inner(InnerProblem(15, [7, 3], 1, 4, 1, 1, 1, objective="min-power"))
    assert np.array_equal(best.point, np.column_stack([best.alpha, best.p_relay, best.p_bs_used]))
    assert solve_inner(InnerProblem(15, 7, 1, 4, 1, 1, 1)).rates.tolist() == pytest.approx(
        [2.893, 1], abs=1e-3
    )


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


def test_tensors_may_make_a_cell_and_a_budget_may_round_up_in_bfloat16():
    cell = Cell(
        [Tensor(15), Tensor(7)],
        Tensor(np.ones((2, 2)), "torch.bfloat16"),
        Tensor([1, 1]),
        1,
        0.1,
        0.1,
    )
    rounded, beyond = (
        evaluate(cell, [[0, 1]], [0.5], Tensor([p], "torch.bfloat16"))
        for p in (0.10009765625, 0.1006)
    )
    assert (rounded.users_served, rounded.p_relay[0], beyond.users_served) == (2, 0.1, 0)


def test_each_cell_of_a_large_batch_gets_its_own_gains():
    cells = draw_cells("paper", 2, 9000, objective="max-min")
    whole = solve_cell(cells, "fixed", "nested")
    assert np.array_equal(whole.value[8500:], solve_cell(cells[8500:], "fixed", "nested").value)
    assert np.array_equal(cells[np.arange(9000)[:, None]].gain[:, 0], cells.gain)


def test_a_planner_that_names_no_powers_gets_equal_shares_and_a_pairing_the_best():
    cells = draw_cells("macro", 5, 6, budget="shared")
    equal = evaluate(cells, ROWS, p_bs_used=np.full(3, cells.p_bs / 3))
    assert solve_cell(cells, planner=lambda cell: (ROWS, None, None)).value == pytest.approx(
        equal.value
    )
    assert solve_cell(cells, pairing=lambda cell: ROWS).value != pytest.approx(equal.value)
