"""A real Dask scheduler and two worker processes, on loopback."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial

import distributed
import numpy as np
import pytest

from bench import run_sweep
from problems import InnerProblem
from solvers import solve_inner
from tests.bench.harness.execution.nesting import hang, wait_until_gone
from tests.bench.methods import summary_of
from tests.bench.running import gone, lines_in, rows_of, run, start, timeless, wait_for, write_pairs

pytestmark = pytest.mark.usefixtures("undrawn")


@contextmanager
def running_cluster(home, workers):
    """Its address, its scheduler and its workers."""

    def launch(module, *flags):
        line = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{module}",
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        line += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(file), *flags]
        quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
        processes.append(
            subprocess.Popen(line, cwd=home, env=os.environ | {"PAUSE": "0.03"}, **quiet)
        )

    processes, file = [], home / "scheduler.json"
    try:
        launch("scheduler", "--port", "0")
        for _ in range(workers):
            launch("worker", "--nthreads", "1", "--no-nanny")
        wait_for(lambda: file.exists() and file.read_text(encoding="utf-8").endswith("}"))
        address = json.loads(file.read_text(encoding="utf-8"))["address"]
        with distributed.Client(address) as client:
            client.wait_for_workers(workers, timeout=90)
        yield address, *processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """For the tests that leave it whole."""
    with running_cluster(tmp_path_factory.mktemp("cluster"), 2) as found:
        yield found


@pytest.fixture
def doomed_cluster(tmp_path_factory):
    """Starts one of so many workers, for a test that kills a part of it."""
    with ExitStack() as stack:
        yield lambda workers: stack.enter_context(
            running_cluster(tmp_path_factory.mktemp("cluster"), workers)
        )


def test_the_rows_are_the_same_though_a_worker_is_killed_and_the_solvers_file_is_gone(
    doomed_cluster, mine, tmp_path, capfd
):
    address, _, worker, _ = doomed_cluster(2)
    solve_inner(
        InnerProblem(15, 7, 1, 4, 1, 1, 1)
    )  # the solver calls `exact`, and has no time to compile it
    solver = (
        "from mine import *\n"
        "def solve(pair): time.sleep(float(os.getenv('PAUSE', 0))); return by_trait(pair)"
    )
    (tmp_path / "main.py").write_text(solver, encoding="utf-8")
    pairs = write_pairs(tmp_path / "pairs.csv", [*range(1, 60), 102, 104, 105, 4])
    flags = (
        "--input",
        pairs,
        "--solver",
        "paper",
        "--solver",
        f"{tmp_path}/main.py:solve",
        "--time-limit",
        1.5,
    )
    assert run("validate", *flags, "--jobs", 1, "--out", tmp_path / "local") == 0

    with ThreadPoolExecutor(1) as thread:
        status = thread.submit(
            run, "validate", *flags, "--scheduler", address, "--out", tmp_path / "remote"
        )
        wait_for(lambda: lines_in(tmp_path / "remote") > 0)
        mine.unlink()
        wait_for(lambda: lines_in(tmp_path / "remote") > 70)
        worker.kill()
        assert lines_in(tmp_path / "remote") < 127
        assert (status.result(120), capfd.readouterr().err.count("Traceback")) == (0, 0)
    assert timeless(tmp_path / "remote") == timeless(tmp_path / "local")
    assert {"error", "timeout", "optimal"} <= {
        row["verdict"] for row in rows_of(tmp_path / "remote")
    }


def test_paper_and_scaling_give_the_same_numbers_on_a_cluster(cluster, tmp_path, quick):
    for flags in (
        ("paper", "--figure", 6, "--trials", 45_000, "--points", 2),
        ("scaling", "--solver", "paper", "--max-users", 6),
    ):
        local, remote = tmp_path / f"local-{flags[0]}", tmp_path / f"remote-{flags[0]}"
        assert (
            run(*flags, "--jobs", 1, "--out", local)
            == run(*flags, "--scheduler", cluster[0], "--out", remote)
            == 0
        )
        assert timeless(local) == timeless(remote)
    assert (tmp_path / "local-paper/fig6.csv").read_text(encoding="utf-8") == (
        tmp_path / "remote-paper/fig6.csv"
    ).read_text(encoding="utf-8")


def test_a_sweeps_method_and_channel_travel_to_the_cluster(
    cluster, theirs, tmp_path, monkeypatch, quick
):
    flags = (
        "sweep",
        "--pairing",
        f"{theirs}:shuffled",
        "--channel",
        f"{theirs}:marked",
        "--over",
        "users",
        4,
    )
    flags += ("--trials", 20, "--no-baselines", "--jobs", 1)
    assert run(*flags, "--out", tmp_path / "local") == 0
    with ThreadPoolExecutor(1) as thread:
        status = thread.submit(run, *flags, "--scheduler", cluster[0], "--out", tmp_path / "remote")
        wait_for((tmp_path / "remote" / "run.json").exists)
        theirs.unlink()
        assert status.result(120) == 0
    local, remote = (
        summary_of(tmp_path / name).filter(regex="^(?!seconds)") for name in ("local", "remote")
    )
    assert local.equals(remote) and not remote["failed"].any()

    # And so do functions, with a module that only this process can import.
    (tmp_path / "lab_rows.py").write_text("ROWS = [[0, 2], [1, 3]]", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)

    def pairing(cell):
        import lab_rows

        return np.random.permutation(lab_rows.ROWS)

    def channel(rng, users, count):
        return [
            rng.exponential(9, (count, *shape)) for shape in ((users,), (users, users), (users,))
        ]

    study = partial(
        run_sweep,
        pairing=pairing,
        channel=channel,
        over=("users", [4]),
        trials=20,
        no_baselines=True,
    )
    runs = study(jobs=1), study(scheduler=cluster[0])
    local, remote = (each.summary.filter(regex="^(?!seconds)") for each in runs)
    assert local.equals(remote) and not remote["failed"].any()


@pytest.mark.parametrize("victim", ["client", "scheduler"])
def test_a_hung_solve_ends_with_the_run(victim, cluster, doomed_cluster, mine, tmp_path):
    address, scheduler, *_ = cluster if victim == "client" else doomed_cluster(1)
    mark = tmp_path / "mark"
    flags = (
        "--solver",
        f"{mine}:stuck[mark='{mark}']",
        "--family",
        "paper",
        "--instances",
        1,
        "--time-limit",
        0,
    )
    process = start("validate", *flags, "--scheduler", address, "--out", tmp_path / "out")
    wait_for(mark.exists)
    (process if victim == "client" else scheduler).kill()
    error = process.communicate(timeout=90)[1]
    if victim == "scheduler":
        assert (process.returncode, "was lost" in error, "Traceback" in error) == (
            2,
            True,
            False,
        ), error
    wait_for(lambda: all(gone(int(pid)) for pid in mark.read_text(encoding="utf-8").split()), 60)


def test_a_nested_worker_ends_with_the_dask_worker(doomed_cluster, tmp_path):
    address, _, worker = doomed_cluster(1)
    with distributed.Client(address) as client:
        _task = client.submit(hang, 2, tmp_path / "mark")
        wait_for((tmp_path / "mark").exists)
        worker.kill()
    wait_until_gone(tmp_path / "mark")


def test_without_dask_the_install_command_is_given(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "bench.harness.execution.cluster", raising=False)
    assert (
        run(
            "validate",
            "--solver",
            "paper",
            "--scheduler",
            "tcp://127.0.0.1:1",
            "--out",
            tmp_path / "out",
        )
        == 2
    )
    assert "python -m pip install distributed" in capsys.readouterr().err


EDITED = """
import lab_constants
from problems import Outcome, model

@model(users=range(1, 3), variables={"x": (0, 1)})
def scaled(group, x):
    return Outcome([lab_constants.SCALE * x] * len(group.gain), power=group.p_bs)

def plan(cell):
    return [[0, 1], [2]], [[lab_constants.SCALE / 10]] * 2
"""


def test_a_model_and_a_planner_reach_the_cluster_as_their_files_are_now(
    cluster, tmp_path, monkeypatch
):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "lab_model.py").write_text(EDITED, encoding="utf-8")
    for scale in (2, 3):
        (tmp_path / "lab_constants.py").write_text(f"SCALE = {scale}", encoding="utf-8")
        summary = run_sweep(
            model=f"{tmp_path}/lab_model.py:scaled",
            planner={"mine": f"{tmp_path}/lab_model.py:plan"},
            over=("users", [3]),
            r_min=0,
            trials=2,
            no_baselines=True,
            scheduler=cluster[0],
        ).summary.set_index("method")
        assert summary["sum_rate"].to_dict() == pytest.approx(
            {"mine": 3 * scale**2 / 10, "optimum": 3 * scale}, rel=1e-4
        )
