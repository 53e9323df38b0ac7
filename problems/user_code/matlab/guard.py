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
            # If the host is a script, its name is the second word of the command line.
            if any(map(_SERVICE_HOST.search, [process.name(), *process.cmdline()[:2]])):
                spared |= {process, *process.children(recursive=True)}
    return given - spared


def end_interpreter(pid: int, folder: str) -> None:
    """Kill the interpreter's processes, and remove the folder of its requests."""
    with suppress(psutil.Error):
        interpreter = psutil.Process(pid)
        # The interpreter started before this guard. A younger process has only reused its pid.
        if interpreter.create_time() <= psutil.Process().create_time():
            family = [interpreter, *interpreter.children(recursive=True)]
            for process in without_service_host(family):
                with suppress(psutil.Error):
                    process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    end_interpreter(pid=int(sys.argv[2]), folder=sys.argv[3])
