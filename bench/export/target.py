"""The file that is to be written: whether it can be, and that it appears whole or not at all."""

import os
import shutil
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import psutil

from bench.export.formats import FORMATS, Format
from bench.harness.storage.durable import sync
from problems.checks import BadInput

_HEADERS = 100_000  # bytes, at most


def format_of(path: Path, overwrite: bool) -> Format:
    if path.suffix.lower() not in FORMATS:
        raise BadInput(f"{path}: the name must end in {' or '.join(FORMATS)}, which chooses the format")
    _check_free(path, overwrite)
    if not path.parent.is_dir():
        raise BadInput(f"{path}: there is no folder {path.parent}")
    return FORMATS[path.suffix.lower()]


def check_room(path: Path, kind: Format, bytes_a_cell: Mapping[str, int], count: int) -> None:
    each, fewer = sum(bytes_a_cell.values()), "--cells {:.0f} or fewer"
    if count > (most := kind.most_bytes_of_array // max(bytes_a_cell.values())):
        raise BadInput(
            f"{path}: a v7 .mat holds at most 2 GB in one array; write an .npz, or ask for {fewer.format(most)}"
        )
    if count * each + _HEADERS > (free := shutil.disk_usage(path.parent).free):
        raise BadInput(
            f"{path} would take {_size(count * each)}, but its disk has {_size(free)} free; write it to another, "
            f"or ask for {fewer.format(max(free - _HEADERS, 0) // each)}"
        )
    if count * kind.memory(bytes_a_cell) > (free := psutil.virtual_memory().available):
        raise BadInput(
            f"writing {path} would need {_size(count * kind.memory(bytes_a_cell))} of memory, but {_size(free)} is "
            f"free; ask for {fewer.format(free // kind.memory(bytes_a_cell))}"
        )


@contextmanager
def whole_or_none(path: Path, overwrite: bool) -> Iterator[IO[bytes]]:
    unfinished = path.with_name(f".{path.name}.{os.getpid()}.part")
    with ExitStack() as afterwards:
        if threading.current_thread() is threading.main_thread():  # a scheduler's way to say Ctrl-C
            afterwards.callback(
                signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler)
            )
        afterwards.callback(unfinished.unlink, missing_ok=True)
        try:
            with unfinished.open("wb") as file:
                yield file
                file.flush()
                sync(file.fileno())
        except OSError as error:
            raise OSError(f"cannot write {path}: {error.strerror or error}") from None
        _check_free(path, overwrite)  # it may have appeared since
        unfinished.replace(path)


def _check_free(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise BadInput(f"{path} is a folder")
    if path.exists() and not overwrite:
        raise BadInput(f"{path} already exists; choose another name, or replace it with --overwrite")


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"
