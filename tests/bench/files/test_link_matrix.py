"""Matrices of D2D gains, as tables and as arrays."""

import json

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat
from scipy.sparse import csc_array, save_npz

from bench.files.cell_batch import read_cells
from bench.files.pairs import read_pairs
from bench.files.reading import Reading
from bench.files.sectors import read_channels
from problems.checks import BadInput
from problems.parameters import Parameters
from tests.bench.files.saving import matlab_v73, octave, text_file
from tests.bench.running import run

GAIN = np.array([9.0, 0.5, 4, 0.02])
LINKS = np.array([[0, 2, 1, 6], [0.1, 0, 0.3, 0.2], [0.5, 10, 0, 0.05], [0.01, 0.4, 0.7, 0]])
SPARSE_DB = np.array([[0, -80.0, 0], [0, 0, -90], [-70, 0, 0]])
SPARSE = np.array([[0, 1e-8, 0], [0, 0, 1e-9], [1e-7, 0, 0]])
OCTAVE_FORMS = ("text", "hdf5", "v4", "v6", "v7")


def links_of(channels):
    return channels.links(np.arange(len(channels.names)))


@pytest.fixture(scope="module")
def sparse_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sparse")
    arrays = {"gain": np.ones(3), "L": csc_array(SPARSE_DB), "P": csc_array(-SPARSE_DB)}
    arrays |= {"gain_si_db": csc_array([[0, -100.0, 0]]), "G": csc_array([[-10.0, 0, -20]])}
    savemat(folder / "scipy.mat", arrays)
    matlab_v73(folder / "v73.mat", arrays)
    octave(
        folder,
        "load scipy.mat;"
        + "".join(f"save -{form} {form}.mat gain* L P G;" for form in OCTAVE_FORMS),
    )
    return folder


@pytest.mark.parametrize("form", ["scipy", "v73", *OCTAVE_FORMS])
@pytest.mark.parametrize(("name", "unit"), [("L", "db"), ("P", "loss-db")])
def test_what_a_sparse_matrix_of_decibels_leaves_out_is_no_gain(sparse_files, form, name, unit):
    path = sparse_files / f"{form}.mat"
    given = {"d2d_column": name, "d2d_unit": unit}
    for d2d in (None, path):
        channels = read_channels(path, "fd", Reading(**given, gain_column="G", gain_unit="db"), d2d)
        assert_allclose(links_of(channels), SPARSE)
        assert_allclose([channels.gain, channels.gain_si], [[0.1, 0, 0.01], [0, 1e-10, 0]])
        assert not [note for note in channels.notes if "0 dB" in note]
    cells = read_cells(path, given).arguments
    assert_allclose(cells["gain_d2d"], [SPARSE])
    assert_allclose(cells["gain_si"], [[0, 1e-10, 0]])


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
def test_a_sparse_matrix_as_scipy_saves_it(tmp_path, form):
    save_npz(tmp_path / "links.npz", csc_array(SPARSE_DB).asformat(form))
    users = text_file(tmp_path, "gain\n1\n2\n3\n")
    assert_allclose(
        links_of(read_channels(users, "hd", Reading(d2d_unit="db"), tmp_path / "links.npz")), SPARSE
    )


def test_absent_links_serve_nobody(tmp_path, capsys):
    users = text_file(tmp_path, "gain_db\n-90\n-150\n-95\n-153\n")
    savemat(tmp_path / "links.mat", {"L": csc_array(([-100.0, -100], ([0, 1], [1, 0])), (4, 4))})
    flags = (
        "--d2d",
        tmp_path / "links.mat",
        "--d2d-unit",
        "db",
        "--mode",
        "hd",
        "--noise-dbm",
        -100,
        "--json",
    )
    assert run("solve", users, *flags) == 0
    assert json.loads(capsys.readouterr().out)["users_served"] == 2


def notes_on(tmp_path, matrix, unit):
    """From each way to give a matrix to `solve` and to `score`."""
    users = text_file(tmp_path, "gain\n" + "1\n" * len(matrix))
    cell = tmp_path / "a.npz"
    table = tmp_path / "d.csv"
    np.savez(cell, gain=np.ones(len(matrix)), gain_d2d=matrix)
    np.savetxt(table, matrix, delimiter=",")
    np.savez(tmp_path / "many.npz", gain=np.ones((2, len(matrix))), gain_d2d=[matrix, matrix])
    ways = [(cell, None), (users, cell), (users, table)]
    found = [read_channels(path, "hd", Reading(d2d_unit=unit), d2d).notes for path, d2d in ways]
    for more in ({}, {"d2d": table}, {"d2d": cell}):
        found.append(read_cells(tmp_path / "many.npz", {"d2d_unit": unit, **more}).notes)
    return [" ".join(notes) for notes in found]


@pytest.mark.parametrize(
    ("matrix", "unit", "words"),
    [
        (SPARSE_DB, "db", "write -inf in place of 0"),
        (-SPARSE_DB, "loss-db", "write inf in place of 0"),
        (np.triu(LINKS), "linear", "lower triangle is all 0"),
        (np.tril(LINKS), "amplitude", "upper triangle is all 0"),
        (np.where(np.triu(LINKS) > 0, -80, -np.inf), "db", "lower triangle is all 0"),
    ],
)
def test_a_doubtful_matrix_gets_a_note(tmp_path, matrix, unit, words):
    assert all(words in notes for notes in notes_on(tmp_path, matrix, unit))


@pytest.mark.parametrize(
    ("matrix", "unit"), [(LINKS, "linear"), (SPARSE, "linear"), (0 * LINKS, None), (-LINKS, "db")]
)
def test_a_sound_matrix_gets_none(tmp_path, matrix, unit):
    assert not any(
        "triangle" in notes or "0 dB" in notes for notes in notes_on(tmp_path, matrix, unit)
    )


def test_a_triangle_is_seen_in_the_order_of_its_own_file(tmp_path):
    users = text_file(tmp_path, "user,gain\na,1\nb,2\nc,3\n")
    links = text_file(tmp_path, ",b,a,c\nb,0,1,1\na,0,0,1\nc,0,0,0\n", name="links.csv")
    assert "lower triangle" in read_channels(users, "hd", Reading(), links).notes[0]


def test_zeros_among_physical_gains_in_decibels_get_a_note(tmp_path):
    users = text_file(tmp_path, "gain_db,gain_si_db\n-90,0\n0,-110\n-95,-100\n")
    links = text_file(tmp_path, "from,to,gain_db\n1,2,0\n2,3,-80\n", name="links.csv")
    assert [
        "0 dB in 1 of" in note for note in read_channels(users, "fd", Reading(), links).notes
    ] == [True] * 3
    assert not read_channels(text_file(tmp_path, "gain_db\n0\n-3\n12\n"), "noma", Reading()).notes


def test_every_gain_may_be_named_in_decibels(saved, tmp_path):
    with np.errstate(divide="ignore"):
        path = saved(
            {
                "gain_db": 10 * np.log10(GAIN),
                "gain_d2d_db": 10 * np.log10(LINKS),
                "gain_si_db": [-10.0] * 4,
            }
        )
    one = read_channels(path, "fd", Reading())
    many = read_cells(path).arguments
    for name, found, expected in (("gain", one.gain, GAIN), ("gain_d2d", links_of(one), LINKS)):
        assert_allclose([found, many[name][0]], [expected, expected])
    assert_allclose([one.gain_si, many["gain_si"][0]], 0.1)
    table = text_file(
        tmp_path, "gain_strong_db,Gain weak (dB),gain_d2d,gain_si_db\n10,-10,2,-inf\n"
    )
    pairs = read_pairs(table, Parameters().pair_fields()).columns
    assert_allclose(
        [pairs[f"gain_{name}"][0] for name in ("strong", "weak", "d2d", "si")], [10, 0.1, 2, 0]
    )


@pytest.mark.parametrize(("name", "header"), [("a.mat", 0), ("a.mat", 512), ("a.h5", 0)])
def test_no_suffix_says_in_which_order_plain_hdf5_has_its_axes(tmp_path, name, header):
    with h5py.File(tmp_path / name, "w", userblock_size=header) as file:
        file.update(gain=GAIN, gain_d2d=LINKS, many=np.ones((6000, 4)))
    with pytest.raises(BadInput, match=r"axes of gain_d2d in opposite orders.*numpy\.savez"):
        read_channels(tmp_path / name, "hd", Reading())
    for given in ({}, {"gain_column": "many"}):
        with pytest.raises(BadInput, match="in opposite orders"):
            read_cells(tmp_path / name, given)


def test_an_array_that_python_added_to_matlabs_file_is_not_turned(tmp_path):
    matlab_v73(tmp_path / "a.mat", {"gain": GAIN})
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file["gain_d2d"] = LINKS
    with pytest.raises(BadInput, match="in opposite orders"):
        read_channels(tmp_path / "a.mat", "hd", Reading())


@pytest.mark.parametrize("name", ["snr/run1/gain", "/snr/run1/gain"])
def test_a_variable_in_a_group_goes_by_its_path_and_brings_its_neighbours(tmp_path, name):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(
            {"snr/run1/gain": GAIN, "snr/run1/gain_si": GAIN / 2, "gain_si": GAIN, "r_min": 2.0}
        )
        file["snr/itself"] = file["snr"]
    one = read_channels(tmp_path / "a.h5", "fd", Reading(gain_column=name), d2d=0.0)
    many = read_cells(tmp_path / "a.h5", {"gain_column": name}).arguments
    assert_array_equal(
        [one.gain, one.gain_si, many["gain"][0], many["gain_si"][0]], [GAIN, GAIN / 2] * 2
    )
    assert many["r_min"] == 2
    with pytest.raises(BadInput, match="'snr/run1/gain'"):
        read_channels(tmp_path / "a.h5", "noma", Reading())


@pytest.mark.parametrize("shape", [(6000, 4), (3, 4), (4, 6000), (2, 3, 4)])
def test_many_cells_are_for_score(saved, shape):
    with pytest.raises(BadInput, match="it holds many cells: use cnoma-bench score"):
        read_channels(saved({"gain": np.ones(shape)}), "noma", Reading())
