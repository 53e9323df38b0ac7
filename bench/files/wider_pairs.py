"""The columns of the wider problem in a table of pairs."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bench.files.demands import out_of_range
from bench.files.tables.grid import listing
from bench.files.tables.numerals import is_missing
from bench.files.tables.table import Table
from problems.models.cooperative.pair import WIDER_FIELDS, WIDER_NUMBERS, InnerProblem
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES

WIDER_COLUMNS = (*WIDER_FIELDS, "p_bs_used")
_WEIGHTS = [name for name in WIDER_NUMBERS if name.startswith("weight")]
_WEIGHTED = [name for name, objective in OBJECTIVES.items() if objective.takes_weights]


def check_wider(table: Table, columns: Mapping[str, np.ndarray], defaults: Mapping[str, float | str]) -> None:
    for name in filter(table.__contains__, WIDER_NUMBERS):
        bad, rule = out_of_range(name, columns[name])
        table.check(name, bad, f"is out of range: {rule}")
    unweighted = ~np.isin(columns.get("objective", defaults.get("objective", DEFAULT_OBJECTIVE)), _WEIGHTED)
    cause = f"must be 1, for only {' or '.join(_WEIGHTED)} takes weights"
    for name in _WEIGHTS:
        if name in table:
            table.check(name, unweighted & (columns[name] != 1), cause)
        elif "objective" in table and defaults.get(name, 1) != 1:
            table.check("objective", unweighted, f"takes no weights, but {name} is {defaults[name]}")


def ignored_notes(path: Path, table: Table, p_bs: np.ndarray) -> list[str]:
    """For a table that is read without them, so that nothing in them may be an error."""
    usual = {name: getattr(InnerProblem, name) for name in WIDER_NUMBERS} | {"p_bs_used": p_bs}

    def matters(name: str) -> bool:
        if name == "objective":
            return any(text.lower() != DEFAULT_OBJECTIVE and not is_missing(text) for text in set(table.texts[name]))
        try:
            values = table.numbers([name])[name]
        except ValueError:
            return True
        return bool(((values != usual[name]) & ~np.isnan(values)).any())

    names = [name for name in WIDER_COLUMNS if name in table and matters(name)]
    return [f"{path}: these columns are ignored: {listing(names)}. --wider-columns reads them."] if names else []
