"""Temporary folders that a later run removes, if the process that made them was killed."""

import os
import re
import shutil
import socket
import tempfile
import zlib
from pathlib import Path


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """Make a temporary folder, and remove any that dead processes of this machine have left."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_machine_prefix()}*"):
        rest_of_name = folder.name.removeprefix(_machine_prefix())
        match = re.fullmatch(r"(?P<process_id>\d{1,9})-\w+", rest_of_name)
        if match and not _is_running(int(match["process_id"])):
            shutil.rmtree(folder, ignore_errors=True)
    return tempfile.TemporaryDirectory(prefix=scratch_prefix(), ignore_cleanup_errors=True)


def scratch_prefix() -> str:
    """Give the start of the name of this process's temporary folders."""
    return f"{_machine_prefix()}{os.getpid()}-"


def _machine_prefix() -> str:
    """Start a name with a hash of the host's, since a cluster may share one temporary folder."""
    return f"cnoma-{zlib.crc32(socket.gethostname().encode()):08x}-"


def _is_running(process_id: int) -> bool:
    import psutil  # here, so that `import problems` does not wait for it

    try:
        return psutil.Process(process_id).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:  # it is another user's
        return True
