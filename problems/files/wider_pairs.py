"""The columns of the wider problem in a table of pairs."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from problems.files.demands import out_of_range
from problems.files.tables.grid import listing
from problems.files.tables.numerals import is_missing
from problems.files.tables.table import Table

_WEIGHTS = ("weight_strong", "weight_weak")
WIDER_NUMBERS = {"r_min_strong": 0.0, "r_min_weak": 0.0, **dict.fromkeys(_WEIGHTS, 1.0), "sic_residual": 0.0}
WIDER_COLUMNS = (*WIDER_NUMBERS, "objective", "p_bs_used")
OBJECTIVES = ("sum-rate", "max-min", "min-power")
_WEIGHTED = "sum-rate"


def check_wider(table: Table, columns: Mapping[str, np.ndarray], defaults: Mapping[str, float | str]) -> None:
    for name in filter(table.__contains__, WIDER_NUMBERS):
        bad, rule = out_of_range(name, columns[name])
        table.check(name, bad, f"is out of range: {rule}")
    unweighted = np.asarray(columns.get("objective", defaults.get("objective", _WEIGHTED))) != _WEIGHTED
    for name in _WEIGHTS:
        if name in table:
            table.check(name, unweighted & (columns[name] != 1), f"must be 1, for only {_WEIGHTED} takes weights")
        elif "objective" in table and defaults.get(name, 1) != 1:
            table.check("objective", unweighted, f"takes no weights, but {name} is {defaults[name]}")


def ignored_notes(path: Path, table: Table, p_bs: np.ndarray) -> list[str]:
    """For a table that is read without them, so that nothing in them may be an error."""
    usual = {**WIDER_NUMBERS, "p_bs_used": p_bs}

    def matters(name: str) -> bool:
        if name == "objective":
            return any(text.lower() != _WEIGHTED and not is_missing(text) for text in set(table.texts[name]))
        try:
            values = table.numbers([name])[name]
        except ValueError:
            return True
        return bool(((values != usual[name]) & ~np.isnan(values)).any())

    names = [name for name in WIDER_COLUMNS if name in table and matters(name)]
    return [f"{path}: these columns are ignored: {listing(names)}. --wider-columns reads them."] if names else []
