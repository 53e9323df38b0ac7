"""Reading a stored run, finished or not. docs/runs.md has the format.

A run of an earlier format is read as the current one would have stored it, and its files are never
changed. Format 1 knew only the paper's problem and its channel, so what it lacks has fixed values,
whatever the defaults are.
"""

import io
import json
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

import pandas as pd

from bench.harness.storage.csv_text import unguard
from problems.checks import BadInput
from problems.models.cooperative.pair import WORD_FIELDS
from problems.units import power_over_noise

FORMAT_VERSION = 4
RUN_FILE = "run.json"
RESULTS = "results.csv"
FAILURES_FILE = "failures.csv"
_FURTHER_TABLES = (FAILURES_FILE,)

# Numbers are keys too, so they must read back to the last digit. From 3.1, pandas does so unasked.
_EXACT_FLOATS: dict[str, Any] = (
    {"float_precision": "round_trip"}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    else {}
)
_REQUIRED = ("command", "seed", "settings", "code", "key", "planned_rows", "versions", "processor")
_TEXT_COLUMNS = (
    *("instance", "solver", "verdict", "message", "family", "pairing", *WORD_FIELDS, "chosen_mode"),
    *("figure", "series", "against", "method", "by", "worst", "rate_counts", "steps"),
)
# What format 1 took for granted.
_PAPERS_PAIR = {
    "r_min_strong": 0.0,
    "r_min_weak": 0.0,
    "weight_strong": 1.0,
    "weight_weak": 1.0,
    "sic_residual": 0.0,
}
_OBJECTIVE = "sum-rate"
_BYTES_AT_ONCE = 65_536


@dataclass(frozen=True)
class Run:
    """A stored run. If it was not kept on disk, its `folder` is gone, and `files` holds it."""

    folder: Path
    record: dict[str, Any]
    rows: pd.DataFrame
    files: dict[str, bytes] | None = field(default=None, repr=False)

    @property
    def settings(self) -> dict[str, Any]:
        return self.record["settings"]

    @property
    def finished(self) -> bool:
        """Whether it has all its planned rows, and so has each run that is a part of it."""
        parts = map(self.part, self.record.get("parts", []))
        return len(self.rows) >= self.record["planned_rows"] and all(
            part and part.finished for part in parts
        )

    def part(self, name: str) -> "Run | None":
        """Read a run that belongs to this one, in a folder of its own, if it has begun."""
        return read_run(self.folder / name) if (self.folder / name / RUN_FILE).exists() else None

    def table(self, name: str) -> pd.DataFrame | None:
        """Read a further table that the run stores beside its rows, if it has that one."""
        content = self._contents().get(name)
        return None if content is None else _parsed(io.BytesIO(content), self.folder / name)

    def in_memory(self) -> "Run":
        """Give a copy that holds its files' bytes, and so outlives its folder."""
        return replace(self, files=self._contents())

    def save(self, folder: Path) -> None:
        """Copy its record and its rows, as they are stored. Another run is never overwritten."""
        if self.files is None and folder.exists() and folder.samefile(self.folder):
            return
        files = self._contents()
        if folder.exists() and not folder.is_dir():
            raise BadInput(f"{folder} is a file; a run needs a folder")
        if any(
            (folder / name).exists() and (folder / name).read_bytes() != text
            for name, text in files.items()
        ):
            raise BadInput(f"{folder} already holds another run; choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_bytes(text)
        for name in self.record.get("parts", []):
            if part := self.part(name):
                part.save(folder / name)

    @property
    def processors(self) -> list[str]:
        return [self.record["processor"], *self.record.get("other_processors", [])]

    def _contents(self) -> dict[str, bytes]:
        """Give the bytes of its stored files, by their names."""
        if self.files:
            return self.files
        results = self.folder / RESULTS
        further = [self.folder / name for name in _FURTHER_TABLES]
        return {
            RUN_FILE: (self.folder / RUN_FILE).read_bytes(),
            RESULTS: results.read_bytes() if results.exists() else b"",
            **{path.name: path.read_bytes() for path in further if path.exists()},
        }


def read_run(folder: Path) -> Run:
    """Read a run of any format, as the current format would have stored it."""
    record = read_record(folder)
    return Run(folder, record, migrated_rows(record, read_rows(folder)))


def read_record(folder: Path) -> dict[str, Any]:
    """Read and check a run's run.json, and add what an earlier format lacks."""
    path = folder / RUN_FILE
    if not path.is_file():
        raise BadInput(f"{folder} holds no run: it has no {RUN_FILE}")
    try:
        record = json.loads(path.read_bytes())
        version = int(record["format_version"])
    except (ValueError, TypeError, KeyError):
        raise BadInput(f"{path} is damaged: it is not JSON with a format_version") from None
    if version > FORMAT_VERSION:
        raise BadInput(
            f"{folder} has format version {version}, which is newer than the "
            f"{FORMAT_VERSION} that this cnoma-bench knows; upgrade cnoma-bench to open it"
        )
    if missing := [name for name in _REQUIRED if name not in record]:
        raise BadInput(f"{path} is damaged: it lacks {', '.join(missing)}")
    return migrated_record(record)


def read_rows(folder: Path) -> pd.DataFrame:
    """Read the whole lines of results.csv. Text is never taken for a number or a missing value."""
    path = folder / RESULTS
    length = whole_length(path) if path.exists() else 0
    if length == 0:
        return pd.DataFrame()
    with path.open("rb") as file:
        source = file if length == path.stat().st_size else io.BytesIO(file.read(length))
        return _parsed(source, path)


def _parsed(source: IO[bytes], path: Path) -> pd.DataFrame:
    try:
        rows = pd.read_csv(
            source,
            dtype=defaultdict(lambda: "float64", dict.fromkeys(_TEXT_COLUMNS, "object")),
            keep_default_na=False,
            na_values=[""],
            **_EXACT_FLOATS,
        )
    except ValueError as error:
        raise BadInput(f"{path} is damaged: {str(error).strip()}") from None
    for column in rows.columns.intersection(_TEXT_COLUMNS):
        # Few texts are distinct, so each is unguarded once.
        codes, texts = pd.factorize(rows[column].fillna(""))
        rows[column] = pd.Series(
            pd.Index(map(unguard, texts), dtype=object).take(codes), dtype=object
        )
    return rows


def whole_length(path: Path) -> int:
    """Count a file's bytes up to its last line end. What follows is a line that was cut short."""
    with path.open("rb") as file:
        end = file.seek(0, io.SEEK_END)
        while end > 0:
            start = file.seek(max(0, end - _BYTES_AT_ONCE))
            last = file.read(end - start).rfind(b"\n")
            if last >= 0:
                return start + last + 1
            end = start
    return 0


def migrated_record(record: dict[str, Any]) -> dict[str, Any]:
    """Add the settings that an earlier format took for granted."""
    if record["format_version"] == 1 and record["command"] == "scaling":
        added = {
            **_PAPERS_PAIR,
            "objective": _OBJECTIVE,
            "fallback": "none",
            "channel": "paper",
            "planner": [],
        }
        return record | {"settings": record["settings"] | added}
    return record


def migrated_rows(record: dict[str, Any], rows: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that an earlier format took for granted."""
    if rows.columns.empty:
        return rows
    if record["format_version"] == 1 and record["command"] != "paper":
        return _with_columns_of_format_2(record, rows)
    if record["format_version"] == 3 and record["command"] == "score":
        return rows.assign(improves=_beats_open_search(rows))
    return rows


def _beats_open_search(rows: pd.DataFrame) -> pd.Series:
    """Mark a score's plans that beat one with no proof. Format 3 stored that as a negative loss."""
    is_better = (rows["users_lost"] < 0) | (rows["gap"] < -rows["tolerance"])
    return (is_better & (rows["proven"] == 0)).astype(float)


def _with_columns_of_format_2(record: dict[str, Any], rows: pd.DataFrame) -> pd.DataFrame:
    """Complete the rows of `validate` or `scaling`, which then knew only the sum rate."""
    rows = rows.assign(value=rows["sum_rate"], best_value=rows["best_sum_rate"])
    rows["objective"] = pd.Series(_OBJECTIVE, rows.index, object)
    if record["command"] == "validate":
        return rows.assign(**_PAPERS_PAIR, p_bs_used=rows["p_bs"].where(rows["chosen_mode"] != ""))
    p_bs = float(power_over_noise(record["settings"]["p_bs_dbm"], record["settings"]["noise_dbm"]))
    return rows.assign(p_bs_used=pd.Series(p_bs, rows.index).where(rows["sum_rate"].notna()))
