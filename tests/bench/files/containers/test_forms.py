import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bench.files.containers.container import ARRAYS, open_container
from bench.files.reading import Reading
from bench.files.sectors import read_channels
from bench.files.tables.limits import Limit
from tests.bench.files.saving import CASES, matlab_object, text_file

GAIN = [12.5, 0.8, 6.25, 0.3]
SI = [0.02, 0.03, 0.01, 0.04]
LINKS = [[0, 2, 1, 0.5], [2.5, 0, 3, 0.7], [1.5, 3.5, 0, 0.9], [0.25, 0.75, 4, 0]]
FORMS = ["text", "hdf5", "float-hdf5", "v6", "v7", "zip", "zip-v6"]
OTHERS = {
    "counts": [[1, 2], [3, 4]],
    "cube": np.arange(1, 13).reshape((2, 3, 2), order="F"),
    "empty": np.empty((0, 0)),
    "flags": [[1, 0]],
    "found": [[2, 3]],
    "h": [[0.5 + 1.2j], [-0.3 - 0.1j], [1.1 + 0.2j], [0.2 - 0.7j]],
    "identity": np.eye(2),
    "steps": [[0.5, 0.75, 1, 1.25]],
    "thin": LINKS,
}
COLUMN = "# name: {}\n# type: matrix\n# rows: 2\n# columns: 1\n 9\n 4\n\n\n"


@pytest.mark.parametrize(
    "name", ["cell-v4", *(f"{stem}-{form}" for stem in ("cell", "workspace") for form in FORMS)]
)
def test_a_cell_alone_and_in_a_workspace(name):
    cell = read_channels(CASES / f"{name}.mat", "fd", Reading())
    for found, expected in (
        (cell.gain, GAIN),
        (cell.gain_si, SI),
        (cell.links(np.arange(4)), LINKS),
    ):
        assert_allclose(found, expected, rtol=1e-7 if "float" in name else 0)


@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_variable(form):
    with open_container(CASES / f"workspace-{form}.mat", ARRAYS) as file:
        assert len(file.variables) == 20
        assert not any(map(file.has_numbers, ["D", "a_note", "before", "people", "s", "words"]))
        for name, expected in OTHERS.items():
            assert file.shape(name) == np.shape(expected)
            assert_allclose(file.numbers(name), expected, rtol=1e-7, err_msg=name)


@pytest.mark.parametrize(
    "change", [str, lambda text: text.replace("\n", "\r\n"), lambda text: "\ufeff" + text]
)
def test_text_under_any_suffix_keeps_its_variables_apart(tmp_path, change):
    path = text_file(
        tmp_path, change((CASES / "workspace-text.mat").read_text(encoding="utf-8")), name="a.txt"
    )
    assert read_channels(path, "noma", Reading()).gain.tolist() == GAIN


def test_a_lone_variable_in_text_is_the_gains_and_a_second_is_never_a_user(tmp_path):
    for name in ("g", "h2"):
        assert read_channels(
            text_file(tmp_path, COLUMN.format(name)), "noma", Reading()
        ).gain.tolist() == [9, 4]
    for encoding, message in (("utf-8", "holds 'a', 'b'"), ("utf-16", "variables, b, begins here")):
        with pytest.raises(ValueError, match=message):
            read_channels(
                text_file(tmp_path, COLUMN.format("a") + COLUMN.format("b"), encoding),
                "noma",
                Reading(),
            )


def test_an_object_is_no_damage_even_under_a_needed_name(tmp_path):
    path = tmp_path / "a.mat"
    path.write_bytes((CASES / "cell-v7.mat").read_bytes())
    matlab_object(path, "mode")
    assert read_channels(path, "fd", Reading()).gain.tolist() == GAIN
    with (
        open_container(path, ARRAYS) as file,
        pytest.raises(ValueError, match=r"save char\(mode\)"),
    ):
        file.words("mode", 1)


def test_what_a_zip_unpacks_to_is_limited(tmp_path):
    (tmp_path / "a.mat").write_bytes(gzip.compress(COLUMN.format("a").encode() + b" " * 3_000_000))
    with (
        pytest.raises(ValueError, match="unpacks to at least 2 MB"),
        open_container(tmp_path / "a.mat", Limit("", 10**6)),
    ):
        pass


@pytest.mark.parametrize("form", ["text", "v4", "v6", "v7", "zip"])
def test_damage_gives_a_message_and_a_cut_never_another_cell(tmp_path, form):
    content = (CASES / f"cell-{form}.mat").read_bytes()
    rng = np.random.default_rng(0)
    path = tmp_path / "a.mat"
    refused = 0
    for at in rng.integers(len(content), size=60):
        for cut in (True, False):
            path.write_bytes(content[:at] + (b"" if cut else rng.bytes(1) + content[at + 1 :]))
            try:
                cell = read_channels(path, "fd", Reading())
            except ValueError as error:
                assert str(error).startswith(str(path))
                refused += 1
            else:
                assert not cut or cell.gain_si.tolist() == SI
    assert refused > 60
