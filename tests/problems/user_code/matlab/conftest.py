from tests.bench.conftest import quick, undrawn  # noqa: F401 (fixtures)
