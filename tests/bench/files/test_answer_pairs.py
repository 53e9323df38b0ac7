"""Rows that may leave users out, and so need not show how they count the users."""

import numpy as np
import pytest

from bench.files.answers import read_answers
from problems import Array, Cell, Outcome, model
from problems.checks import BadInput


@model(users=range(1, 4), variables={"share": Array((0, 1), "users")})
def turns(group, share):
    return Outcome(share * np.log2(1 + group.p_bs * group.gain), require=[sum(share) <= 1])


def read(path, cells=1, **changes):
    problem = Cell([5, 4, 3, 2, 1], p_bs=1, r_min=0, model=turns, **changes)
    return read_answers(path, cells, problem.users, problem)


@pytest.mark.parametrize(
    ("pairs", "first"),
    [
        ([[0, 2, -1], [3, -1, -1]], 0),
        ([[1, 3, 0], [4, 0, 0]], 1),
        ([[0, 2], [3, -1]], 0),
    ],
)
def test_either_count_is_filled_with_minus_one(saved, pairs, first):
    found = read(saved({"pairs": [pairs]}))
    assert found.pairs.tolist() == [[[0, 2, -1], [3, -1, -1]]]
    assert (found.counted_from, found.notes) == (first, [])


def test_nan_is_an_empty_place(saved):
    found = read(saved({"pairs": [[[1, 5, np.nan], [4, np.nan, np.nan]]]}))
    assert found.pairs.tolist() == [[[0, 4, -1], [3, -1, -1]]]


def test_a_count_that_nothing_shows_follows_the_format_with_a_note(saved):
    path = saved({"pairs": [[[1, 2], [3, 0]]]})
    found = read(path)
    assert found.counted_from == (path.suffix == ".mat")
    assert f"count from {found.counted_from}" in found.notes[0]


def test_all_users_from_zero_are_so_counted_in_any_format(saved):
    found = read(saved({"pairs": [[[0], [1], [2], [3], [4]]]}), subchannels=5)
    assert found.counted_from == 0


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"pairs": [[[0, -1, 1], [2, 3, 4]], [[5, 0, 1], [2, 3, 4]]]}, "ambiguous"),
        ({"pairs": [[[5, -1, 1], [2, 3, 4]]] * 2}, "both -1 and 5"),
        ({"pairs": np.ones((2, 2, 4))}, r"\(2, 2, 3\)"),
        ({"pairs": -np.ones((2, 2, 3)), "share": np.ones((2, 2, 3))}, "share but no point"),
        ({"pairs": -np.ones((2, 2, 3)), "point": np.ones((2, 2, 2))}, r"point.*\(2, 2, 3\)"),
    ],
)
def test_faults(saved, arrays, message):
    with pytest.raises(BadInput, match=message):
        read(saved(arrays), cells=2)


def test_powers_are_read_only_where_a_plan_chooses_them(saved):
    path = saved({"pairs": [[[0, -1, -1], [1, 2, -1]]], "p_bs_used": [[0.25, 0.75]]})
    assert read(path, budget="shared").p_bs_used.tolist() == [[0.25, 0.75]]
    unused = read(path)
    assert unused.p_bs_used is None and "p_bs_used" in unused.notes[0]
