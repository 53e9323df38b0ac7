import pytest

from tests.bench.running import SOLVERS, save_nothing


@pytest.fixture
def mine(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(SOLVERS)
    return path


@pytest.fixture
def undrawn(monkeypatch):
    """Figures are built, and their numbers written, but not rendered: that is nine tenths of a small run's time."""
    monkeypatch.setattr("bench.drawing.page.save", save_nothing)
