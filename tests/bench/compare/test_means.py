import json
from shlex import split

import numpy as np
import pytest

from solvers import solve_cell
from tests.bench.methods import METHODS
from tests.bench.running import run
from tests.bench.studies import ONE_POINT, score, sweep

pytestmark = pytest.mark.usefixtures("quick")


def test_compare_refuses_a_channel_that_has_changed(theirs, tmp_path, capsys):
    for name in ("marked", "stronger"):
        sweep(
            tmp_path / name,
            *split("--over users 4 --trials 5 --no-baselines"),
            "--channel",
            f"{theirs}:marked",
        )
        theirs.write_text(METHODS.replace("exponential(9", "exponential(90"), encoding="utf-8")
    assert run("compare", tmp_path / "stronger" / "out", tmp_path / "marked" / "out") == 2
    assert "drew other cells" in capsys.readouterr().err


def test_compare_sees_a_method_that_got_worse(theirs, tmp_path, capsys):
    for name, pairing in (("good", "greedy"), ("bad", "shifted")):
        sweep(tmp_path / name, *ONE_POINT, "--trials", 20, "--pairing", pairing)
    good, bad = tmp_path / "good" / "out", tmp_path / "bad" / "out"
    assert [run("compare", *runs) for runs in ((good, good), (bad, good), (good, bad))] == [0, 0, 1]
    assert (
        "exact/greedy, then exact/shifted at --p-bs-dbm 30: serves fewer users"
        in capsys.readouterr().out
    )
    record = json.loads((bad / "run.json").read_text(encoding="utf-8"))
    (bad / "run.json").write_text(json.dumps(record | {"seed": 1}), encoding="utf-8")
    assert run("compare", good, bad) == 2


def test_compare_pairs_two_scores_cell_by_cell(cell_file, tmp_path, capsys):
    cells, path = cell_file
    for name in ("blossom", "shifted"):
        np.savez(tmp_path / "answers.npz", pairs=solve_cell(cells, pairing=name).pairs)
        score(tmp_path / name, path, tmp_path / "answers.npz", "--no-baselines")
    good, bad = tmp_path / "blossom" / "out", tmp_path / "shifted" / "out"
    assert [run("compare", *runs) for runs in ((good, good), (bad, good), (good, bad))] == [0, 0, 1]
    fewer = np.mean(
        solve_cell(cells, pairing="blossom").users_served
        - solve_cell(cells, pairing="shifted").users_served
    )
    assert f"-{fewer:.2f} ± " in capsys.readouterr().out
    score(tmp_path / "other", path, "--no-baselines", "--r-min", 2)
    assert run("compare", good, tmp_path / "other" / "out") == 2


def test_compare_judges_the_methods_that_were_asked_for_or_says_that_it_cannot(
    cell_file, tmp_path, capsys
):
    asked = {
        "baseline": ["hungarian"],
        "other": ["shifted"],
        "two": ["swap", "greedy"],
        "one": ["swap"],
    }
    for name, pairings in asked.items():
        score(
            tmp_path / name,
            cell_file[1],
            *(word for each in pairings for word in ("--pairing", each)),
        )
    capsys.readouterr()
    for old, new, status, text in (
        ("baseline", "other", 1, "exact/hungarian, then exact/shifted: the gap grew"),
        ("two", "other", 2, "none of their own methods in common"),
        ("two", "one", 0, "exact/greedy is not in both runs"),
    ):
        assert run("compare", tmp_path / old / "out", tmp_path / new / "out") == status
        assert text in "".join(capsys.readouterr())
