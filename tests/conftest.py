from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    """Benchmarks run under --benchmark-only, and the other tests without it."""
    wanted = config.getoption("benchmark_only")
    config.hook.pytest_deselected(items=[item for item in items if ("benchmark" in item.fixturenames) != wanted])
    items[:] = [item for item in items if ("benchmark" in item.fixturenames) == wanted]
