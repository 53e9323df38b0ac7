from tests.bench.conftest import quick  # noqa: F401 (a fixture)
