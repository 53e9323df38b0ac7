"""The assignment kernel, and the duals that it leaves."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import arrays
from hypothesis.strategies import booleans, integers, sampled_from
from scipy.optimize import linear_sum_assignment

from solvers.cell.matching.assignment import assign, new_assignment
from solvers.jit.lanes import WIDTH


@numba.njit(error_model="numpy")
def cheapest_assignment(flat, size, guess_prices):
    assignment = new_assignment(size)
    assign(flat, size, assignment, guess_prices)
    return assignment.column_of, assignment.price[:size]


@given(
    integers(1, 30).flatmap(
        lambda n: arrays(float, (n, n), elements=sampled_from([0, 1, 2, -3.5, 1e-9, 500]))
    ),
    booleans(),
)
def test_the_assignment_and_its_duals_are_optimal(cost, guess_prices):
    flat = np.pad(cost, ((0, 0), (0, -len(cost) % WIDTH))).ravel()
    column, price = cheapest_assignment(flat, len(cost), guess_prices)
    rows = np.arange(len(cost))
    assert sorted(column) == list(rows)
    assert cost[rows, column].sum() == pytest.approx(
        cost[linear_sum_assignment(cost)].sum(), abs=1e-11
    )
    assert ((cost - price).min(axis=1) >= (cost - price)[rows, column] - 1e-11).all()
