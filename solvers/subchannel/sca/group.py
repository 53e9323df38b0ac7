"""SCA for any model: solve a convex approximation in a trust region, and repeat.

The constraints are replaced by their tangents. The objective is replaced by its tangent and a
concave quadratic: the Lagrangian's exact curvature, with its convex directions flattened. So it
needs no particular form of the rates, and takes every operation of a model.
"""

from typing import NamedTuple

import clarabel
import numpy as np

from problems.checks import Floats
from solvers.subchannel.numerical.convex import by_column, solve_conic
from solvers.subchannel.numerical.local import Local

# A search ends once a step promises less than this share of the objective's scale.
_PROGRESS = 1e-9
_FIRST_RADIUS = 2.0
_LEAST_RADIUS = 1e-7
# A step is taken if it gains this share of what the approximation promised.
_ENOUGH = 0.1
# A constraint binds if its multiplier is above this.
_BINDING = 1e-7
_MOST_CURVATURE = 1e8


class Step(NamedTuple):
    """A move of the coordinates, with the constraints' multipliers."""

    move: Floats
    multipliers: Floats


def descend(steps: int, local: Local) -> Floats:
    """Take up to so many convex steps from the start."""
    x = local.start
    here = local.rows_at(x)
    radius = _FIRST_RADIUS
    price = 0.0
    multipliers = np.zeros(len(local.rows) - 1)
    for _ in range(steps):
        if here is None or radius < _LEAST_RADIUS:
            break
        values, slopes = here
        curvature = _curvature(local, x, slopes, multipliers)
        move, multipliers = _convex_step(local, x, values, slopes, curvature, radius)
        if not np.isfinite(move.sum() + multipliers.sum()):
            break
        # The least price of a miss at which the step is a gain. A higher one would refuse steps
        # along a curved constraint.
        least_price = 1.5 * abs(multipliers).sum()
        price = max(least_price, (price + least_price) / 2)
        merit = _merit(local, values, price)
        promised = (
            _merit(local, values + slopes @ move, price) - move @ curvature @ move / 2 - merit
        )
        if promised < _PROGRESS * (1 + 1e4 * price * _miss(local, values)):
            break
        there = local.rows_at(x + move)
        if there and _merit(local, there[0], price) - merit < _ENOUGH * promised:
            # Once more, with the tangents moved to the values that were met.
            move = _convex_step(local, x, there[0] - slopes @ move, slopes, curvature, radius).move
            there = local.rows_at(x + move)
        if there is None or _merit(local, there[0], price) - merit < _ENOUGH * promised:
            radius = min(radius, abs(move).max()) / 3
            continue
        x = x + move
        here = there
        radius = max(radius, 2 * abs(move).max())
    return x


def _miss(local: Local, values: Floats) -> float:
    """Find the most by which a constraint misses, an inequality's room included."""
    return max(local.shortfall(values), local.violation(values))


def _merit(local: Local, values: Floats, price: float) -> float:
    return values[0] - price * _miss(local, values)


def _curvature(local: Local, x: Floats, slopes: Floats, multipliers: Floats) -> Floats:
    """Make minus the Lagrangian's Hessian positive semidefinite.

    A step is free only along the binding constraints and bounds, so there the curvature is kept
    exactly wherever it is concave. Across them it is kept apart from that.
    """
    hessian = -local.hessian(x, np.append(1.0, multipliers))
    hessian[~np.isfinite(hessian)] = 0.0
    sizes = np.linalg.eigvalsh(hessian)
    if sizes[0] >= -1e-9 * sizes[-1] and sizes[-1] < _MOST_CURVATURE:
        return hessian - min(sizes[0], 0.0) * np.eye(len(x))
    on_bound = (x < local.lower + 1e-7) | (x > local.upper - 1e-7)
    normals = np.vstack([slopes[1:][abs(multipliers) > _BINDING], np.eye(len(x))[on_bound]])
    sizes, directions = np.linalg.eigh(normals.T @ normals)
    is_across = sizes > 1e-10
    across = directions[:, is_across] @ directions[:, is_across].T
    along = np.eye(len(x)) - across
    sizes, directions = np.linalg.eigh(along @ hessian @ along + across @ hessian @ across)
    return (directions * np.clip(sizes, 0.0, _MOST_CURVATURE)) @ directions.T


def _convex_step(
    local: Local, x: Floats, values: Floats, slopes: Floats, curvature: Floats, radius: float
) -> Step:
    """Solve the quadratic programme, in the move and a shortfall on which every constraint draws.

    An equation stands in it as two inequalities.
    """
    count = len(x)
    equations = slice(1, 1 + local.equations)
    lower = np.maximum(local.lower - x, -radius)
    upper = np.minimum(local.upper - x, radius)
    normals = np.vstack([slopes[1:], -slopes[equations]])
    margins = np.concatenate(
        [values[equations], values[local.inequalities] - local.room, -values[equations]]
    )
    # Clarabel keeps matrix @ (move, shortfall) ≤ limits.
    matrix = np.zeros((len(normals) + 2 * count + 1, count + 1))
    matrix[: len(normals), :count] = -normals
    matrix[: len(normals), count] = -1.0 if local.penalty else 0.0
    matrix[len(normals) : -1, :count] = np.vstack([np.eye(count), -np.eye(count)])
    matrix[-1, count] = -1.0
    limits = np.concatenate([margins, upper, -lower, [0.0]])
    # Clarabel's tolerances are absolute, and each of many variables has only a small slope.
    weight = 1.0 if local.penalty else float(count) ** 2
    quadratic = np.zeros((count + 1, count + 1))
    quadratic[:count, :count] = weight * np.triu(curvature)
    costs = weight * np.append(-slopes[0], local.penalty or 1 / weight)
    cones = [clarabel.NonnegativeConeT(len(limits))]
    solution, duals = solve_conic(by_column(quadratic), costs, by_column(matrix), limits, cones)
    duals /= weight
    multipliers = duals[: len(values) - 1]
    multipliers[: local.equations] -= duals[len(values) - 1 : len(normals)]
    return Step(np.clip(solution[:count], lower, upper), multipliers)
