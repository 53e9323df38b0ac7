"""Reads a table with one pair in each row, and perhaps an answer to each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from bench.files.gains import to_linear, unit_named, zero_notes
from bench.files.reading import out_of_range
from bench.files.tables.formulas import without_guard
from bench.files.tables.grid import listing
from bench.files.tables.header import columns_seen, find_header, key
from bench.files.tables.limits import MB, Limit
from bench.files.tables.numerals import is_missing, real_or_nan
from bench.files.tables.opening import open_table
from bench.files.tables.table import TextTable, read_table
from problems.checks import MAX_R_MIN, MAX_SNR, BadInput, Floats, Mask
from problems.models.cooperative.pair import (
    FIELDS,
    MODES,
    NUMBER_FIELDS,
    RELAYS,
    WIDER_FIELDS,
    WIDER_NUMBERS,
    InnerProblem,
    modes_tried,
)
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES, PAIR_OBJECTIVES

_POWER_OF = {
    "gain_strong": "p_bs",
    "gain_weak": "p_bs",
    "gain_d2d": "p_relay_max",
    "gain_si": "p_relay_max",
}
_POINT = ("alpha", "p_relay")
_COLUMNS = (*FIELDS, *_POINT, "chosen_mode", "family")
_LONGEST_FAMILY = 100
WIDER_COLUMNS = (*WIDER_FIELDS, "p_bs_used")
_WEIGHTS = [name for name in WIDER_NUMBERS if name.startswith("weight")]
_WEIGHTED = [name for name, objective in PAIR_OBJECTIVES.items() if objective.takes_weights]
PAIRS = Limit("a table of pairs", 1000 * MB, 2_000_000)


@dataclass(frozen=True, eq=False)
class PairsFile:
    """A table of pairs. `columns` has the nine fields of a pair, `family` and `line`.

    A file with answers also gives `alpha`, `p_relay`, `proposed` and `chosen_mode`. `defaulted`
    names the fields that the file lacks, `skipped` counts the rows left out, and `notes` are for
    the user.
    """

    columns: dict[str, np.ndarray]
    defaulted: tuple[str, ...]
    skipped: int
    notes: tuple[str, ...] = ()


def read_pairs(
    path: Path,
    defaults: Mapping[str, float | str],
    skip_missing: bool = False,
    wider_columns: bool = False,
    encoding: str | None = None,
) -> PairsFile:
    """Read pairs, and check them against `InnerProblem`'s limits. Answers are judged later.

    `defaults` fills in for absent columns. With `wider_columns`, those of `WIDER_COLUMNS` that the
    file has are read too.
    """
    table, notes = _read(path, wider_columns, encoding)
    needed = [
        name
        for name in (*NUMBER_FIELDS, *(WIDER_NUMBERS if wider_columns else ()))
        if name in table
    ]
    answers = [
        name for name in ((*_POINT, "p_bs_used") if wider_columns else _POINT) if name in table
    ]
    numbers = table.numbers(needed + answers, complex_in=answers)
    numbers |= {name: real_or_nan(numbers[name]) for name in answers}
    columns = dict(numbers)
    missing = {name: np.isnan(numbers[name]) for name in needed}
    choices = {"mode": MODES, "relay": RELAYS} | (
        {"objective": tuple(OBJECTIVES)} if wider_columns else {}
    )
    for name, known in choices.items():
        if name in table:
            columns[name] = _choices(table, name, known, np.ones(len(table), dtype=bool))
            missing[name] = columns[name] == ""
    defaulted = tuple(name for name in FIELDS if name not in table)
    for name in defaulted:
        columns[name] = np.full(
            len(table), defaults[name], dtype=float if name in NUMBER_FIELDS else None
        )
    if "alpha" in table:
        columns["proposed"] = ~(np.isnan(numbers["alpha"]) & np.isnan(numbers["p_relay"]))
        columns["chosen_mode"] = _chosen_modes(table, columns["mode"], columns["proposed"])
        if "chosen_mode" in table:
            missing["chosen_mode"] = columns["chosen_mode"] == ""
    columns |= {"family": _families(table), "line": table.lines}
    keep = table.complete_rows(missing, skip_missing)
    if not keep.any():
        raise BadInput(f"{path}: every row lacks a value, so no pair is left")
    columns = {name: values[keep] for name, values in columns.items()}
    table = table.only(keep)
    notes += _make_linear(table, columns)
    _check_limits(table, columns)
    if wider_columns:
        _check_variants(table, columns, defaults)
    else:
        notes += tuple(_ignored_notes(path, table, columns["p_bs"]))
    return PairsFile(columns, defaulted, int((~keep).sum()), notes)


def _read(
    path: Path, wider_columns: bool, encoding: str | None
) -> tuple[TextTable, tuple[str, ...]]:
    """Read the columns as text, with any notes, and refuse a table that lacks a needed one."""
    needed = f"a pair needs the columns {', '.join(_POWER_OF)}"
    with open_table(path, PAIRS, encoding) as file:
        header = find_header(file, [*_POWER_OF, *(f"{gain}_db" for gain in _POWER_OF)], _COLUMNS)
        if header is None:
            raise BadInput(f"{path}: {needed}, but {columns_seen(file)}")
        keys = list(map(key, header.titles))
        wider = [name for name in WIDER_COLUMNS if wider_columns or keys.count(key(name)) == 1]
        in_db = {gain: f"{gain}_db" for gain in _POWER_OF if key(gain) not in keys}
        table = read_table(header, {name: name for name in (*_COLUMNS, *wider)} | in_db, PAIRS)
    place = header.grid.at(header.line)
    if absent := [name for name in _POWER_OF if name not in table]:
        raise BadInput(f"{place}: there is no column {' or '.join(absent)}; {needed}")
    absent = [name for name in _POINT if name not in table]
    if len(absent) == 1:
        raise BadInput(
            f"{place}: there is no column {absent[0]}; answers need both alpha and p_relay"
        )
    if not len(table):
        raise BadInput(f"{place}: there are no pairs below the header")
    return table, tuple(file.notes) if "family" in table else ()


def _choices(table: TextTable, name: str, known: Sequence[str], needed: Mask) -> np.ndarray:
    """Read a column of `known` words, in lower case, with "" where it has no value."""
    spelling = {choice: choice for choice in known}
    words = np.array([spelling.get(text.lower(), "") for text in table.texts[name]], dtype=str)
    unknown = needed & (words == "")
    if unknown.any():
        table.check(
            name, unknown & ~table.lacks(name), f"is unknown; the known ones are {', '.join(known)}"
        )
    return words


def _chosen_modes(table: TextTable, mode: np.ndarray, proposed: Mask) -> np.ndarray:
    """Read the mode of each answer. Only the answer to a hybrid pair has a choice."""
    needed = proposed & (mode == "hybrid")
    if not needed.any():
        return mode
    if "chosen_mode" not in table:
        raise BadInput(
            f"{table.grid.at(table.lines[needed.argmax()])}: the answer to a hybrid pair needs the "
            "column chosen_mode, with fd or hd"
        )
    return np.where(needed, _choices(table, "chosen_mode", modes_tried("hybrid"), needed), mode)


def _families(table: TextTable) -> np.ndarray:
    if "family" not in table:
        return np.full(len(table), "input")
    texts = table.texts["family"]
    table.check(
        "family",
        np.strings.str_len(texts) > _LONGEST_FAMILY,
        f"is over {_LONGEST_FAMILY} characters",
    )
    names = {text: without_guard(text) or "input" for text in set(texts)}
    return np.array([names[text] for text in texts], dtype=str)


def _make_linear(table: TextTable, columns: dict[str, Floats]) -> tuple[str, ...]:
    """Convert `columns` in place, and return the notes on their units."""
    notes = []
    for name in filter(table.__contains__, NUMBER_FIELDS):
        unit = unit_named(table.titles[name])
        advice = "this column must be linear: 10^(dB/10)"
        if name in _POWER_OF:
            advice += f", or be named {name}_db"
        notes += zero_notes(f"{table.grid.place}, column {table.titles[name]}", columns[name], unit)
        columns[name] = to_linear(
            partial(table.check, name), columns[name], unit, "" if name == "r_min" else advice
        )
    return tuple(notes)


def _check_limits(table: TextTable, columns: dict[str, Floats]) -> None:
    if "r_min" in table:
        table.check(
            "r_min", columns["r_min"] > MAX_R_MIN, f"is past the limit of {MAX_R_MIN:g} bit/s/Hz"
        )
    for gain, power in _POWER_OF.items():
        with np.errstate(over="ignore"):
            too_high = columns[gain] * columns[power] > MAX_SNR
        table.check(gain, too_high, f"times {power} is past the limit of {MAX_SNR:g}")


def _check_variants(
    table: TextTable, columns: Mapping[str, np.ndarray], defaults: Mapping[str, float | str]
) -> None:
    """Refuse thresholds, weights and residuals that are out of range or unfit for the objective."""
    for name in filter(table.__contains__, WIDER_NUMBERS):
        bad, rule = out_of_range(name, columns[name])
        table.check(name, bad, f"is out of range: {rule}")
    unweighted = ~np.isin(
        columns.get("objective", defaults.get("objective", DEFAULT_OBJECTIVE)), _WEIGHTED
    )
    cause = f"must be 1, for only {' or '.join(_WEIGHTED)} takes weights"
    for name in _WEIGHTS:
        if name in table:
            table.check(name, unweighted & (columns[name] != 1), cause)
        elif "objective" in table and defaults.get(name, 1) != 1:
            table.check(
                "objective", unweighted, f"takes no weights, but {name} is {defaults[name]}"
            )


def _ignored_notes(path: Path, table: TextTable, p_bs: np.ndarray) -> list[str]:
    """Name the columns that would matter under --wider-columns. Nothing in them is an error."""
    usual = {name: getattr(InnerProblem, name) for name in WIDER_NUMBERS} | {"p_bs_used": p_bs}

    def matters(name: str) -> bool:
        if name == "objective":
            return any(
                text.lower() != DEFAULT_OBJECTIVE and not is_missing(text)
                for text in set(table.texts[name])
            )
        try:
            values = table.numbers([name])[name]
        except BadInput:
            return True
        return bool(((values != usual[name]) & ~np.isnan(values)).any())

    names = [name for name in WIDER_COLUMNS if name in table and matters(name)]
    return (
        [f"{path}: these columns are ignored: {listing(names)}. --wider-columns reads them."]
        if names
        else []
    )
