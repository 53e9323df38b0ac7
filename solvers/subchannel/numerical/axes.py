"""The coordinates in which a local solver searches a model's variables."""

import numpy as np

from problems.checks import Floats
from solvers.subchannel.numerical.programme import Programme

# How far from an end of a variable's range, as a share of it, the formulas are probed.
_PROBES = np.array([0.0, *np.logspace(-14, -1, 14)])
# The shares of their ranges at which the other variables stand meanwhile.
_OTHERS = np.array([0.0, 0.3, 1.0])
# So many variables are probed in one batch.
_BATCH = 8
# A constraint that is nearer to 0 than this, at a size of 1, is 0 but for rounding.
_ROUNDING = 1e-13
# A linear coordinate's unit is at least this share of its range, over the number of variables.
_LEAST_UNIT = 0.1


class Axes:
    """A coordinate z for each variable, from 0 to `upper`.

    The variable's share of its range is u = near·(e^z − 1)/(1 + bend·e^z). So z is logarithmic in
    the distance to either end of the range, down to where the formulas stop changing. Slopes are
    then of order 1 whatever the gains are, and both ends stay within reach.

    `near` is where they stop changing at the low end, as a share of the range. `bend` does the same
    for the high end, and `finest` is the smallest such share.
    """

    def __init__(self, programme: Programme) -> None:
        self.low, self.high = programme.bounds
        self.near, far = self._scales(programme)
        self.finest = float(min(self.near.min(), far.min()))
        self.bend = self.near / (1 + far)
        self.upper = np.where(self.low < self.high, np.log((1 + self.near) / far / self.bend), 0.0)
        self._reach = (self.high - self.low) * self.near
        self._stretch = self._reach * (1 + self.bend)

    def points(self, coordinates: Floats) -> Floats:
        """Turn coordinates into values of the variables."""
        points = self.points_and_slopes(coordinates)[0]
        return np.where(coordinates >= self.upper, self.high, np.maximum(points, self.low))

    def points_and_slopes(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Give the variables' values at these coordinates, and their slopes in the coordinates."""
        grown = np.exp(coordinates)
        divisor = self.bend * grown + 1.0
        points = np.minimum(self.low + self._reach * np.expm1(coordinates) / divisor, self.high)
        return points, self._stretch * grown / (divisor * divisor)

    def second_derivatives(self, coordinates: Floats) -> Floats:
        """Differentiate each variable twice in its coordinate."""
        bent = self.bend * np.exp(coordinates)
        return self.points_and_slopes(coordinates)[1] * (1 - bent) / (1 + bent)

    def at_shares(self, shares: Floats) -> Floats:
        """Turn shares of the ranges into values of the variables."""
        return np.clip(self.low + (self.high - self.low) * shares, self.low, self.high)

    def coordinates(self, points: Floats) -> Floats:
        """Turn values of the variables into coordinates, by inverting the formula for u."""
        width = np.where(self.upper > 0, self.high - self.low, 1.0)
        shares = np.clip((points - self.low) / width, 0.0, 1.0)
        ratio = (self.near + shares) / (self.near - self.bend * shares)
        return np.minimum(np.log(ratio), self.upper)

    def tangent_at(self, point: Floats) -> "Tangent":
        """Make coordinates that are linear in the variables, with this scale at `point`."""
        slopes = self.points_and_slopes(self.coordinates(point))[1]
        width = self.high - self.low
        units = np.maximum(slopes, _LEAST_UNIT * width / len(point))
        return Tangent(self.low, self.high, np.where(width > 0, units, 1.0))

    def _scales(self, programme: Programme) -> Floats:
        """Find how near to each end of each range the formulas still change. The result is (2, V).

        That is where a constraint, a denominator, or a function's argument changes by half.
        """
        terms = [programme.terms[at] for at in programme.helps]
        arguments = [term.args[-1] for term in terms if term.op in ("log", "div", "exp", "exp1")]
        constraints = [*programme.inequalities, *programme.equations]
        watched = programme.evaluator([*constraints, *arguments])
        # From 0, as a rate at a threshold of 0 is, any step would count as a change.
        noise = [_ROUNDING * min(each.size, 1.0) for each in constraints] + [0.0] * len(arguments)
        count = programme.variables
        scales = np.empty((2, count))
        for first in range(0, count, _BATCH):
            probed = range(first, min(first + _BATCH, count))
            # The axes are: the end, the probed variable, the others' share, the probe, the point.
            shares = np.empty((2, len(probed), len(_OTHERS), len(_PROBES), count))
            shares[:] = _OTHERS[:, None, None]
            for place, variable in enumerate(probed):
                shares[0, place, ..., variable] = _PROBES
                shares[1, place, ..., variable] = 1 - _PROBES
            values = watched.values(self.at_shares(shares.reshape(-1, count)))
            values = values.reshape(len(values), *shares.shape[:-1])
            at_end = values[..., :1]
            with np.errstate(all="ignore"):
                is_nonzero = abs(at_end) > np.reshape(noise, (-1, 1, 1, 1, 1))
                changed = is_nonzero & (abs(values - at_end) > abs(at_end) / 2)
            anywhere = changed.any(axis=(0, 3))  # in any formula, at any share of the others
            scales[:, probed] = np.where(anywhere, _PROBES, 1.0).min(axis=-1)
        return scales


class Tangent:
    """A coordinate for each variable that counts its distance from `low` in `units`.

    It has the methods of `Axes` that a local solver needs.
    """

    def __init__(self, low: Floats, high: Floats, units: Floats) -> None:
        self._low = low
        self._high = high
        self._units = units
        self.upper = (high - low) / units

    def points(self, coordinates: Floats) -> Floats:
        points = self.points_and_slopes(coordinates)[0]
        return np.where(coordinates >= self.upper, self._high, np.maximum(points, self._low))

    def points_and_slopes(self, coordinates: Floats) -> tuple[Floats, Floats]:
        return np.minimum(self._low + self._units * coordinates, self._high), self._units

    def second_derivatives(self, coordinates: Floats) -> Floats:
        return np.zeros(len(coordinates))

    def coordinates(self, points: Floats) -> Floats:
        return np.clip((points - self._low) / self._units, 0.0, self.upper)
