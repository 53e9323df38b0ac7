"""Windows, as far as it can be simulated: no POSIX, and no UTF-8 by default."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bench.cli import COMMANDS
from tests.bench.harness.execution.nesting import wait_until_gone
from tests.bench.running import SOLVERS, rows_of, start, timeless, wait_for, write_pairs

ROOT = Path(__file__).parents[2]
WINDOWS = os.environ | {
    "PYTHONPATH": os.pathsep.join(map(str, (Path(__file__).with_name("no_posix"), ROOT))),
    "PYTHONIOENCODING": "cp1252:strict",
    "LC_ALL": "C",
    "PYTHONUTF8": "0",
    "PYTHONCOERCECLOCALE": "0",
    # As a notebook's kernel leaves it to its children.
    "MPLBACKEND": "module://not_installed.backend_inline",
}
LINES = (
    "solve users.csv --d2d links.csv --noise-dbm -100 --out c",
    "validate --input pairs.csv --solver odd.py:α --solver paper --time-limit 1 --out v",
    "scaling --solver paper --max-users 4 --out s",
    "sweep --pairing pairing.py:pair --trials 3 --over users 4 --jobs 1 --out w",
    "export macro-10 cells.mat --split train --cells 3",
    "score cells.mat --no-baselines --jobs 1 --out e",
    "paper --figure 10 --trials 100 --out p",
    "report v",
    "compare v v",
)
# Drawing is slow, so only the first command has figures.
SCRIPT = """
import json, os, sys
from tests.bench.running import draw_nothing, run
assert not hasattr(os, "fork")
first, *rest = json.loads(sys.argv[1])
statuses = {first: run(*first.split())}
os.environ.pop("MPLBACKEND")
import bench.drawing.page
bench.drawing.page.write_figure = draw_nothing
print(json.dumps(statuses | {line: run(*line.split()) for line in rest}))
"""


def run_all(lines, folder):
    line = [sys.executable, "-c", SCRIPT, json.dumps(lines)]
    done = subprocess.run(line, cwd=folder, env=WINDOWS, capture_output=True, encoding="cp1252")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1]) == dict.fromkeys(lines, 0), done.stderr
    return done.stdout


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    (tmp_path / "odd.py").write_text(SOLVERS + "α = by_trait", encoding="utf-8")
    return tmp_path


def test_every_command_runs_and_a_hang_or_a_crash_costs_one_row(folder):
    write_pairs(folder / "pairs.csv", [104, 105, 110])
    printed = run_all([*LINES, *(f"{name} --help" for name in COMMANDS)], folder)
    assert r"odd.py:\u03b1" in printed and "odd.py:α" in (folder / "v" / "report.html").read_text(
        encoding="utf-8"
    )
    verdicts = {
        row["gain_si"]: row["verdict"] for row in rows_of(folder / "v") if row["solver"] != "paper"
    }
    assert verdicts == {"104.0": "timeout", "105.0": "error", "110.0": "suboptimal"}


def test_a_killed_run_leaves_no_worker_and_resumes(folder):
    (folder / "once.py").write_text(
        "from odd import *\n"
        "def solve(pair): return None if os.path.exists('mark') else stuck(pair, 'mark')",
        encoding="utf-8",
    )
    flags = "--solver once.py:solve --family paper --instances 3 --search 0 --time-limit 0"
    flags += " --jobs 1"
    with start("validate", *flags.split(), "--out", "killed", cwd=folder, env=WINDOWS) as process:
        try:
            wait_for((folder / "mark").exists)
        finally:
            process.kill()
    wait_until_gone(folder / "mark")
    run_all(
        [
            "compare --help",
            f"validate {flags} --out killed --resume",
            f"validate {flags} --out whole",
        ],
        folder,
    )
    assert timeless(folder / "killed") == timeless(folder / "whole") != []
