"""Words the values and powers of a plan in the units that a user reads."""

import math

from problems.objectives import Objective
from problems.units import to_db, watts


def dbm(power: float, noise_dbm: float | None) -> float | None:
    """Convert a ratio to the noise into dBm. None for no power, or where the noise is unknown."""
    if noise_dbm is None:
        return None
    return finite(float(to_db(power)) + noise_dbm)


def finite(value: float) -> float | None:
    """Give None for NaN and infinity, which JSON cannot hold."""
    return float(value) if math.isfinite(value) else None


def in_shown_unit(objective: Objective, value: float, noise_dbm: float | None) -> tuple[float, str]:
    """Convert an objective's value for display, and return it with the name of its unit.

    The solvers count power in multiples of the noise. So a power is multiplied by the noise in
    watts, and an efficiency, which is per power, is divided by it. A value that holds no power,
    such as a rate, stays as it is, and so does any value if the noise is unknown.
    """
    holds_power = objective.chooses_p_bs
    if noise_dbm is None or not holds_power:
        return value, objective.unit
    noise_watts = watts(noise_dbm)
    if objective.is_ratio:
        numerator_unit = objective.unit.removesuffix(" per noise power")
        return value / noise_watts, f"{numerator_unit}/W" if numerator_unit else "per W"
    return value * noise_watts, "W"


def counted(count: int, noun: str) -> str:
    """Put a count before its noun, as in "1 user" and "2 users"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
