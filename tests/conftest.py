from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    """Benchmarks run only under --benchmark-only."""
    if not config.getoption("benchmark_only"):
        config.hook.pytest_deselected(items=[item for item in items if "benchmark" in item.fixturenames])
        items[:] = [item for item in items if "benchmark" not in item.fixturenames]
