"""SciPy's SLSQP on a small problem with bounds and inequalities.

On three variables `scipy.optimize.minimize` spends most of its time in Python wrappers. The compiled routine
under it is private, so it is called directly only in the SciPy releases that this was tested with.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import scipy
from scipy.optimize import minimize

from problems.checks import Floats

# At x, fill in the values and the rows of slopes: the objective first, and then each constraint (≥ 0).
# Say whether x is a dead end, from which SLSQP must not look for a step.
Evaluate = Callable[[list[float], Floats, Floats], bool]

ACCURACY = 1e-9
ITERATIONS = 50


def through_c(
    evaluate: Evaluate,
    start: Sequence[float],
    lower: Sequence[float],
    upper: Sequence[float],
    count: int,
) -> list[float]:
    """From SciPy 1.16 on."""
    n, m, (routine, index_type) = len(start), count, _routine()
    state = {
        **dict.fromkeys(("alpha", "f0", "gs", "h1", "h2", "h3", "h4", "t", "t0"), 0.0),
        **dict.fromkeys(("exact", "inconsistent", "reset", "iter", "line", "meq", "mode"), 0),
        "acc": ACCURACY,
        "tol": 10 * ACCURACY,
        "itermax": ITERATIONS,
        "m": m,
        "n": n,
    }
    x, low, high = np.array([start, lower, upper], dtype=float)
    multipliers, indices = np.zeros(m + 2 * n + 2), np.zeros(m + 2 * n + 2, dtype=index_type)
    work = np.zeros(_work_size(n, m))
    gradient, normals, slack = np.empty(n), np.empty((m, n), order="F"), np.empty(m)

    def step(objective: float) -> float:
        routine(
            state, objective, gradient, normals, slack, x, multipliers, low, high, work, indices
        )
        return state["mode"]

    return _iterate(step, evaluate, x, lower, upper, (gradient, normals, slack))


def through_fortran(
    evaluate: Evaluate,
    start: Sequence[float],
    lower: Sequence[float],
    upper: Sequence[float],
    count: int,
) -> list[float]:
    """Up to SciPy 1.15. The state is 21 scalars that it changes in place, and the slopes have a spare column."""
    n, m, (routine, index_type) = len(start), count, _routine()
    accuracy, iterations, status = np.array(ACCURACY), np.array(ITERATIONS), np.array(0)
    state = [np.array(zero) for zero in (0.0,) * 10 + (0,) * 8]
    x, low, high = np.array([start, lower, upper], dtype=float)
    work, indices = np.zeros(_work_size(n + 1, m)), np.zeros(m + 2 * n + 2, dtype=index_type)
    rows = max(m, 1)  # it needs a row even where there is no constraint
    gradient, normals, slack = np.zeros(n + 1), np.zeros((rows, n + 1), order="F"), np.zeros(rows)
    rest = (slack, gradient, normals, accuracy, iterations, status, work, indices, *state)

    def step(objective: float) -> float:
        routine(m, 0, x, low, high, objective, *rest)
        return status.item()

    return _iterate(step, evaluate, x, lower, upper, (gradient[:n], normals[:m, :n], slack[:m]))


def _iterate(
    step: Callable[[float], float],
    evaluate: Evaluate,
    x: Floats,
    lower: Sequence[float],
    upper: Sequence[float],
    inputs: tuple[Floats, Floats, Floats],
) -> list[float]:
    """`step` takes the objective, reads `inputs`, moves x, and asks for values (mode 1) or for slopes (mode −1)."""
    gradient, normals, slack = inputs
    values, slopes = np.empty(len(slack) + 1), np.empty((len(slack) + 1, len(x)))
    limits, objective_slopes, limit_slopes, mode = values[1:], slopes[0], slopes[1:], 0.0
    while True:
        if mode >= 0:
            dead_end = evaluate(inside(x, lower, upper), values, slopes)
            slack[:] = limits
        if mode <= 0:
            if dead_end:
                break
            gradient[:], normals[:] = objective_slopes, limit_slopes
        if abs(mode := step(values.item(0))) != 1:
            break
    return inside(x, lower, upper)


def inside(x: Floats, lower: Sequence[float], upper: Sequence[float]) -> list[float]:
    """SLSQP can step outside its bounds, or to NaN, where the functions may be undefined."""
    sides = zip(x.tolist(), lower, upper, strict=True)
    return [high if value > high else value if value > low else low for value, low, high in sides]


@cache
def _routine() -> tuple[Callable[..., None], type[np.signedinteger]]:
    """The routine, and its integer type. An untested SciPy may have no such module, so it is imported late."""
    from scipy.optimize import _slsqp_py as private

    return private.slsqp, np.int64 if getattr(private, "HAS_ILP64", False) else np.int32


def _work_size(n: int, m: int) -> int:
    """What the C routine needs for n variables and m inequalities. The Fortran one checks its own need."""
    return n * (n + 1) // 2 + 3 * m * n + 9 * m + 8 * n * n + 35 * n + 28


# From (evaluate, start, lower, upper, number of constraints) to the last iterate, which may be infeasible.
Driver = Callable[[Evaluate, Sequence[float], Sequence[float], Sequence[float], int], list[float]]

_DRIVERS: dict[str, Driver] = {
    **dict.fromkeys(("1.14", "1.15"), through_fortran),
    **dict.fromkeys(("1.16", "1.17", "1.18"), through_c),
}


def minimise(
    evaluate: Evaluate,
    start: Sequence[float],
    lower: Sequence[float],
    upper: Sequence[float],
    count: int,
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
    evaluate: Evaluate,
    start: Sequence[float],
    lower: Sequence[float],
    upper: Sequence[float],
    count: int,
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
