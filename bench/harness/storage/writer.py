"""A run's folder while it is written: one writer, whole rows, and nothing overwritten."""

import json
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bench.harness.storage import provenance
from bench.harness.storage.csv_text import Row, csv_lines
from bench.harness.storage.durable import replace_text, sole_writer, sync
from bench.harness.storage.reader import (
    FORMAT_VERSION,
    RESULTS,
    RUN_FILE,
    read_record,
    whole_length,
)
from problems.checks import BadInput

DEFAULT_PARENT = Path("reports")
_START_ANEW = "Run it as it began, or start anew with another --out"


class Store:
    """A run's folder, locked and open for more rows.

    `record` says what the run is: its command, seed, settings, code and planned rows.
    """

    def __init__(
        self, folder: Path, record: dict[str, Any], columns: Sequence[str], resume: bool
    ) -> None:
        self.folder = folder
        self._columns = columns
        if folder.exists() and not folder.is_dir():
            raise BadInput(f"{folder} is a file; --out needs a folder")
        folder.mkdir(parents=True, exist_ok=True)
        self._held = ExitStack()
        try:
            self._held.enter_context(sole_writer(folder))
            self._start(_as_stored(record), resume)
        except BaseException:
            self.close()
            raise

    def append(self, rows: Iterable[Row]) -> None:
        """Add rows to results.csv. A column that a row lacks stays empty."""
        self._write(csv_lines([row.get(column) for column in self._columns] for row in rows))

    def note_processor(self, name: str | None) -> None:
        """Record a further processor, as a resumed run or a cluster may bring."""
        if name and name not in (self._record["processor"], *self._record["other_processors"]):
            self._record["other_processors"].append(name)
            self._save_record()

    def extend_record(self, more: dict[str, Any]) -> None:
        """Add entries to run.json, or replace them."""
        if more:
            self._record |= more
            self._save_record()

    def close(self) -> None:
        self._held.close()

    def _start(self, record: dict[str, Any], resume: bool) -> None:
        """Write run.json, or check it if the run is resumed, and open results.csv for more rows."""
        results = self.folder / RESULTS
        if resume and (self.folder / RUN_FILE).exists():
            self._record = read_record(self.folder)
            if changes := differences(self._record, record):
                raise BadInput(f"cannot resume {self.folder}: {'; '.join(changes)}. {_START_ANEW}")
            if record.get("labels", {}) != self._record.get("labels", {}):  # they change no row
                self.extend_record({"labels": record["labels"]})
        elif (self.folder / RUN_FILE).exists() or results.exists():
            advice = (
                "finish it with --resume, or choose another --out"
                if not resume
                else f"its {RUN_FILE} is gone"
            )
            raise BadInput(f"{self.folder} already holds a run; {advice}")
        else:
            started = datetime.now(UTC).isoformat(timespec="seconds")
            self._record = {"format_version": FORMAT_VERSION, **record, "started": started}
            self._record |= {**provenance.describe(), "other_processors": []}
            self._save_record()
        self._results = self._held.enter_context(results.open(mode="ab", buffering=0))
        self._held.callback(sync, self._results.fileno())
        self._results.truncate(whole_length(results))  # a killed run may have torn its last line
        if results.stat().st_size == 0:
            self._write(csv_lines([self._columns]))

    def _write(self, text: str) -> None:
        """Write unbuffered, so that a row is with the operating system as soon as it exists."""
        left = memoryview(text.encode(errors="backslashreplace"))
        try:
            while left:  # an unbuffered write may take only a part
                left = left[self._results.write(left) :]
        except OSError as error:
            raise OSError(f"cannot write {self.folder / RESULTS}: {error.strerror}") from None

    def _save_record(self) -> None:
        replace_text(self.folder / RUN_FILE, json.dumps(self._record, indent=2) + "\n")


def _as_stored(record: dict[str, Any]) -> dict[str, Any]:
    """Give a record as it will read back from JSON, with lists for tuples, to compare it."""
    return dict(json.loads(json.dumps(record)))


def differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """List what keeps the run `wanted` from continuing the `stored` one."""
    if stored["command"] != wanted["command"]:
        return [f"it is a run of {stored['command']}"]
    if stored.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        version = stored["format_version"]
        return [f"it has format {version}, and today's rows have format {FORMAT_VERSION}"]
    old, new = ({"seed": record["seed"], **record["settings"]} for record in (stored, wanted))
    changes = [
        f"{_named(name, new.get(name))} was {_show(old.get(name))} "
        f"and is now {_show(new.get(name))}"
        for name in {**old, **new}
        if _comparable(old.get(name)) != _comparable(new.get(name))
    ]
    if not changes and stored["planned_rows"] != wanted["planned_rows"]:
        changes = [
            f"it has {stored['planned_rows']} solves to do, "
            f"and this command has {wanted['planned_rows']}"
        ]
    checksums = stored["code"]
    edited = [name for name, now in wanted["code"].items() if checksums.get(name, now) != now]
    return changes + [f"the code of {name} has changed" for name in edited]


def _named(setting: str, value: object) -> str:
    """Name a setting with its flag. A switch may follow from other flags, and have none."""
    return setting if isinstance(value, bool) else f"{setting} (--{setting.replace('_', '-')})"


def choose_folder(record: dict[str, Any], resume: bool) -> Path:
    """Choose a folder under reports/: a new one, or to resume, the latest with the same settings.

    If none has them it is the latest of all, so that the refusal to resume names the difference.
    """
    if resume:
        paths = sorted(
            DEFAULT_PARENT.glob(f"{record['command']}-*/{RUN_FILE}"),
            key=os.path.getmtime,
            reverse=True,
        )
        if not paths:
            raise BadInput(
                f"there is no run under {DEFAULT_PARENT}/ to resume; name its folder with --out"
            )
        wanted = _as_stored(record)
        folders = [path.parent for path in paths]
        matching = (folder for folder in folders if not differences(read_record(folder), wanted))
        return next(matching, folders[0])
    return _new_folder(f"{record['command']}-{datetime.now():%Y%m%d-%H%M%S}")


def _new_folder(name: str) -> Path:
    """Make a folder, with a number after its name if that is taken."""
    folder = DEFAULT_PARENT / name
    number = 1
    while True:
        try:
            folder.mkdir(parents=True)
            return folder
        except FileExistsError:
            number += 1
            folder = DEFAULT_PARENT / f"{name}-{number}"


def _comparable(value: Any) -> Any:
    """Sort a list of names, whose order changes no row. That of numbers may, if it is a range."""
    return (
        sorted(value)
        if isinstance(value, list) and all(isinstance(item, str) for item in value)
        else value
    )


def _show(value: Any) -> str:
    """Write a setting's value for an error message."""
    if value is None:
        return "not given"
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)
