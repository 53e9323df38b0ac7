"""One writer, and a `run.json` that survives a power cut, on every kind of file system."""

import errno
import fcntl
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from bench.harness.storage import durable
from bench.harness.storage.durable import sole_writer
from bench.harness.storage.writer import Store, differences

RECORD = {
    "command": "sweep",
    "seed": 0,
    "settings": {},
    "code": {},
    "key": ["a"],
    "planned_rows": 1,
}
KILLED_WRITER = """
import errno, fcntl, os, pathlib, sys
def flock(*_): raise OSError(errno.ENOSYS, "Function not implemented")
fcntl.flock = flock
from bench.harness.storage.durable import sole_writer
with sole_writer(pathlib.Path(sys.argv[1])): os._exit(0)
"""


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("number", [None, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_one_writer_at_a_time_with_or_without_flock(number, tmp_path, monkeypatch):
    if number:
        monkeypatch.setattr(fcntl, "flock", failing(number))
    with sole_writer(tmp_path), pytest.raises(ValueError, match="another run is writing"):
        sole_writer(tmp_path)
    with sole_writer(tmp_path):
        pass


def test_without_flock_a_killed_writer_keeps_nobody_out(tmp_path, monkeypatch):
    subprocess.run([sys.executable, "-c", KILLED_WRITER, tmp_path], check=True)
    assert (tmp_path / ".writer").exists()
    monkeypatch.setattr(fcntl, "flock", failing(errno.ENOSYS))
    with sole_writer(tmp_path):
        pass
    assert not (tmp_path / ".writer").exists()


def test_the_record_is_on_disk_before_it_has_its_name_and_the_rows_by_the_end(
    tmp_path, monkeypatch
):
    def fsync(descriptor):
        same = (
            path
            for path in (tmp_path, *tmp_path.iterdir())
            if os.path.samestat(path.stat(), os.stat(descriptor))  # noqa: PTH116
        )
        synced.append(next(same).name)

    synced = []
    monkeypatch.setattr(os, "fsync", fsync)
    Store(tmp_path, RECORD, ["a"], resume=False).close()
    assert [name for name in synced if name != ".lock"] == [
        "run.json.part",
        tmp_path.name,
        "results.csv",
    ]


def test_a_file_system_that_cannot_sync_still_takes_a_run(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    with closing(Store(tmp_path, RECORD, ["a"], resume=False)) as store:
        store.append([{"a": "α"}])
    assert (tmp_path / "results.csv").read_bytes() == "a\nα\n".encode()


def test_a_file_that_a_reader_holds_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    attempts = iter([failing(errno.EACCES), Path.replace])
    monkeypatch.setattr(Path, "replace", lambda *paths: next(attempts)(*paths))
    durable.replace_text(tmp_path / "run.json", "new")
    assert (tmp_path / "run.json").read_bytes() == b"new"


def test_names_may_be_reordered_but_not_changed():
    def changes(**settings):
        stored = {"planner": ["a.py:f", "b.py:f"], "over": [10, 20]}
        return differences(RECORD | {"settings": stored}, RECORD | {"settings": stored | settings})

    assert changes(planner=["b.py:f", "a.py:f"]) == []
    assert changes(planner=["b.py:f"]) == [
        "planner (--planner) was a.py:f, b.py:f and is now b.py:f"
    ]
    assert changes(over=[20, 10]) == ["over (--over) was 10, 20 and is now 20, 10"]
