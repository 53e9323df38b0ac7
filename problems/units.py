"""Decibels, converted at the edge."""

import numpy as np

from problems.checks import Floats, Numbers


def from_db(db: Numbers) -> Floats:
    with np.errstate(over="ignore"):  # the checks on a problem name the infinite value
        return np.power(10.0, np.divide(db, 10.0))


def to_db(linear: Numbers) -> Floats:
    with np.errstate(divide="ignore"):
        return 10.0 * np.log10(linear)


def watts(dbm: float) -> float:
    return float(from_db(dbm - 30.0))


def power_over_noise(power_dbm: Numbers, noise_dbm: Numbers) -> Floats:
    """A power as the model takes it: a linear ratio to the noise."""
    return from_db(power_dbm - noise_dbm)
