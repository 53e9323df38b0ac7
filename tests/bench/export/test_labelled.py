"""Exports and their labels: for a shared budget, for subchannels that differ, and for a model."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from bench.export import labelled
from bench.score.answers import FileAnswers
from bench.score.cells import cells_named
from bench.sweep.methods import Block, Conditions
from problems import Outcome, model
from problems.checks import BadInput
from problems.models.user_model import load_model
from solvers import evaluate, solve_cell
from tests.bench.running import run

THREE = f"{Path(__file__).parents[3] / 'examples' / 'models' / 'three.py'}:three"
FEW = ("--split", "train", "--cells", 4)


@model(users=2, variables={"share": (0, 1)})
def biased(group, share):
    return Outcome(
        rates=[share * group.gain[0], (1 - share) * group.gain[1] + group.data["bias"][1]]
    )


def exported(folder, name, *flags, suffix=".npz"):
    assert run("export", name, folder / f"cells{suffix}", *FEW, *flags) == 0
    return str(folder / f"cells{suffix}")


def plan_of(folder, cells, assign=False, **arrays):
    np.savez(folder / "answers.npz", **arrays)
    answers = FileAnswers.read("file", folder / "answers.npz", cells, assign).for_cells(
        range(cells.shape[0])
    )
    return answers.run(Block(cells, cells, 0), Conditions(0, 0.0, 1.0, 0.0)).answers.plan


@pytest.mark.parametrize("name", ["shared-10", "selective-10"])
def test_the_labels_of_a_coupled_set_are_its_optimum_in_each_form_of_answer(tmp_path, name):
    path = exported(tmp_path, name)
    file = dict(np.load(path))
    scored = cells_named(path, {})
    cells = scored.cells
    best = {name[5:]: array for name, array in file.items() if name.startswith("best_")}
    assert (cells.budget, cells.gain_subchannel is not None) == ("shared", name == "selective-10")
    assert scored.settings["noise_dbm"] == cells_named("macro-10", {}).settings["noise_dbm"]
    assert best["proven"].all()
    assert_allclose(
        [solve_cell(cells, pairing="optimal").value, best["bound"]], [best["value"]] * 2, 1e-5
    )
    for parts in ([], ["p_bs_used"], ["point"], ["alpha", "p_relay", "p_bs_used"]):
        plan = plan_of(
            tmp_path, cells, pairs=best["pairs"] + 1, **{part: best[part] for part in parts}
        )
        assert_array_equal(plan.users_served, best["users_served"])
        assert_allclose(plan.value, best["value"], 1e-6)
    assert not plan_of(
        tmp_path, cells, pairs=best["pairs"], p_bs_used=2 * best["p_bs_used"]
    ).users_served.any()


def test_rows_are_subchannels_unless_they_are_to_be_assigned(tmp_path):
    cells = cells_named(exported(tmp_path, "selective-10", suffix=".mat"), {}).cells
    nested = solve_cell(cells, pairing="nested")
    turned = np.roll(nested.pairs, 1, axis=1)
    assert_allclose(plan_of(tmp_path, cells, pairs=turned).value, evaluate(cells, turned).value)
    assert not np.allclose(evaluate(cells, turned).value, nested.value)
    assert_allclose(plan_of(tmp_path, cells, assign=True, pairs=turned).value, nested.value)


def test_the_new_names_in_a_users_file_are_read_only_on_request(tmp_path):
    gains = np.arange(1.0, 25).reshape(3, 2, 4)
    path = str(tmp_path / "a.npz")
    np.savez(path, gain=gains[:, 0], gain_subchannel=gains, budget="shared", mode="noma")
    unasked = cells_named(path, {})
    asked = cells_named(path, {"budget": "shared"}, selective=True)
    assert not unasked.cells.is_coupled
    assert "--budget shared" in unasked.notes[0] and "--selective" in unasked.notes[1]
    assert asked.cells.budget == "shared" and "--selective" in asked.settings["changes"]
    assert_array_equal(asked.cells.gain_subchannel, gains)
    np.savez(path, H=np.sqrt(gains), budget=30.0, mode="noma")
    cells = cells_named(
        path, {"budget": "shared"}, selective=True, gain_column="H", gain_unit="amplitude"
    ).cells
    assert_allclose(cells.gain, gains.mean(axis=1))


@pytest.mark.parametrize(
    ("arrays", "selective", "message"),
    [
        ({"gain": np.ones((3, 4))}, True, "must hold gain_subchannel"),
        ({"gain_subchannel": np.ones((3, 2, 4))}, False, "pass --selective"),
        (
            {"gain": np.ones((3, 4)), "gain_subchannel": np.ones((3, 4, 2))},
            True,
            r"permute\(gain_subchannel, \[1 3 2",
        ),
        (
            {"gain_subchannel": np.ones((3, 3, 4))},
            True,
            r"gain_subchannel has the shape \(3, 3, 4\)",
        ),
        ({"gain": np.ones((3, 4)), "objective": "fair"}, False, "unknown objective 'fair'"),
    ],
)
def test_faults_of_a_file_name_the_field(tmp_path, arrays, selective, message):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(BadInput, match=message):
        cells_named(str(tmp_path / "a.npz"), {"mode": "noma"}, selective=selective)


def test_the_earlier_sets_refuse_selective(tmp_path):
    with pytest.raises(BadInput, match="--selective would change the cells"):
        cells_named("macro-10", {}, selective=True)
    assert run("export", "macro-10", tmp_path / "a.npz", "--selective") == 2


def test_another_budget_states_its_power():
    changes = [
        cells_named("macro-10", {"budget": "shared", **more}).settings["changes"]
        for more in ({}, {"p_bs_dbm": 30})
    ]
    assert changes == ["--budget shared --p-bs-dbm 40", "--budget shared --p-bs-dbm 30"]


def test_a_model_gets_a_sets_first_users_and_its_labels_are_answers(tmp_path, capsys):
    three = load_model(THREE)
    path = exported(tmp_path, "paper-10", "--model", THREE, suffix=".mat")
    assert "first 9 users" in capsys.readouterr().out
    file = loadmat(path)
    cells = cells_named(path, {}, model=three).cells
    of_set = cells_named("paper-10", {}, three)
    assert "its first 9 users" in of_set.settings["cells"]
    assert_array_equal(of_set.cells.gain, cells_named("paper-10", {}).cells.gain[:, :9])
    assert (
        file["best_point"].shape == (4, 3, len(three.variables))
        and not {"best_alpha", "mode"} & file.keys()
    )
    for point in ({}, {"point": file["best_point"]}):
        plan = plan_of(tmp_path, cells, pairs=file["best_pairs"], **point)
        assert_allclose(
            [plan.value, file["best_bound"].ravel()], [file["best_value"].ravel()] * 2, 2e-5
        )
    with pytest.raises(BadInput, match="it has alpha but no point"):
        plan_of(tmp_path, cells, pairs=file["best_pairs"], alpha=np.ones((4, 3)))
    with pytest.raises(BadInput, match=r"must be \(cells, groups, 3\)"):
        plan_of(tmp_path, cells, pairs=np.ones((4, 5, 2)))


def test_a_file_gives_a_model_its_data(tmp_path):
    gain = np.arange(1.0, 9).reshape(2, 4)
    path = str(tmp_path / "a.npz")
    np.savez(path, gain=gain, bias=-gain)
    assert_array_equal(cells_named(path, {}, model=biased).cells.data["bias"], -gain)
    np.savez(path, gain=gain)
    with pytest.raises(BadInput, match="must hold bias"):
        cells_named(path, {}, model=biased)


def test_an_unproven_plan_is_not_called_optimal(tmp_path, monkeypatch, capsys):
    def stopped_early(cells, pairing):
        return replace(solve_cell(cells, pairing=pairing), proven=np.arange(cells.shape[0]) > 0)

    monkeypatch.setattr(labelled, "solve_cell", stopped_early)
    assert np.load(exported(tmp_path, "shared-10"))["best_proven"].tolist() == [
        False,
        True,
        True,
        True,
    ]
    text = capsys.readouterr().out
    assert "best known plans" in text and "1 of the plans are not proven" in text


def test_a_file_that_was_exported_for_a_model_says_so_under_another(tmp_path):
    path = exported(tmp_path, "paper-10", "--model", THREE)
    notes = [
        " ".join(cells_named(path, {}, each).notes)
        for each in (None, load_model(f"{THREE}[gap=1]"), load_model(THREE))
    ]
    assert ["exported for the model three[gap=0.5]" in text for text in notes] == [
        True,
        True,
        False,
    ]


def test_a_band_changes_an_exported_sets_noise_as_it_does_the_sets(tmp_path):
    band = {
        "bandwidth_mhz": 0.005,
        "noise_dbm_hz": -150.0,
    }  # −120 dBm on each of the five subchannels
    of_file, of_set = (
        cells_named(name, band).cells for name in (exported(tmp_path, "macro-10"), "macro-10")
    )
    assert_allclose([of_set.p_bs, of_set.p_relay_max], [10**15, 10**14.3])
    assert_allclose([of_file.p_bs, of_file.p_relay_max], [of_set.p_bs, of_set.p_relay_max])
