"""Variables' domains, and where their numbers lie in a point."""

import numpy as np
import pytest

from problems import Array
from problems.models.layout import Layout, checked_variable, checked_variables


@pytest.mark.parametrize(
    ("given", "bounds", "levels"),
    [
        ((0, 1), (0, 1), []),
        ([0, 1], (0, 1), []),
        (np.array([0, 1]), (0, 1), []),
        ({0, 1}, (0, 1), [0, 1]),
        (range(1, 3), (1, 2), [1, 2]),
        (range(9, 0, -4), (1, 9), [1, 5, 9]),
        (Array(frozenset({16, 0.5, 4}), 2), (0.5, 16), [0.5, 4, 16]),
    ],
)
def test_a_pair_is_an_interval_and_a_set_or_a_range_is_not(given, bounds, levels):
    variable = checked_variable("x", given)
    assert (variable.bounds, list(variable.levels)) == (bounds, levels)


def test_a_smaller_group_is_the_first_users_of_each_array():
    stated = {"t": (0, 1), "links": Array((0, 1), ("users", "users")), "w": Array((0, 1), 2)}
    variables = checked_variables(stated, range(1, 4))
    small = Layout(variables, 2)
    large = Layout(variables, 3)
    point = np.arange(float(large.size))
    parts = small.split(point[small.positions_in(large)])
    assert parts["t"] == 0
    assert np.array_equal(parts["links"], large.split(point)["links"][:2, :2])
    assert parts["w"].tolist() == [10, 11]
