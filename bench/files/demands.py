"""Thresholds and weights, which are read only when they are asked for."""

import re
from collections.abc import Iterable
from pathlib import Path

from bench.files.reading import Reading, flag_of
from bench.files.tables.grid import as_argument, shown
from bench.files.tables.header import key
from bench.files.tables.table import Mask
from problems.checks import MAX_R_MIN, MAX_WEIGHT, Floats

DEMANDS = ("r_min_user", "weight")
_TITLES = {
    "r_min_user": re.compile(r"(user)?(rmin|minrate|ratemin|targetrate|threshold)s?(user)?(bits?/s/hz|bps/hz)?"),
    "weight": re.compile(r"(user)?(weights?|priority)"),
}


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
