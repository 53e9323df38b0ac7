"""SciPy's SLSQP on a problem with bounds, equations and inequalities.

On three variables `scipy.optimize.minimize` spends most of its time in Python wrappers. The
compiled routine under it is private, so it is called directly only in the SciPy releases that this
was tested with.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
from scipy.optimize import minimize

from problems.checks import Floats

# At x, fill in the values and the rows of slopes: the objective, the equations (= 0), and then the
# inequalities (≥ 0). Say whether x is a dead end, from which SLSQP must not look for a step.
Evaluate = Callable[[list[float], Floats, Floats], bool]

ACCURACY = 1e-9
ITERATIONS = 50


class Problem(NamedTuple):
    """What SLSQP minimises. The first `equations` of its `constraints` are equations."""

    evaluate: Evaluate
    lower: Sequence[float]
    upper: Sequence[float]
    constraints: int
    equations: int = 0
    iterations: int = ITERATIONS

    def inside(self, x: Floats) -> list[float]:
        """Clip x. SLSQP can step outside its bounds, or to NaN, where nothing is defined."""
        sides = zip(x.tolist(), self.lower, self.upper, strict=True)
        return [high if at > high else at if at > low else low for at, low, high in sides]


class _Inputs(NamedTuple):
    """The arrays from which the compiled routine reads the slopes and the constraints' values."""

    gradient: Floats
    normals: Floats
    constraints: Floats


def minimise(problem: Problem, start: Sequence[float]) -> list[float]:
    """Run SLSQP from `start`, and return its last iterate, which may be infeasible.

    A variable whose bounds are equal is kept from it. Such bounds are two dependent constraints,
    and on those SciPy's NNLS decides by rounding errors.
    """
    free = [at for at in range(len(start)) if problem.lower[at] < problem.upper[at]]
    if len(free) == len(start):
        return DRIVER(problem, start)
    whole = list(problem.lower)
    if not free:
        return whole
    all_slopes = np.empty((problem.constraints + 1, len(start)))
    columns = np.array(free)

    def placed(x: list[float]) -> list[float]:
        for at, value in zip(free, x, strict=True):
            whole[at] = value
        return whole

    def evaluate_free(x: list[float], values: Floats, slopes: Floats) -> bool:
        dead_end = problem.evaluate(placed(x), values, all_slopes)
        all_slopes.take(columns, 1, slopes, "clip")
        return dead_end

    smaller = problem._replace(
        evaluate=evaluate_free,
        lower=[problem.lower[at] for at in free],
        upper=[problem.upper[at] for at in free],
    )
    return placed(DRIVER(smaller, [start[at] for at in free]))


def through_c(problem: Problem, start: Sequence[float]) -> list[float]:
    """Call the routine of SciPy 1.16 and later, for n variables and m constraints."""
    n = len(start)
    m = problem.constraints
    routine, index_type = _routine()
    state = {
        **dict.fromkeys(("alpha", "f0", "gs", "h1", "h2", "h3", "h4", "t", "t0"), 0.0),
        **dict.fromkeys(("exact", "inconsistent", "reset", "iter", "line", "mode"), 0),
        "acc": ACCURACY,
        "tol": 10 * ACCURACY,
        "itermax": problem.iterations,
        "m": m,
        "meq": problem.equations,
        "n": n,
    }
    x, low, high = np.array([start, problem.lower, problem.upper], dtype=float)
    multipliers = np.zeros(m + 2 * n + 2)
    indices = np.zeros(m + 2 * n + 2, dtype=index_type)
    work = np.zeros(_work_size(n, problem))
    inputs = _Inputs(np.empty(n), np.empty((m, n), order="F"), np.empty(m))

    def step(objective: float) -> float:
        routine(state, objective, *inputs, x, multipliers, low, high, work, indices)
        return state["mode"]

    return _iterate(problem, step, x, inputs)


def through_fortran(problem: Problem, start: Sequence[float]) -> list[float]:
    """Call the routine of SciPy up to 1.15, for n variables and m constraints.

    Its state is 21 scalars that it changes in place, and its slopes have a spare column.
    """
    n = len(start)
    m = problem.constraints
    routine, index_type = _routine()
    accuracy = np.array(ACCURACY)
    iterations = np.array(problem.iterations)
    status = np.array(0)
    state = [np.array(zero) for zero in (0.0,) * 10 + (0,) * 8]  # ten reals and eight counters
    x, low, high = np.array([start, problem.lower, problem.upper], dtype=float)
    work = np.zeros(_work_size(n + 1, problem))
    indices = np.zeros(m + 2 * n + 2, dtype=index_type)
    rows = max(m, 1)  # it needs a row even where there is no constraint
    gradient = np.zeros(n + 1)
    normals = np.zeros((rows, n + 1), order="F")
    constraints = np.zeros(rows)
    # The routine's arguments after the objective, in its order.
    rest = (constraints, gradient, normals, accuracy, iterations, status, work, indices, *state)

    def step(objective: float) -> float:
        routine(m, problem.equations, x, low, high, objective, *rest)
        return status.item()

    return _iterate(problem, step, x, _Inputs(gradient[:n], normals[:m, :n], constraints[:m]))


def _iterate(
    problem: Problem, step: Callable[[float], float], x: Floats, inputs: _Inputs
) -> list[float]:
    """Answer the routine's requests until it ends.

    `step` takes the objective, reads `inputs` and moves x. It then asks for values (mode 1) or for
    slopes (mode −1). The first mode, 0, needs both.
    """
    gradient, normals, constraints = inputs
    values = np.empty(problem.constraints + 1)
    slopes = np.empty((problem.constraints + 1, len(x)))
    mode = 0.0
    while True:
        if mode >= 0:
            dead_end = problem.evaluate(problem.inside(x), values, slopes)
            constraints[:] = values[1:]
        if mode <= 0:
            if dead_end:
                break
            gradient[:] = slopes[0]
            normals[:] = slopes[1:]
        mode = step(values.item(0))
        if abs(mode) != 1:
            break
    return problem.inside(x)


@cache
def _routine() -> tuple[Callable[..., None], type[np.signedinteger]]:
    """Import the routine, with its integer type. An untested SciPy may have no such module."""
    from scipy.optimize import _slsqp_py as private

    return private.slsqp, np.int64 if getattr(private, "HAS_ILP64", False) else np.int32


def _work_size(n: int, problem: Problem) -> int:
    """Count the numbers that the routine needs as room for n variables.

    The formula is an upper bound on those in SciPy's wrappers of the routine.
    """
    m = problem.constraints
    return n * (n + 1) // 2 + 3 * m * n + 9 * m + 10 * n * n + 37 * n + problem.equations**2 + 28


class _DeadEnd(Exception):
    """Ends `minimize` at the point that it holds."""


def through_minimize(problem: Problem, start: Sequence[float]) -> list[float]:
    """Take the same steps by SciPy's public function."""
    latest: dict[bytes, tuple[Floats, Floats, bool]] = {}

    def evaluated(x: Floats) -> tuple[Floats, Floats, bool]:
        key = x.tobytes()
        if key not in latest:
            values = np.empty(problem.constraints + 1)
            slopes = np.empty((problem.constraints + 1, len(x)))
            latest.clear()
            latest[key] = values, slopes, problem.evaluate(problem.inside(x), values, slopes)
        return latest[key]

    def slopes_at(x: Floats) -> Floats:
        _, slopes, dead_end = evaluated(x)
        if dead_end:
            raise _DeadEnd(x)
        return slopes

    def constraint(kind: str, rows: slice) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda x: evaluated(x)[0][rows],
            "jac": lambda x: slopes_at(x)[rows],
        }

    first_inequality = 1 + problem.equations
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        try:
            end = minimize(
                lambda x: evaluated(x)[0][0],
                start,
                jac=lambda x: slopes_at(x)[0],
                method="SLSQP",
                bounds=list(zip(problem.lower, problem.upper, strict=True)),
                constraints=[
                    constraint("eq", slice(1, first_inequality)),
                    constraint("ineq", slice(first_inequality, None)),
                ],
                options={"ftol": ACCURACY, "maxiter": problem.iterations},
            ).x
        except _DeadEnd as stop:
            (end,) = stop.args
    return problem.inside(end)


_DRIVERS: dict[str, Callable[[Problem, Sequence[float]], list[float]]] = {
    **dict.fromkeys(("1.14", "1.15"), through_fortran),
    **dict.fromkeys(("1.16", "1.17", "1.18"), through_c),
}
DRIVER = _DRIVERS.get(".".join(scipy.__version__.split(".")[:2]), through_minimize)
