"""SLSQP as the local solver of a model's programme."""

import numpy as np

from problems.checks import Floats
from solvers.subchannel.numerical.local import ROOM, Local
from solvers.subchannel.numerical.sqp import ITERATIONS, Problem, minimise

DEFAULT_STARTS = 10
# SLSQP's first model has unit curvature. Without this weight on the objective, it takes its short
# first steps for convergence.
_WEIGHT = 10.0
# The line search steps back from this value of the objective.
_UNDEFINED = 1e10


def descend_by_slsqp(local: Local) -> Floats:
    """Run SLSQP once. Its last variable is the shortfall."""
    inequalities = local.inequalities
    weight = _WEIGHT * max(len(local.start) / 4, 1.0)
    shortfall_slopes = np.zeros(len(local.rows))
    shortfall_slopes[0] = weight * local.penalty
    shortfall_slopes[inequalities] = 1.0

    def evaluate(x: list[float], values: Floats, slopes: Floats) -> bool:
        found = local.rows_at(np.array(x[:-1]))
        if found is None:
            values[:] = 0.0
            values[0] = _UNDEFINED
            return True
        values[:], slopes[:, :-1] = found
        values[inequalities] += x[-1] - ROOM
        values[0] = weight * (local.penalty * x[-1] - values[0])
        slopes[0] *= -weight
        slopes[:, -1] = shortfall_slopes
        return False

    first = local.rows_at(local.start)
    problem = Problem(
        evaluate,
        lower=[*local.lower.tolist(), 0.0],
        upper=[*local.upper.tolist(), 2.0],
        constraints=len(local.rows) - 1,
        equations=local.equations,
        iterations=ITERATIONS + 2 * len(local.start),
    )
    start = [*local.start.tolist(), local.shortfall(first[0]) if first else 0.0]
    return np.array(minimise(problem, start)[:-1])
