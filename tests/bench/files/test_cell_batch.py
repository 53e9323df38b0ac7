import inspect

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat
from scipy.sparse import csc_array

from bench.files.cell_arrays import COUNTS
from bench.files.cell_batch import read_cells
from problems import Cell
from tests.bench.files.saving import CASES, matlab_v73, octave


def gains(cells, users):
    rng = np.random.default_rng(0)
    links = rng.random((cells, users, users)) * (1 - np.eye(users))
    return {
        "gain": rng.random((cells, users)),
        "gain_d2d": links,
        "gain_si": rng.random((cells, users)),
    }


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for name, value in expected.items():
        assert_array_equal(found[name], value, strict=True, err_msg=name)


@pytest.mark.parametrize(
    ("cells", "users"), [(3, 4), (4, 4), (1, 4), (3, 1), (1, 1), (2, 2), (6000, 2)]
)
def test_every_argument_comes_back_and_no_label(saved, cells, users):
    given = gains(cells, users) | {
        "p_bs": 2.5,
        "r_min": 1.0,
        "mode": "hd",
        "objective": "max-min",
        "fallback": "none",
    }
    if cells > 1:
        given |= {"p_relay_max": np.arange(cells) / 2, "sic_residual": np.linspace(0, 1, cells)}
    if min(cells, users) > 1:
        given |= {"weight": np.arange(users) + 1.0, "r_min_user": given["gain"] * 2}
    position = np.arange(cells * users * 2.0).reshape(cells, users, 2)
    file = read_cells(saved(given | {"position": position, "best_pairs": [[1, 2]], "remark": "x"}))
    assert_same(file.arguments, given)
    assert type(file.arguments["p_bs"]) is float
    assert_array_equal(file.position, position, strict=True)
    assert not file.notes


def test_a_file_may_hold_all_of_a_cells_arguments(saved):
    given = gains(3, 4) | {
        "p_bs": 2.0,
        "p_relay_max": [1, 2, 3],
        "r_min": 0.5,
        "mode": "hd",
        "relay": "fixed",
    }
    given |= {"r_min_user": np.ones((3, 4)), "weight": [1, 2, 3, 4], "sic_residual": 0.25}
    given |= {"objective": "sum-rate", "fallback": "alone"}
    given |= {"budget": "own", "gain_subchannel": np.arange(24.0).reshape(3, 2, 4)}
    given |= {"p_circuit": [0.5, 1, 2]}
    for_models = {"model", "data", *COUNTS}  # test_cell_problem.py loads these
    assert given.keys() == inspect.signature(Cell).parameters.keys() - {"position", *for_models}
    cell = Cell(**read_cells(saved(given), asked=["budget", "gain_subchannel"]).arguments)
    for name, value in given.items():
        assert_array_equal(getattr(cell, name), value, err_msg=name)


@pytest.mark.parametrize("form", ["text", "hdf5", "v6", "v7", "zip"])
def test_what_octave_wrote(form):
    gain = np.arange(1.0, 16).reshape(3, 5)
    links = np.arange(1.0, 76).reshape(3, 5, 5) * (1 - np.eye(5))
    model = {
        "p_bs": [10.0, 20, 30],
        "p_relay_max": 2.0,
        "r_min": 1.0,
        "mode": "hd",
        "relay": "fixed",
    }
    found = read_cells(CASES / f"batch-{form}.mat").arguments
    assert_same(
        found,
        {"gain": gain, "gain_d2d": links, "gain_si": gain / 4, "weight": np.arange(1.0, 6)} | model,
    )
    assert Cell(**found).shape == (3,)


@pytest.mark.parametrize("shape", [(4,), (4, 1), (1, 4)])
def test_one_cell_needs_no_leading_axis(saved, shape):
    one = gains(1, 4)
    path = saved(
        {
            name: value[0] if name == "gain_d2d" else value.reshape(shape)
            for name, value in one.items()
        }
    )
    assert_same(read_cells(path).arguments, one)


@pytest.mark.parametrize("save", [savemat, matlab_v73])
def test_sparse_and_single_gains(tmp_path, save):
    save(
        tmp_path / "a.mat",
        {"gain": np.float32([[1, 2]]), "gain_d2d": csc_array([[0.0, 3], [0, 0]])},
    )
    assert_same(
        read_cells(tmp_path / "a.mat").arguments,
        {"gain": [[1.0, 2]], "gain_d2d": [[[0.0, 3], [0, 0]]]},
    )


def test_shared_gains_and_an_odd_position_are_noted(saved):
    file = read_cells(saved(gains(3, 4) | {"gain_si": 0.5, "position": [1.0, 2]}))
    assert_array_equal(file.arguments["gain_si"], np.full((3, 4), 0.5), strict=True)
    assert file.position is None
    assert "all 3 cells share" in file.notes[0]
    assert "position is not used" in file.notes[1]


def test_a_name_that_nearly_is_an_argument_is_noted(saved):
    file = read_cells(saved(gains(3, 4) | {"Rmin": 2.0, "p_bs_dbm": 30.0, "seed": 1.0}))
    assert file.arguments.keys() == gains(3, 4).keys()
    assert "these are not used: 'Rmin', 'p_bs_dbm'." in file.notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gain": np.ones((2, 3, 4))}, r"gain has the shape \(2, 3, 4\)"),
        ({"gain": np.ones((2, 5001))}, "the limit is 5000 users"),
        ({"gain": np.ones((3, 4)) * 1j}, "gain is complex"),
        ({"gain": -np.ones((3, 4))}, r"gain\[0, 0\] is -1.0, but a negative value suggests dB"),
        ({"gain_si": np.full((3, 4), np.nan)}, r"gain_si\[0, 0\] is nan"),
        ({"gain_si": np.ones((4, 3))}, r"permute\(gain_si, \[2 1\]\)"),
        ({"gain_d2d": np.ones((4, 4, 3))}, r"permute\(gain_d2d, \[3 1 2\]\)"),
        ({"gain_d2d": np.ones((3, 5, 5))}, r"must be \(cells, users, users\), \(3, 4, 4\)$"),
        ({"r_min": np.ones(4)}, "goes in r_min_user"),
        ({"weight": np.ones(3)}, "weight has the shape"),
        ({"p_bs": "high"}, "p_bs is not a plain array of numbers"),
        ({"mode": 1.0}, "mode must be one word"),
    ],
)
def test_faults(saved, change, message):
    with pytest.raises(ValueError, match=f"cell.*{message}"):
        read_cells(saved(gains(3, 4) | change))


@pytest.mark.parametrize("cells", [3, 4])
def test_cells_along_the_last_axis_are_refused(saved, cells):
    with pytest.raises(ValueError, match=r"along the last axis.*permute\(gain_d2d, \[3 1 2\]\)"):
        read_cells(
            saved({name: np.moveaxis(value, 0, -1) for name, value in gains(cells, 4).items()})
        )


def test_the_remedies_work_in_octave(tmp_path):
    given = gains(3, 4)
    savemat(tmp_path / "packed.mat", {"x": given})
    savemat(
        tmp_path / "last.mat", {name: np.moveaxis(value, 0, -1) for name, value in given.items()}
    )
    with pytest.raises(ValueError, match=r"save -v7 new\.mat -struct x"):
        read_cells(tmp_path / "packed.mat")
    octave(
        tmp_path,
        "load packed.mat; save -v7 new.mat -struct x; load last.mat; gain_d2d = "
        "permute(gain_d2d, [3 1 2]);gain = gain'; gain_si = gain_si'; save -v7 first.mat gain "
        "gain_d2d gain_si",
    )
    for name in ("new.mat", "first.mat"):
        assert_same(read_cells(tmp_path / name).arguments, given)
