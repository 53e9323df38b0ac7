"""Two ways to run SciPy's SLSQP on a small problem with bounds and inequalities. Both take the same steps.

On three variables `scipy.optimize.minimize` spends most of its time in Python wrappers. The compiled routine
under it is private, so it is called directly only in the SciPy releases that this was tested with.
"""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
import scipy
from scipy.optimize import minimize

from problems.checks import Floats

# At x, fill in the values and the rows of slopes: the objective first, and then each constraint (≥ 0).
Evaluate = Callable[[list[float], Floats, Floats], None]
# From (evaluate, start, lower, upper, number of constraints) to the last iterate, which may be infeasible.
Minimiser = Callable[[Evaluate, Sequence[float], Sequence[float], Sequence[float], int], list[float]]

_TESTED_RELEASES = ("1.17.",)
_ACCURACY = 1e-9
_ITERATIONS = 50


def fastest_minimiser() -> Minimiser:
    return through_kernel if scipy.__version__.startswith(_TESTED_RELEASES) else through_minimize


def through_minimize(
    evaluate: Evaluate, start: Sequence[float], lower: Sequence[float], upper: Sequence[float], count: int
) -> list[float]:
    seen: dict[bytes, tuple[Floats, Floats]] = {}

    def at(x: Floats) -> tuple[Floats, Floats]:
        key = x.tobytes()
        if key not in seen:
            seen[key] = np.empty(count + 1), np.empty((count + 1, len(x)))
            evaluate(_inside(x, lower, upper), *seen[key])
        return seen[key]

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        result = minimize(
            lambda x: at(x)[0][0],
            start,
            jac=lambda x: at(x)[1][0],
            method="SLSQP",
            bounds=list(zip(lower, upper, strict=True)),
            constraints={"type": "ineq", "fun": lambda x: at(x)[0][1:], "jac": lambda x: at(x)[1][1:]},
            options={"ftol": _ACCURACY, "maxiter": _ITERATIONS},
        )
    return _inside(result.x, lower, upper)


def through_kernel(
    evaluate: Evaluate, start: Sequence[float], lower: Sequence[float], upper: Sequence[float], count: int
) -> list[float]:
    from scipy.optimize._slsqplib import slsqp

    n, m = len(start), count
    state = {
        **dict.fromkeys(("alpha", "f0", "gs", "h1", "h2", "h3", "h4", "t", "t0"), 0.0),
        **dict.fromkeys(("exact", "inconsistent", "reset", "iter", "line", "meq", "mode"), 0),
        "acc": _ACCURACY,
        "tol": 10 * _ACCURACY,
        "itermax": _ITERATIONS,
        "m": m,
        "n": n,
    }
    x, low, high = np.array([start, lower, upper], dtype=float)
    multipliers, indices = np.zeros(m + 2 * n + 2), np.zeros(m + 2 * n + 2, dtype=np.int32)
    work = np.zeros(n * (n + 1) // 2 + 3 * m * n + 9 * m + 8 * n * n + 35 * n + 28)
    values, slopes = np.empty(m + 1), np.empty((m + 1, n))
    gradient, normals, slack = np.empty(n), np.empty((m, n), order="F"), np.empty(m)
    # The routine returns to ask for values (mode 1) or for slopes (mode −1) at x. It starts in mode 0.
    while True:
        if state["mode"] >= 0:
            evaluate(_inside(x, lower, upper), values, slopes)
            slack[:] = values[1:]
        if state["mode"] <= 0:
            gradient[:], normals[:] = slopes[0], slopes[1:]
        slsqp(state, values[0], gradient, normals, slack, x, multipliers, low, high, work, indices)
        if abs(state["mode"]) != 1:
            return _inside(x, lower, upper)


def _inside(x: Floats, lower: Sequence[float], upper: Sequence[float]) -> list[float]:
    """SLSQP can step outside its bounds, or to NaN, where the functions may be undefined."""
    sides = zip(x.tolist(), lower, upper, strict=True)
    return [high if value > high else value if value > low else low for value, low, high in sides]
