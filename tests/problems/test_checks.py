import pickle
import re

import numpy as np
import pytest

from problems import Cell, InnerProblem

PAIR = {
    "gain_strong": 15,
    "gain_weak": 7,
    "gain_d2d": 1,
    "gain_si": 4,
    "p_bs": 1,
    "p_relay_max": 1,
    "r_min": 1,
}
CELL = {
    "gain": [1, 2, 3],
    "gain_d2d": np.ones((3, 3)),
    "gain_si": [1, 1, 1],
    "p_bs": 1,
    "p_relay_max": 1,
    "r_min": 1,
}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gain_weak": -1}, "gain_weak is -1.0"),
        ({"gain_d2d": [1, np.nan]}, "gain_d2d[1] is nan"),
        ({"p_bs": [[1, 2], [np.inf, 3]]}, "p_bs[1, 0] is inf"),
        ({"gain_si": [1, 1 + 2j]}, "gain_si[1] is (1+2j), but it must be real"),
        ({"gain_si": "4"}, "gain_si must hold real numbers, not '4'"),
        ({"gain_si": None}, "gain_si must hold real numbers, not None"),
        ({"gain_si": [[1], [1, 2]]}, "gain_si has the wrong shape"),
        ({"gain_si": np.ma.array([1, 2], mask=[0, 1])}, "gain_si has masked values"),
        ({"r_min": 15.5}, "r_min is 15.5, but the limit is 15"),
        (
            {"p_bs": 1e20, "gain_weak": [1, 1e11]},
            "p_bs × gain_weak[1] is 1e+31, but the limit is 1e+30",
        ),
        ({"p_relay_max": 1e300, "gain_d2d": 1e300}, "p_relay_max × gain_d2d is inf"),
        ({"gain_weak": [1, 2], "gain_si": [1, 2, 3]}, "gain_weak (2,), gain_si (3,)"),
        ({"mode": "FD"}, "unknown mode 'FD'; the known ones are fd, hd, noma, hybrid"),
        ({"relay": None}, "unknown relay None; the known ones are adaptive, fixed"),
    ],
)
def test_a_bad_pair_is_refused_by_field_value_and_index(change, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        InnerProblem(**PAIR | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gain": []}, "at least one user"),
        ({"gain": 3}, "gain has the shape ()"),
        ({"gain": np.ones(5001)}, "5001 users, but the limit is 5000"),
        (
            {"gain_d2d": np.ones((3, 2))},
            "gain_d2d has the shape (3, 2), but 3 users need (..., 3, 3)",
        ),
        ({"gain_si": 1}, "gain_si has the shape ()"),
        ({"gain_d2d": [[0, 1, 1], [1, 0, -2], [1, 1, 0]]}, "gain_d2d[1, 2] is -2.0"),
        ({"gain": np.ones((2, 3)), "gain_si": np.ones((4, 3))}, "do not broadcast"),
        ({"p_bs": 1e30}, "p_bs × gain[1] is 2e+30"),
    ],
)
def test_a_bad_cell_is_refused_by_field_value_and_index(change, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        Cell(**CELL | change)


def test_the_diagonal_is_ignored_and_the_callers_array_is_untouched():
    links = np.ones((3, 3))
    np.fill_diagonal(links, [np.nan, np.inf, -1])
    assert Cell(**CELL | {"gain_d2d": links}).gain_d2d.trace() == 0
    assert np.isnan(links[0, 0])


def test_a_problem_cannot_change_after_its_checks():
    gain = np.array([1.0, 2.0, 3.0])
    cell = Cell(**CELL | {"gain": gain})
    gain[0] = -1
    for each in (cell, pickle.loads(pickle.dumps(cell))):
        assert each.gain[0] == 1
        with pytest.raises(ValueError, match="read-only"):
            each.gain[0] = -1
