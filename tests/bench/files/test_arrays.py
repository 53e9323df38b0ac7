import pickle
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from bench.files.arrays import read_arrays
from tests.bench.files.saving import matlab_v73

CELL = {
    "gain": [3.0, 1, 2],
    "gain_d2d": [[0.0, 1, 2], [3, 0, 4], [5, 6, 0]],
    "gain_si": [7.0, 8, 9],
}
PAPER = {"g": [1.0, 2, 3, 4], "D": [[5.0, 6], [7, 8]], "s": [9.0, 10]}


@pytest.mark.parametrize("shape", [(3,), (1, 3), (3, 1)])
def test_a_cell_keeps_its_orientation(saved, shape):
    cell = read_arrays(saved(CELL | {"gain": np.reshape(CELL["gain"], shape), "p_bs": 1.0}))
    assert cell.gain.tolist() == CELL["gain"]
    assert cell.gain_si.tolist() == CELL["gain_si"]
    assert cell.links(np.arange(3)).tolist() == CELL["gain_d2d"]
    assert "not used: 'p_bs'" in cell.notes[0]


def test_the_papers_form_is_strong_by_weak(saved):
    cell = read_arrays(saved(PAPER))
    assert cell.links(np.arange(4)).tolist() == [
        [0, 0, 0, 0],
        [0, 0, 0, 0],
        [5, 6, 0, 0],
        [7, 8, 0, 0],
    ]
    assert cell.gain_si.tolist() == [0, 0, 9, 10]
    assert cell.halves_only


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        (CELL | {"gain": [1, 2j, 3]}, r"gain\[.*not complex: pass the power gain \|h\|²"),
        (CELL | {"gain": [1.0, -80, 3]}, r"gain\[1\] is -80.0, but a negative gain suggests dB"),
        (CELL | {"gain_si": [1, np.nan, 3]}, r"gain_si\[1\] is nan"),
        (CELL | {"gain_si": [1.0, 2]}, "a row or a column of 3 entries"),
        (CELL | {"gain": np.ones((2, 3))}, r"gain has the shape \(2, 3\)"),
        (CELL | {"gain_d2d": np.ones((2, 3))}, r"shape \(2, 3\), but 3 users need \(3, 3\)"),
        (CELL | PAPER, "both gain and g"),
        (PAPER | {"g": [1.0, 3, 2, 4]}, r"g\[2\] is 2.0, but g must be sorted"),
        (PAPER | {"g": [1.0, 2, 3]}, "an even number"),
        (PAPER | {"D": np.ones((4, 4))}, r"need \(2, 2\)"),
        ({"H": [1.0]}, "but it holds 'H'"),
        ({"gain": np.ones(5001)}, "the limit is 5000 users"),
    ],
)
def test_faults(saved, arrays, message):
    with pytest.raises(ValueError, match=f"cell.*{message}"):
        read_arrays(saved(arrays))


@pytest.mark.parametrize("share", [0.05, 0.5, 0.95])
def test_a_file_cut_short(saved, share):
    path = saved(CELL)
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(ValueError, match="damaged, cut short"):
        read_arrays(path)


def test_nothing_is_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    np.savez(tmp_path / "cell.npz", gain=np.array([Marker()]))
    with pytest.raises(ValueError, match="pickled objects are never loaded"):
        read_arrays(tmp_path / "cell.npz")
    assert not (tmp_path / "unpickled").exists()


def test_a_huge_array_is_refused_by_its_shape(tmp_path):
    shape = (10**6, 10**6)
    with (
        zipfile.ZipFile(tmp_path / "cell.npz", "w") as archive,
        archive.open("gain.npy", "w") as file,
    ):
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": shape}
        )
    with h5py.File(tmp_path / "cell.mat", "w") as file:
        file.create_dataset("gain", shape, "f8", chunks=(10, 10))
    for name in ("cell.npz", "cell.mat"):
        with pytest.raises(ValueError, match="the limit is 5000 users"):
            read_arrays(tmp_path / name)


def test_matlab_text_is_not_read_as_its_character_codes(tmp_path):
    matlab_v73(tmp_path / "new.mat", {"gain": np.array([49, 50], dtype=np.uint16)})
    with h5py.File(tmp_path / "new.mat", "r+") as file:
        file["gain"].attrs["MATLAB_class"] = np.bytes_("char")
    savemat(tmp_path / "old.mat", {"gain": "12"})
    for name in ("new.mat", "old.mat"):
        with pytest.raises(ValueError, match=r"gain is not.*numbers"):
            read_arrays(tmp_path / name)


def test_a_matrix_in_plain_hdf5_is_not_transposed_on_a_guess(tmp_path):
    with h5py.File(tmp_path / "cell.h5", "w") as file:
        file.update(CELL)
    assert read_arrays(tmp_path / "cell.h5", with_links=False).gain.tolist() == CELL["gain"]
    with pytest.raises(ValueError, match="axes of gain_d2d in opposite orders"):
        read_arrays(tmp_path / "cell.h5")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.npy", pickle.dumps([1.0]), "a Python pickle.*numpy.savez"),
        ("a.npz", b"gain\n1\n", "it is text"),
        ("a.mat", "# name: gain\n# type: scalar\n1\n".encode("utf-16"), "it is text.*save -v7"),
    ],
)
def test_a_sound_file_under_the_wrong_suffix_is_not_called_damaged(
    tmp_path, name, content, message
):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_arrays(tmp_path / name)


def test_a_sparse_matrix(tmp_path):
    savemat(tmp_path / "cell.mat", CELL | {"gain_d2d": csc_array(CELL["gain_d2d"])})
    assert read_arrays(tmp_path / "cell.mat").links(np.arange(3)).tolist() == CELL["gain_d2d"]


def test_a_damaged_tag_is_a_message_and_not_a_crash(tmp_path):
    path = tmp_path / "cell.mat"
    savemat(path, {"gain": [1.0, 2.0]})
    tag_of_values = np.array([9, 16], dtype=np.uint32).tobytes()
    path.write_bytes(path.read_bytes().replace(tag_of_values, b"\xc8" + tag_of_values[1:]))
    with pytest.raises(ValueError, match="tags do not fit"):
        read_arrays(path)
