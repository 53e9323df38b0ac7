"""SCA for a user's model: linearise, solve a convex problem in a trust region, and repeat.

The tangents' error is stood for by a convex quadratic, which is learnt from their changes (damped BFGS).
"""

from functools import lru_cache

import cvxpy as cp
import numpy as np

from problems.checks import Floats
from solvers.subchannel.numerical.local import ROOM, Local, shortfall
from solvers.subchannel.sca.conic import CompiledProblem

# As a share of the aim's scale: the least progress that is worth another step.
_PROGRESS = 1e-9
_FIRST_RADIUS, _LEAST_RADIUS = 2.0, 1e-7
_FIRST_CURVATURE = 0.02


def descend(steps: int, local: Local) -> list[float]:
    x, radius, price = np.array(local.start), _FIRST_RADIUS, 0.0
    here = local.rows_at(local.start)
    curvature = _FIRST_CURVATURE * np.eye(len(x))
    for _ in range(steps):
        if here is None or radius < _LEAST_RADIUS:
            break
        rows, slopes = here
        step, duals = _convex_step(local, x, rows, slopes, curvature, radius)
        if not np.isfinite(step.sum() + duals.sum()):
            break
        # The least price of a shortfall at which the step is a gain. A higher one would refuse steps along a curve.
        price = max(1.5 * duals.sum(), (price + 1.5 * duals.sum()) / 2)
        promised = _merit(rows + slopes @ step, price) - _merit(rows, price)
        if promised < _PROGRESS * (1 + price * shortfall(rows) * 1e4):
            break
        further = local.rows_at((x + step).tolist())
        if further and _merit(further[0], price) - _merit(rows, price) < 0.1 * promised:
            # Once more, with the tangents moved to the values that were met.
            step, _ = _convex_step(local, x, further[0] - slopes @ step, slopes, curvature, radius)
            further = local.rows_at((x + step).tolist())
        if further is None or _merit(further[0], price) - _merit(rows, price) < 0.1 * promised:
            radius = min(radius, abs(step).max()) / 3
            continue
        curvature = _updated(curvature, step, np.append(1.0, duals) @ (slopes - further[1]))
        x, here, radius = x + step, further, max(radius, 2 * abs(step).max())
    return x.tolist()


def _merit(rows: Floats, price: float) -> float:
    return rows[0] - price * shortfall(rows)


def _convex_step(
    local: Local, x: Floats, rows: Floats, slopes: Floats, curvature: Floats, radius: float
) -> tuple[Floats, Floats]:
    """The step, and the multipliers of the margins."""
    lower, upper = np.maximum(local.lower - x, -radius), np.minimum(local.upper - x, radius)
    values, vectors = np.linalg.eigh(curvature)
    step, duals = _step_problem(len(x), len(rows) - 1).solve_with_duals(
        gradient=slopes[0],
        margins=rows[1:] - ROOM,
        normals=slopes[1:].ravel(),
        root=(vectors * np.sqrt(np.maximum(values, 0.0))).T.ravel(),
        penalty=[local.penalty],
        lower=lower,
        upper=upper,
    )
    return np.clip(step, lower, upper), duals[: len(rows) - 1]


@lru_cache(maxsize=64)
def _step_problem(variables: int, margins: int) -> CompiledProblem:
    step, short = cp.Variable(variables), cp.Variable()
    gradient, lower, upper = (
        cp.Parameter(variables, name=name) for name in ("gradient", "lower", "upper")
    )
    root = cp.reshape(cp.Parameter(variables**2, name="root"), (variables, variables), order="C")
    constraints = [step >= lower, step <= upper, short >= 0]
    if margins:
        normals = cp.reshape(
            cp.Parameter(margins * variables, name="normals"), (margins, variables), order="C"
        )
        constraints.insert(0, cp.Parameter(margins, name="margins") + normals @ step + short >= 0)
    gain = (
        gradient @ step
        - cp.sum_squares(root @ step) / 2
        - cp.Parameter(1, name="penalty")[0] * short
    )
    return CompiledProblem(cp.Problem(cp.Maximize(gain), constraints), step)


def _updated(curvature: Floats, step: Floats, change: Floats) -> Floats:
    """Powell's damping keeps it positive definite."""
    expected = curvature @ step
    modelled, met = step @ expected, step @ change
    if not modelled > 1e-30:
        return curvature
    if met < 0.2 * modelled:
        change = expected + 0.8 * modelled / (modelled - met) * (change - expected)
    return (
        curvature
        - np.outer(expected, expected) / modelled
        + np.outer(change, change) / (step @ change)
    )
