import json
from shlex import split

import numpy as np
import pytest

from bench import run_sweep
from solvers import solve_cell
from tests.bench.methods import METHODS
from tests.bench.running import run
from tests.bench.studies import DOWNLINK, OMA, ONE_POINT, score, stop_early, sweep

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
        ("two", "other", 2, "methods in common"),
        ("two", "one", 0, "exact/greedy is not in both runs"),
    ):
        assert run("compare", tmp_path / old / "out", tmp_path / new / "out") == status
        assert text in "".join(capsys.readouterr())


def test_the_circuit_power_must_agree_only_if_it_is_in_the_objective(tmp_path):
    small = {"over": ("users", [4]), "trials": 2, "no_baselines": True}
    for objective, status in (("sum-rate", 0), ("energy-efficiency", 2)):
        folders = [tmp_path / f"{objective}-{watts}" for watts in (0.1, 0.2)]
        for folder, watts in zip(folders, (0.1, 0.2), strict=True):
            run_sweep(**small, objective=objective, circuit_watts=watts, out=folder)
        assert run("compare", *folders) == status


def test_a_worse_method_is_seen_beside_further_models_and_other_places_are_refused(
    tmp_path, capsys
):
    cells = {"over": ("subchannels", [2]), "users": 4, "trials": 5, "selective": True, "r_min": 0}
    cells |= {"objective": "energy-efficiency", "no_baselines": True, "group_size": 2}
    run_sweep(**cells, model=[DOWNLINK, OMA], pairing="optimal", out=tmp_path / "good")
    run_sweep(**cells, model=DOWNLINK, pairing="adjacent", out=tmp_path / "bad")
    run_sweep(**cells | {"group_size": 1}, model=DOWNLINK, out=tmp_path / "other")
    assert run("compare", tmp_path / "bad", tmp_path / "good") == 0
    assert run("compare", tmp_path / "good", tmp_path / "bad") == 1
    assert "bit/s/Hz/W" in capsys.readouterr().out
    assert run("compare", tmp_path / "good", tmp_path / "other") == 2
    assert "group_size" in capsys.readouterr().err


def test_a_best_known_plan_that_falls_with_the_methods_is_no_regression(
    tmp_path, monkeypatch, capsys
):
    stop_early(monkeypatch, lambda cells, _: solve_cell(cells, pairing="nested"))
    small = {"over": ("users", [6]), "trials": 10}
    run_sweep(**small, baselines=["exact/nested", "exact/hungarian"], out=tmp_path / "old")
    run_sweep(**small, baselines=["exact/nested"], out=tmp_path / "new")
    assert run("compare", tmp_path / "old", tmp_path / "new") == 0
    assert "best known" in capsys.readouterr().out
