"""SciPy's SLSQP on a small problem with bounds and inequalities.

On three variables `scipy.optimize.minimize` spends most of its time in Python wrappers. The compiled routine
under it is private, so it is called directly only in the SciPy releases that this was tested with.
"""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
import scipy
from scipy.optimize import minimize

from problems.checks import Floats
from solvers.numerical.sqp_routines import ACCURACY, ITERATIONS, Evaluate, inside, through_c, through_fortran

# From (evaluate, start, lower, upper, number of constraints) to the last iterate, which may be infeasible.
Driver = Callable[[Evaluate, Sequence[float], Sequence[float], Sequence[float], int], list[float]]

_DRIVERS: dict[str, Driver] = {
    **dict.fromkeys(("1.14", "1.15"), through_fortran),
    **dict.fromkeys(("1.16", "1.17", "1.18"), through_c),
}


def minimise(
    evaluate: Evaluate, start: Sequence[float], lower: Sequence[float], upper: Sequence[float], count: int
) -> list[float]:
    """A `Driver` that keeps from SLSQP any variable whose bounds are equal.

    Such bounds are two dependent constraints, and on those SciPy's NNLS decides by rounding errors.
    """
    free = [at for at in range(len(start)) if lower[at] < upper[at]]
    if len(free) == len(start):
        return DRIVER(evaluate, start, lower, upper, count)
    whole, all_slopes, columns = list(lower), np.empty((count + 1, len(start))), np.array(free)

    def placed(x: list[float]) -> list[float]:
        for at, value in zip(free, x, strict=True):
            whole[at] = value
        return whole

    def evaluate_free(x: list[float], values: Floats, slopes: Floats) -> bool:
        dead_end = evaluate(placed(x), values, all_slopes)
        all_slopes.take(columns, 1, slopes, "clip")
        return dead_end

    first, low, high = ([side[at] for at in free] for side in (start, lower, upper))
    return placed(DRIVER(evaluate_free, first, low, high, count)) if free else whole


def through_minimize(
    evaluate: Evaluate, start: Sequence[float], lower: Sequence[float], upper: Sequence[float], count: int
) -> list[float]:
    """The same steps by SciPy's public function."""
    seen: dict[bytes, tuple[Floats, Floats, bool]] = {}

    def at(x: Floats) -> tuple[Floats, Floats, bool]:
        key = x.tobytes()
        if key not in seen:
            values, slopes = np.empty(count + 1), np.empty((count + 1, len(x)))
            seen[key] = values, slopes, evaluate(inside(x, lower, upper), values, slopes)
        return seen[key]

    def normals(x: Floats) -> Floats:
        if at(x)[2]:
            raise _DeadEnd(x)
        return at(x)[1][1:]

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        try:
            end = minimize(
                lambda x: at(x)[0][0],
                start,
                jac=lambda x: at(x)[1][0],
                method="SLSQP",
                bounds=list(zip(lower, upper, strict=True)),
                constraints={"type": "ineq", "fun": lambda x: at(x)[0][1:], "jac": normals},
                options={"ftol": ACCURACY, "maxiter": ITERATIONS},
            ).x
        except _DeadEnd as stop:
            (end,) = stop.args
    return inside(end, lower, upper)


class _DeadEnd(Exception):
    pass


DRIVER = _DRIVERS.get(".".join(scipy.__version__.split(".")[:2]), through_minimize)
