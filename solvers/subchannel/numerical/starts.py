"""Where local searches of a programme begin: at samples that are promising, and far apart."""

import math
from functools import lru_cache

import numpy as np

from problems.checks import Floats
from solvers.subchannel.numerical.algebra import Sum
from solvers.subchannel.numerical.axes import Axes
from solvers.subchannel.numerical.levels import rounded
from solvers.subchannel.numerical.programme import Programme

# The starts are picked from this many samples for each start and each of the first few variables.
_SAMPLES = 16
_FEW_VARIABLES = 8
# A sample that is drawn into the linear constraints stops this share of the way to their edge.
_TOWARDS_EDGE = 0.9
# A constraint that misses by less than this share of its usual size counts as met.
_MET = 1e-9
# A point is better only if it gains the first share of the objective, or the second of the miss.
_LEAST_GAIN = 1e-7
_LEAST_MENDING = 1e-6
# Samples stay this share of a range inside it, since many formulas are singular at its ends.
_INSET = 1e-4
# The middle of the constraints may miss them by Clarabel's tolerance.
_CLARABEL_TOLERANCE = 1e-7
# In the search for that middle, the depth inside a face of the cube counts this much.
_FACE_DEPTH = 1e-3
# This stands for 0 in a denominator.
_TINIEST = 1e-300


class Ranking:
    """Orders points: the feasible ones by their objective, and then the others by their miss.

    Args:
        programme: What the points are for.
        samples: (P, V), from which each constraint's usual size is taken.
    """

    def __init__(self, programme: Programme, samples: Floats) -> None:
        self._rows = programme.evaluator(programme.rows)
        self._equations = len(programme.equations)
        constraints = self._rows.values(samples)[1:]
        # A constraint's usual size is its median over the samples, or its largest if that is 0.
        sizes = np.sort(np.nan_to_num(abs(constraints), posinf=0.0), axis=1)
        medians = sizes[:, [len(samples) // 2]]
        self._usual = np.maximum(np.where(medians > 0, medians, sizes[:, -1:]), _TINIEST)

    def scores(self, points: Floats) -> tuple[Floats, Floats]:
        """Give each point's miss and its objective, each (P,).

        The miss is the sum of the constraints' violations, each as a share of its usual size. It is
        infinite where the programme is undefined.
        """
        rows = self._rows.values(points)
        with np.errstate(all="ignore"):
            misses = -rows[1:] / self._usual
        misses[: self._equations] = abs(misses[: self._equations])
        miss = np.where(misses > _MET, misses, 0.0).sum(axis=0)
        return np.where(np.isfinite(rows).all(axis=0), miss, np.inf), rows[0]

    def ordered(self, points: Floats) -> Floats:
        """Sort points, the best first, without those at which the programme is undefined."""
        miss, objective = self.scores(points)
        order = np.lexsort((-objective, miss))
        return points[order[miss[order] < np.inf]]

    def is_better(self, point: Floats, other: Floats) -> bool:
        """Whether `point` is better by more than a solver's tolerance."""
        (miss, other_miss), (objective, other_objective) = self.scores(np.array([point, other]))
        if miss or other_miss:
            return bool(miss < other_miss * (1 - _LEAST_MENDING))
        return bool(objective > other_objective + _LEAST_GAIN * abs(other_objective))


@lru_cache(maxsize=32)
def hypercube(variables: int, starts: int, seed: int) -> Floats:
    """Draw the samples for so many starts, as a Latin hypercube in the unit cube."""
    count = _SAMPLES * starts * min(max(variables, 1), _FEW_VARIABLES)
    levels = np.tile(np.linspace(_INSET, 1 - _INSET, count), (variables, 1))
    return np.random.default_rng(seed).permuted(levels, axis=1).T


def samples(programme: Programme, axes: Axes, starts: int, seed: int) -> Floats:
    """Spread points over the variables' ranges: half of them evenly, and half on a log scale."""
    spread = hypercube(programme.variables, starts, seed)
    half = len(spread) // 2
    points = np.vstack([axes.points(spread[:half] * axes.upper), axes.at_shares(spread[half:])])
    return rounded(programme.levels, points)


def far_apart(ranked: Floats, axes: Axes, count: int) -> list[Floats]:
    """Pick starts among ranked points: the best, then each the farthest from those taken.

    Each start comes from a longer part of the ranking than the one before it, so the first are
    promising and the last explore.
    """
    places = axes.coordinates(ranked) / np.maximum(axes.upper, 1.0)
    distance = np.full(len(ranked), np.inf)
    taken = []
    for number in range(1, count + 1 if len(ranked) else 0):
        among = math.ceil(len(ranked) * (number / count) ** 2)
        pick = distance[:among].argmax()
        taken.append(ranked[pick])
        distance = np.minimum(distance, abs(places - places[pick]).sum(axis=1))
    return taken


def drawn_inside(programme: Programme, points: Floats) -> Floats:
    """Move points towards the middle of the linear constraints, until they meet those.

    With many users, hardly any random point keeps to the budget and meets every threshold. The
    result is empty if there are no such constraints, or if they cannot be met.
    """
    inequalities = [form for row in programme.inequalities for form in programme.linear_forms(row)]
    normals, offsets = _in_shares(programme, inequalities)
    planes, heights = _in_shares(programme, list(filter(programme.is_linear, programme.equations)))
    if not len(normals) + len(planes):
        return points[:0]
    middle = _middle(normals, offsets, planes, heights)
    low, high = programme.bounds
    steps = (points - low) / np.where(low < high, high - low, 1.0) - middle
    if len(planes):  # keep each step within the equations' planes
        steps -= steps @ np.linalg.pinv(planes) @ planes
    # Each constraint's room at the middle, and how much of it a whole step takes.
    room = np.concatenate([normals @ middle + offsets, middle, 1 - middle])
    taken = np.hstack([-steps @ normals.T, -steps, steps])
    if not room.min() > -_CLARABEL_TOLERANCE:
        return points[:0]
    overshoot = (taken / np.maximum(room, _TINIEST)).max(axis=1, keepdims=True)
    shares = middle + steps / np.maximum(overshoot / _TOWARDS_EDGE, 1.0)
    return np.clip(low + (high - low) * shares, low, high)


def _in_shares(programme: Programme, formulas: list[Sum]) -> tuple[Floats, Floats]:
    """Write linear formulas as normals @ u + offsets, in shares u of the ranges, at unit length."""
    low, high = programme.bounds
    factors = np.zeros((len(formulas), programme.variables))
    for row, formula in enumerate(formulas):
        for variable, factor in formula.parts:
            factors[row, variable] = factor
    offsets = np.array([formula.constant for formula in formulas]) + factors @ low
    normals = factors * (high - low)
    lengths = np.linalg.norm(normals, axis=1)
    kept = (lengths > 0) & np.isfinite(lengths + offsets)
    return normals[kept] / lengths[kept, None], offsets[kept] / lengths[kept]


def _middle(normals: Floats, offsets: Floats, planes: Floats, heights: Floats) -> Floats:
    """Find the point of the unit cube that is deepest inside the inequalities, on the planes.

    It is a linear programme in the point and its depth. The cube's own faces count for less, so
    that a variable that must lie on one does not take the depth from the others.
    """
    # Imported here, so that solvers that never come here do not depend on Clarabel's loading.
    import clarabel

    from solvers.subchannel.numerical.convex import by_column, solve_conic

    count = normals.shape[1]
    identity = np.eye(count)
    matrix = np.vstack([planes, -normals, -identity, identity])
    depths = np.repeat([0.0, 1.0, _FACE_DEPTH], [len(planes), len(normals), 2 * count])
    limits = np.concatenate([-heights, offsets, np.zeros(count), np.ones(count)])
    cones = [clarabel.ZeroConeT(len(planes)), clarabel.NonnegativeConeT(len(normals) + 2 * count)]
    costs = np.append(np.zeros(count), -1.0)
    no_quadratic = by_column(np.zeros((count + 1, count + 1)))
    matrix = np.column_stack([matrix, depths])
    solution, _ = solve_conic(no_quadratic, costs, by_column(matrix), limits, cones)
    return np.clip(solution[:count], 0.0, 1.0)
