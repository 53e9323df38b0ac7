import sys

import pytest

from tests.bench.in_process import InProcessWorker
from tests.bench.methods import METHODS
from tests.bench.running import SOLVERS, draw_nothing, save_nothing


@pytest.fixture
def mine(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(SOLVERS)
    return path


@pytest.fixture
def theirs(tmp_path):
    path = tmp_path / "theirs.py"
    path.write_text(METHODS, encoding="utf-8")
    return path


@pytest.fixture
def unrendered(monkeypatch):
    """A report's figures are built, but not rendered. It is for runs so odd that building them might fail."""
    monkeypatch.setattr("bench.drawing.page.save", save_nothing)


@pytest.fixture
def undrawn(monkeypatch, request):
    """A report has its figures' numbers, but no figures, which are nine tenths of a small run's time."""
    if "unrendered" not in request.fixturenames:
        monkeypatch.setattr("bench.drawing.page.write_figure", draw_nothing)


@pytest.fixture
def quick(undrawn, monkeypatch, request):
    """And jobs run in this process, one at a time, unless the test is marked `processes`."""
    if not request.node.get_closest_marker("processes"):
        monkeypatch.setattr("bench.harness.execution.runner.Worker", InProcessWorker)
        monkeypatch.setattr("bench.harness.execution.worker.Worker", InProcessWorker)
        monkeypatch.setattr("bench.harness.execution.pool.core_count", lambda: 1)
        monkeypatch.setattr(sys, "path", list(sys.path))
        monkeypatch.setattr(sys, "dont_write_bytecode", sys.dont_write_bytecode)
