import os
import subprocess
import sys
import threading
import time
from contextlib import closing
from functools import partial

import pytest

from bench.harness.execution.process import describe_status
from bench.harness.execution.worker import Abandoned, Crashed, TimedOut, Worker
from solvers.jit import notice
from tests.bench.harness.execution.nesting import (
    compile_at_depth,
    hang,
    items_then,
    leave_a_child,
    wait_until_gone,
)
from tests.bench.running import wait_for


@pytest.fixture
def worker(tmp_path):
    with closing(Worker(lambda: False, str(tmp_path))) as worker:
        yield worker


def test_a_stream_allows_its_limit_for_each_item_and_leaves_the_worker_ready(worker):
    assert list(worker.stream(partial(items_then, int, 0.25), 0.7)) == [0, None, 2]
    *items, failure = worker.stream(partial(items_then, partial(divmod, 1, 0)), 0)
    assert (items, failure.verdict, "ZeroDivisionError" in failure.message) == (
        [0, None, 2],
        "error",
        True,
    )
    assert worker.call(int, 0) == 0


@pytest.mark.parametrize(
    ("ending", "lost"), [(partial(time.sleep, 60), TimedOut), (partial(os._exit, 3), Crashed)]
)
def test_a_stream_gives_what_was_sent_before_the_worker_was_lost(ending, lost, worker):
    items = []
    with pytest.raises(lost):
        for item in worker.stream(partial(items_then, ending), 0.5):
            time.sleep(0.05)
            items.append(item)
    assert (items, worker.alive) == ([0, None, 2], False)


def test_a_dropped_stream_cannot_answer_the_next_call(worker):
    assert next(worker.stream(partial(range, 5), 0)) == 0
    assert not worker.alive


def test_what_a_crashed_worker_started_is_ended(worker, tmp_path):
    with pytest.raises(Crashed, match="exited with status 3"):
        worker.call(partial(leave_a_child, tmp_path / "mark", partial(os._exit, 3)), 0)
    wait_until_gone(tmp_path / "mark")


def test_a_nested_worker_ends_with_its_parent(tmp_path):
    with pytest.raises(Abandoned):
        Worker((tmp_path / "mark").exists, str(tmp_path)).call(
            partial(hang, 1, tmp_path / "mark"), 0
        )
    wait_until_gone(tmp_path / "mark")


def test_a_nested_worker_ends_though_the_run_is_killed(tmp_path):
    script = (
        "import sys, pathlib, tests.bench.harness.execution.nesting as n; "
        "n.hang(2, pathlib.Path(sys.argv[1]))"
    )
    with subprocess.Popen([sys.executable, "-c", script, tmp_path / "mark"]) as run:
        try:
            wait_for((tmp_path / "mark").exists)
        finally:
            run.kill()
    wait_until_gone(tmp_path / "mark")


def test_a_terminal_hears_once_that_workers_compile(monkeypatch, capsys):
    monkeypatch.setattr(notice, "_said", threading.Lock())
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    compile_at_depth(2)
    assert capsys.readouterr().err.count("compiling") == 1


def test_a_workers_start_imports_no_heavy_library(worker):
    modules = worker.call(partial(eval, "list(__import__('sys').modules)"), 0)
    assert "bench" in modules and not {"numba", "pandas", "scipy", "matplotlib", "psutil"} & set(
        modules
    )


def test_a_sweeps_worker_imports_nothing_that_only_a_report_needs(worker):
    modules = worker.call(
        partial(eval, "__import__('bench.sweep.chunks') and list(__import__('sys').modules)"), 0
    )
    assert "bench.sweep.aggregate" in modules and not {
        "pandas",
        "scipy",
        "matplotlib",
        "rich",
    } & set(modules)


def test_a_crash_on_windows_is_named():
    assert (
        describe_status(3221225477) == "the method's process crashed: access violation (0xC0000005)"
    )
