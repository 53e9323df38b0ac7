"""`solve --model`."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from bench.solve.planning import CellPlanning
from problems import Cell
from solvers import solve_cell
from tests import shaped_data
from tests.bench.files.saving import text_file
from tests.bench.running import run, save_nothing

MODELS = Path(__file__).parents[3] / "examples" / "models"
DOWNLINK = f"{MODELS}/downlink.py:downlink"
GAIN = {"a": 90.0, "b": 4.0, "c": 30.0, "d": 0.001, "e": 9.0}
UNIT_POWER = ("--p-bs-dbm", 30)

pytestmark = pytest.mark.usefixtures("quick")


@pytest.fixture
def users(tmp_path):
    rows = [f"{name},{gain},{1 + len(name) * gain}\n" for name, gain in GAIN.items()]
    return text_file(tmp_path, "user,gain,deadline\n" + "".join(rows))


@pytest.fixture
def solve(capsys):
    def call(*arguments, status=0):
        assert run("solve", *arguments) == status
        out, err = capsys.readouterr()
        if status:
            return err
        return json.loads(out, parse_constant=pytest.fail) if "--json" in arguments else out

    return call


@pytest.mark.parametrize(
    "changes",
    [
        {"group_size": 3},
        {"group_size": 2, "subchannels": 1, "objective": "energy-efficiency"},
        {"group_size": 2, "budget": "shared"},
    ],
)
def test_the_plan_is_that_of_solve_cell(solve, users, changes):
    flags = [word for name in changes for word in (f"--{name.replace('_', '-')}", changes[name])]
    found = solve(users, "--model", DOWNLINK, *UNIT_POWER, *flags, "--json")
    cell = Cell(list(GAIN.values()), p_bs=1, r_min=1, p_circuit=0.1, model=DOWNLINK, **changes)
    plan = solve_cell(cell, pairing="optimal")
    assert (found["users_served"], found["value"]) == (plan.users_served, approx(plan.value))
    assert found["sectors"][0]["proven"]
    for group in filter(lambda group: group["served"], found["groups"]):
        snr = group["p_bs_used"] * np.array([GAIN[name] for name in group["users"]])
        share = np.array(group["point"]["share"])
        stronger = np.cumsum(share) - share
        assert group["rates"] == approx(np.log2(1 + share * snr / (stronger * snr + 1)))


def test_the_table_and_the_csv_name_who_is_left_out(solve, users, tmp_path, monkeypatch):
    monkeypatch.setattr("bench.drawing.canvas.save", save_nothing)
    flags = ("--model", DOWNLINK, *UNIT_POWER, "--group-size", 3, "--out", tmp_path / "out")
    printed = solve(users, *flags)
    assert "Not served: d." in printed and "4 of 5 users served" in printed
    with (tmp_path / "out" / "pairing.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {row["user"]: row["served"] for row in rows} == {name: str(name != "d") for name in GAIN}
    assert "share[2]" in rows[0]


def test_a_user_may_hold_several_subchannels(solve, users):
    flags = ("--group-size", 1, "--subchannels", 3, "--subchannels-per-user", 2, "--r-min", 0)
    found = solve(users, "--model", DOWNLINK, *UNIT_POWER, *flags, "--json")
    assert sorted(group["users"] for group in found["groups"]) == [["a"], ["a"], ["c"]]
    assert found["value"] == approx(2 * np.log2(91) + np.log2(31), rel=2e-5)


def test_a_column_gives_a_model_its_data(solve, users):
    found = solve(users, "--model", f"{shaped_data.__file__}:lateness", "--json")
    assert found["users_served"] == 4
    assert {group["rates"] for group in found["groups"]} == {None}


def test_a_column_of_thresholds_is_in_the_models_unit(solve, tmp_path):
    users = text_file(tmp_path, "gain,need\n1e9,20\n1e8,40\n")
    found = solve(users, "--model", DOWNLINK, *UNIT_POWER, "--r-min-column", "need", "--json")
    assert [group["users"] for group in found["groups"] if group["served"]] == [["1"]]


def test_a_file_of_arrays_may_hold_the_whole_cell(solve, tmp_path):
    drawn = shaped_data.draw(np.random.default_rng(0), users=3, count=1)
    data = {name: drawn[name][0] for name in ("loss", "taps", "noise")}
    arguments = {"gain": drawn["gain"][0], "p_bs": 9.0, "r_min": 0.5, "subchannels": 2}
    np.savez(tmp_path / "cell.npz", **arguments, **data)
    found = solve(tmp_path / "cell.npz", "--model", f"{shaped_data.__file__}:shaped", "--json")
    plan = solve_cell(Cell(**arguments, data=data, model=shaped_data.shaped), pairing="optimal")
    assert found["value"] == approx(plan.value)


def test_a_planner_is_held_against_the_optimum(solve, users, tmp_path):
    code = "def plan(cell):\n    return [[0], [2, 1]], [[1, 0], [0.9, 0.1]]\n"
    planner = f"{text_file(tmp_path, code, name='mine.py')}:plan"
    flags = ("--model", DOWNLINK, *UNIT_POWER, "--group-size", 2, "--subchannels", 2)
    found = solve(users, *flags, "--planner", planner, "--json")
    [sector] = found["sectors"]
    assert (found["users_served"], found["value"]) == (1, approx(np.log2(91)))
    assert (sector["best_users_served"], sector["proven"]) == (4, False)
    assert "rejected" in found["notes"][0]


def test_an_open_search_gives_the_best_known_plan(solve, users, monkeypatch):
    plan = CellPlanning.plan
    monkeypatch.setattr(
        CellPlanning, "plan", lambda *given: replace(plan(*given), proven=False, bound=99.0)
    )
    printed = solve(users, "--model", DOWNLINK, *UNIT_POWER, "--group-size", 2)
    assert "best known" in printed and "99" in printed and "optimum" not in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--mode", "noma", "--subchannels", 2), "examples/models/cooperative.py"),
        (("--model", DOWNLINK, "--mode", "hd"), "mode"),
        (("--model", DOWNLINK, "--selective"), "gain_subchannel"),
        (("--model", f"{MODELS}/harvest.py:harvest"), "--d2d"),
        (("--model", f"{shaped_data.__file__}:shaped"), ".npz"),
    ],
)
def test_refusals(solve, users, flags, message):
    assert message in solve(users, *flags, status=2)
