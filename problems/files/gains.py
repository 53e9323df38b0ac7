"""A column of gains, linear or in decibels."""

from collections.abc import Sequence

import numpy as np

from problems.checks import Floats
from problems.files.tables.table import Table
from problems.units import from_db


def check_linear(table: Table, name: str, values: Floats, advice: str) -> None:
    """`advice` says what to do if the column is in decibels after all."""
    table.check(name, values < 0, "is negative" + f", which suggests dB; {advice}" * bool(advice))
    table.check(name, np.isinf(values), "is not finite")
    values += 0.0  # −0.0 becomes 0.0, as in a problem


def to_linear(table: Table, name: str, values: Floats, unit: str, advice: str) -> Floats:
    """`unit` is "linear", "db" or "loss-db". −∞ dB is a gain of 0, and NaN stays NaN."""
    if unit == "linear":
        check_linear(table, name, values, advice)
        return values
    linear = from_db(-values if unit == "loss-db" else values)
    table.check(name, np.isinf(linear), "is too large for a value in dB")
    return linear


def one_of(table: Table, names: Sequence[str], advice: str = "remove one") -> str | None:
    """The column that the table has, of several that would say the same."""
    present = [name for name in names if name in table]
    if len(present) > 1:
        titles = " and ".join(table.titles[name] for name in present)
        raise ValueError(f"{table.grid.place}: it is ambiguous, for it has the columns {titles}; {advice}")
    return present[0] if present else None


def unit_named(name: str) -> str:
    return "db" if name.endswith("_db") else "linear"
