"""Converts gains from their units, and warns where a unit seems wrong.

The units are "linear", "db", "loss-db", and "amplitude", which is h where the gain is |h|².
"""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from bench.files.containers.container import Container
from bench.files.reading import Reading
from bench.files.tables.grid import TextGrid, shown
from bench.files.tables.header import key
from problems.checks import BadInput, Floats, Mask
from problems.units import from_db

# Raises for the first value that the mask marks, if there is one. The text is the cause.
Check = Callable[[Mask, str], None]
# Words in a title or a caption which suggest that the numbers are no linear gains.
NOT_LINEAR = re.compile(r"(?<![a-z])(dbm?|decibels?|si?nr|rsrp|rssi)(?![a-z])|loss", re.IGNORECASE)
# The flag that gives the unit of each argument of `Cell`. Self-interference has none.
UNIT_FLAGS = {"gain": "--gain-unit", "gain_subchannel": "--gain-unit", "gain_d2d": "--d2d-unit"}
# Titles that speak of a path loss. The first pattern sees a title's `key`, the second the title.
_LOSS = re.compile(r"loss|^pl(db)?$")
_PATH_LOSS = re.compile(r"PL|pl(?![a-z])")
# The units in dB, each with its value for a gain of 0.
NO_GAIN = {"db": -np.inf, "loss-db": np.inf}
_FAR_BELOW_DB = -30.0  # beside gains that are all below it, 0 dB is hardly a measurement
_LOSS_LIKE_DB = 50.0  # SNRs lie mostly below it, and path losses above


def power_gains(values: np.ndarray, unit: str) -> Floats:
    """Convert values to linear power gains. −∞ dB is a gain of 0, and NaN stays NaN."""
    if unit == "amplitude":
        with np.errstate(over="ignore"):
            return values.real**2 + values.imag**2
    if unit == "linear":
        return values.real + 0.0  # −0.0 becomes 0.0, as in a problem
    return from_db(-values.real if unit == "loss-db" else values.real)


def to_linear(
    check: Check, values: np.ndarray, unit: str, advice: str, flag: str = "--gain-unit"
) -> Floats:
    """Convert a table's gains to linear ones, and refuse any that is complex, negative or infinite.

    `check` raises with the place of the bad cell. `advice` says what to do if the gains are in dB
    after all, and `flag` is the one that gives their unit.
    """
    if unit != "amplitude":
        check(values.imag != 0, f"is complex; to take the power gain |h|², pass {flag} amplitude")
    linear = power_gains(values, unit)
    check(linear < 0, f"is negative, which suggests dB; {advice}" if advice else "is negative")
    overflow = "is too large for a value in dB" if unit.endswith("db") else "is not finite"
    check(np.isinf(linear), overflow)
    return linear


def unit_beside(values: np.ndarray, unit: str, reading: Reading) -> str:
    """Choose the unit of D2D or self-interference gains, beside those from the base station.

    It is `unit`, except that complex values are amplitudes if --gain-unit says amplitude.
    """
    return "amplitude" if np.iscomplexobj(values) and reading.gain_unit == "amplitude" else unit


def unit_of(place: str, title: str, given: str | None, flag: str, linear: bool) -> str:
    """Choose a column's or a variable's unit: the one `given` by `flag`, or else its title's.

    `linear` says that a title which names no unit is linear. Otherwise such a title is an error,
    and so is a flag that contradicts the title. `place` names the column in messages.
    """
    in_decibels = unit_named(title) == "db"
    if given is None and not (in_decibels or linear or key(title).endswith("linear")):
        raise BadInput(
            f"{place}: its unit is ambiguous; give it with {flag} linear, db, loss-db or amplitude"
        )
    if given in ("linear", "amplitude") and in_decibels:
        raise BadInput(f"{place}: its name says dB, but {flag} says {given}")
    return given or unit_named(title)


def unit_named(title: str) -> str:
    """Read the unit off a title: dB if it ends so, and else linear."""
    return "db" if key(title).endswith(("db", "dbm")) else "linear"


def unit_notes(
    place: str, title: str, values: np.ndarray, unit: str, flag: str, matrix: bool = False
) -> list[str]:
    """Warn of values in dB that seem to have the wrong sign.

    A loss that is read as a gain ranks the users backwards. If its title says that it is a loss,
    that is an error.
    """
    if unit not in NO_GAIN:
        return []
    notes = zero_notes(place, values, unit, matrix)
    gains = _gains_db(values, unit)
    # A channel attenuates, so gains that are all above 0 dB are SNRs, or have the wrong sign.
    all_amplify = gains.size > 0 and gains.min() > 0
    if unit == "db" and _LOSS.search(key(title)) and all_amplify:
        raise BadInput(
            f"{place}: a loss is a gain with the other sign; read it with {flag} loss-db"
        )
    if all_amplify and np.median(gains) >= _LOSS_LIKE_DB:
        kind, other = ("path losses", "loss-db") if unit == "db" else ("gains, not losses", "db")
        notes.append(
            f"{place}: it gives gains of up to {gains.max():+.4g} dB. If these are {kind}, pass "
            f"{flag} {other}."
        )
    return notes


def zero_notes(place: str, values: np.ndarray, unit: str, matrix: bool = False) -> list[str]:
    """Warn of values of 0 dB that seem meant as no link.

    In a `matrix` any such value is suspect. Elsewhere it is only if all the others are far lower.
    """
    zeros = np.count_nonzero(values == 0)
    if unit not in NO_GAIN or not zeros:
        return []
    others = _gains_db(values, unit)
    if not (matrix or (others.size and others.max() < _FAR_BELOW_DB)):
        return []
    return [
        f"{place}: it is 0 dB in {zeros:,} of its entries, which is a gain of 1. Where there is no "
        f"link, write {NO_GAIN[unit]} in place of 0."
    ]


def triangle_notes(place: str, linked: Mask, used: Mask) -> list[str]:
    """Warn of a matrix of D2D gains that has one triangle empty, and not the other.

    `linked` marks the entries that hold a link, and `used` those that the problem can use.
    """
    for side, triangle in (("lower", np.tril(used, -1)), ("upper", np.triu(used, 1))):
        if triangle.any() and not linked[triangle].any() and linked[used].any():
            return [
                f"{place}: its {side} triangle is all 0, so each link holds one way only, from the "
                "row's user to the column's. If the links hold both ways, fill in both triangles."
            ]
    return []


def is_linked(values: np.ndarray, unit: str) -> Mask:
    """Mark the values that are neither 0 nor their unit's way to say that there is no link."""
    return (values != 0) & (values != NO_GAIN.get(unit, 0))


def _gains_db(values: np.ndarray, unit: str) -> Floats:
    """Give the values as gains in dB, without those that may stand for no link."""
    given = values.real[np.isfinite(values) & (values != 0)]
    return given if unit == "db" else -given


def check_unit_above(grid: TextGrid, first_value_line: int, reading: Reading) -> None:
    """Refuse bare numbers with no given unit, if a line above them speaks of dB or the like."""
    for line, cells in grid.head:
        word = NOT_LINEAR.search(" ".join(cells)) if line < first_value_line else None
        if word and not reading.gain_unit:
            raise BadInput(
                f"{grid.at(line)}: it mentions {shown(word[0])}, so the unit of the numbers below "
                "is ambiguous; give it with --gain-unit"
            )


def load_gains(file: Container, name: str, role: str, reading: Reading) -> tuple[np.ndarray, str]:
    """Load a variable's values as saved, and find their unit. They are not converted yet.

    `role` is the argument of `Cell` that the variable stands for.
    """
    title = name.rpartition("/")[2]  # without the path of its HDF5 group
    if role in UNIT_FLAGS:
        given = reading.d2d_unit if role == "gain_d2d" else reading.gain_unit
        linear = not (NOT_LINEAR.search(title) or _PATH_LOSS.match(title))
        unit = unit_of(file.at(name), title, given, UNIT_FLAGS[role], linear)
    else:
        unit = unit_named(title)
    values = file.numbers(name, absent=NO_GAIN.get(unit, 0))
    values = values.astype(complex if np.iscomplexobj(values) else float, copy=False)
    return values, unit_beside(values, unit, reading)


def array_gains(
    file: Container, name: str, role: str, values: np.ndarray, unit: str, used: Mask
) -> Floats:
    """Convert the `values` of a variable to linear gains, and refuse any that is not valid.

    Those that are not `used` become 0, and are not checked.
    """
    check = partial(file.check, name, values)
    flag = UNIT_FLAGS.get(role)
    if unit != "amplitude":
        remedy = f"pass the power gain |h|², or {flag or '--gain-unit'} amplitude"
        check((values.imag != 0) & used, f"it must be real, not complex: {remedy}")
    gains = np.where(used, power_gains(values, unit), 0.0)
    remedy = f"pass {flag} db" if flag else f"name it {role}_db"
    check(gains < 0, f"a negative gain suggests dB; save 10^(dB/10), or {remedy}")
    check(~np.isfinite(gains), "a gain must be finite")
    return gains


def linear_notes(file: Container, loaded: dict[str, str], reading: Reading) -> list[str]:
    """Say which arrays --gain-unit does not apply to. `loaded` names the variables by role."""
    roles = ["gain_si"] if reading.d2d_unit else ["gain_d2d", "gain_si"]
    linear_names = [
        loaded[role] for role in roles if role in loaded and unit_named(loaded[role]) == "linear"
    ]
    if not linear_names or reading.gain_unit in (None, "linear"):
        return []
    return [
        f"{file.path}: --gain-unit is only for the gains from the base station. The real values in "
        f"{' and '.join(linear_names)} are power gains, and linear."
    ]
