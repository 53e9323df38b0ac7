"""The flags that say how to read users' files."""

import argparse
import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from bench import flags
from bench.files.tables.grid import as_argument, shown
from bench.files.tables.header import key
from problems.checks import MAX_R_MIN, MAX_WEIGHT, BadInput, Floats, Mask, check_name
from problems.settings import MAX_DB

# A role is what a column stands for. For each role, the field of `Reading` that picks its column.
_FIELD_OF_ROLE = {
    "gain": "gain_column",
    "user": "user_column",
    "sector": "sector_column",
    "gain_si": "si_column",
    "r_min_user": "r_min_column",
    "weight": "weight_column",
}
# The flags that pick a column, each with its help.
_COLUMN_FLAGS = {
    "gain_column": "the column or variable with the gains; in a table without a header, its number",
    "d2d_column": "the one with the D2D gains",
    "si_column": "the one with the self-interference gains",
    "r_min_column": "the one with each user's QoS threshold, in bit/s/Hz",
    "weight_column": "the one with each user's weight in the sum rate",
}
# The flags that say how to read a file of cells, and the gains that it lacks.
CELL_FLAGS = (
    "d2d",
    "d2d_db",
    "si_db",
    *_COLUMN_FLAGS,
    "cell_column",
    "gain_unit",
    "d2d_unit",
    "encoding",
)
_UNITS = ("linear", "db", "loss-db", "amplitude")
# What each user may ask for. Such a column is read only if a flag names it.
DEMANDS = ("r_min_user", "weight")
# The titles that such a column is likely to have, as `key` reduces them.
_DEMAND_TITLES = {
    "r_min_user": re.compile(
        r"(user)?(rmin|minrate|ratemin|targetrate|threshold)s?(user)?(bits?/s/hz|bps/hz)?"
    ),
    "weight": re.compile(r"(user)?(weights?|priority)"),
}


class Reading(NamedTuple):
    """The values of the flags that say how to read a file, each under its flag's name.

    In a file of arrays, a flag that picks a column picks a variable.
    """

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
    cell_column: str | None = None

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Reading":
        """Make a checked `Reading` from parsed flags or keywords. Other keywords are ignored."""
        given = {name: value for name, value in keywords.items() if value is not None}
        for name in given.keys() & {"gain_unit", "d2d_unit"}:
            check_name(name, given[name], _UNITS)
        for name in given.keys() & {"d2d_db", "si_db"}:
            if not (isinstance(given[name], Real) and abs(given[name]) <= MAX_DB):
                raise BadInput(
                    f"{name} is {given[name]!r}, but it must be a number from -{MAX_DB:g} to "
                    f"{MAX_DB:g}"
                )
        if {"d2d", "d2d_db"} <= given.keys():
            raise BadInput("d2d and d2d_db both give the D2D gains; leave one out")
        try:  # a trial shows whether Python knows the encoding, and as one of text
            b"a".decode(given.get("encoding", "utf-8"), errors="ignore")
        except (LookupError, ValueError, TypeError):
            raise BadInput(
                f"--encoding: {given['encoding']!r} is not a text encoding, as cp1252 is"
            ) from None
        for name in given.keys() & {*_COLUMN_FLAGS, "cell_column"}:
            given[name] = str(given[name])  # a column may go by its number
        return cls(**{name: given[name] for name in cls._fields if name in given})

    def picked(self) -> dict[str, str]:
        """Map each role, such as "gain" or "sector", to the column that a flag picks for it."""
        names = {role: getattr(self, field) for role, field in _FIELD_OF_ROLE.items()}
        return {role: name for role, name in names.items() if name}


def add_cell_flags(
    parser: argparse.ArgumentParser,
    title: str = "a file of your own cells",
    many_cells: bool = True,
) -> flags.Group:
    """Add the flags of `CELL_FLAGS`, which `solve` and `score` share. One not given is None."""
    group = parser.add_argument_group(title)
    decibels = flags.number(-MAX_DB, MAX_DB)
    d2d = group.add_mutually_exclusive_group()
    d2d.add_argument(
        "--d2d", type=Path, metavar="FILE", help="D2D gains: a matrix, or rows of from, to, gain"
    )
    d2d.add_argument("--d2d-db", type=decibels, metavar="DB", help="one D2D gain for every link")
    group.add_argument(
        "--si-db", type=decibels, metavar="DB", help="one self-interference gain for every user"
    )
    for name, meaning in _COLUMN_FLAGS.items():
        group.add_argument(flags.flag(name), metavar="NAME", help=meaning)
    if many_cells:
        group.add_argument(
            "--cell-column",
            metavar="NAME",
            help="in a table with a user in each row, the column that names each user's cell",
        )
    meaning = (
        "loss-db is a path loss, the gain in dB with the other sign; amplitude is h, whose gain "
        "is |h|^2"
    )
    group.add_argument("--gain-unit", type=str.lower, choices=_UNITS, help=meaning)
    group.add_argument(
        "--d2d-unit",
        type=str.lower,
        choices=_UNITS,
        help="the same for D2D gains (default: linear)",
    )
    group.add_argument(
        "--encoding", metavar="NAME", help="of a table, such as cp1250 (default: guessed)"
    )
    return group


def flag_of(role: str) -> str:
    """Name the flag that picks the column for this role, such as --gain-column for "gain"."""
    return flags.flag(_FIELD_OF_ROLE[role])


def out_of_range(name: str, values: Floats, most_rate: float = MAX_R_MIN) -> tuple[Mask, str]:
    """Mark where a threshold, a weight or `sic_residual` breaks its rule, and word that rule."""
    if name.startswith("weight"):
        is_allowed = (values > 0) & (values <= MAX_WEIGHT)
        return ~is_allowed, f"{name} must be above 0, and at most {MAX_WEIGHT:g}"
    if name == "sic_residual":
        return ~((values >= 0) & (values <= 1)), f"{name} must be from 0 to 1"
    if most_rate == math.inf:
        return ~((values >= 0) & (values < math.inf)), f"{name} must be finite and not negative"
    is_allowed = (values >= 0) & (values <= most_rate)
    return ~is_allowed, f"{name} must be from 0 to {most_rate:g} bit/s/Hz"


def unasked_notes(path: Path, unused: Iterable[str], reading: Reading) -> list[str]:
    """Point out unused columns that look like thresholds or weights, which are read on request."""
    return [
        f"{path}: {shown(title)} is ignored; to use it, pass {flag_of(role)} {as_argument(title)}."
        for title in unused
        for role, pattern in _DEMAND_TITLES.items()
        if role not in reading.picked() and pattern.fullmatch(key(title))
    ]
