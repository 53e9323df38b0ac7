"""How a user asks for files to be read, and the thresholds and weights that are read only on request."""

import argparse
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

_FIELDS = {
    "gain": "gain_column",
    "user": "user_column",
    "sector": "sector_column",
    "gain_si": "si_column",
    "r_min_user": "r_min_column",
    "weight": "weight_column",
}
_COLUMNS = {
    "gain_column": "the column or variable with the gains; in a table without a header, its number",
    "d2d_column": "that with the D2D gains",
    "si_column": "that with the self-interference gains",
    "r_min_column": "that with each user's QoS threshold, in bit/s/Hz",
    "weight_column": "that with each user's weight in the sum rate",
}
CELL_FLAGS = ("d2d", "d2d_db", "si_db", *_COLUMNS, "gain_unit", "d2d_unit", "encoding")
_UNITS = ("linear", "db", "loss-db", "amplitude")
DEMANDS = ("r_min_user", "weight")
_TITLES = {
    "r_min_user": re.compile(
        r"(user)?(rmin|minrate|ratemin|targetrate|threshold)s?(user)?(bits?/s/hz|bps/hz)?"
    ),
    "weight": re.compile(r"(user)?(weights?|priority)"),
}


class Reading(NamedTuple):
    """The fields are flags. A column is also a variable, in a file of arrays."""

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

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Reading":
        """From parsed flags or from keywords, among which there may be others."""
        given = {name: value for name, value in keywords.items() if value is not None}
        for name in given.keys() & {"gain_unit", "d2d_unit"}:
            check_name(name, given[name], _UNITS)
        for name in given.keys() & {"d2d_db", "si_db"}:
            if not (isinstance(given[name], Real) and abs(given[name]) <= MAX_DB):
                raise BadInput(
                    f"{name} is {given[name]!r}, but it must be a number from -{MAX_DB:g} to {MAX_DB:g}"
                )
        if {"d2d", "d2d_db"} <= given.keys():
            raise BadInput("d2d and d2d_db both give the D2D gains; leave one out")
        try:
            b"a".decode(given.get("encoding", "utf-8"), errors="ignore")
        except (LookupError, ValueError, TypeError):
            raise BadInput(
                f"--encoding: {given['encoding']!r} is not a text encoding, as cp1252 is"
            ) from None
        given |= {
            name: str(given[name]) for name in given.keys() & _COLUMNS
        }  # a column may go by its number
        return cls(**{name: given[name] for name in cls._fields if name in given})

    def picked(self) -> dict[str, str]:
        """The users' columns that flags name, by what they stand for."""
        names = {role: getattr(self, field) for role, field in _FIELDS.items()}
        return {role: name for role, name in names.items() if name}


def add_cell_flags(
    parser: argparse.ArgumentParser, title: str = "a file of your own cells"
) -> flags.Group:
    """The flags that `solve` and `score` share. Their names are `CELL_FLAGS`, and one that is not given is None."""
    group, decibels = parser.add_argument_group(title), flags.number(-MAX_DB, MAX_DB)
    d2d = group.add_mutually_exclusive_group()
    d2d.add_argument(
        "--d2d", type=Path, metavar="FILE", help="D2D gains: a matrix, or rows of from, to, gain"
    )
    d2d.add_argument("--d2d-db", type=decibels, metavar="DB", help="one D2D gain for every link")
    group.add_argument(
        "--si-db", type=decibels, metavar="DB", help="one self-interference gain for every user"
    )
    for name, meaning in _COLUMNS.items():
        group.add_argument(flags.flag(name), metavar="NAME", help=meaning)
    meaning = "loss-db is a path loss, the gain in dB with the other sign; amplitude is h, whose gain is |h|^2"
    group.add_argument("--gain-unit", type=str.lower, choices=_UNITS, help=meaning)
    group.add_argument(
        "--d2d-unit",
        type=str.lower,
        choices=_UNITS,
        help="the same for D2D gains (default: linear)",
    )
    group.add_argument(
        "--encoding", metavar="NAME", help="of a table, such as cp1250 (default: detected)"
    )
    return group


def flag_of(role: str) -> str:
    return flags.flag(_FIELDS[role])


def out_of_range(name: str, values: Floats) -> tuple[Mask, str]:
    """Where a threshold, a weight or `sic_residual` breaks its rule, and that rule."""
    if name.startswith("weight"):
        return ~(
            (values > 0) & (values <= MAX_WEIGHT)
        ), f"{name} must be above 0, and at most {MAX_WEIGHT:g}"
    most, unit = (1.0, "") if name == "sic_residual" else (MAX_R_MIN, " bit/s/Hz")
    return ~((values >= 0) & (values <= most)), f"{name} must be from 0 to {most:g}{unit}"


def unasked_notes(path: Path, unused: Iterable[str], reading: Reading) -> list[str]:
    return [
        f"{path}: {shown(title)} is ignored; to give each user its own, pass {flag_of(role)} {as_argument(title)}."
        for title in unused
        for role, pattern in _TITLES.items()
        if role not in reading.picked() and pattern.fullmatch(key(title))
    ]
