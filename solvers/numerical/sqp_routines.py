"""SciPy's two compiled SLSQP routines, called directly."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from problems.checks import Floats

# At x, fill in the values and the rows of slopes: the objective first, and then each constraint (≥ 0).
# Say whether x is a dead end, from which SLSQP must not look for a step.
Evaluate = Callable[[list[float], Floats, Floats], bool]

ACCURACY = 1e-9
ITERATIONS = 50


def through_c(
    evaluate: Evaluate, start: Sequence[float], lower: Sequence[float], upper: Sequence[float], count: int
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
        routine(state, objective, gradient, normals, slack, x, multipliers, low, high, work, indices)
        return state["mode"]

    return _iterate(step, evaluate, x, lower, upper, (gradient, normals, slack))


def through_fortran(
    evaluate: Evaluate, start: Sequence[float], lower: Sequence[float], upper: Sequence[float], count: int
) -> list[float]:
    """Up to SciPy 1.15. The state is 21 scalars that it changes in place, and the slopes have a spare column."""
    n, m, (routine, index_type) = len(start), count, _routine()
    accuracy, iterations, status = np.array(ACCURACY), np.array(ITERATIONS), np.array(0)
    state = [np.array(zero) for zero in (0.0,) * 10 + (0,) * 8]
    x, low, high = np.array([start, lower, upper], dtype=float)
    work, indices = np.zeros(_work_size(n + 1, m)), np.zeros(m + 2 * n + 2, dtype=index_type)
    gradient, normals, slack = np.zeros(n + 1), np.zeros((m, n + 1), order="F"), np.empty(m)
    rest = (slack, gradient, normals, accuracy, iterations, status, work, indices, *state)

    def step(objective: float) -> float:
        routine(m, 0, x, low, high, objective, *rest)
        return status.item()

    return _iterate(step, evaluate, x, lower, upper, (gradient[:n], normals[:, :n], slack))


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
