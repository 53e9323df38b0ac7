"""Writing safely: one writer to a folder, and after a power cut the old file or the new one."""

import errno
import os
import time
import warnings
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from problems.checks import BadInput

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # that the system has no locks, which is provided for below
    from filelock import FileLock, SoftFileLock, Timeout

_PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0)  # seconds
_PATIENCE = 0.5  # seconds; a dead writer's claim is removed on one try, and replaced on the next


def replace_text(path: Path, text: str) -> None:
    """Replace a file's text in one step."""
    replace_bytes(path, text.encode("utf-8"))


def replace_bytes(path: Path, content: bytes) -> None:
    """Replace a file's content in one step."""
    draft = path.with_name(f"{path.name}.part")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        sync(file.fileno())
    _rename(draft, path)
    # The new name is on the disk only once the folder is. Windows cannot open a folder.
    with suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            sync(folder)
        finally:
            os.close(folder)


def sync(descriptor: int) -> None:
    """Flush a file to the disk, if its file system can."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
            raise


def _rename(draft: Path, path: Path) -> None:
    """Rename with patience: Windows refuses while a reader or a virus scanner has a file open."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(pause)
    draft.replace(path)


def sole_writer(folder: Path) -> AbstractContextManager[object]:
    """Lock a folder for writing, or refuse if another run has it."""
    busy = f"another run is writing to {folder}"
    if FileLock is not SoftFileLock:
        with suppress(OSError, NotImplementedError):  # the file system has no locks
            try:
                return FileLock(folder / ".lock", fallback_to_soft=False).acquire(timeout=0)
            except Timeout:
                raise BadInput(busy) from None
    # A file that names its process and machine. Only that machine can tell if the process is dead.
    claim = folder / ".writer"
    try:
        return SoftFileLock(claim).acquire(timeout=_PATIENCE)
    except Timeout:
        raise BadInput(f"{busy}; if none is, delete {claim}") from None
