"""Gains in each of their units: "linear", "db", "loss-db", and "amplitude", which is h where the gain is |h|²."""

import re
from collections.abc import Callable

import numpy as np

from bench.files.reading import Reading
from bench.files.tables.header import key
from problems.checks import BadInput, Floats, Mask
from problems.units import from_db

# Raises for the first value that the mask marks, if there is one. The text is the cause.
Check = Callable[[Mask, str], None]
NOT_LINEAR = re.compile(r"(?<![a-z])(dbm?|decibels?|si?nr|rsrp|rssi)(?![a-z])|loss", re.IGNORECASE)
_LOSS = re.compile(r"loss|^pl(db)?$")
_LOSS_LIKE_DB = 50.0  # SNRs lie mostly below it, and path losses above


def power_gains(values: np.ndarray, unit: str) -> Floats:
    """−∞ dB is a gain of 0, and NaN stays NaN."""
    if unit == "amplitude":
        with np.errstate(over="ignore"):
            return values.real**2 + values.imag**2
    if unit == "linear":
        return values.real + 0.0  # −0.0 becomes 0.0, as in a problem
    return from_db(-values.real if unit == "loss-db" else values.real)


def to_linear(check: Check, values: np.ndarray, unit: str, advice: str, flag: str = "--gain-unit") -> Floats:
    """`advice` says what to do if linear values are in decibels after all."""
    if unit != "amplitude":
        check(values.imag != 0, f"is complex; to take the power gain |h|², pass {flag} amplitude")
    linear = power_gains(values, unit)
    check(linear < 0, f"is negative, which suggests dB; {advice}" if advice else "is negative")
    check(np.isinf(linear), "is too large for a value in dB" if unit.endswith("db") else "is not finite")
    return linear


def unit_beside(values: np.ndarray, unit: str, reading: Reading) -> str:
    """Of gains other than the base station's: complex ones can only be amplitudes, once those are expected."""
    return "amplitude" if np.iscomplexobj(values) and reading.gain_unit == "amplitude" else unit


def unit_of(place: str, title: str, given: str | None, flag: str, linear: bool) -> str:
    """The unit that is given, or that the title names. `linear` says that a title which names none is linear."""
    in_decibels = unit_named(title) == "db"
    if given is None and not (in_decibels or linear or key(title).endswith("linear")):
        raise BadInput(f"{place}: its unit is ambiguous; give it with {flag} linear, db, loss-db or amplitude")
    if given in ("linear", "amplitude") and in_decibels:
        raise BadInput(f"{place}: its name says dB, but {flag} says {given}")
    return given or unit_named(title)


def unit_named(title: str) -> str:
    return "db" if key(title).endswith(("db", "dbm")) else "linear"


def sign_notes(place: str, title: str, values: np.ndarray, unit: str, flag: str) -> list[str]:
    """A loss that is read as a gain ranks the users backwards. If its title says so too, it is an error."""
    finite = values.real[np.isfinite(values)]
    if not (unit.endswith("db") and finite.size):
        return []
    if unit == "db" and _LOSS.search(key(title)) and finite.min() > 0:
        raise BadInput(f"{place}: a loss is a gain with the other sign; read it with {flag} loss-db")
    gains = finite if unit == "db" else -finite
    if gains.min() < 0 or np.median(gains) < _LOSS_LIKE_DB:
        return []
    kind, other = ("path losses", "loss-db") if unit == "db" else ("gains, not losses", "db")
    return [f"{place}: it gives gains of up to {gains.max():+.4g} dB. If these are {kind}, pass {flag} {other}."]
