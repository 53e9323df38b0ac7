"""SLSQP as the local solver of a model's programme."""

import numpy as np

from problems.checks import Floats
from solvers.subchannel.numerical.local import Local
from solvers.subchannel.numerical.sqp import ITERATIONS, Problem, minimise

DEFAULT_STARTS = 10
# SLSQP's first model has unit curvature. Without this weight on the objective, it takes its short
# first steps for convergence.
_WEIGHT = 10.0
# The line search steps back from this value of the objective.
_UNDEFINED = 1e10
_NEARLY_FEASIBLE = 1e-3


def descend_by_slsqp(local: Local) -> Floats:
    """Run SLSQP once. Its last variable is the shortfall."""
    first = local.rows_at(local.start)
    shortfall = local.shortfall(first[0]) if first else 0.0
    # Each row has a size of 1, so more variables leave each less curvature. But a steep slope in
    # the shortfall swamps the digits of SLSQP's least-squares problem. So from a start that is
    # nearly feasible, the shortfall is counted in units of its price; and from any other, the
    # objective counts for little until that is mended.
    size = max(len(local.start) / 4, 1.0)
    is_nearly_feasible = shortfall < _NEARLY_FEASIBLE
    weight = _WEIGHT * size**1.5 if is_nearly_feasible else _WEIGHT / size
    price = weight * local.penalty
    unit = 1 / price if is_nearly_feasible and price else 1.0
    inequalities = local.inequalities
    shortfall_slopes = np.zeros(len(local.rows))
    shortfall_slopes[0] = price * unit
    shortfall_slopes[inequalities] = unit

    def evaluate(x: list[float], values: Floats, slopes: Floats) -> bool:
        found = local.rows_at(np.array(x[:-1]))
        if found is None:
            values[:] = 0.0
            values[0] = _UNDEFINED
            return True
        values[:], slopes[:, :-1] = found
        values[inequalities] += unit * x[-1] - local.room
        values[0] = price * unit * x[-1] - weight * values[0]
        slopes[0] *= -weight
        slopes[:, -1] = shortfall_slopes
        return False

    problem = Problem(
        evaluate,
        lower=[*local.lower.tolist(), 0.0],
        upper=[*local.upper.tolist(), 2.0 / unit if price else 0.0],
        constraints=len(local.rows) - 1,
        equations=local.equations,
        iterations=ITERATIONS + 2 * len(local.start),
    )
    return np.array(minimise(problem, [*local.start.tolist(), shortfall / unit])[:-1])
