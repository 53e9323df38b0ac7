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
# A start is nearly feasible if its shortfall is under this.
_NEARLY_FEASIBLE = 1e-3
# Up to so many variables, `_WEIGHT` is enough.
_FEW_VARIABLES = 4
# No row is larger than 1 at the start, so this shortfall is always enough.
_MOST_SHORTFALL = 2.0


def descend_by_slsqp(local: Local) -> Floats:
    """Run SLSQP once from the problem's start, and return the coordinates where it ends.

    SLSQP gets one more variable, the shortfall, and minimises its price less the objective.
    """
    at_start = local.rows_at(local.start)
    shortfall = local.shortfall(at_start[0]) if at_start else 0.0
    weight, unit = _scales(local, shortfall)
    price = weight * local.penalty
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
        upper=[*local.upper.tolist(), _MOST_SHORTFALL / unit if price else 0.0],
        constraints=len(local.rows) - 1,
        equations=local.equations,
        iterations=ITERATIONS + 2 * len(local.start),  # more variables take longer to learn
    )
    return np.array(minimise(problem, [*local.start.tolist(), shortfall / unit])[:-1])


def _scales(local: Local, shortfall: float) -> tuple[float, float]:
    """Choose the objective's weight and the shortfall's unit, from the shortfall at the start.

    Each row has a size of 1, so with more variables each has less curvature, and the weight must
    rise. But a steep slope in the shortfall swamps the digits of SLSQP's least-squares problem. So
    from a nearly feasible start, the shortfall is counted in units of its price. From any other,
    the objective counts for little until the constraints are met.
    """
    size = max(len(local.start) / _FEW_VARIABLES, 1.0)
    if shortfall >= _NEARLY_FEASIBLE:
        return _WEIGHT / size, 1.0
    weight = _WEIGHT * size**1.5
    return weight, 1 / (weight * local.penalty) if local.penalty else 1.0
