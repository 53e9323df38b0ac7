import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from bench.files.answers import read_answers
from tests.bench.files.saving import CASES, octave


def pairings(cells, users):
    listed = np.tile(np.arange(-(users % 2), users), (cells, 1))
    return np.random.default_rng(1).permuted(listed, axis=1).reshape(cells, -1, 2).astype(float)


@pytest.mark.parametrize(
    ("cells", "users"), [(3, 6), (4, 5), (1, 5), (1, 4), (3, 2), (2, 2), (1, 1), (3, 1)]
)
@pytest.mark.parametrize("first", [0, 1])
def test_either_count_with_or_without_its_axes_of_one(saved, cells, users, first):
    pairs = pairings(cells, users)
    alpha = np.random.default_rng(2).random(pairs.shape[:2], dtype=np.float32)
    for form in (np.asarray, np.squeeze):
        arrays = {"pairs": pairs + first, "alpha": alpha, "p_relay": alpha.astype(float)}
        found = read_answers(
            saved({name: form(value) for name, value in arrays.items()}), cells, users
        )
        assert_array_equal(found.pairs, pairs, strict=True)
        assert_array_equal(found.alpha, alpha, strict=True)
        assert_array_equal(found.p_relay, alpha.astype(float), strict=True)
        assert (found.counted_from, found.p_bs_used, found.notes) == (first, None, [])


@pytest.mark.parametrize("kind", ["u1", "u2", "u8", "i1", "i8", "f4"])
@pytest.mark.parametrize("first", [0, 1])
def test_any_type_of_index(saved, kind, first):
    pairs = pairings(3, 5)
    found = read_answers(saved({"pairs": (pairs + first).astype(int).astype(kind)}), 3, 5)
    assert_array_equal(found.pairs, pairs, strict=True)
    assert found.alpha is found.p_relay is None


@pytest.mark.parametrize("form", ["text", "hdf5", "v6", "v7", "zip"])
def test_what_octave_wrote(form):
    found = read_answers(CASES / f"batch-{form}.mat", 3, 5)
    assert found.pairs.tolist() == [
        [[0, 1], [2, 3], [4, -1]],
        [[-1, 0], [4, 1], [3, 2]],
        [[1, 3], [2, -1], [0, 4]],
    ]
    assert_array_equal(found.alpha, np.float32(np.arange(1, 10).reshape(3, 3) / 10), strict=True)
    assert_array_equal(found.p_relay, [[0, 1, 2], [0, np.nan, 2], [1, 1, 1]])
    assert "not used: 'gain'" in found.notes[0]


def test_a_bare_array_is_the_pairs(tmp_path):
    np.save(tmp_path / "a.npy", pairings(3, 4))
    assert_array_equal(read_answers(tmp_path / "a.npy", 3, 4).pairs, pairings(3, 4))


@pytest.mark.parametrize("first", [0, 1])
def test_bad_cells_are_left_for_the_judge(saved, first):
    pairs = pairings(7, 6)
    pairs[:6, 0, 0] = [np.nan, 2.5, pairs[2, 1, 1], -1, 6, np.inf]
    found = read_answers(saved({"pairs": pairs + first}), 7, 6)
    assert_array_equal(found.pairs, pairs)
    assert found.counted_from == first


@pytest.mark.parametrize(
    ("listed", "first"), [([0, 1, 1, 3], 0), ([1, 2, 2, 4], 1), ([-1, 1, 1, 2], 0)]
)
def test_with_no_good_cell_the_range_may_still_show_the_count(saved, listed, first):
    found = read_answers(saved({"pairs": np.reshape(listed, (2, 2))}), 1, 4 - (-1 in listed))
    assert (found.counted_from, (found.pairs.ravel() + first).tolist()) == (first, listed)


def test_a_complex_point_costs_only_its_pair(saved):
    found = read_answers(
        saved({"pairs": [[1, 2], [3, 4]], "alpha": [0.5, 0.5 + 1j], "p_relay": [1, 2]}), 1, 4
    )
    assert_array_equal(found.alpha, [[0.5, np.nan]], strict=True)
    assert "alpha is complex for 1 of the pairs" in found.notes[0]


PAIRS = pairings(5, 6)
POINTS = np.ones((5, 3))


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        (
            {"pairs": PAIRS + np.reshape([0, 0, 1, 0, 1], (5, 1, 1))},
            "from 0 in 3 .* from 1 in 2",
        ),
        ({"pairs": PAIRS + 2}, "no cell.*each user once"),
        ({"pairs": PAIRS.clip(1, 5)}, "its way of counting is unknown"),
        ({"pairs": PAIRS[:4]}, "it answers 4 cells, and there are 5"),
        ({"pairs": PAIRS.reshape(5, 6)}, "two users.*last axis"),
        ({"pairs": PAIRS.T}, r"another order: save permute\(pairs, \[3 2 1\]\)"),
        ({"pairs": PAIRS * 1j}, "pairs is complex"),
        ({"pairs": PAIRS, "alpha": POINTS}, "alpha but no p_relay"),
        ({"pairs": PAIRS, "p_bs_used": POINTS}, "p_bs_used but no alpha"),
        ({"pairs": PAIRS, "alpha": POINTS.T, "p_relay": POINTS}, r"permute\(alpha, \[2 1\]\)"),
        ({"best_pairs": PAIRS}, "saving best_pairs under the name pairs"),
        ({"plan": PAIRS}, "it must hold pairs.*but it holds 'plan'"),
    ],
)
def test_faults(saved, arrays, message):
    with pytest.raises(ValueError, match=f"cell.*{message}"):
        read_answers(saved(arrays), 5, 6)


def test_axes_in_another_order_get_a_remedy_that_works(tmp_path):
    cases = {"a": (5, (1, 2, 0)), "b": (5, (2, 0, 1)), "c": (4, (1, 0, 2))}
    code = ""
    for name, (cells, order) in cases.items():
        pairs = pairings(cells, 8).transpose(order)
        savemat(tmp_path / f"{name}.mat", {"pairs": pairs + 1})
        with pytest.raises(ValueError, match="another order") as fault:
            read_answers(tmp_path / f"{name}.mat", cells, 8)
        matlab, numpy = re.search(
            r"save (.*) in MATLAB, or (.*) in NumPy", str(fault.value)
        ).groups()
        assert_array_equal(eval(numpy), pairings(cells, 8))
        code += f"load {name}.mat; pairs = {matlab}; save -v7 {name}.mat pairs;"
    octave(tmp_path, code)
    for name, (cells, _) in cases.items():
        assert_array_equal(
            read_answers(tmp_path / f"{name}.mat", cells, 8).pairs, pairings(cells, 8)
        )


def test_pairs_without_the_odd_one_out_are_told_how_to_name_it(saved):
    with pytest.raises(
        ValueError,
        match=r"5 users.*partner -1, or 0",
    ):
        read_answers(saved({"pairs": pairings(3, 4)}), 3, 5)
