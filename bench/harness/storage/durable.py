"""Writing so that a power cut leaves the old file or the new one."""

import errno
import os
import time
from contextlib import suppress
from pathlib import Path

_PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0)  # seconds


def replace_text(path: Path, text: str) -> None:
    draft = path.with_name(f"{path.name}.part")
    with draft.open("wb") as file:
        file.write(text.encode("utf-8"))
        file.flush()
        sync(file.fileno())
    _rename(draft, path)
    with suppress(OSError):  # Windows cannot open a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            sync(folder)
        finally:
            os.close(folder)


def sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):  # some file systems cannot
            raise


def _rename(draft: Path, path: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):  # Windows refuses while a reader or a virus scanner has either file open
            draft.replace(path)
            return
        time.sleep(pause)
    draft.replace(path)
