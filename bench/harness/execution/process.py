"""Starting a worker's process so that it cannot outlive its parent, and saying how it ended."""

import os
import signal
import subprocess
import sys
import uuid
from contextlib import suppress
from pathlib import Path

import psutil

from solvers.libraries import THREADS_VARIABLE

# One core a worker, so that times do not depend on what the other cores are doing.
_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR", "RAYON")
_THREAD_VARIABLES = (THREADS_VARIABLE, "VECLIB_MAXIMUM_THREADS", *(f"{name}_NUM_THREADS" for name in _LIBRARIES))

# Ctrl-C reaches every process of a terminal, and is the parent's to act on.
_PRELUDE = "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
# The parent's path may begin with a user's folder, which may have a `bench` of its own.
_FIND_US = "root, *path = sys.argv[{}:]; sys.path.insert(0, root); import bench; sys.path[:] = path; "
_WORKER = _PRELUDE + _FIND_US.format(1) + "from bench.harness.execution.worker_loop import main; main()"
# A process of its own, because a solver that hangs in C code lets no other thread run. Nothing is ever written
# to its input, which closes when the parent ends, however it ends. Until then it imports nothing.
_GUARD = (
    _PRELUDE
    + "signal.signal(signal.SIGTERM, signal.SIG_IGN); sys.stdin.buffer.read(); "
    + _FIND_US.format(3)
    + "from bench.harness.execution.process import end_orphans; end_orphans()"
)

_WINDOWS_FAULTS = {
    0xC0000005: "access violation",
    0xC000001D: "illegal instruction",
    0xC0000094: "integer division by zero",
    0xC00000FD: "stack overflow",
    0xC0000374: "heap corruption",
    0xC0000409: "aborted",
}


class GuardedProcess:
    def __init__(self, scratch: str, echo: bool = False) -> None:
        self._mark = f"CNOMA_WORKER_{uuid.uuid4().hex.upper()}"  # Windows keeps such names in capitals
        forced = {self._mark: "1", "MPLBACKEND": "agg", **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), scratch)}
        variables = dict.fromkeys(_THREAD_VARIABLES, "1") | dict(os.environ) | forced
        self._worker = _python(_WORKER, [], subprocess.PIPE, variables, echo)
        assert self._worker.stdin and self._worker.stdout
        self.input, self.output = self._worker.stdin, self._worker.stdout
        self._guard = _python(_GUARD, [str(self._worker.pid), self._mark], subprocess.DEVNULL, None)
        self._handle = None
        with suppress(psutil.Error, OSError):
            self._handle = psutil.Process(self._worker.pid)
            if hasattr(psutil, "RLIMIT_CORE"):  # or each crash might leave a core file
                self._handle.rlimit(psutil.RLIMIT_CORE, (0, 0))

    @property
    def alive(self) -> bool:
        return self._worker.poll() is None

    def cause_of_end(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._worker.wait(0.5)
        self.end()
        return describe_status(self._worker.returncode)

    def end(self) -> None:
        """Whoever reads `output` closes it."""
        if not self.input.closed:
            end_family(self._handle, self._mark)
            for process in (self._worker, self._guard):
                process.kill()
                process.wait()
                with suppress(OSError):
                    assert process.stdin
                    process.stdin.close()


def describe_status(status: int) -> str:
    if status >= 0xC0000000:
        return f"the method's process crashed: {_WINDOWS_FAULTS.get(status, 'system error')} (0x{status:08X})"
    if status >= 0:
        return f"the method's process exited with status {status}"
    names = {number.value: number.name for number in signal.Signals}
    return f"the method's process crashed: {signal.strsignal(-status)} ({names.get(-status, -status)})"


def _python(
    code: str, arguments: list[str], output: int, variables: dict[str, str] | None, echo: bool = False
) -> subprocess.Popen[bytes]:
    # -P, so that a `signal.py` in the current folder is not taken for Python's.
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code, *arguments, str(Path(__file__).parents[3]), *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=None if echo else subprocess.DEVNULL,
        env=variables,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


_CLOCK_SLACK = 5.0  # seconds


def end_family(worker: psutil.Process | None, mark: str) -> None:
    since = (worker or psutil.Process()).create_time() - _CLOCK_SLACK  # no older process is looked at
    ended: set[psutil.Process] = set()
    # Again until none is left, since one may have started another in the meantime.
    while members := _with_descendants([*filter(None, [worker]), *_marked(mark, since)]) - ended:
        for process in members:
            with suppress(psutil.Error):
                process.kill()
        ended |= members
        worker = None


def end_orphans() -> None:
    """The guard's one task, once the worker's parent is gone."""
    worker = None
    with suppress(psutil.Error):
        found = psutil.Process(int(sys.argv[1]))
        if found.create_time() <= psutil.Process().create_time():  # a later one has only inherited the number
            worker = found
    end_family(worker, sys.argv[2])


def _marked(mark: str, since: float) -> list[psutil.Process]:
    marked = []
    for number in psutil.pids():
        with suppress(psutil.Error, OSError):
            process = psutil.Process(number)
            if process.create_time() >= since and mark in process.environ():
                marked.append(process)
    return marked


def _with_descendants(processes: list[psutil.Process]) -> set[psutil.Process]:
    members: set[psutil.Process] = set()
    for process in processes:
        if process not in members:
            with suppress(psutil.Error):
                members |= {process, *process.children(recursive=True)}
    return members
