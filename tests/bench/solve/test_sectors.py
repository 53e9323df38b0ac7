"""Sectors under a shared budget, and how their names and their users' are shown."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from bench.solve import planning
from problems.parameters import Parameters
from solvers import evaluate, solve_cell
from tests.bench.files.saving import text_file
from tests.bench.running import run

GAINS = {"a": [9, 0.05, 4, 0.2, 2], "b": [3, 1, 0.5, 0.3]}
SHARED = ("--budget", "shared", "--mode", "noma")


@pytest.fixture
def users(tmp_path):
    rows = [
        f"{sector}{at},{gain},{sector}\n"
        for sector, gains in GAINS.items()
        for at, gain in enumerate(gains)
    ]
    return text_file(tmp_path, "user,gain,sector\n" + "".join(rows))


def cell_of(sector, dbm=42.0):
    gain = np.array(GAINS[sector], dtype=float)
    return Parameters(mode="noma", budget="shared", p_bs_dbm=dbm).cell(
        gain, np.zeros(gain.shape * 2), 0 * gain
    )


def answer(capsys, *arguments):
    assert run("solve", *arguments, "--json") == 0
    return json.loads(capsys.readouterr().out)


def test_each_sector_has_the_whole_budget_and_its_optimum(users, capsys):
    found = answer(capsys, users, *SHARED, "--pairing", "optimal")
    for sector in found["sectors"]:
        best = solve_cell(cell_of(sector["sector"]), pairing="exhaustive")
        spent = sum(
            pair["p_bs_used"] or 0 for pair in found["pairs"] if pair["sector"] == sector["sector"]
        )
        assert (sector["users_served"], sector["proven"]) == (best.users_served, True)
        assert [sector["value"], sector["bound"], spent] == pytest.approx(
            [best.value, best.value, 10**1.2], 1e-5
        )


def test_the_total_for_a_pair_in_outage_is_just_enough_for_it_and_the_served(users, capsys):
    pairs = [
        pair
        for pair in answer(capsys, users, *SHARED, "--p-bs-dbm", 37)["pairs"]
        if pair["sector"] == "b"
    ]
    [left_out] = [pair for pair in pairs if not pair["served"]]
    assert left_out["cause"] == "budget"
    rows = [[int(pair[role][1]) for role in ("strong", "weak")] for pair in pairs]
    needed = left_out["p_bs_dbm_needed"]
    assert [evaluate(cell_of("b", dbm), rows).users_served for dbm in (needed - 0.02, needed)] == [
        2,
        4,
    ]
    assert run("solve", users, *SHARED, "--p-bs-dbm", 37) == 0
    text = capsys.readouterr().out
    assert "P_BS 37 dBm shared within each sector" in text and "P_BS dBm" in text
    assert f"total P_BS of {needed:.2f} dBm" in text


def test_with_equal_shares_a_pair_needs_its_power_for_every_subchannel(tmp_path, capsys):
    flags = (
        text_file(tmp_path, "gain\n3\n1\n0.5\n0.1\n"),
        *SHARED,
        "--solver",
        "equal",
        "--pairing",
        "nested",
    )
    needed = max(
        pair["p_bs_dbm_needed"] for pair in answer(capsys, *flags, "--p-bs-dbm", 30)["pairs"]
    )
    served = [
        answer(capsys, *flags, "--p-bs-dbm", dbm)["users_served"] for dbm in (needed - 0.02, needed)
    ]
    assert served == [2, 4]


@pytest.mark.usefixtures("quick")
def test_a_planner_that_overspends_is_told_so(tmp_path, capsys):
    code = "def plan(cell):\n    return [[0, 1], [2, 3]], None, None, [cell.p_bs, cell.p_bs]\n"
    planner = f"{text_file(tmp_path, code, name='spender.py')}:plan"
    found = answer(capsys, text_file(tmp_path, "gain\n3\n1\n2\n1\n"), *SHARED, "--planner", planner)
    assert found["users_served"] == 0 and "budget" in found["notes"][0]


def test_an_open_search_is_not_passed_off_as_the_optimum(users, capsys, monkeypatch):
    plan = planning.CellPlanning.plan
    monkeypatch.setattr(
        planning.CellPlanning,
        "plan",
        lambda *given: replace(plan(*given), proven=False, bound=99.0),
    )
    assert run("solve", users, *SHARED, "--pairing", "optimal") == 0
    assert re.search(r"sector a is not proven.*best known.*99\.000", capsys.readouterr().out)


@pytest.mark.parametrize("objective", ["min-power", "energy-efficiency"])
def test_the_sectors_values_combine_as_a_cells_subchannels_do(users, capsys, objective):
    found = answer(capsys, users, *SHARED, "--objective", objective, "--pairing", "optimal")
    plans = [
        solve_cell(replace(cell_of(sector), objective=objective), pairing="optimal")
        for sector in GAINS
    ]
    sent = sum(plan.power.sum() for plan in plans)
    drawn = sent + 0.1 * sum(plan.in_use.sum() for plan in plans)
    efficiency = sum(plan.sum_rate for plan in plans) / drawn
    assert found["users_served"] == sum(plan.users_served for plan in plans)
    assert found["value"] == pytest.approx(sent if objective == "min-power" else efficiency)


def test_an_octave_function_pairs_the_users(tmp_path, capsys):
    code = (
        "function pairs = neighbours(cell)\n  pairs = reshape(1:numel(cell.gain), 2, [])';\nend\n"
    )
    flags = ("--pairing", text_file(tmp_path, code, name="neighbours.m"), "--engine", "octave")
    found = answer(capsys, text_file(tmp_path, "gain\n3\n1\n2\n4\n"), *SHARED, *flags)
    assert [(pair["strong"], pair["weak"]) for pair in found["pairs"]] == [("4", "3"), ("1", "2")]


@pytest.mark.parametrize("odd", ["\t", "\n", "\x1b[31m", "\x85"])
def test_no_name_steers_the_terminal(tmp_path, capsys, odd):
    table = f'user,gain,sector,"x{odd}y"\n'
    table += f'"a{odd}b",3,"s{odd}t",1\n"c{odd}d",1e-9,"s{odd}t",1\ne,1,u,1\n'
    np.savez(tmp_path / "a.npz", **{f"g{odd}h": [-1.0, 2]})
    assert run("solve", text_file(tmp_path, table), "--mode", "noma") == 0
    assert run("solve", tmp_path / "a.npz", "--mode", "noma", "--gain-column", f"g{odd}h") == 2
    assert run("solve", f"no{odd}file.csv") == 2
    shown = "".join(capsys.readouterr())
    assert not any(
        f"{start}{odd}{end}" in shown for start, end in ("ab", "cd", "st", "xy", "gh", "of")
    )
    assert f"a{repr(odd)[1:-1]}b" in shown
