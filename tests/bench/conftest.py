import pytest

from tests.bench.running import SOLVERS


@pytest.fixture
def mine(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(SOLVERS)
    return path
