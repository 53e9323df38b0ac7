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

_LARGEST = "gain_d2d"
_MACHINE = f"{zlib.crc32(platform.node().encode(errors='replace')):08x}"
_DRAFT = re.compile(r"\..+\.(?i:npz|mat)\.(?:(?P<machine>[0-9a-f]{8})-)?(?P<process>\d{1,9})\.part")
_LONGEST_SILENCE = 2 * 24 * 3600  # seconds
_HEADERS = 100_000  # bytes, at most
# A .mat begins with 116 bytes of free text, where SciPy would put the time.
_MAT_HEADER = b"MATLAB 5.0 MAT-file, written by cnoma-bench".ljust(116)


class Format(NamedTuple):
    """A format of files. `memory` takes each array's bytes, and gives those that writing needs."""

    write: Callable[[IO[bytes], Iterable[Arrays], int, Constants], None]
    memory: Callable[[Mapping[str, int]], int]
    most_bytes_of_array: float


def _write_npz(file: IO[bytes], parts: Iterable[Arrays], count: int, constants: Constants) -> None:
    """Write what `np.savez` would, but send the largest array to the disk as it comes."""
    whole: Arrays = {}
    with zipfile.ZipFile(file, "w") as archive:
        with archive.open(f"{_LARGEST}.npy", "w", force_zip64=True) as member:
            for number, part in enumerate(_gathered(parts, count, whole, but=_LARGEST)):
                if not number:
                    header = np.lib.format.header_data_from_array_1_0(part[_LARGEST])
                    np.lib.format.write_array_header_1_0(
                        member, header | {"shape": (count, *header["shape"][1:])}
                    )
                member.write(part[_LARGEST].tobytes())
        for name, array in {**whole, **constants}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array))


def _write_mat(file: IO[bytes], parts: Iterable[Arrays], count: int, constants: Constants) -> None:
    """Write a .mat, in which users count from 1 and numbers are doubles.

    Fading does not compress, so nothing is compressed. The same arrays give the same bytes.
    """
    from scipy.io import savemat

    whole: Arrays = {}
    for _ in _gathered(parts, count, whole):
        pass
    whole = {name: array.astype(float, copy=False) for name, array in whole.items()}
    whole["best_pairs"] += 1
    numbers = {name: float(value) for name, value in constants.items() if type(value) is int}
    savemat(file, whole | constants | numbers, oned_as="column")
    file.seek(0)
    file.write(_MAT_HEADER)


def _gathered(
    parts: Iterable[Arrays], count: int, whole: Arrays, but: str = ""
) -> Iterator[Arrays]:
    """Pass the parts on, and copy them into `whole` on the way."""
    done = 0
    for part in parts:
        if not done:
            whole |= {
                name: np.empty((count, *part[name].shape[1:]), part[name].dtype)
                for name in part
                if name != but
            }
        # A user's channel need not give positions each time.
        for name in whole.keys() - part.keys():
            del whole[name]
        for name, array in whole.items():
            array[done : done + len(part[name])] = part[name]
        done += len(part[_LARGEST])
        yield part


FORMATS = {
    ".npz": Format(_write_npz, lambda sizes: sum(sizes.values()) - sizes[_LARGEST], np.inf),
    ".mat": Format(_write_mat, lambda sizes: sum(sizes.values()) + sizes[_LARGEST], 2**31 - 1024),
}


def format_of(path: Path, overwrite: bool) -> Format:
    """Choose the format by the suffix, once the path is seen to be free."""
    if path.suffix.lower() not in FORMATS:
        raise BadInput(
            f"{path}: the name must end in {' or '.join(FORMATS)}, which chooses the format"
        )
    _check_free(path, overwrite)
    if not path.parent.is_dir():
        raise BadInput(f"{path}: there is no folder {path.parent}")
    return FORMATS[path.suffix.lower()]


def check_room(path: Path, kind: Format, bytes_a_cell: Mapping[str, int], count: int) -> None:
    """Refuse an export that would not fit into its format, the disk or the memory."""
    total = sum(bytes_a_cell.values())
    most = kind.most_bytes_of_array // max(bytes_a_cell.values())
    if count > most:
        raise BadInput(
            f"{path}: a v7 .mat holds at most 2 GB in one array; write an .npz, or ask for --cells "
            f"{most:.0f} or fewer"
        )
    free = shutil.disk_usage(path.parent).free
    if count * total + _HEADERS > free:
        raise BadInput(
            f"{path} would take {_size(count * total)}, but its disk has {_size(free)} free; write "
            f"it to another, or ask for --cells {max(free - _HEADERS, 0) // total} or fewer"
        )
    free = psutil.virtual_memory().available
    memory = kind.memory(bytes_a_cell)
    if count * memory > free:
        raise BadInput(
            f"writing {path} would need {_size(count * memory)} of memory, but {_size(free)} is "
            f"free; ask for --cells {free // memory} or fewer"
        )


@contextmanager
def whole_or_none(path: Path, overwrite: bool) -> Iterator[IO[bytes]]:
    """Open a draft, which takes the name `path` only once it is whole."""
    draft = path.with_name(f".{path.name}.{_MACHINE}-{os.getpid()}.part")
    with ExitStack() as unless_whole, ExitStack() as afterwards:
        if threading.current_thread() is threading.main_thread():  # a scheduler's way to say Ctrl-C
            usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
            afterwards.callback(signal.signal, signal.SIGTERM, usual)
        unless_whole.callback(draft.unlink, missing_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                sync(file.fileno())
        except OSError as error:
            raise OSError(f"cannot write {path}: {error.strerror or error}") from None
        unless_whole.pop_all()
    _put_in_place(draft, path, overwrite)


def clear_abandoned(folder: Path) -> None:
    """Delete the drafts of killed exports. Another machine's is known only by its long silence."""
    for path in folder.glob(".*.part"):
        if draft := _DRAFT.fullmatch(path.name):
            with suppress(OSError):  # it may be another user's
                if draft["machine"] in (_MACHINE, None):
                    in_use = _is_running(int(draft["process"]))
                else:
                    in_use = time.time() - path.stat().st_mtime < _LONGEST_SILENCE
                if not in_use:
                    path.unlink()


def _is_running(process: int) -> bool:
    try:
        return bool(psutil.Process(process).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def _put_in_place(draft: Path, path: Path, overwrite: bool) -> None:
    """Give a finished draft its name, or else a name like it.

    On Windows a file cannot be replaced while a program has it open.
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
    if path.is_dir():
        raise BadInput(f"{path} is a folder")
    if path.exists() and not overwrite:
        raise BadInput(
            f"{path} already exists; choose another name, or replace it with --overwrite"
        )


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"
