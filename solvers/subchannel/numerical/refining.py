"""The last digits of a local solver's point: onto its equations, and just inside the rest."""

import math

import numpy as np

from problems.checks import Floats
from solvers.subchannel.numerical.local import ROOM, Local
from solvers.subchannel.numerical.programme import Programme

# An inequality that holds by less than the first is taken to bind, and left with the second.
_BINDING = 10 * ROOM
_LAST_ROOM = 1e-11
# A coordinate that is this near a bound is put on it. An interior-point method stops just short.
_AT_BOUND = 1e-6
_NEWTON_STEPS = 3
# Newton's method stops at this miss, and ignores directions with less than this share of the slope.
_NO_MISS = 1e-14
_NO_SLOPE = 1e-10
# Numbers with so few binary digits, of the size of their range, add up without rounding.
_DIGITS = 46


def refined(local: Local, end: Floats) -> list[Floats]:
    """List `end`, put on the bounds that are near, and where Newton's method then takes it."""
    x = np.where(end < local.lower + _AT_BOUND, local.lower, end)
    x = np.where(x > local.upper - _AT_BOUND, local.upper, x)
    points = [local.point(x)]
    free = (local.lower < x) & (x < local.upper)
    targets = np.zeros(len(local.rows))
    targets[local.inequalities] = _LAST_ROOM
    binding = np.zeros(len(local.rows), dtype=bool)
    binding[1 : 1 + local.equations] = True
    for _ in range(_NEWTON_STEPS):
        found = local.rows_at(x)
        if found is None:
            return points
        values, slopes = found
        binding[1:] |= values[1:] < _BINDING
        misses = (targets - values)[binding]
        if not free.any() or abs(misses).max(initial=0.0) < _NO_MISS:
            break
        x[free] += np.linalg.lstsq(slopes[binding][:, free], misses, rcond=_NO_SLOPE)[0]
        x = np.clip(x, local.lower, local.upper)
    points.append(local.point(x))
    return points + _without_rounding(local.smoothed.programme, points[-1])


def _without_rounding(programme: Programme, point: Floats) -> list[Floats]:
    """Find a point nearby that meets linear equations such as a + b + c = 1 exactly, if any."""
    equations = list(filter(programme.is_linear, programme.equations))
    if not equations:
        return []
    low, high = programme.bounds
    _, exponents = np.frexp(np.maximum(abs(low), abs(high)))
    grid = np.ldexp(1.0, exponents - _DIGITS)
    point = np.clip(np.rint(point / grid) * grid, low, high)
    for equation in equations:
        room = np.minimum(point - low, high - point)
        real = [part for part in equation.parts if not programme.levels[part[0]]]
        if real:  # solve the equation for the real variable that has the most room
            pivot, factor = max(real, key=lambda part: room[part[0]] * abs(part[1]))
            others = [each * point[at] for at, each in equation.parts if at != pivot]
            point[pivot] = -math.fsum([equation.constant, *others]) / factor
    return [np.clip(point, low, high)]
