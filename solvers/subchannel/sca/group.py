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
# More curvature than this would swamp Clarabel's digits.
_MOST_CURVATURE = 1e8
# An eigenvalue below this, or below this share of the largest, is 0 but for rounding.
_NO_EIGENVALUE = 1e-10
# A coordinate this near to a bound is on it.
_AT_BOUND = 1e-7
# The price of a miss stays this many times above the least at which a step is a gain.
_PRICE_MARGIN = 1.5
# While a point misses, the least progress also grows by this many times the price of its miss.
_PROGRESS_PER_MISS = 1e4
# The trust region shrinks by this factor after a refused step, and grows to so many accepted ones.
_SHRINKING = 3
_GROWTH = 2


class Step(NamedTuple):
    """A move of the coordinates, with the constraints' multipliers."""

    move: Floats
    multipliers: Floats


def descend(steps: int, local: Local) -> Floats:
    """Take up to so many convex steps from the start, and return the last coordinates."""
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
        least_price = _PRICE_MARGIN * abs(multipliers).sum()
        price = max(least_price, (price + least_price) / 2)
        merit = _merit(local, values, price)
        promised = (
            _merit(local, values + slopes @ move, price) - move @ curvature @ move / 2 - merit
        )
        if promised < _PROGRESS * (1 + _PROGRESS_PER_MISS * price * _miss(local, values)):
            break
        there = local.rows_at(x + move)
        if there and _merit(local, there[0], price) - merit < _ENOUGH * promised:
            # A second-order correction: solve again, with the tangents moved to the values there.
            move = _convex_step(local, x, there[0] - slopes @ move, slopes, curvature, radius).move
            there = local.rows_at(x + move)
        if there is None or _merit(local, there[0], price) - merit < _ENOUGH * promised:
            radius = min(radius, abs(move).max()) / _SHRINKING
            continue
        x = x + move
        here = there
        radius = max(radius, _GROWTH * abs(move).max())
    return x


def _miss(local: Local, values: Floats) -> float:
    """Find the most by which a constraint misses, an inequality's room included."""
    return max(local.shortfall(values), local.violation(values))


def _merit(local: Local, values: Floats, price: float) -> float:
    """Evaluate what a step must raise: the objective, less the price of the largest miss."""
    return values[0] - price * _miss(local, values)


def _curvature(local: Local, x: Floats, slopes: Floats, multipliers: Floats) -> Floats:
    """Find a positive semidefinite matrix that is near to minus the Lagrangian's Hessian.

    A step is free only along the binding constraints and bounds. So the Hessian is split into a
    block along those and a block across them, and each block loses its negative eigenvalues. That
    keeps the curvature along them exact wherever it is concave.
    """
    hessian = -local.hessian(x, np.append(1.0, multipliers))
    hessian[~np.isfinite(hessian)] = 0.0
    eigenvalues = np.linalg.eigvalsh(hessian)
    is_convex_already = eigenvalues[0] >= -_NO_EIGENVALUE * eigenvalues[-1]
    if is_convex_already and eigenvalues[-1] < _MOST_CURVATURE:
        return hessian - min(eigenvalues[0], 0.0) * np.eye(len(x))
    on_bound = (x < local.lower + _AT_BOUND) | (x > local.upper - _AT_BOUND)
    normals = np.vstack([slopes[1:][abs(multipliers) > _BINDING], np.eye(len(x))[on_bound]])
    eigenvalues, directions = np.linalg.eigh(normals.T @ normals)
    is_across = eigenvalues > _NO_EIGENVALUE
    across = directions[:, is_across] @ directions[:, is_across].T
    along = np.eye(len(x)) - across
    eigenvalues, directions = np.linalg.eigh(along @ hessian @ along + across @ hessian @ across)
    return (directions * np.clip(eigenvalues, 0.0, _MOST_CURVATURE)) @ directions.T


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
    scale = 1.0 if local.penalty else float(count) ** 2
    quadratic = np.zeros((count + 1, count + 1))
    quadratic[:count, :count] = scale * np.triu(curvature)
    # Without a penalty the shortfall is in no constraint, and any price above 0 keeps it at 0.
    costs = scale * np.append(-slopes[0], local.penalty or 1 / scale)
    cones = [clarabel.NonnegativeConeT(len(limits))]
    solution, duals = solve_conic(by_column(quadratic), costs, by_column(matrix), limits, cones)
    duals /= scale
    multipliers = duals[: len(values) - 1]
    # An equation's multiplier is the difference of its two inequalities'.
    multipliers[: local.equations] -= duals[len(values) - 1 : len(normals)]
    return Step(np.clip(solution[:count], lower, upper), multipliers)
