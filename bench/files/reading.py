"""How a user asks for files to be read, and the thresholds and weights that are read only on request."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from bench.files.tables.grid import as_argument, shown
from bench.files.tables.header import key
from problems.checks import MAX_R_MIN, MAX_WEIGHT, Floats, Mask

_FIELDS = {
    "gain": "gain_column",
    "user": "user_column",
    "sector": "sector_column",
    "gain_si": "si_column",
    "r_min_user": "r_min_column",
    "weight": "weight_column",
}
DEMANDS = ("r_min_user", "weight")
_TITLES = {
    "r_min_user": re.compile(r"(user)?(rmin|minrate|ratemin|targetrate|threshold)s?(user)?(bits?/s/hz|bps/hz)?"),
    "weight": re.compile(r"(user)?(weights?|priority)"),
}


class Reading(NamedTuple):
    """The fields are the flags of `solve`. A column is also a variable, in a file of arrays."""

    gain_column: str | None = None
    gain_unit: str | None = None
    d2d_unit: str | None = None
    encoding: str | None = None
    skip_missing: bool = False
    user_column: str | None = None
    sector_column: str | None = None
    si_column: str | None = None
    r_min_column: str | None = None
    weight_column: str | None = None
    d2d_column: str | None = None
    d2d_ends: list[str] | None = None
    skip_unknown: bool = False

    def picked(self) -> dict[str, str]:
        """The users' columns that flags name, by what they stand for."""
        names = {role: getattr(self, field) for role, field in _FIELDS.items()}
        return {role: name for role, name in names.items() if name}


def flag_of(role: str) -> str:
    return "--" + _FIELDS[role].replace("_", "-")


def out_of_range(name: str, values: Floats) -> tuple[Mask, str]:
    """Where a threshold, a weight or `sic_residual` breaks its rule, and that rule."""
    if name.startswith("weight"):
        return ~((values > 0) & (values <= MAX_WEIGHT)), f"{name} must be above 0, and at most {MAX_WEIGHT:g}"
    most, unit = (1.0, "") if name == "sic_residual" else (MAX_R_MIN, " bit/s/Hz")
    return ~((values >= 0) & (values <= most)), f"{name} must be from 0 to {most:g}{unit}"


def unasked_notes(path: Path, unused: Iterable[str], reading: Reading) -> list[str]:
    return [
        f"{path}: {shown(title)} is ignored; to give each user its own, pass {flag_of(role)} {as_argument(title)}."
        for title in unused
        for role, pattern in _TITLES.items()
        if role not in reading.picked() and pattern.fullmatch(key(title))
    ]
