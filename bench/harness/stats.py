"""Statistics, as small pure functions."""

from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Numbers

_NORMAL_999 = 3.09  # the standard normal distribution lies below this with the probability 0.999


class Estimate(NamedTuple):
    """A value and the half-width of its 95% interval, which is NaN if the data give none."""

    value: Numbers
    margin: Numbers


class LineFit(NamedTuple):
    slope: Estimate
    residual: float


def _student(freedom: Numbers) -> Numbers:
    """Give the half-width of a 95% interval, in standard errors."""
    from scipy.special import stdtrit  # slow to import, and no worker needs it

    return stdtrit(freedom, 0.975)


def mean_from_sums(count: Numbers, total: Numbers, squares: Numbers) -> Estimate:
    """Estimate the mean of independent draws, from their number, sum and sum of squares."""
    with np.errstate(all="ignore"):
        mean = np.divide(total, count)
        # Rounding can take the variance of equal values below 0.
        variance = np.maximum(squares - total * mean, 0.0) / (np.asarray(count) - 1.0)
        return Estimate(mean, _student(np.asarray(count) - 1.0) * np.sqrt(variance / count))


def mean_of(values: Floats) -> Estimate:
    return mean_from_sums(len(values), values.sum(), values @ values)


def ratio_from_sums(
    count: Floats,
    tops: Floats,
    top_squares: Floats,
    bottoms: Floats,
    bottom_squares: Floats,
    products: Floats,
) -> Estimate:
    """Estimate R = Σy / Σw over independent draws of (y, w), from n, Σy, Σy², Σw, Σw² and Σyw.

    By the delta method, R's margin is that of the mean of y − R·w, divided by the mean of w.
    """
    with np.errstate(all="ignore"):
        ratio = tops / bottoms
        residuals = mean_from_sums(
            count, 0.0, top_squares - 2 * ratio * products + ratio**2 * bottom_squares
        )
        return Estimate(ratio, residuals.margin * count / bottoms)


def shifted_geometric_mean(seconds: Floats, shift: float) -> float:
    """Give exp(mean(log(t + shift))) − shift, which neither quick nor slow solves dominate."""
    return float(shift * np.expm1(np.log1p(seconds / shift).mean())) if len(seconds) else np.nan


def performance_ratios(seconds: Floats) -> Floats:
    """Give Dolan and Moré's ratios to the best time, for (instances, solvers). A failure is ∞."""
    with np.errstate(invalid="ignore"):
        return np.where(
            np.isfinite(seconds),
            seconds / seconds.min(axis=1, keepdims=True, initial=np.inf),
            np.inf,
        )


def share_within(values: Floats, bounds: Floats) -> Floats:
    """Give the share of the values that are at most each bound."""
    return np.searchsorted(np.sort(values), bounds, side="right") / len(values)


def fit_line(x: Floats, y: Floats) -> LineFit:
    """Fit a line by least squares: its slope with Student's interval, and its RMS residual."""
    if len(np.unique(x)) < 2:
        return LineFit(Estimate(np.nan, np.nan), np.nan)
    x = x - x.mean()
    y = y - y.mean()
    slope = x @ y / (x @ x)
    freedom = len(x) - 2
    squares = ((y - slope * x) ** 2).sum()
    margin = _student(freedom) * np.sqrt(squares / freedom / (x @ x)) if freedom else np.nan
    return LineFit(Estimate(float(slope), float(margin)), float(np.sqrt(squares / len(x))))


def significantly_positive(values: Floats, shared_noise: float) -> bool:
    """Tell whether the mean is above 0, at the 99.9% level.

    `shared_noise` is the standard deviation of an error that is common to all the values, which no
    number of them averages away. Their spread counts as at least twice that, since a few values
    may agree by chance.
    """
    spread = max(values.std(ddof=1) if len(values) > 1 else 0.0, 2 * shared_noise)
    standard_error = np.hypot(spread / np.sqrt(len(values)), shared_noise)
    return bool(values.mean() > _NORMAL_999 * standard_error)
