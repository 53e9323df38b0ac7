import sys

import pytest

from tests.bench.in_process import InProcessWorker
from tests.bench.methods import METHODS
from tests.bench.running import SOLVERS, save_nothing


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
def undrawn(monkeypatch):
    """Figures are built, and their numbers written, but not rendered: that is nine tenths of a small run's time."""
    monkeypatch.setattr("bench.drawing.page.save", save_nothing)


@pytest.fixture
def quick(undrawn, monkeypatch, request):
    """And jobs run in this process, one at a time, unless the test is marked `processes`."""
    if not request.node.get_closest_marker("processes"):
        monkeypatch.setattr("bench.harness.execution.runner.Worker", InProcessWorker)
        monkeypatch.setattr("bench.harness.execution.pool.core_count", lambda: 1)
        monkeypatch.setattr(sys, "path", list(sys.path))
        monkeypatch.setattr(sys, "dont_write_bytecode", sys.dont_write_bytecode)
