from solvers.judging.assessment import assess_in_modes, faults  # noqa: F401
