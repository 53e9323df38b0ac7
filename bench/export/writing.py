"""Writes arrays that come in parts to an .npz or a .mat, which appears whole or not at all."""

import itertools
import os
import platform
import re
import shutil
import signal
import threading
import time
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import psutil

from bench.export.labelled import Arrays, Constants
from bench.harness.storage.durable import sync
from problems.checks import BadInput

_LARGEST = "gain_d2d"  # of the arrays, since it grows as the square of the users
# A draft is named .FILE.MACHINE-PROCESS.part, so that a later export can tell if it was abandoned.
_MACHINE = f"{zlib.crc32(platform.node().encode(errors='replace')):08x}"
_DRAFT = re.compile(r"\..+\.(?i:npz|mat)\.(?:(?P<machine>[0-9a-f]{8})-)?(?P<process>\d{1,9})\.part")
_LONGEST_SILENCE = 2 * 24 * 3600  # seconds unchanged, after which a draft counts as abandoned
_HEADER_BYTES = 100_000  # an allowance on the disk for all that is not the arrays' numbers
_MOST_BYTES_IN_MAT = 2**31 - 1024  # of one array: 2 GiB, less room for its header
# A .mat begins with 116 bytes of free text, where SciPy would put the time.
_MAT_HEADER = b"MATLAB 5.0 MAT-file, written by cnoma-bench".ljust(116)


class Format(NamedTuple):
    """A format of files.

    Attributes:
        write: Takes the open file, the parts, the number of cells in them all, and the constants.
        memory: Given the bytes of each array, gives the bytes of memory that writing them needs.
        most_bytes_of_array: The format's limit on one array.
    """

    write: Callable[[IO[bytes], Iterable[Arrays], int, Constants], None]
    memory: Callable[[Mapping[str, int]], int]
    most_bytes_of_array: float


def _write_npz(file: IO[bytes], parts: Iterable[Arrays], count: int, constants: Constants) -> None:
    """Write what `np.savez` would, but send the largest array to the disk as its parts come.

    A zip archive is written one member at a time, so the other arrays wait in memory.
    """
    whole: Arrays = {}
    with zipfile.ZipFile(file, "w") as archive:
        with archive.open(f"{_LARGEST}.npy", "w", force_zip64=True) as member:
            for number, part in enumerate(_gathered(parts, count, whole, leave_out=_LARGEST)):
                if number == 0:  # the header is the first part's, with the count of all the cells
                    header = np.lib.format.header_data_from_array_1_0(part[_LARGEST])
                    whole_shape = (count, *header["shape"][1:])
                    np.lib.format.write_array_header_1_0(member, header | {"shape": whole_shape})
                member.write(part[_LARGEST].tobytes())
        for name, array in {**whole, **constants}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array))


def _write_mat(file: IO[bytes], parts: Iterable[Arrays], count: int, constants: Constants) -> None:
    """Write a .mat, in which users count from 1 and numbers are doubles.

    Random gains hardly compress, so nothing is compressed. The same arrays give the same bytes.
    """
    from scipy.io import savemat

    whole: Arrays = {}
    # SciPy writes only whole arrays, so all the parts are gathered first.
    for _ in _gathered(parts, count, whole):
        pass
    whole = {name: array.astype(float, copy=False) for name, array in whole.items()}
    whole["best_pairs"] += 1
    counts_as_doubles = {
        name: float(value) for name, value in constants.items() if type(value) is int
    }
    savemat(file, whole | constants | counts_as_doubles, oned_as="column")
    file.seek(0)
    file.write(_MAT_HEADER)


def _gathered(
    parts: Iterable[Arrays], count: int, whole: Arrays, leave_out: str = ""
) -> Iterator[Arrays]:
    """Pass the parts on, and on the way copy them into `whole`, which starts empty.

    `whole` gets an array of `count` rows for each name that all the parts have, except `leave_out`.
    """
    done = 0
    for part in parts:
        if not done:
            whole |= {
                name: np.empty((count, *part[name].shape[1:]), part[name].dtype)
                for name in part
                if name != leave_out
            }
        # A user's channel need not give positions each time.
        for name in whole.keys() - part.keys():
            del whole[name]
        for name, array in whole.items():
            array[done : done + len(part[name])] = part[name]
        done += len(part[_LARGEST])
        yield part


FORMATS = {
    # The largest array is streamed, so it is never held.
    ".npz": Format(
        write=_write_npz,
        memory=lambda sizes: sum(sizes.values()) - sizes[_LARGEST],
        most_bytes_of_array=np.inf,
    ),
    # All the arrays are held, and SciPy copies each one as it writes it.
    ".mat": Format(
        write=_write_mat,
        memory=lambda sizes: sum(sizes.values()) + sizes[_LARGEST],
        most_bytes_of_array=_MOST_BYTES_IN_MAT,
    ),
}


def format_of(path: Path, overwrite: bool) -> Format:
    """Choose the format by the suffix, and refuse a path that is taken or has no folder."""
    if path.suffix.lower() not in FORMATS:
        raise BadInput(
            f"{path}: the name must end in {' or '.join(FORMATS)}, which chooses the format"
        )
    _check_free(path, overwrite)
    if not path.parent.is_dir():
        raise BadInput(f"{path}: there is no folder {path.parent}")
    return FORMATS[path.suffix.lower()]


def check_room(path: Path, kind: Format, bytes_a_cell: Mapping[str, int], count: int) -> None:
    """Refuse an export of `count` cells that would not fit into its format, the disk or the memory.

    `bytes_a_cell` gives what one cell takes in each array.
    """
    most_cells = kind.most_bytes_of_array // max(bytes_a_cell.values())
    if count > most_cells:
        raise BadInput(
            f"{path}: a v7 .mat holds at most 2 GB in one array; write an .npz, or ask for --cells "
            f"{most_cells:.0f} or fewer"
        )
    disk_a_cell = sum(bytes_a_cell.values())
    free_disk = shutil.disk_usage(path.parent).free
    if count * disk_a_cell + _HEADER_BYTES > free_disk:
        fitting = max(free_disk - _HEADER_BYTES, 0) // disk_a_cell
        raise BadInput(
            f"{path} would take {_size(count * disk_a_cell)}, but its disk has {_size(free_disk)} "
            f"free; write it to another, or ask for --cells {fitting} or fewer"
        )
    free_memory = psutil.virtual_memory().available
    memory_a_cell = kind.memory(bytes_a_cell)
    if count * memory_a_cell > free_memory:
        raise BadInput(
            f"writing {path} would need {_size(count * memory_a_cell)} of memory, but "
            f"{_size(free_memory)} is free; ask for --cells {free_memory // memory_a_cell} or fewer"
        )


@contextmanager
def whole_or_none(path: Path, overwrite: bool) -> Iterator[IO[bytes]]:
    """Open a draft, which takes the name `path` only once it is whole, and is otherwise deleted.

    Meanwhile SIGTERM, with which a scheduler ends a job, acts as Ctrl-C does, so that it too
    deletes the draft.
    """
    draft = path.with_name(f".{path.name}.{_MACHINE}-{os.getpid()}.part")
    with ExitStack() as unless_whole, ExitStack() as afterwards:
        if threading.current_thread() is threading.main_thread():  # no other may set a handler
            earlier_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
            afterwards.callback(signal.signal, signal.SIGTERM, earlier_handler)
        unless_whole.callback(draft.unlink, missing_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                sync(file.fileno())
        except OSError as error:
            raise OSError(f"cannot write {path}: {error.strerror or error}") from None
        unless_whole.pop_all()  # the draft is whole, so it is not deleted
    _put_in_place(draft, path, overwrite)


def clear_abandoned(folder: Path) -> None:
    """Delete the drafts that killed exports have left in this folder.

    A draft of this machine is abandoned if its process has ended. Another machine's processes
    cannot be seen, so its draft counts as abandoned once it has long been unchanged.
    """
    for path in folder.glob(".*.part"):
        if draft := _DRAFT.fullmatch(path.name):
            with suppress(OSError):  # it may be another user's
                if draft["machine"] in (_MACHINE, None):
                    in_use = _is_running(int(draft["process"]))
                else:
                    in_use = time.time() - path.stat().st_mtime < _LONGEST_SILENCE
                if not in_use:
                    path.unlink()


def _is_running(pid: int) -> bool:
    """Tell whether a process is running. One that we may not inspect is taken to be."""
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def _put_in_place(draft: Path, path: Path, overwrite: bool) -> None:
    """Rename a finished draft to `path`.

    If that fails, the work is kept under a name such as train-2.npz, and an OSError says so. On
    Windows, for one, a file cannot be replaced while a program has it open.
    """
    try:
        _check_free(path, overwrite)  # it may have appeared since
        draft.replace(path)
    except (BadInput, OSError) as error:
        others = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
        kept = next(other for other in others if not other.exists())
        cause = str(error)
        if isinstance(error, OSError):
            cause = (
                f"cannot replace {path} ({error.strerror or error}); close any program that has it "
                "open"
            )
        try:
            draft.rename(kept)
        except OSError:
            raise OSError(
                f"{cause}. The finished file is {draft}: rename it before the next export"
            ) from None
        raise OSError(f"{cause}. The finished file is kept as {kept}") from None


def _check_free(path: Path, overwrite: bool) -> None:
    """Refuse a path that is a folder, or a file that may not be overwritten."""
    if path.is_dir():
        raise BadInput(f"{path} is a folder")
    if path.exists() and not overwrite:
        raise BadInput(
            f"{path} already exists; choose another name, or replace it with --overwrite"
        )


def _size(byte_count: float) -> str:
    """Word a number of bytes in MB or GB."""
    return f"{byte_count / 1e9:,.1f} GB" if byte_count >= 1e9 else f"{byte_count / 1e6:.1f} MB"
