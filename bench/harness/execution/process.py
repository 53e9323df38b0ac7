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
# Import our `bench` before taking over the parent's path: that may begin with a user's folder,
# which may have another `bench`. `_python` puts our folder and that path after the arguments.
_IMPORT_OUR_PACKAGE = (
    "root, *path = sys.argv[1 + {arguments}:]; "
    "sys.path.insert(0, root); import bench; sys.path[:] = path; "
)
_WORKER = (
    _PRELUDE
    + _IMPORT_OUR_PACKAGE.format(arguments=0)
    + "from bench.harness.execution.worker_loop import main; "
)
# The guard ends a worker whose parent is gone. It is a separate process, because a solver that
# hangs in C code lets no other thread run. Nothing is ever written to its input, which closes when
# the parent ends, however it ends. Until then it imports nothing.
_GUARD = (
    _PRELUDE
    + "signal.signal(signal.SIGTERM, signal.SIG_IGN); sys.stdin.buffer.read(); "
    + _IMPORT_OUR_PACKAGE.format(arguments=2)
    + "from bench.harness.execution.process import end_orphans; end_orphans()"
)

_CLOCK_SLACK = 5.0  # seconds, in case a descendant's start is recorded as before its worker's
_EXIT_SECONDS = 0.5  # for a worker whose pipe has closed to end, so that its true status is read
# Starting a process takes several file descriptors for a moment, so one is started at a time.
_starting = threading.Lock()

_FIRST_WINDOWS_FAULT = 0xC0000000  # Windows reports a crash as an exit status from here on
_WINDOWS_FAULTS = {
    0xC0000005: "access violation",
    0xC000001D: "illegal instruction",
    0xC0000094: "integer division by zero",
    0xC00000FD: "stack overflow",
    0xC0000374: "heap corruption",
    0xC0000409: "aborted",
}


class GuardedProcess:
    """A worker's process, and a guard process that ends it if its parent dies.

    `input` and `output` are the streams to the worker and from it.

    Args:
        scratch: The folder for the worker's temporary files.
        echo: Whether the worker's standard error is shown.
    """

    def __init__(self, scratch: str, echo: bool = False) -> None:
        # Windows keeps the names of variables in capitals.
        self._mark = f"CNOMA_WORKER_{uuid.uuid4().hex.upper()}"
        variables = _worker_environment(self._mark, scratch)
        with _starting:
            self._worker, self.input, self.output = _start_worker(variables, echo)
            try:
                self._guard = _python(
                    _GUARD,
                    arguments=[str(self._worker.pid), self._mark],
                    stdin=_lifeline(os.getpid()),
                    stdout=subprocess.DEVNULL,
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
        """Clean up after a worker whose pipe has closed, and say in words how it ended."""
        with suppress(subprocess.TimeoutExpired):
            self._worker.wait(_EXIT_SECONDS)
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
    """Count how many more files, pipes and sockets this process may open.

    That limits the number of workers, since each holds one descriptor open here, and macOS allows
    only 256 by default. On Windows, or where the system states no limit, it is `sys.maxsize`.
    """
    if sys.platform == "win32":
        return sys.maxsize
    limit = os.sysconf("SC_OPEN_MAX")
    return limit - psutil.Process().num_fds() if limit > 0 else sys.maxsize


def describe_status(status: int) -> str:
    """Put a process's exit status into words."""
    if status >= _FIRST_WINDOWS_FAULT:
        fault = _WINDOWS_FAULTS.get(status, "system error")
        return f"the method's process crashed: {fault} (0x{status:08X})"
    if status >= 0:
        return f"the method's process exited with status {status}"
    number = -status  # of the signal that ended it
    name = {each.value: each.name for each in signal.Signals}.get(number, number)
    return f"the method's process crashed: {signal.strsignal(number)} ({name})"


def _worker_environment(mark: str, scratch: str) -> dict[str, str]:
    """Make a worker's environment variables. Only the numbers of threads yield to the user's."""
    encoding = os.environ.get("PYTHONIOENCODING", "").partition(":")[0]
    forced = {
        mark: "1",
        "MPLBACKEND": "agg",  # a method that plots must not open a window
        **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), scratch),
        # What a method prints must never fail for a character that the console's encoding lacks.
        "PYTHONIOENCODING": f"{encoding}:backslashreplace",
    }
    return dict.fromkeys(_THREAD_VARIABLES, "1") | dict(os.environ) | forced


def _start_worker(
    variables: dict[str, str], echo: bool
) -> tuple[subprocess.Popen[bytes], IO[bytes], IO[bytes]]:
    """Start a worker, and return its process, the stream to it, and the stream from it.

    Outside Windows, one socket carries both streams. It takes one descriptor, and two pipes two.
    """
    code = f"{_WORKER}main(is_timed={not echo})"
    if sys.platform == "win32":
        worker = _python(code, [], subprocess.PIPE, subprocess.PIPE, variables, echo)
        assert worker.stdin and worker.stdout
        return worker, worker.stdin, worker.stdout
    ours, theirs = socket.socketpair()
    with ours, theirs:  # ours stays open for as long as one of its streams does
        for end in (ours, theirs):
            end.settimeout(None)  # blocking, whatever `socket.setdefaulttimeout` was given
        return (
            _python(code, [], theirs, theirs, variables, echo),
            ours.makefile("wb"),
            ours.makefile("rb"),
        )


@cache
def _lifeline(process_id: int) -> int:
    """Open the pipe that this process's guards read, and give its reading end.

    This process holds the writing end open and never writes, so the pipe closes only when the
    process ends. `process_id` is only the key of the cache, so that a forked child opens another.
    """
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
    known = [worker] if worker else []
    ended: set[psutil.Process] = set()
    # Again until none is left, since one may have started another in the meantime.
    while members := _with_descendants(known + _processes_with_mark(mark, since)) - ended:
        for process in members:
            with suppress(psutil.Error):
                process.kill()
        ended |= members
        known = []  # the worker is dead, so later rounds go by the mark alone


def end_orphans() -> None:
    """End a worker and all that it started. Its guard calls this once their parent is gone."""
    worker_id, mark = sys.argv[1:3]
    worker = None
    with suppress(psutil.Error):
        found = psutil.Process(int(worker_id))
        # The worker started before its guard. A younger process has only inherited its number.
        if found.create_time() <= psutil.Process().create_time():
            worker = found
    end_family(worker, mark)


def _processes_with_mark(mark: str, since: float) -> list[psutil.Process]:
    """Find the processes that have the mark, among those that started after a time."""
    marked = []
    for number in psutil.pids():
        with suppress(psutil.Error, OSError):
            process = psutil.Process(number)
            if process.create_time() >= since and mark in process.environ():
                marked.append(process)
    return marked


def _with_descendants(processes: list[psutil.Process]) -> set[psutil.Process]:
    """Gather these processes and their descendants, but not MATLAB's service host.

    That host is meant to outlive the MATLAB that started it.
    """
    members: set[psutil.Process] = set()
    for process in processes:
        if process not in members:
            with suppress(psutil.Error):
                members |= {process, *process.children(recursive=True)}
    return without_service_host(members)
