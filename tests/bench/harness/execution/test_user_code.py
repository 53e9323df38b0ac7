"""A user's file works in a worker as it does alone, whatever it and its neighbours are called."""

import os
import subprocess
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest

from bench.harness.execution.user_code import Code
from bench.harness.execution.worker import Worker
from tests.bench.running import rows_of, run, write_pairs

ROOT = Path(__file__).parents[4]
CACHED = """
import numba
@numba.njit(cache=True)
def share(limit): return min(limit, 0.9)
def solve(pair): return share(1.0), 0.0
"""
POOLED = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
def share(limit): return min(limit, 0.9)
def solve(pair):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(share, 1.0).result(), 0.0
"""
POINT = "def solve(pair): return 0.9, 0.0"


def answer(code):
    try:
        return code.backend().propose_one(None)
    except ValueError as refusal:
        return str(refusal)


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """Write the files, and give what the solver returns in a worker, or why it failed."""

    def ask(solver, files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        with closing(Worker(lambda: False, str(tmp_path))) as worker:
            result = worker.call(partial(answer, Code.gather(solver)), 0)
        return getattr(result, "message", result)

    monkeypatch.chdir(tmp_path)
    return ask


def python(*arguments, folder="."):
    variables = os.environ | {"PYTHONPATH": str(ROOT)}
    line = [sys.executable, *arguments]
    return subprocess.run(line, cwd=folder, env=variables, capture_output=True, encoding="utf-8")


@pytest.mark.parametrize(("module", "folder"), [("cached", "lab"), ("lab.cached", ".")])
def test_being_benchmarked_leaves_their_numba_cache_working(module, folder, ask):
    assert ask("lab/cached.py:solve", {"lab/cached.py": CACHED}) == (0.9, 0.0)
    done = python("-c", f"from {module} import solve; print(solve(None))", folder=folder)
    assert done.stdout == "(0.9, 0.0)\n", done.stderr


@pytest.mark.parametrize(
    "file", ["pooled.py", "my-method.py", "pooled.v2.py", "solvers.py", "this.py"]
)
def test_a_solver_may_spawn_a_pool(file, ask):
    assert ask(f"{file}:solve", {file: POOLED}) == (0.9, 0.0)


def test_a_solver_has_one_thread_unless_more_are_asked_for(ask, monkeypatch):
    files = {"mine.py": "import numba\ndef solve(pair): return numba.config.NUMBA_NUM_THREADS"}
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    assert ask("mine.py:solve", files) == 1
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    assert ask("mine.py:solve", files) == 3


@pytest.mark.parametrize(
    ("solver", "file"),
    [
        ("solvers:solve", "solvers.py"),
        ("problems.py:solve", "problems.py"),
        ("bench.mine:solve", "bench/mine.py"),
    ],
)
def test_a_solver_may_have_the_name_of_one_of_our_packages(solver, file, ask):
    assert ask(solver, {file: "from problems import InnerProblem\n" + POINT}) == (0.9, 0.0)


@pytest.mark.parametrize(
    ("source", "neighbour"),
    [
        ("from solvers import solve", "solvers.py"),
        ("from bench.tools import solve", "bench/tools.py"),
        ("import problems\ndef solve(pair): return problems.solve(pair)", "problems.py"),
    ],
)
def test_importing_a_neighbour_that_we_hide_names_the_clash(source, neighbour, ask, tmp_path):
    message = ask("mine.py:solve", {"mine.py": source, neighbour: POINT})
    assert (
        f"{tmp_path / neighbour.partition('/')[0]} is hidden by" in message
        and "rename it" in message
    )


def test_a_mere_mistake_is_not_called_a_clash(ask):
    message = ask("mine.py:solve", {"mine.py": "from solvers import solve"})
    assert "cannot import name 'solve'" in message and "rename" not in message


def test_a_command_runs_in_a_folder_with_our_packages_names(tmp_path):
    (tmp_path / "bench").mkdir()
    for name in ("solvers.py", "problems.py", "bench/tools.py"):
        (tmp_path / name).write_text(POINT, encoding="utf-8")
    done = python("-m", "bench.validate", "--solver", "solvers:sole", folder=tmp_path)
    assert (done.returncode, "has no function 'sole'" in done.stderr) == (2, True), done.stderr
    (tmp_path / "solvers.py").unlink()
    for script in ("import problems, bench", "import solvers"):
        assert (
            "problems.py hides cnoma-bench's package"
            in python("-c", script, folder=tmp_path).stderr
        )


def test_a_worker_starts_though_a_users_bench_is_first_on_the_path(tmp_path, monkeypatch, undrawn):
    (tmp_path / "bench.py").write_text(POOLED, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    flags = ("--input", write_pairs(tmp_path / "pairs.csv", [4]), "--out", tmp_path / "out")
    assert run("validate", "--solver", "bench:solve", *flags) == 0
    assert [(row["verdict"], row["alpha"]) for row in rows_of(tmp_path / "out")] == [
        ("suboptimal", "0.9")
    ]
