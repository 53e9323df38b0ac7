"""Numbers in a lower precision, and the answers of batched solvers."""

import numpy as np

from problems import Cell, InnerProblem
from solvers import batched, evaluate, solve_inner
from tests.solvers.tensors import Tensor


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
