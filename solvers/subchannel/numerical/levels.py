"""Points of variables that take one of some levels, and the neighbours of a point.

`levels` has each variable's sorted values, or none for a real variable.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import product

import numpy as np

from problems.checks import Floats, Mask

Levels = Sequence[Sequence[float]]

# With more moves than this, only an even spread of them is tried in pairs.
_MOST_PAIRED = 40


def discrete(levels: Levels) -> Mask:
    """Say which variables have levels."""
    return np.array([len(each) > 0 for each in levels], dtype=bool)


def rounded(levels: Levels, points: Floats) -> Floats:
    """Move each discrete variable of `points`, (..., V), to its nearest level."""
    points = points.copy()
    for variable, values in enumerate(levels):
        column = points[..., variable]
        if isinstance(values, range):
            steps = np.clip(np.rint((column - values.start) / values.step), 0, len(values) - 1)
            column[...] = values.start + values.step * steps
        elif values:
            array = np.array(values, dtype=float)
            midpoints = (array[:-1] + array[1:]) / 2
            column[...] = array[np.searchsorted(midpoints, column)]
    return points


def distance_from_level(values: Sequence[float], value: float) -> float:
    """Measure how far a value is from the nearest level, as a share of the gap that it lies in."""
    above = bisect_left(values, value)
    if above in (0, len(values)):
        return 0.0
    share = (value - values[above - 1]) / (values[above] - values[above - 1])
    return min(share, 1 - share)


def count_combinations(levels: Levels) -> int:
    return math.prod(len(each) for each in levels if each)


def combinations(levels: Levels, point: Floats) -> Floats:
    """List `point` with every combination of the levels in place of those that it has."""
    choices = [values or [value] for values, value in zip(levels, point, strict=True)]
    return np.array(list(product(*choices)), dtype=float)


def next_levels(levels: Levels, point: Floats) -> tuple[Floats, Floats]:
    """Move every variable of a point one level down, and one level up.

    It returns those two points. A variable that has no such level keeps its value.
    """
    below = point.copy()
    above = point.copy()
    for variable, values in enumerate(levels):
        if values:
            place = bisect_left(values, point[variable])
            below[variable] = values[max(place - 1, 0)]
            above[variable] = values[min(place + 1, len(values) - 1)]
    return below, above


def neighbours(point: Floats, below: Floats, above: Floats) -> Floats:
    """List the points near `point`, (P, V), in which one or two variables have moved.

    One variable takes its value in `below` or in `above`; or one moves down, and another up.
    """
    downs = np.flatnonzero(below < point)
    ups = np.flatnonzero(above > point)
    moves = [{at: below[at]} for at in downs] + [{at: above[at]} for at in ups]
    paired = (each[:: math.ceil(len(each) / _MOST_PAIRED) or 1] for each in (downs, ups))
    moves += [{down: below[down], up: above[up]} for down, up in product(*paired) if down != up]
    points = np.tile(point, (len(moves), 1))
    for row, move in zip(points, moves, strict=True):
        row[list(move)] = list(move.values())
    return points
