import csv
import json
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from pytest import approx

from bench.solve.command import COMMAND
from tests.bench.files.saving import text_file

ROOT = Path(__file__).parents[3]
EXAMPLE = [ROOT / "examples/users.csv", "--d2d", ROOT / "examples/links.csv", "--noise-dbm", -100]
CELLS = [json.loads(line) for line in (ROOT / "tests/cases/cells.jsonl").read_text().splitlines()]
# With a P_BS equal to the noise, these are the pair of the counterexample to Theorem 4.
UNIT_POWER = ["--p-bs-dbm", 30, "--d2d-db", 0, "--si-db", 10 * math.log10(4)]
AWKWARD = [
    "=1+1",
    "<b>x</b>",
    r"$\frac{$",
    "[red]a[/]",
    "_under",
    "张伟",
    "esc\x1b[2J",
    "long " * 30 + "name",
]


@pytest.fixture
def solve(capsys):
    def run(*arguments, status=0):
        assert COMMAND.main(list(map(str, arguments))) == status
        out, err = capsys.readouterr()
        if status:
            assert not out
            assert len(err.splitlines()) <= 2
            return err
        return json.loads(out, parse_constant=pytest.fail) if "--json" in arguments else out

    return run


def test_a_pair_that_can_be_checked_by_hand(solve, tmp_path):
    found = solve(text_file(tmp_path, "user,gain\nfar,7\nnear,15\n"), *UNIT_POWER, "--json")
    assert (found["users_served"], found["sum_rate"]) == (2, approx(math.log2(104 / 7)))
    [pair] = found["pairs"]
    assert (pair["strong"], pair["weak"], pair["mode"], pair["p_relay"]) == ("near", "far", "fd", 0)
    assert (pair["alpha"], pair["rate_weak"]) == approx((4 / 7, 1))


@pytest.mark.parametrize("case", CELLS, ids=lambda case: str(len(case["cell"]["gain"])))
def test_the_reference_cells(solve, tmp_path, case):
    cell = case["cell"]
    np.savez(
        tmp_path / "cell.npz", **{name: cell[name] for name in ("gain", "gain_d2d", "gain_si")}
    )
    dbm = {name: 30 + 10 * math.log10(cell[name]) for name in ("p_bs", "p_relay_max")}
    model = ["--mode", cell["mode"], "--relay", cell["relay"], "--r-min", cell["r_min"]]
    powers = ["--p-bs-dbm", dbm["p_bs"], "--p-relay-dbm", dbm["p_relay_max"]]
    found = solve(tmp_path / "cell.npz", *model, *powers, "--json")
    for name in ("users_served", "sum_rate"):
        assert found[name] == approx(case["best"]["hungarian"][name], abs=1e-9)
        assert found[name] + found["blossom_gain"][name] == approx(
            case["best"]["blossom"][name], abs=1e-7
        )


def test_sectors_are_solved_apart(solve, tmp_path):
    path = text_file(tmp_path, "sector,gain\nB,7\nA,3\nB,15\n")
    found = solve(path, *UNIT_POWER, "--json")
    assert [(p["sector"], p["strong"], p["weak"]) for p in found["pairs"]] == [
        ("B", "3", "1"),
        ("A", "2", None),
    ]
    assert (found["users_served"], found["sum_rate"]) == (3, approx(math.log2(104 / 7) + 2))


def test_the_manual_shows_what_the_example_prints(solve):
    printed = solve(*EXAMPLE, "--p-relay-dbm", 23)
    assert re.search("blossom.*1 more user", printed)
    assert printed in (ROOT / "docs/guides/own-cell.md").read_text(encoding="utf-8")
    assert "would do better" not in solve(*EXAMPLE, "--pairing", "blossom")


def test_blossom_is_not_tried_unasked_on_a_large_sector(solve, monkeypatch):
    monkeypatch.setattr("bench.solve.comparison.MAX_COMPARED_USERS", 5)
    assert [s["blossom_gain"] is None for s in solve(*EXAMPLE, "--json")["sectors"]] == [
        True,
        False,
    ]
    assert "over 5 users is not compared" in solve(*EXAMPLE)


def test_the_papers_form(solve, tmp_path):
    np.savez(tmp_path / "cell.npz", g=[7, 15], D=[[1]], s=[4])
    found = solve(tmp_path / "cell.npz", "--p-bs-dbm", 30, "--json")
    assert (found["sum_rate"], found["blossom_gain"]) == (approx(math.log2(104 / 7)), None)
    for pairing in ("blossom", "exhaustive"):
        assert "links within each half" in solve(
            tmp_path / "cell.npz", "--pairing", pairing, status=2
        )


def test_gains_that_a_mode_needs_are_never_invented(solve, tmp_path):
    path = text_file(tmp_path, "15\n7\n")
    message = solve(path, status=2)
    assert all(flag in message for flag in ("--d2d FILE", "--d2d-db", "--si-db"))
    assert "--si-db" not in solve(path, "--mode", "hd", status=2)
    assert "--d2d" not in solve(path, "--mode", "hybrid", "--d2d-db", 0, status=2)
    assert solve(path, "--mode", "noma", "--p-bs-dbm", 30, "--json")["sum_rate"] == approx(
        math.log2(104 / 7)
    )


def test_snr_rsrp_and_path_loss_agree_as_the_manual_maps_them(solve, tmp_path):
    path = text_file(tmp_path, "loss,rsrp,snr\n100,-85,42\n125,-110,17\n")
    loss = [
        "--gain-column",
        "loss",
        "--gain-unit",
        "loss-db",
        "--p-bs-dbm",
        42,
        "--noise-dbm",
        -100,
    ]
    rsrp = ["--gain-column", "rsrp", "--gain-unit", "db", "--p-bs-dbm", 27, "--noise-dbm", -100]
    snr = ["--gain-column", "snr", "--gain-unit", "db", "--p-bs-dbm", 42, "--noise-dbm", 42]
    # The relay's link is 110 dB down and its leak 120 dB. It sends 23 dBm, over noise of −100 dBm.
    real = ["--d2d-db", -110, "--si-db", -120, "--p-relay-dbm", 23]
    as_snr = ["--d2d-db", 13, "--si-db", 3, "--p-relay-dbm", 42]
    rates = [
        solve(path, *flags, "--json")["sum_rate"]
        for flags in (loss + real, rsrp + real, snr + as_snr)
    ]
    assert rates[0] > 10
    assert rates == approx([rates[0]] * 3)


def test_skipped_rows_are_counted(solve, tmp_path):
    arguments = text_file(tmp_path, "15\nNA\n7\n"), *UNIT_POWER
    assert "line 2, column gain" in solve(*arguments, status=2)
    assert "Skipped 1 row with a missing value." in solve(*arguments, "--skip-missing")
    assert solve(*arguments, "--skip-missing", "--json")["skipped"] == 1


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("1\n" * 5001, [], "5,001 users, but the limit is 5000"),
        ("1\n" * 22, ["--pairing", "exhaustive"], "the limit of the pairing exhaustive is 20"),
        ("1\n2\n", ["--solver", "best"], "unknown solver 'best'"),
        ("gain,sector\n1e40,A\n", [], "in the sector 'A', p_bs × gain"),
    ],
    ids=["users", "exhaustive", "solver", "power"],
)
def test_bad_input(solve, tmp_path, text, flags, message):
    assert message in solve(text_file(tmp_path, text), "--mode", "noma", *flags, status=2)


def test_a_second_solver_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        COMMAND.main(["users.csv", "--solver", "exact", "--solver", "paper"])
    assert "solve takes one --solver" in capsys.readouterr().err


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(
    "body",
    ["1 / 0", pytest.param("raise SystemExit(0)", marks=pytest.mark.processes), "return 'half'"],
)
def test_a_failing_solver_is_bad_input(solve, tmp_path, body):
    code = text_file(tmp_path, f"def solve(pair):\n    {body}\n", name="mine.py")
    assert "mine.py:solve failed" in solve(*EXAMPLE, "--solver", f"{code}:solve", status=2)


def test_what_a_solver_prints_stays_out_of_the_json(tmp_path):
    noisy = "import ctypes, os\nprint('a')\ndef solve(pair):\n"
    noisy += "    os.write(1, b'b')\n    ctypes.CDLL(None).puts(b'c')\n"
    solver = f"{text_file(tmp_path, noisy, name='noisy.py')}:solve"
    arguments = [text_file(tmp_path, "15\n7\n"), *UNIT_POWER, "--solver", solver, "--json"]
    command = [sys.executable, "-m", "bench.solve", *map(str, arguments)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["pairs"][0]["cause"] == "missed"
    assert done.stderr.startswith("a\nbc\n")


def test_names_stay_text_and_results_are_not_overwritten(solve, tmp_path):
    path = text_file(
        tmp_path, "user,gain\n" + "".join(f"{name},{n}\n" for n, name in enumerate(AWKWARD))
    )
    arguments = path, "--mode", "noma", "--out", tmp_path / "out"
    printed = solve(*arguments)
    assert all(name.replace("\x1b", r"\x1b") in printed for name in AWKWARD)
    written = (tmp_path / "out/pairing.csv").read_text(encoding="utf-8")
    rows = list(csv.DictReader(written.splitlines()))
    assert [row["user"] for row in rows] == ["'=1+1", *AWKWARD[1:]]
    found = solve(path, "--mode", "noma", "--json")
    assert sum(float(row["rate"]) for row in rows) == approx(found["sum_rate"])
    assert {pair[side] for pair in found["pairs"] for side in ("strong", "weak")} == set(AWKWARD)
    with Image.open(tmp_path / "out/pairing.png") as picture:
        assert picture.width > 1000
    assert "already holds results" in solve(*arguments, "--r-min", 2, status=2)
    assert (tmp_path / "out/pairing.csv").read_text(encoding="utf-8") == written


def test_blossoms_value_stands_beside_the_one_that_it_would_replace(solve, monkeypatch):
    flags = *EXAMPLE, "--objective", "min-power"
    last_line = solve(*flags).splitlines()[-1]
    assert re.search(r"1 more user.*0\.4636 W.*0\.4531 W.*\+0\.0105 W", last_line)
    assert solve(*flags, "--pairing", "blossom").endswith("power 0.4636 W.\n")
    monkeypatch.setattr("bench.solve.comparison.MAX_COMPARED_USERS", 5)
    assert re.search("where it was tried.*1 more user", solve(*flags))
