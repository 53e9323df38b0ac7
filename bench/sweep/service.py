from solvers.judging.service import Service, applied, as_planned, oma  # noqa: F401
