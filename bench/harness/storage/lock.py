"""One writer to a folder at a time. A writer that was killed does not keep the next one out."""

import warnings
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from problems.checks import BadInput

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # that the system has no locks, which is provided for below
    from filelock import FileLock, SoftFileLock, Timeout

_PATIENCE = 0.5  # seconds; a dead writer's claim is removed on one try, and replaced on the next


def sole_writer(folder: Path) -> AbstractContextManager[object]:
    busy = f"another run is writing to {folder}"
    if FileLock is not SoftFileLock:
        with suppress(OSError, NotImplementedError):  # the file system has no locks
            try:
                return FileLock(folder / ".lock", fallback_to_soft=False).acquire(timeout=0)
            except Timeout:
                raise BadInput(busy) from None
    # A file that names its process and machine. Only on that machine can it be seen that the process is dead.
    claim = folder / ".writer"
    try:
        return SoftFileLock(claim).acquire(timeout=_PATIENCE)
    except Timeout:
        raise BadInput(f"{busy}; if none is, delete {claim}") from None
