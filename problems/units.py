"""Decibels, converted at the edge."""

import numpy as np

from problems.checks import Floats, Numbers


def from_db(db: Numbers) -> Floats:
    """Convert decibels to a ratio of powers."""
    with np.errstate(over="ignore"):  # the checks on a problem name the infinite value
        return np.power(10.0, np.divide(db, 10.0))


def to_db(linear: Numbers) -> Floats:
    """Convert a ratio of powers to decibels. 0 gives −∞."""
    with np.errstate(divide="ignore"):
        return 10.0 * np.log10(linear)


def watts(dbm: float) -> float:
    """Convert a power in dBm to watts."""
    return float(from_db(dbm - 30.0))


def power_over_noise(power_dbm: Numbers, noise_dbm: Numbers) -> Floats:
    """Convert a power in dBm to what the model takes: a linear ratio to the noise."""
    return from_db(power_dbm - noise_dbm)
