import pytest

from bench.harness.execution import user_methods
from problems.user_code.matlab import function
from problems.user_code.matlab.engine import engine_chosen
from tests.bench.conftest import quick, undrawn  # noqa: F401 (fixtures)


@pytest.fixture
def octave():
    """Run `.m` methods in Octave, and end its interpreters afterwards."""
    with engine_chosen("octave"):
        yield
    user_methods.close_workers()
    while function._sessions:
        function._sessions.popitem()[1].interpreter.close()
