"""Instances from a table: a user's, or the failures.csv of an earlier run."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench import flags
from bench.command import note
from bench.files.pairs import PAIRS, read_pairs
from bench.files.tables.formulas import without_guard
from bench.files.tables.grid import listing
from bench.files.tables.header import Header, columns_seen, find_header, key
from bench.files.tables.opening import open_table
from bench.files.tables.table import TextTable, read_table
from bench.harness.storage.csv_text import one_line
from bench.validate.blocks import Block, part_of, size_of
from bench.validate.formulations.user_defined import DEFAULTS, UserDefined
from problems.checks import BadInput
from problems.families import BLOCK
from problems.families.groups import block_size
from problems.models.cooperative.pair import EXTENDED_FIELDS
from problems.models.layout import MAX_GROUP_SIZE
from problems.models.user_model import UserModel
from problems.scenario import Scenario

_FLAGS_OF_FIELD = {"p_bs": {"p_bs_dbm", "noise_dbm"}, "p_relay_max": {"p_relay_dbm", "noise_dbm"}}
# The fields of a group that the flags give, if a table has no column for them.
_FROM_FLAGS = ("p_bs", "p_relay_max", "r_min", "weight")
# One column of such a name may stand for all users.
_FOR_ALL_USERS = ("r_min", "weight")
_LONGEST_FAMILY = 100  # characters
_GROUPS = PAIRS._replace(kind="a table of groups")


class Reading(NamedTuple):
    """The flags that say how a table is read."""

    skip_missing: bool = False
    wider_columns: bool = False
    encoding: str | None = None


class TableSource(NamedTuple):
    """The rows of a table. It `is_replay` if it is a failures.csv."""

    columns: Block
    block_size: int
    settings: dict[str, Any]
    model: UserModel | None = None
    is_replay: bool = False

    @property
    def has_answers(self) -> bool:
        return "proposed" in self.columns

    def blocks(self) -> Iterator[Block]:
        """Go through the rows in blocks, and name them row-1, row-2 and so on."""
        for start in range(0, size_of(self.columns), self.block_size):
            block = part_of(self.columns, slice(start, start + self.block_size))
            names = [f"row-{start + 1 + index}" for index in range(size_of(block))]
            families = list(map(one_line, block["family"]))
            yield block | {"instance": np.array(names), "family": np.array(families)}


def pairs_from_table(path: Path, given: dict[str, Any], reading: Reading) -> TableSource:
    """Read our pairs. All columns of a failures.csv are read, even without `wider_columns`."""
    with open_table(path, PAIRS, reading.encoding) as opened:
        header = find_header(opened, ["gain_strong"], ["solver", "verdict"])
    is_replay = header is not None and _is_replay(header, "alpha")
    defaults = Scenario(**given).pair_fields()
    wider_columns = reading.wider_columns or is_replay
    file = read_pairs(path, defaults, reading.skip_missing, wider_columns, reading.encoding)
    count = len(file.columns["line"])
    extended = {
        name: np.full(count, defaults[name]) for name in EXTENDED_FIELDS if name not in file.columns
    }
    for text in file.notes:
        note(text)
    _note_flags(path, given, {name: defaults[name] for name in file.defaulted}, list(extended))
    columns = {name: values for name, values in (file.columns | extended).items() if name != "line"}
    return TableSource(columns, BLOCK, _settings(path, columns, file.skipped), None, is_replay)


def groups_from_table(
    path: Path, model: UserModel, is_sized: bool, given: dict[str, Any], reading: Reading
) -> TableSource:
    """Read a model's groups, from a column for each input that it reads, named as in results.csv.

    Unless the model `is_sized` already, the columns say how many users a group has.
    """
    with open_table(path, _GROUPS, reading.encoding) as opened:
        smallest = UserDefined(model if is_sized else model.of_size(model.sizes[0]))
        likely = [*smallest.posed, *UserDefined(model).posed]
        header = find_header(opened, likely, ["solver", "verdict", "family"])
        if header is None:
            needed = listing(UserDefined(model).inputs)
            raise BadInput(
                f"{path}: the model {model.name} needs the columns {needed}, but "
                f"{columns_seen(opened)}"
            )
        formulation = UserDefined(model if is_sized else _of_size_in(header, model))
        table = read_table(header, [*formulation.posed, *_FOR_ALL_USERS, "family"], _GROUPS)
    for text in opened.notes if "family" in table else ():
        note(text)
    titles = _titles(table, formulation, header)
    if not len(table):
        raise BadInput(f"{header.grid.at(header.line)}: there are no groups below the header")
    numbers = table.numbers(list(dict.fromkeys(titles.values())))
    missing = {name: np.isnan(values) for name, values in numbers.items()}
    keep = table.complete_rows(missing, reading.skip_missing)
    if not keep.any():
        raise BadInput(f"{path}: every row lacks a value, so no group is left")
    for column, title in titles.items():
        table.check(title, keep & np.isinf(numbers[title]), "is not finite")
        if formulation.sources[column].field != "data":
            table.check(
                title, keep & (numbers[title] < 0), "is negative; give it linear, not in dB"
            )

    columns = _with_defaults(path, formulation, given, len(table), set(titles))
    columns |= {column: numbers[title] for column, title in titles.items()}
    families = table.texts["family"].tolist() if "family" in table else [""] * len(table)
    columns["family"] = np.array(
        [without_guard(text)[:_LONGEST_FAMILY] or "input" for text in families]
    )
    source = TableSource(
        part_of(columns, keep),
        block_size(formulation.model),
        _settings(path, part_of(columns, keep), int((~keep).sum())),
        formulation.model,
        _is_replay(header, "best_value"),
    )
    for block in source.blocks():  # a number past its limit is refused before the run starts
        try:
            formulation.pose(block)
        except BadInput as error:
            raise BadInput(f"{path}: {error}") from None
    return source


def _is_replay(header: Header, of_results: str) -> bool:
    """Tell a failures.csv from a results.csv, which also has the column `of_results`."""
    keys = set(map(key, header.titles))
    return {"solver", "verdict"} <= keys and key(of_results) not in keys


def _of_size_in(header: Header, model: UserModel) -> UserModel:
    """Give the model for as many users as the columns count, or as it is if they count none."""
    keys = set(map(key, header.titles))
    over_users = ["gain", "gain_si", "r_min", "weight"] + [
        f"data_{name}" for name, shape in model.data_shapes.items() if shape.axes == ("users",)
    ]
    with_column = [
        user
        for user in range(MAX_GROUP_SIZE + 1)
        for name in over_users
        if key(f"{name}_{user}") in keys
    ]
    users = max(with_column) + 1 if with_column else model.users
    if users > model.sizes[-1] or (users not in model.sizes and len(model.sizes) > 1):
        raise BadInput(
            f"{header.grid.at(header.line)}: the columns are for {users} users, but the model "
            f"{model.name} takes {model.sizes_in_words}"
        )
    return model.of_size(users) if users in model.sizes else model


def _titles(table: TextTable, formulation: UserDefined, header: Header) -> dict[str, str]:
    """Find the table's column for each input. One `r_min` or `weight` may stand for all users."""
    titles = {}
    absent = []
    read = set(formulation.read)
    present = {source.field for column, source in formulation.sources.items() if column in table}
    for column, source in formulation.sources.items():
        if column in table:
            titles[column] = column
        elif source.field in _FROM_FLAGS and source.field in table:
            titles[column] = source.field
        elif column in read and (source.field not in _FROM_FLAGS or source.field in present):
            absent.append(column)
    if absent:
        raise BadInput(
            f"{header.grid.at(header.line)}: the model {formulation.model.name} also needs the "
            f"columns {listing(absent)}"
        )
    return titles


def _with_defaults(
    path: Path, formulation: UserDefined, given: dict[str, Any], count: int, present: set[str]
) -> Block:
    """Give the columns that the table lacks, from the flags if the model reads them."""
    users = formulation.model.users
    fields: dict[str, Any] = Scenario(**given).pair_fields()
    read = set(formulation.read)
    columns = {}
    defaulted = {}
    used = []
    for column, (field, index, _) in formulation.sources.items():
        value = DEFAULTS.get(field, 0.0)
        if column in read and column not in present:
            value = fields.get(field, value)
            if index:  # the flags for the weak half are for the last ⌊M/2⌋ users
                role = f"{field}_{'strong' if index[0] < users - users // 2 else 'weak'}"
                value = max(value, fields[role]) if field == "r_min" else fields[role]
                used.append(role)
            if field != "weight":
                defaulted[field] = fields[field]
        columns[column] = np.full(count, float(value))
    _note_flags(path, given, defaulted, used)
    return columns


def _note_flags(
    path: Path, given: dict[str, Any], defaulted: dict[str, Any], also_used: list[str]
) -> None:
    """Say which values come from the flags, and which flags the table's columns overrule."""
    if defaulted:
        values = ", ".join(f"{name} = {value}" for name, value in defaulted.items())
        note(f"for the columns that {path} lacks, the flags give {values}")
    used = {flag for name in (*defaulted, *also_used) for flag in _FLAGS_OF_FIELD.get(name, {name})}
    unused = [flags.flag(name) for name in given if name not in used]
    if unused:
        note(f"the file's columns are used, not {', '.join(unused)}")


def _settings(path: Path, columns: Block, skipped: int) -> dict[str, Any]:
    """Give what a run records of a table, so that it is not resumed with another."""
    content = repr([values.tolist() for values in columns.values()]).encode()
    checksum = hashlib.sha256(content).hexdigest()[:16]
    settings: dict[str, Any] = {"input": f"{path.name} (checksum {checksum})"}
    return settings | {"left_out": skipped} if skipped else settings
