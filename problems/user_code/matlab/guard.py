"""Ends an interpreter, with all that it has started but MATLAB's service host.

`engine.py` runs this file as a script, so it imports nothing of ours.
"""

import re
import shutil
import sys
from collections.abc import Iterable
from contextlib import suppress

import psutil

_SERVICE_HOST = re.compile(r"(?:^|[/\\])MathWorksServiceHost[^/\\]*$", re.IGNORECASE)


def without_service_host(processes: Iterable[psutil.Process]) -> set[psutil.Process]:
    """Leave out MATLAB's service host and its descendants.

    The first MATLAB of a user starts it, and it stays to serve all of that user's later sessions.
    """
    given = set(processes)
    spared = set()
    for process in given:
        with suppress(psutil.Error, OSError):
            # A script's name follows that of its interpreter.
            if any(map(_SERVICE_HOST.search, [process.name(), *process.cmdline()[:2]])):
                spared |= {process, *process.children(recursive=True)}
    return given - spared


def end_interpreter(pid: int, folder: str) -> None:
    """Kill the interpreter's processes, and remove the folder of its requests."""
    with suppress(psutil.Error):
        interpreter = psutil.Process(pid)
        # A process that is younger than this one has only inherited the number.
        if interpreter.create_time() <= psutil.Process().create_time():
            for process in without_service_host([interpreter, *interpreter.children(True)]):
                with suppress(psutil.Error):
                    process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    end_interpreter(int(sys.argv[2]), sys.argv[3])
