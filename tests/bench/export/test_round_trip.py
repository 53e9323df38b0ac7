"""What `export` writes, `load_cells` gives back whole, and its labels are answers."""

import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

from bench import load_cells
from bench.files.answers import read_answers
from bench.score.cells import checksum
from problems import Cell, draw_cells
from problems.channels.stream import Split
from problems.sets import cell_set
from solvers import evaluate, solve_cell
from tests.bench.running import run

ROOT = Path(__file__).parents[3]
MODELS = ROOT / "examples" / "models"
SHAPED = ROOT / "tests" / "shaped_data.py"
HARVEST = f"{MODELS}/harvest.py:harvest"
DOWNLINK = f"{MODELS}/downlink.py:downlink"
OMA = f"{MODELS}/oma.py:oma"

pytestmark = [pytest.mark.usefixtures("quick"), pytest.mark.filterwarnings("error")]


def exported(path, source, count=3, **settings):
    flags = [(f"--{name.replace('_', '-')}", value) for name, value in settings.items()]
    words = [word for flag in flags for word in flag if word is not True]
    assert run("export", source, path, "--split", "train", "--cells", count, *words) == 0
    return path


def labels_of(path):
    file = np.load(path) if path.suffix == ".npz" else loadmat(path)
    return {name[5:]: file[name] for name in file if name.startswith("best_")}


def plan_of_labels(path, cells, *names):
    """Save these labels as a file of answers in the same format, and judge what is read."""
    labels = labels_of(path)
    answers = {name: labels[name] for name in ("pairs", *names) if name in labels}
    answer_path = path.with_stem("answers")
    if path.suffix == ".npz":
        np.savez(answer_path, **answers)
    else:
        savemat(answer_path, answers)
    file = read_answers(answer_path, cells.shape[0], cells.users, cells[0])
    return evaluate(cells, file.pairs, **file.variables())


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("shared-10", {}),
        ("selective-10", {"circuit_watts": 0.5, "noise_dbm": -90}),
        ("macro-10", {"objective": "max-min", "mode": "hd", "r_min_weak": 2, "fallback": "alone"}),
        ("macro-10", {"weight_weak": 3, "sic_residual": 0.01, "relay": "fixed"}),
        ("shared-10", {"objective": "energy-efficiency"}),
    ],
)
def test_a_sets_cells_come_back_whole(tmp_path, name, settings, suffix):
    path = exported(tmp_path / f"cells{suffix}", name, **settings)
    drawn = cell_set(name, Split.TRAIN, settings)
    expected = drawn.cells(drawn.source.sample(0, 3))[0]
    cells = load_cells(path)
    for field in (each for each in fields(Cell) if not each.name.startswith("_")):
        found, wanted = np.broadcast_arrays(*(getattr(c, field.name) for c in (cells, expected)))
        assert_array_equal(found, wanted, err_msg=field.name)
    labels = labels_of(path)
    plan = plan_of_labels(path, cells)
    assert_allclose(plan.value, labels.get("value", labels["sum_rate"]).ravel(), 2e-5)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(
    ("source", "model", "settings", "places"),
    [
        ("selective-10", HARVEST, {}, (5, 2)),
        ("macro-10", HARVEST, {"subchannels": 2, "objective": "energy-efficiency"}, (2, 2)),
        ("paper-10", DOWNLINK, {"group_size": 2, "subchannels": 6}, (6, 2)),
        ("paper-10", OMA, {"group_size": 3, "subchannels_per_user": 2, "r_min": 0}, (4, 3)),
        (f"{SHAPED}:draw", f"{SHAPED}:shaped", {"users": 4, "budget": "shared"}, (2, 3)),
        (f"{SHAPED}:draw", f"{SHAPED}:lateness", {"users": 5}, (3, 2)),
    ],
    ids=["selective", "efficiency", "arrays", "several", "data", "no-rates"],
)
def test_a_models_cells_come_back_with_it(tmp_path, source, model, settings, places, suffix):
    path = exported(tmp_path / f"cells{suffix}", source, model=model, **settings)
    labels = labels_of(path)
    assert labels["proven"].all() and labels["pairs"].shape == (3, *places)
    assert ("sum_rate" in labels) == ("lateness" not in model)
    for cells in (load_cells(path), load_cells(path, model)):
        assert (cells.subchannels, cells.group_size) == places
        assert cells.subchannels_per_user == settings.get("subchannels_per_user", 1)
        plan = plan_of_labels(path, cells, "point", "p_bs_used")
        assert_array_equal(plan.users_served, labels["users_served"].ravel())
        assert_allclose(plan.value, labels["value"].ravel(), 1e-9)
        assert_allclose(solve_cell(cells[0], pairing="optimal").value, plan.value[0], 2e-5)


def test_the_guides_reward_keeps_a_shared_budget(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    path = exported(tmp_path / "train.npz", "shared-10", count=200)
    guide = (ROOT / "docs" / "guides" / "train.md").read_text(encoding="utf-8")
    [snippet] = re.findall(r"```python\n(.*?)```", guide, re.S)
    capsys.readouterr()
    exec(snippet, {})
    reward = float(capsys.readouterr().out.splitlines()[0])
    assert reward == pytest.approx(labels_of(path)["sum_rate"][:64].mean(), rel=1e-6)
    whole = evaluate(load_cells(path), labels_of(path)["pairs"])
    assert whole.sum_rate.mean() == pytest.approx(33.24, abs=0.005)


def test_a_files_circuit_power_wins_unless_the_flag_is_given(tmp_path):
    path = exported(tmp_path / "cells.npz", "macro-10", circuit_watts=0.5)
    usual = draw_cells("macro", 2, 1).p_circuit
    assert load_cells(path).p_circuit == pytest.approx(5 * usual)
    assert load_cells(path, circuit_watts=0.2).p_circuit == pytest.approx(2 * usual)


def test_the_same_cells_give_the_same_mat(tmp_path, monkeypatch):
    checksums = set()
    for day in ("Mon", "Tue"):
        monkeypatch.setattr("time.asctime", lambda day=day: day)
        (tmp_path / day).mkdir()
        checksums.add(checksum(exported(tmp_path / day / "cells.mat", "paper-10")))
    assert len(checksums) == 1
