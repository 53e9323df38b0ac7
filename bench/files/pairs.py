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
    EXTENDED_FIELDS,
    EXTENDED_NUMBERS,
    FIELDS,
    MODES,
    NUMBER_FIELDS,
    RELAYS,
    InnerProblem,
    modes_tried,
)
from problems.objectives import DEFAULT_OBJECTIVE, PAIR_OBJECTIVES

# The four gains of a pair, each with the power by which it is multiplied to give an SNR.
_POWER_OF = {
    "gain_strong": "p_bs",
    "gain_weak": "p_bs",
    "gain_d2d": "p_relay_max",
    "gain_si": "p_relay_max",
}
_POINT = ("alpha", "p_relay")
_COLUMNS = (*FIELDS, *_POINT, "chosen_mode", "family")
_LONGEST_FAMILY = 100  # characters
EXTENDED_COLUMNS = (*EXTENDED_FIELDS, "p_bs_used")
_WEIGHTS = [name for name in EXTENDED_NUMBERS if name.startswith("weight")]
_WEIGHTED_OBJECTIVES = [
    name for name, objective in PAIR_OBJECTIVES.items() if objective.takes_weights
]
PAIRS = Limit("a table of pairs", 1000 * MB, rows=2_000_000)


@dataclass(frozen=True, eq=False)
class PairsFile:
    """A table of pairs.

    Attributes:
        columns: The nine fields of a pair, its `family` and its `line` in the file. A file with
            answers also gives `alpha`, `p_relay`, `chosen_mode`, and `proposed`, which marks the
            rows that have a point.
        defaulted: The fields that the file lacks, and that the defaults have filled.
        skipped: How many rows were left out for a missing value.
        notes: What the user should know of how the file was read.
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
    """Read pairs, and check them against `InnerProblem`'s limits. Answers are not evaluated here.

    Args:
        path: The table.
        defaults: The value of each field whose column is absent.
        skip_missing: Whether to leave out a row that lacks a value, and not refuse the file.
        wider_columns: Whether to read those of `EXTENDED_COLUMNS` that the file has, too.
        encoding: Of a text file. By default it is detected.
    """
    table, notes = _read_texts(path, wider_columns, encoding)
    columns, missing = _parse_columns(table, wider_columns)
    defaulted = tuple(name for name in FIELDS if name not in table)
    for name in defaulted:
        kind = float if name in NUMBER_FIELDS else None
        columns[name] = np.full(len(table), defaults[name], dtype=kind)
    if "alpha" in table:
        columns["proposed"] = ~(np.isnan(columns["alpha"]) & np.isnan(columns["p_relay"]))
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
        _check_extended_fields(table, columns, defaults)
    else:
        notes += tuple(_ignored_notes(path, table, columns["p_bs"]))
    return PairsFile(columns, defaulted, int((~keep).sum()), notes)


def _read_texts(
    path: Path, is_extended: bool, encoding: str | None
) -> tuple[TextTable, tuple[str, ...]]:
    """Read the columns as text, with any notes, and refuse a table that lacks a needed one."""
    needed = f"a pair needs the columns {', '.join(_POWER_OF)}"
    with open_table(path, PAIRS, encoding) as file:
        header = find_header(file, [*_POWER_OF, *(f"{gain}_db" for gain in _POWER_OF)], _COLUMNS)
        if header is None:
            raise BadInput(f"{path}: {needed}, but {columns_seen(file)}")
        keys = list(map(key, header.titles))
        # Unless they are asked for, these are read only for a note, so a doubled one is no error.
        extra = [name for name in EXTENDED_COLUMNS if is_extended or keys.count(key(name)) == 1]
        in_db = {gain: f"{gain}_db" for gain in _POWER_OF if key(gain) not in keys}
        table = read_table(header, {name: name for name in (*_COLUMNS, *extra)} | in_db, PAIRS)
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
    # The only note so far is on the encoding, and only a family's name could be garbled.
    return table, tuple(file.notes) if "family" in table else ()


def _parse_columns(
    table: TextTable, is_extended: bool
) -> tuple[dict[str, np.ndarray], dict[str, Mask]]:
    """Parse the columns of numbers and of words.

    Returns:
        The columns, and for each column of the problem, a mask of the rows that lack a value. The
        answers have no mask, since an empty answer means that no point is proposed.
    """
    numbers = [*NUMBER_FIELDS, *(EXTENDED_NUMBERS if is_extended else ())]
    numbers = [name for name in numbers if name in table]
    answers = [*_POINT, *(["p_bs_used"] if is_extended else [])]
    answers = [name for name in answers if name in table]
    columns = table.numbers(numbers + answers, complex_in=answers)
    columns |= {name: real_or_nan(columns[name]) for name in answers}
    missing = {name: np.isnan(columns[name]) for name in numbers}
    choices: dict[str, Sequence[str]] = {"mode": MODES, "relay": RELAYS}
    if is_extended:
        choices["objective"] = tuple(PAIR_OBJECTIVES)
    for name, known in choices.items():
        if name in table:
            columns[name] = _choices(table, name, known, np.ones(len(table), dtype=bool))
            missing[name] = columns[name] == ""
    return columns, missing


def _choices(table: TextTable, name: str, known: Sequence[str], needed: Mask) -> np.ndarray:
    """Read a column of `known` words, in lower case, with "" where it has none of them.

    An unknown word is refused in the rows that `needed` marks.
    """
    spelling = {choice: choice for choice in known}
    words = np.array([spelling.get(text.lower(), "") for text in table.texts[name]], dtype=str)
    unknown = needed & (words == "")
    if unknown.any():
        cause = f"is unknown; the known ones are {', '.join(known)}"
        table.check(name, unknown & ~table.lacks(name), cause)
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
    """Read the names by which rows are grouped. A row without one is in the family `input`."""
    if "family" not in table:
        return np.full(len(table), "input")
    texts = table.texts["family"]
    is_too_long = np.strings.str_len(texts) > _LONGEST_FAMILY
    table.check("family", is_too_long, f"is over {_LONGEST_FAMILY} characters")
    names = {text: without_guard(text) or "input" for text in set(texts)}
    return np.array([names[text] for text in texts], dtype=str)


def _make_linear(table: TextTable, columns: dict[str, Floats]) -> tuple[str, ...]:
    """Convert those of `columns` whose titles say dB to linear, in place, and check all numbers.

    Returns:
        The notes on their units.
    """
    notes = []
    for name in (name for name in NUMBER_FIELDS if name in table):
        unit = unit_named(table.titles[name])
        advice = "" if name == "r_min" else "this column must be linear: 10^(dB/10)"
        if name in _POWER_OF:
            advice += f", or be named {name}_db"
        notes += zero_notes(f"{table.grid.place}, column {table.titles[name]}", columns[name], unit)
        columns[name] = to_linear(partial(table.check, name), columns[name], unit, advice)
    return tuple(notes)


def _check_limits(table: TextTable, columns: dict[str, Floats]) -> None:
    """Refuse a threshold or an SNR past the limits of `InnerProblem`, which cannot name a line."""
    if "r_min" in table:
        cause = f"is past the limit of {MAX_R_MIN:g} bit/s/Hz"
        table.check("r_min", columns["r_min"] > MAX_R_MIN, cause)
    for gain, power in _POWER_OF.items():
        with np.errstate(over="ignore"):
            too_high = columns[gain] * columns[power] > MAX_SNR
        table.check(gain, too_high, f"times {power} is past the limit of {MAX_SNR:g}")


def _check_extended_fields(
    table: TextTable, columns: Mapping[str, np.ndarray], defaults: Mapping[str, float | str]
) -> None:
    """Refuse thresholds, weights and residuals that are out of range or unfit for the objective."""
    for name in (name for name in EXTENDED_NUMBERS if name in table):
        bad, rule = out_of_range(name, columns[name])
        table.check(name, bad, f"is out of range: {rule}")
    objective = columns.get("objective", defaults.get("objective", DEFAULT_OBJECTIVE))
    unweighted = ~np.isin(objective, _WEIGHTED_OBJECTIVES)
    cause = f"must be 1, for only {' or '.join(_WEIGHTED_OBJECTIVES)} takes weights"
    for name in _WEIGHTS:
        if name in table:
            table.check(name, unweighted & (columns[name] != 1), cause)
        elif "objective" in table and defaults.get(name, 1) != 1:
            table.check(
                "objective", unweighted, f"takes no weights, but {name} is {defaults[name]}"
            )


def _ignored_notes(path: Path, table: TextTable, p_bs: np.ndarray) -> list[str]:
    """Name the columns that would matter under --wider-columns. Nothing in them is an error."""
    default_values = {name: getattr(InnerProblem, name) for name in EXTENDED_NUMBERS} | {
        "p_bs_used": p_bs
    }

    def matters(name: str) -> bool:
        """Tell whether a column holds anything but its default value and gaps."""
        if name == "objective":
            return any(
                text.lower() != DEFAULT_OBJECTIVE and not is_missing(text)
                for text in set(table.texts[name])
            )
        try:
            values = table.numbers([name])[name]
        except BadInput:
            return True
        return bool(((values != default_values[name]) & ~np.isnan(values)).any())

    names = [name for name in EXTENDED_COLUMNS if name in table and matters(name)]
    if not names:
        return []
    return [f"{path}: these columns are ignored: {listing(names)}. --wider-columns reads them."]
