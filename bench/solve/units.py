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
    """Convert a cell's value so that any power in it is in watts, and name the unit."""
    if noise_dbm is None or not objective.chooses_p_bs:
        return value, objective.unit
    if objective.is_ratio:
        unit = objective.unit.removesuffix(" per noise power")
        return value / watts(noise_dbm), f"{unit}/W" if unit else "per W"
    return value * watts(noise_dbm), "W"


def counted(count: int, noun: str) -> str:
    """Put a count before its noun, as in "1 user" and "2 users"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
