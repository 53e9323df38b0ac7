import json
import math
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from bench.harness.storage.reader import read_run
from problems import InnerProblem
from problems.models.cooperative.pair import FIELDS
from solvers import solve_inner
from tests.bench.running import rows_of, run, timeless, write_pairs
from tests.reference import PAIRS_CSV

pytestmark = pytest.mark.usefixtures("quick", "unsearched")
ROOT = Path(__file__).parents[3]
UNDRAWN = """
import sys
from bench.cli import main
from bench.drawing import page
from tests.bench.running import draw_nothing
page.write_figure = draw_nothing
sys.exit(main())
"""


@pytest.mark.processes
@pytest.mark.usefixtures("unrendered")
def test_each_kind_of_misbehaviour_costs_one_row(mine, tmp_path, capfd):
    expected = {
        101: ("invalid", "weak user's rate is below r_min"),
        102: ("error", "RuntimeError: =no <b>luck</b>, at all (mine.py, line"),
        103: ("error", "SystemExit: 3"),
        104: ("timeout", "time limit of 1 s"),
        105: ("error", "SIGSEGV"),
        106: ("error", "the solver returned '0.5'"),
        107: ("invalid", "not a number"),
        108: ("missed", ""),
        109: ("error", "exited with status 0"),
        110: ("suboptimal", ""),
        111: ("error", "KeyboardInterrupt"),
        4: ("optimal", ""),
    }
    pairs, out = write_pairs(tmp_path / "pairs.csv", expected), tmp_path / "out"
    flags = "--input", pairs, "--solver", f"{mine}:by_trait", "--time-limit", 1, "--jobs", 1
    assert run("validate", *flags, "--out", out) == 0
    for row, (verdict, message) in zip(rows_of(out), expected.values(), strict=True):
        assert (row["verdict"], message in row["message"]) == (verdict, True), row
        assert (row["seconds"] == "") == (verdict in ("error", "timeout"))
    assert "noise" not in "".join(capfd.readouterr())


@pytest.mark.parametrize(
    ("source", "name", "cause"),
    [
        ("def solve(:", "solve", "SyntaxError"),
        ("import no_such_library", "solve", "No module named 'no_such_library'"),
        ("import sys; sys.exit(0)", "solve", "SystemExit"),
        ("import ctypes; ctypes.string_at(0)", "solve", "SIGSEGV"),
        ("solve = 3", "solve", "has no function 'solve'"),
        ("def solve(pair, steps=1): pass", "solve[step=2]", "its options are: steps"),
    ],
)
@pytest.mark.processes
def test_a_solver_that_cannot_be_loaded_exits_2_and_stores_nothing(
    source, name, cause, tmp_path, capsys
):
    (tmp_path / "bad.py").write_text(source)
    assert (
        run("validate", "--solver", f"{tmp_path / 'bad.py'}:{name}", "--out", tmp_path / "out") == 2
    )
    error = capsys.readouterr().err
    assert cause in error and error.count("\n") == 1 and not (tmp_path / "out").exists()


def test_the_example_solver(tmp_path):
    solver = f"{ROOT}/examples/mine.py:solve[steps=200]"
    assert run("validate", "--solver", solver, "--instances", 20, "--out", tmp_path) == 0
    verdicts = [row["verdict"] for row in rows_of(tmp_path)]
    assert (
        set(verdicts) == {"optimal", "infeasible", "suboptimal", "missed"}
        and verdicts.count("optimal") > 60
    )


@pytest.mark.processes
def test_a_module_can_be_named_and_may_use_its_neighbours(tmp_path, monkeypatch):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab" / "point.py").write_text("POINT = 4 / 7, 0")
    (tmp_path / "lab" / "method.py").write_text(
        "from .point import POINT\ndef solve(pair): return POINT"
    )
    monkeypatch.chdir(tmp_path)
    flags = ("--input", write_pairs(tmp_path / "pairs.csv", [4]), "--solver", "lab.method:solve")
    assert run("validate", *flags, "--require-optimal", "lab.method:solve") == 0
    (folder,) = (tmp_path / "reports").iterdir()
    assert (
        "lab/point.py in lab.method:solve" in json.loads((folder / "run.json").read_text())["code"]
    )
    assert run("validate", *flags, "--resume") == 0
    assert list((tmp_path / "reports").iterdir()) == [folder]


def test_require_optimal(tmp_path, capsys):
    flags = (
        "validate",
        "--input",
        PAIRS_CSV,
        "--solver",
        "exact",
        "--solver",
        "paper",
        "--solver",
        "paper-printed",
    )
    assert run(*flags, "--require-optimal", "exact", "--out", tmp_path) == 0
    assert "Nothing beat exact." in capsys.readouterr().out
    assert run(*flags, "--require-optimal", "paper", "--out", tmp_path, "--resume") == 1
    assert run(*flags, "--require-optimal", "sca", "--out", tmp_path, "--resume") == 2
    printed = [row for row in rows_of(tmp_path) if row["solver"] == "paper-printed"]
    assert all((row["verdict"] == "skipped") == (row["relay"] == "fixed") for row in printed)


def test_answers_in_a_file_are_judged(tmp_path):
    (tmp_path / "answers.csv").write_text(
        "family,gain_strong,gain_weak,gain_d2d,gain_si,p_bs,p_relay_max,r_min,mode,alpha,p_relay,chosen_mode\n"
        "NA,15,7,1,4,1,1,1,fd,0.5714285714285714,0,\n"
        "=1+1,15,7,1,4,1,1,1,fd,,,\n"
        "007,100,0.1,5,1e4,1,1,1,hybrid,0.7575,1,hd\n"
        "007,100,0.1,5,1e4,1,1,1,hybrid,0.7575,1,fd\n"
    )
    assert run("validate", "--input", tmp_path / "answers.csv", "--out", tmp_path / "out") == 0
    rows = read_run(tmp_path / "out").rows.query("solver == 'file'")
    assert rows["verdict"].tolist() == ["optimal", "missed", "optimal", "invalid"]
    assert rows["family"].tolist() == ["NA", "=1+1", "007", "007"] and rows["seconds"].isna().all()
    assert rows_of(tmp_path / "out")[1]["family"] == "'=1+1"


def test_an_instance_depends_only_on_seed_family_and_index_and_its_row_holds_it(tmp_path):
    run(
        "validate",
        "--solver",
        "paper",
        "--solver",
        "exact",
        "--instances",
        9,
        "--jobs",
        2,
        "--out",
        tmp_path / "a",
    )
    run(
        "validate",
        "--solver",
        "exact",
        "--family",
        "edge",
        "--instances",
        4,
        "--jobs",
        1,
        "--out",
        tmp_path / "b",
    )
    # All but the batch size, which says how the time was shared out.
    assert {row[:-2] for row in timeless(tmp_path / "b")} < {
        row[:-2] for row in timeless(tmp_path / "a")
    }
    for row in read_run(tmp_path / "a").rows.to_dict("records"):
        assert (
            solve_inner(InnerProblem(*(row[name] for name in FIELDS))).sum_rate
            == row["best_sum_rate"]
        )


def test_scip_certifies_exact(tmp_path, capsys):
    assert (
        run("validate", "--solver", "scip", "--family", "edge", "--instances", 6, "--out", tmp_path)
        == 0
    )
    assert (
        "certifies exact within 0.0001 on 6 of 6 pairs, and stayed open on 0"
        in capsys.readouterr().out
    )


@pytest.mark.parametrize(
    "flags",
    [
        ("--instances", 0),
        ("--r-min", "nan"),
        ("--seed", -1),
        ("--solver", "fmincon"),
        ("--solver", "slsqp[starts=0]"),
        ("--solver", "file"),
        ("--input", "nowhere.csv"),
        ("--family", "edge", "--r-min", 0),
        ("--p-bs-dbm", 400),
    ],
)
def test_bad_flags_exit_2_in_a_line_or_two(flags, tmp_path, capsys):
    assert run("validate", *flags, "--out", tmp_path / "out") == 2
    assert 1 <= capsys.readouterr().err.count("\n") <= 2 and not (tmp_path / "out").exists()


def test_a_closed_pipe_does_not_hide_a_failed_check(tmp_path):
    flags = (
        "--solver",
        "paper",
        "--family",
        "two-peak",
        "--instances",
        9,
        "--require-optimal",
        "paper",
        "--jobs",
        1,
    )
    line = [sys.executable, "-c", UNDRAWN, "validate", *map(str, flags), "--out", tmp_path]
    process = subprocess.Popen(
        line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, cwd=ROOT
    )
    process.stdout.close()
    assert "Traceback" not in process.stderr.read() and process.wait() in (1, 141)


def test_a_remembered_answer_does_not_pass_for_a_quick_solve(tmp_path):
    (tmp_path / "memo.py").write_text(
        "import time\nseen = set()\ndef solve(pair):\n"
        "    if pair.gain_si not in seen: seen.add(pair.gain_si); time.sleep(0.001)"
    )
    pairs = write_pairs(tmp_path / "pairs.csv", [5, 6, 7])
    assert (
        run(
            "validate",
            "--input",
            pairs,
            "--solver",
            f"{tmp_path}/memo.py:solve",
            "--out",
            tmp_path / "out",
        )
        == 0
    )
    assert min(float(row["seconds"]) for row in rows_of(tmp_path / "out")) >= 0.001


@pytest.mark.processes
def test_a_solver_that_draws_at_random_repeats_with_its_seed(tmp_path):
    (tmp_path / "guess.py").write_text(
        "import random, numpy as np\nSTART = random.random()\n"
        "def solve(pair): return random.random(), START * np.random.rand()",
        encoding="utf-8",
    )
    flags = (
        "--solver",
        f"{tmp_path}/guess.py:solve",
        "--input",
        write_pairs(tmp_path / "pairs.csv", [4, 4, 4]),
    )
    for name, seed, jobs in (("a", 7, 1), ("b", 7, 2), ("c", 8, 1)):
        assert (
            run("validate", *flags, "--seed", seed, "--jobs", jobs, "--out", tmp_path / name) == 0
        )
    assert timeless(tmp_path / "a") == timeless(tmp_path / "b")
    assert len({row["alpha"] for name in "ac" for row in rows_of(tmp_path / name)}) == 6


def test_a_mishap_in_a_batch_costs_one_row(tmp_path):
    (tmp_path / "all.py").write_text(
        "from solvers import batched\n@batched\n"
        "def solve(pairs):\n    assert 9 not in pairs.gain_si\n    return 4 / 7, 0",
        encoding="utf-8",
    )
    pairs = write_pairs(tmp_path / "pairs.csv", [4, 5, 9, 6, 7])
    flags = "--input", pairs, "--solver", f"{tmp_path}/all.py:solve", "--jobs", 1
    assert run("validate", *flags, "--out", tmp_path / "out") == 0
    verdicts = {row["gain_si"]: row["verdict"] for row in rows_of(tmp_path / "out")}
    assert verdicts == {
        "4.0": "optimal",
        "5.0": "optimal",
        "9.0": "error",
        "6.0": "optimal",
        "7.0": "optimal",
    }


def test_the_wider_columns_are_read_only_when_asked(mine, tmp_path, capsys):
    path, solvers = (
        PAIRS_CSV.with_name("general_pairs.csv"),
        ("--solver", "exact", "--solver", "paper"),
    )
    assert run("validate", "--input", path, *solvers, "--out", tmp_path / "plain") == 0
    assert "--wider-columns" in capsys.readouterr().err
    assert {row["objective"] for row in rows_of(tmp_path / "plain")} == {"sum-rate"}
    flags = "--wider-columns", "--require-optimal", "exact"
    assert run("validate", "--input", path, *solvers, *flags, "--out", tmp_path / "wider") == 0
    rows = read_run(tmp_path / "wider").rows
    exact, paper = (rows[rows["solver"] == name] for name in ("exact", "paper"))
    assert exact["value"].tolist() == pytest.approx(
        pd.read_csv(path)["best_value"].fillna(0).tolist(), rel=1e-6, abs=1e-6
    )
    assert (paper["verdict"][paper["objective"] != "sum-rate"] == "skipped").all()
    assert re.search(r"exact\), min-power .* dB", capsys.readouterr().out)


def test_a_solver_that_knows_only_the_papers_problem_is_judged_on_the_one_posed(tmp_path):
    (tmp_path / "old.py").write_text("def solve(pair): return 4 / 7, 0", encoding="utf-8")
    flags = (
        "--input",
        write_pairs(tmp_path / "pairs.csv", [4]),
        "--solver",
        f"{tmp_path}/old.py:solve",
    )
    for name, wider in {
        "suboptimal": ("--objective", "min-power"),
        "invalid": ("--r-min-weak", 1.1),
    }.items():
        assert run("validate", *flags, *wider, "--out", tmp_path / name) == 0
        [row] = rows_of(tmp_path / name)
        assert (row["verdict"], float(row["p_bs_used"])) == (name, 1)
    [row] = rows_of(tmp_path / "suboptimal")
    assert float(row["gap"]) == pytest.approx(-10 * math.log10(1 / 7 + 2 / 15))


@pytest.mark.processes
def test_a_back_end_without_its_library_is_skipped_with_the_remedy(tmp_path, monkeypatch, capsys):
    (tmp_path / "cyipopt.py").write_text(
        "raise ModuleNotFoundError(name='cyipopt')", encoding="utf-8"
    )
    monkeypatch.syspath_prepend(tmp_path)
    flags = (
        "--solver",
        "ipopt",
        "--solver",
        "paper",
        "--family",
        "paper",
        "--instances",
        3,
        "--jobs",
        1,
    )
    assert run("validate", *flags, "--out", tmp_path / "out") == 0
    assert "ipopt was skipped in 3 of its rows: cyipopt" in capsys.readouterr().out
    assert all(
        (row["verdict"] == "skipped") == (row["solver"] == "ipopt")
        for row in rows_of(tmp_path / "out")
    )
