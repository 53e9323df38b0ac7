import pytest


@pytest.fixture
def unsearched(monkeypatch):
    """Leave the search out, unless a run asks for one."""
    monkeypatch.setattr("bench.validate.study.SEARCH_DRAWS", 0)
