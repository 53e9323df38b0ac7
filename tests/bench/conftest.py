import sys

import numpy as np
import pytest

from problems import draw_cells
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
    """Build a report's figures but do not render them, for runs so odd that building might fail."""
    monkeypatch.setattr("bench.drawing.page.save", save_nothing)


@pytest.fixture
def undrawn(monkeypatch, request):
    """Give a report its figures' numbers, but no figures, which take most of a small run's time."""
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


@pytest.fixture
def cell_file(tmp_path):
    """Twelve cells of five users, and their file. It has a wrong label, and lacks the threshold."""
    cells = draw_cells("macro", 5, 12)
    names = ("gain", "gain_d2d", "gain_si", "p_bs", "p_relay_max")
    arrays = {name: getattr(cells, name) for name in names}
    np.savez(tmp_path / "cells.npz", **arrays, best_users_served=np.zeros(12))
    return cells, tmp_path / "cells.npz"


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
