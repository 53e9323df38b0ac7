import re
import shutil
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.io import loadmat

from bench.export import labelled
from problems import Cell
from solvers import evaluate, solve_cell
from tests.bench.running import run

TRAIN = ("--split", "train", "--cells")


def cells_in(file):
    return Cell(
        **{name: file[name] for name in file if not name.startswith("best_") and name != "position"}
    )


@pytest.mark.parametrize(
    "flags", [(), ("--objective", "min-power", "--r-min-weak", 2, "--fallback", "alone")]
)
def test_an_npz_holds_cells_and_their_optimal_plans(tmp_path, monkeypatch, flags):
    monkeypatch.setattr(labelled, "_GAINS_AT_ONCE", 700)
    assert run("export", "macro-10", tmp_path / "train.npz", *TRAIN, 30, *flags) == 0
    file = dict(np.load(tmp_path / "train.npz"))
    cells = cells_in(file)
    best = solve_cell(cells, pairing="exhaustive")
    labels = evaluate(
        cells,
        file["best_pairs"],
        file["best_alpha"],
        file["best_p_relay"],
        p_bs_used=file.get("best_p_bs_used"),
    )
    assert (cells.shape, cells.is_base, file["position"].shape) == ((30,), not flags, (30, 10, 2))
    assert (
        labels.users_served.tolist()
        == best.users_served.tolist()
        == file["best_users_served"].tolist()
    )
    assert (
        labels.value == pytest.approx(best.value) == file.get("best_value", file["best_sum_rate"])
    )


def test_a_mat_holds_the_same_and_counts_from_one(tmp_path):
    for name in ("a.npz", "a.mat"):
        assert run("export", "paper-10", tmp_path / name, *TRAIN, 5) == 0
    npz = np.load(tmp_path / "a.npz")
    mat = loadmat(tmp_path / "a.mat", squeeze_me=True)
    assert {name for name in mat if not name.startswith("__")} == set(npz) and "position" not in npz
    for name in npz:
        np.testing.assert_array_equal(
            mat[name], npz[name] + 1.0 if name == "best_pairs" else npz[name]
        )


def test_an_npz_takes_less_memory_than_its_size(tmp_path):
    assert run("export", "macro-50", tmp_path / "small.npz", *TRAIN, 1) == 0
    tracemalloc.start()
    assert run("export", "macro-50", tmp_path / "train.npz", *TRAIN, 3000) == 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "train.npz").stat().st_size


def test_a_file_is_whole_or_absent_and_never_replaced_unasked(tmp_path, monkeypatch, capsys):
    path = tmp_path / "a.npz"
    path.write_bytes(b"mine")
    assert run("export", "paper-10", path) == 2 and "--overwrite" in capsys.readouterr().err

    def interrupted(cells, pairing):
        if cells.shape != (1,):
            raise KeyboardInterrupt
        return solve_cell(cells)

    with monkeypatch.context() as patch:
        patch.setattr(labelled, "solve_cell", interrupted)
        assert run("export", "paper-10", path, "--overwrite") == 130
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"mine"
    assert (
        run("export", "paper-10", path, "--overwrite") == 0 and len(np.load(path)["gain"]) == 1000
    )


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("a.mat", (*TRAIN, 700_000), r"\.npz.*--cells 671088 "),
        (
            "a.npz",
            (*TRAIN, 5000),
            r"10\.0 MB free.*--cells 2370 ",
        ),
        ("a.csv", (), "must end in .npz or .mat"),
        ("nowhere/a.npz", (), "there is no folder"),
        ("a.npz", ("--cells", 10), "always has 1,000 cells"),
    ],
)
def test_refusals(tmp_path, monkeypatch, capsys, name, flags, message):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**7))
    assert run("export", "macro-20", tmp_path / name, *flags) == 2
    assert re.search(message, capsys.readouterr().err) and not list(tmp_path.iterdir())
