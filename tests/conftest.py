import signal

import pytest
from hypothesis import HealthCheck, settings

from solvers.jit import notice
from solvers.libraries import core_count

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def compiled_kernels():
    """Otherwise the first small tests of a run would try only the kernels' plain Python."""
    with notice.always_compiled():
        yield


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Run one process more than there are cores, for a quarter of the time goes in waiting."""
    return core_count() + 1


def pytest_configure(config):
    """A kernel that no longer compiles would only make the tests slow."""
    config.addinivalue_line("filterwarnings", "error::solvers.jit.notice.Uncompiled")
    # A shell starts a background job with Ctrl-C ignored, and the tests that press it would hang.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(config, items):
    """Benchmarks run under --benchmark-only, and the other tests without it."""
    wanted = config.getoption("benchmark_only")
    config.hook.pytest_deselected(
        items=[item for item in items if ("benchmark" in item.fixturenames) != wanted]
    )
    items[:] = [item for item in items if ("benchmark" in item.fixturenames) == wanted]
