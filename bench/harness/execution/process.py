"""Starting a worker so that it cannot outlive its parent, and ending it with all that it started.

A process whose parent has crashed is nobody's descendant any more. So each worker has a mark, an
environment variable with a random name, which its descendants inherit.
"""

import os
import signal
import socket
import subprocess
import sys
import threading
import uuid
from contextlib import suppress
from functools import cache
from typing import IO, Any

import psutil

from problems.user_code.matlab.guard import without_service_host
from problems.user_code.sources import OUR_ROOT
from solvers.libraries import THREADS_VARIABLE

# One core a worker, so that times do not depend on what the other cores are doing.
_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR", "RAYON")
_THREAD_VARIABLES = (
    THREADS_VARIABLE,
    "VECLIB_MAXIMUM_THREADS",
    *(f"{name}_NUM_THREADS" for name in _LIBRARIES),
)

# Ctrl-C reaches every process of a terminal, and is the parent's to act on.
_PRELUDE = "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
# The parent's path may begin with a user's folder, which may have a `bench` of its own.
_FIND_US = (
    "root, *path = sys.argv[{}:]; sys.path.insert(0, root); import bench; sys.path[:] = path; "
)
_WORKER = _PRELUDE + _FIND_US.format(1) + "from bench.harness.execution.worker_loop import main; "
# The guard ends a worker whose parent is gone. It is a separate process, because a solver that
# hangs in C code lets no other thread run. Nothing is ever written to its input, which closes when
# the parent ends, however it ends. Until then it imports nothing.
_GUARD = (
    _PRELUDE
    + "signal.signal(signal.SIGTERM, signal.SIG_IGN); sys.stdin.buffer.read(); "
    + _FIND_US.format(3)
    + "from bench.harness.execution.process import end_orphans; end_orphans()"
)

_CLOCK_SLACK = 5.0  # seconds
# Starting a process takes several file descriptors for a moment.
_starting = threading.Lock()

_WINDOWS_FAULTS = {
    0xC0000005: "access violation",
    0xC000001D: "illegal instruction",
    0xC0000094: "integer division by zero",
    0xC00000FD: "stack overflow",
    0xC0000374: "heap corruption",
    0xC0000409: "aborted",
}


class GuardedProcess:
    """A worker's process and its guard, with the streams `input` and `output` of the worker."""

    def __init__(self, scratch: str, echo: bool = False) -> None:
        # Windows keeps the names of variables in capitals.
        self._mark = f"CNOMA_WORKER_{uuid.uuid4().hex.upper()}"
        forced = {
            self._mark: "1",
            "MPLBACKEND": "agg",
            **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), scratch),
        }
        # What a method prints must never fail for a character that the console's encoding lacks.
        forced["PYTHONIOENCODING"] = (
            os.environ.get("PYTHONIOENCODING", "").partition(":")[0] + ":backslashreplace"
        )
        variables = dict.fromkeys(_THREAD_VARIABLES, "1") | dict(os.environ) | forced
        with _starting:
            self._worker, self.input, self.output = _start_worker(variables, echo)
            try:
                self._guard = _python(
                    _GUARD,
                    [str(self._worker.pid), self._mark],
                    _lifeline(os.getpid()),
                    subprocess.DEVNULL,
                )
            except OSError:
                self._worker.kill()
                raise
        self._ended = False
        self._handle = None
        with suppress(psutil.Error, OSError):
            self._handle = psutil.Process(self._worker.pid)
            if hasattr(psutil, "RLIMIT_CORE"):  # or each crash might leave a core file
                self._handle.rlimit(psutil.RLIMIT_CORE, (0, 0))

    @property
    def alive(self) -> bool:
        return self._worker.poll() is None

    def cause_of_end(self) -> str:
        """Say in words how a worker ended whose pipe has closed."""
        with suppress(subprocess.TimeoutExpired):
            self._worker.wait(0.5)
        self.end()
        return describe_status(self._worker.returncode)

    def end(self) -> None:
        """Kill the worker, its guard and its descendants. Whoever reads `output` closes that."""
        if not self._ended:
            end_family(self._handle, self._mark)
            for process in (self._worker, self._guard):
                process.kill()
                process.wait()
            with suppress(OSError):
                self.input.close()
            self._ended = True


def spare_descriptors() -> int:
    """Count the files that this process may still open. A worker takes one, of 256 on a Mac."""
    if sys.platform == "win32":
        return sys.maxsize
    most = os.sysconf("SC_OPEN_MAX")
    return most - psutil.Process().num_fds() if most > 0 else sys.maxsize


def describe_status(status: int) -> str:
    """Put a process's exit status into words."""
    if status >= 0xC0000000:
        fault = _WINDOWS_FAULTS.get(status, "system error")
        return f"the method's process crashed: {fault} (0x{status:08X})"
    if status >= 0:
        return f"the method's process exited with status {status}"
    names = {number.value: number.name for number in signal.Signals}
    return (
        f"the method's process crashed: {signal.strsignal(-status)} ({names.get(-status, -status)})"
    )


def _start_worker(
    variables: dict[str, str], echo: bool
) -> tuple[subprocess.Popen[bytes], IO[bytes], IO[bytes]]:
    """Start a worker, and give it with the streams to it and from it.

    Where a socket can stand for two pipes, they share one descriptor.
    """
    code = f"{_WORKER}main(is_timed={not echo})"
    if sys.platform == "win32":
        worker = _python(code, [], subprocess.PIPE, subprocess.PIPE, variables, echo)
        assert worker.stdin and worker.stdout
        return worker, worker.stdin, worker.stdout
    ours, theirs = socket.socketpair()
    with ours, theirs:  # ours stays open for as long as one of its streams does
        for end in (ours, theirs):
            end.settimeout(None)
        return (
            _python(code, [], theirs, theirs, variables, echo),
            ours.makefile("wb"),
            ours.makefile("rb"),
        )


@cache
def _lifeline(process: int) -> int:
    """Open the pipe that this process's guards read. It holds the other end, and never writes."""
    return os.pipe()[0]


def _python(
    code: str,
    arguments: list[str],
    stdin: Any,
    stdout: Any,
    variables: dict[str, str] | None = None,
    echo: bool = False,
) -> subprocess.Popen[bytes]:
    """Start Python on some code. Our folder and our path follow its arguments."""
    # -P, so that a `signal.py` in the current folder is not taken for Python's.
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code, *arguments, str(OUR_ROOT), *map(str, sys.path)],
        stdin=stdin,
        stdout=stdout,
        stderr=None if echo else subprocess.DEVNULL,
        env=variables,
        # Without a window it gets a separate console, on which nobody would see what it prints.
        creationflags=0 if echo else getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def end_family(worker: psutil.Process | None, mark: str) -> None:
    """Kill a worker, every process that has its mark, and all their descendants."""
    since = (worker or psutil.Process()).create_time() - _CLOCK_SLACK
    ended: set[psutil.Process] = set()
    # Again until none is left, since one may have started another in the meantime.
    while members := _with_descendants([*filter(None, [worker]), *_marked(mark, since)]) - ended:
        for process in members:
            with suppress(psutil.Error):
                process.kill()
        ended |= members
        worker = None


def end_orphans() -> None:
    """End the family of the worker that the guard's arguments name, once its parent is gone."""
    worker = None
    with suppress(psutil.Error):
        found = psutil.Process(int(sys.argv[1]))
        # A process that is younger than the guard has only inherited the number.
        if found.create_time() <= psutil.Process().create_time():
            worker = found
    end_family(worker, sys.argv[2])


def _marked(mark: str, since: float) -> list[psutil.Process]:
    """Find the processes that have the mark, among those that started after a time."""
    marked = []
    for number in psutil.pids():
        with suppress(psutil.Error, OSError):
            process = psutil.Process(number)
            if process.create_time() >= since and mark in process.environ():
                marked.append(process)
    return marked


def _with_descendants(processes: list[psutil.Process]) -> set[psutil.Process]:
    """Add their descendants, but leave out MATLAB's service host, which is meant to outlive it."""
    members: set[psutil.Process] = set()
    for process in processes:
        if process not in members:
            with suppress(psutil.Error):
                members |= {process, *process.children(recursive=True)}
    return without_service_host(members)
