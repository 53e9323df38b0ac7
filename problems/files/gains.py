"""A column of gains, linear or in decibels."""

import numpy as np

from problems.checks import Floats
from problems.files.table import Table


def check_linear(table: Table, name: str, values: Floats, advice: str) -> None:
    """`advice` says what to do if the column is in decibels after all."""
    table.check(name, values < 0, "is negative" + f", which suggests dB; {advice}" * bool(advice))
    table.check(name, np.isinf(values), "is not finite")
    values += 0.0  # −0.0 becomes 0.0, as in a problem
