import json

import numpy as np
import pytest
from pytest import approx

from problems import Cell, draw_cells
from solvers import solve_cell
from tests.bench.running import run, save_nothing

pytestmark = pytest.mark.usefixtures("quick")
CELL = draw_cells("macro", 7, 3)[2]
POWERS = ("--p-bs-dbm", 30, "--p-relay-dbm", 23, "--noise-dbm", -104)


@pytest.fixture
def solve(tmp_path, capsys):
    path = tmp_path / "cell.npz"
    np.savez(
        path,
        gain=CELL.gain,
        gain_d2d=CELL.gain_d2d,
        gain_si=CELL.gain_si,
        need=np.linspace(0, 3, 7),
        w=np.arange(1, 8),
    )

    def call(*flags, status=0):
        assert run("solve", path, *POWERS, *flags) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in flags else out

    return call


def posed(margin=1.0, **variants):
    return Cell(
        CELL.gain / margin,
        CELL.gain_d2d / margin,
        CELL.gain_si * margin,
        CELL.p_bs,
        CELL.p_relay_max,
        1,
        **variants,
    )


def test_a_users_pairing_and_planner_are_held_against_the_optimum(solve, theirs):
    found = solve("--pairing", f"{theirs}:nested", "--json")
    nested = solve_cell(CELL, pairing="nested")
    best = solve_cell(CELL, pairing="blossom")
    assert found["sum_rate"] == approx(nested.sum_rate) != best.sum_rate
    assert found["blossom_gain"] == approx(
        {
            "users_served": best.users_served - nested.users_served,
            "sum_rate": best.sum_rate - nested.sum_rate,
        }
    )
    assert "No plan is better." in solve("--planner", f"{theirs}:best")
    assert "takes no --solver" in solve(
        "--planner", f"{theirs}:best", "--solver", "exact", status=2
    )


@pytest.mark.parametrize(
    ("trait", "message"), [(105, "SIGSEGV"), (104, "time limit of 0.5 s; --time-limit allows more")]
)
@pytest.mark.processes
def test_a_crash_or_a_hang_gets_a_message(solve, mine, trait, message):
    assert message in solve(
        "--solver", f"{mine}:always[trait={trait}]", "--time-limit", 0.5, status=2
    )


@pytest.mark.processes
def test_the_limit_is_for_each_call(solve, mine):
    found = solve("--solver", f"{mine}:honest[pause=0.1]", "--time-limit", 1, "--json")
    assert found["sum_rate"] == approx(solve_cell(CELL).sum_rate)


def test_pairs_that_are_no_pairing_get_a_message(solve, tmp_path):
    (tmp_path / "twice.py").write_text(
        "def pair(cell): return [[0, 1], [1, 2], [4, 5], [6, -1]]", encoding="utf-8"
    )
    message = solve("--pairing", f"{tmp_path}/twice.py:pair", status=2)
    assert "user 1 appears more" in message and "user 3 is left out" in message


@pytest.mark.parametrize(
    ("flags", "cell"),
    [
        (("--margin-db", 3), posed(10**0.3)),
        (
            ("--r-min-column", "need", "--weight-column", "w"),
            posed(r_min_user=np.linspace(0, 3, 7), weight=np.arange(1, 8)),
        ),
        (
            ("--objective", "max-min", "--sic-residual", 0.01),
            posed(objective="max-min", sic_residual=0.01),
        ),
        (
            ("--objective", "min-power", "--fallback", "alone", "--margin-db", 12),
            posed(10**1.2, objective="min-power", fallback="alone"),
        ),
    ],
)
def test_variants_of_the_problem(solve, tmp_path, monkeypatch, flags, cell):
    monkeypatch.setattr("bench.drawing.canvas.save", save_nothing)
    found = solve(*flags, "--json")
    plan = solve_cell(cell)
    assert (found["users_served"], found["value"]) == (plan.users_served, approx(plan.value))
    assert any(pair["served_alone"] for pair in found["pairs"]) == (cell.fallback == "alone")
    assert f"{plan.users_served} of 7 users served" in solve(*flags, "--out", tmp_path / "out")
    lines = (tmp_path / "out" / "pairing.csv").read_text(encoding="utf-8").splitlines()[1:]
    assert [line.split(",")[5] == "True" for line in lines] == plan.served.tolist()
