"""A run's folder while it is written: one writer, whole rows, and nothing overwritten."""

import fcntl
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

from bench.harness.storage import provenance
from bench.harness.storage.csv_text import csv_lines
from bench.harness.storage.reader import FORMAT_VERSION, RESULTS, RUN_FILE, read_record, whole_length

Row = dict[str, Any]
DEFAULT_PARENT = Path("reports")


class Store:
    """`record` says what the run is: its command, seed, settings, code and planned rows."""

    def __init__(self, folder: Path, record: dict[str, Any], columns: Sequence[str], resume: bool) -> None:
        self.folder, self._columns = folder, columns
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is a file; --out needs a folder")
        folder.mkdir(parents=True, exist_ok=True)
        self._descriptors = [os.open(folder / ".lock", os.O_RDWR | os.O_CREAT, 0o666)]
        try:
            self._lock()
            self._start(json.loads(json.dumps(record)), resume)
        except BaseException:
            self.close()
            raise

    def append(self, rows: Iterable[Row]) -> None:
        self._write(csv_lines([row.get(column) for column in self._columns] for row in rows))

    def note_processor(self, name: str | None) -> None:
        """A resumed run, or one on a cluster, may be solved on other processors than it began on."""
        if name and name != self._record["processor"] and name not in self._record["other_processors"]:
            self._record["other_processors"].append(name)
            self._save_record()

    def close(self) -> None:
        while self._descriptors:
            os.close(self._descriptors.pop())

    def _lock(self) -> None:
        try:
            fcntl.flock(self._descriptors[0], fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(f"another run is writing to {self.folder}") from None

    def _start(self, record: dict[str, Any], resume: bool) -> None:
        results = self.folder / RESULTS
        if resume and (self.folder / RUN_FILE).exists():
            self._record = read_record(self.folder)
            if changes := differences(self._record, record):
                raise ValueError(f"cannot resume {self.folder}: {'; '.join(changes)}")
        elif (self.folder / RUN_FILE).exists() or results.exists():
            advice = "finish it with --resume, or choose another --out" if not resume else f"its {RUN_FILE} is gone"
            raise ValueError(f"{self.folder} already holds a run; {advice}")
        else:
            started = datetime.now(UTC).isoformat(timespec="seconds")
            self._record = {"format_version": FORMAT_VERSION, **record, "started": started}
            self._record |= {**provenance.describe(), "other_processors": []}
            self._save_record()
        self._descriptors.append(os.open(results, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666))
        os.ftruncate(self._descriptors[1], whole_length(results))
        if results.stat().st_size == 0:
            self._write(csv_lines([self._columns]))

    def _write(self, text: str) -> None:
        """Unbuffered, so that a row is with the operating system as soon as it exists."""
        left = memoryview(text.encode(errors="backslashreplace"))
        try:
            while left:
                left = left[os.write(self._descriptors[1], left) :]
        except OSError as error:
            raise OSError(f"cannot write {self.folder / RESULTS}: {error.strerror}") from None

    def _save_record(self) -> None:
        draft = self.folder / f"{RUN_FILE}.part"
        draft.write_text(json.dumps(self._record, indent=2) + "\n")
        draft.replace(self.folder / RUN_FILE)


def differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """What keeps the run `wanted` from continuing the `stored` one."""
    if stored["command"] != wanted["command"]:
        return [f"it is a run of {stored['command']}"]
    old, new = ({"seed": record["seed"], **record["settings"]} for record in (stored, wanted))
    changes = [
        f"{name} (--{name.replace('_', '-')}) was {_show(old.get(name))} and is now {_show(new.get(name))}"
        for name in {**old, **new}
        if old.get(name) != new.get(name)
    ]
    if not changes and stored["planned_rows"] != wanted["planned_rows"]:
        changes = [f"it has {stored['planned_rows']} solves to do, and this command has {wanted['planned_rows']}"]
    old, new = stored["code"], wanted["code"]
    return changes + [f"the code of {name} has changed" for name in new if name in old and old[name] != new[name]]


def choose_folder(record: dict[str, Any], resume: bool) -> Path:
    """A folder for a run that was given none: a new one, or to resume, the latest with the same settings.

    If none has them it is the latest of all, so that the refusal to resume it names the difference.
    """
    if resume:
        paths = sorted(DEFAULT_PARENT.glob(f"{record['command']}-*/{RUN_FILE}"), key=os.path.getmtime, reverse=True)
        if not paths:
            raise ValueError(f"there is no run under {DEFAULT_PARENT}/ to resume; name its folder with --out")
        wanted = json.loads(json.dumps(record))
        return next((path for path in paths if not differences(read_record(path.parent), wanted)), paths[0]).parent
    return next(_new_folders(f"{record['command']}-{datetime.now():%Y%m%d-%H%M%S}"))


def _new_folders(name: str) -> Iterator[Path]:
    for number in count(1):
        folder = DEFAULT_PARENT / (name if number == 1 else f"{name}-{number}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        yield folder


def _show(value: Any) -> str:
    return "not given" if value is None else ", ".join(map(str, value)) if isinstance(value, list) else str(value)
