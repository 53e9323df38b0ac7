"""Starts MATLAB or Octave, and talks to it.

No bridge serves both programs. oct2py knows only Octave. The MATLAB Engine knows only MATLAB, and
cannot stop it inside a built-in function. Files are the one channel that both can read on every
system. So each request is a numbered file in a private folder, and `cnoma_serve.m` appends its
replies to another. Both hold doubles:

    request                                             replies, each led by its length
    LOAD, the encoded source                            0, nargin, nargout
    LAYOUT, the encoded layout of the problems          0
    SOLVE, problems a call, calls, seeds, problems      for each call: 0, seconds, the outputs

A reply that begins with 1 is an error, and the rest is its text. The outputs are given as their
rows, their columns, whether each is of the class single, and then all their numbers.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Real
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from problems.checks import BadInput, Floats, check_name
from problems.scratch import scratch_prefix

ENGINES = ("matlab", "octave")
ENGINE_VARIABLE = "CNOMA_ENGINE"
# The kinds of request, and of an encoded value, by the numbers that `cnoma_serve.m` knows.
LOAD, LAYOUT, SOLVE = range(1, 4)
_NUMBERS, _LOGICAL, _TEXT, _CELL, _STRUCT = range(1, 6)

_PROGRAMS = {"matlab": ("matlab",), "octave": ("octave-cli", "octave")}
_MOST_BYTES_KEPT = 2**22  # of old replies, before their file is emptied
_BYTES_PER_DOUBLE = 8
_PIPE_BYTES = 65_536  # that are read from a pipe at once
# The file of replies is polled. The delay grows, so that a quick reply is seen at once and a long
# wait costs little. In seconds:
_FIRST_DELAY = 5e-5
_LONGEST_DELAY = 0.005
_DELAY_GROWTH = 1.05
_START_COMMAND = "addpath(getenv('CNOMA_SERVER')); cnoma_serve"
_LAST_OUTPUT_BYTES = 600  # of what an interpreter printed, for the message if it does not start
# The guard is a process that sees to it that no interpreter outlives ours. It waits on its standard
# input, which gets a byte from `close` or ends when our process does, and then runs `guard.py`.
_GUARD = """
import runpy, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
signal.signal(signal.SIGTERM, signal.SIG_IGN)
sys.stdin.buffer.read(1)
sys.path[:] = sys.argv[4:]
runpy.run_path(sys.argv[1], run_name="__main__")
"""


class MatlabError(BadInput):
    """The function raised an error, or returned what is no answer."""


class EngineEnded(MatlabError):
    """The function called `exit`, or crashed the interpreter."""


@contextmanager
def engine_chosen(name: str | None) -> Iterator[None]:
    """Run the `.m` methods that are loaded in this context on that engine, if one is named."""
    earlier = os.environ.get(ENGINE_VARIABLE)
    if name:
        check_name("--engine", name, ENGINES)
        os.environ[ENGINE_VARIABLE] = name
    try:
        yield
    finally:
        os.environ.pop(ENGINE_VARIABLE, None)
        if earlier is not None:
            os.environ[ENGINE_VARIABLE] = earlier


def find_engine() -> tuple[str, str]:
    """Find the chosen engine, or else the first that is installed: its name and its program."""
    chosen = os.environ.get(ENGINE_VARIABLE)
    if chosen:
        check_name(ENGINE_VARIABLE, chosen, ENGINES)
    installed: dict[str, str] = {}
    for engine in ENGINES:
        for program in filter(None, map(shutil.which, _PROGRAMS[engine])):
            installed.setdefault(engine, program)
    name = chosen or next(iter(installed), None)
    if name in installed:
        return name, installed[name]
    if not chosen:
        raise BadInput(
            "a .m method needs MATLAB or Octave, and neither matlab nor octave is on the PATH"
        )
    other = f", or use --engine {next(iter(installed))}" if installed else ""
    raise BadInput(f"--engine {chosen}: {chosen} is not on the PATH; add its folder to that{other}")


class Interpreter:
    """A running MATLAB or Octave. What it prints goes where this process's output does.

    `close()` ends it. That also happens when this object is collected, or when Python exits.
    """

    def __init__(self) -> None:
        """Start the interpreter, its guard, and two threads that pass on what it prints."""
        self.name, program = find_engine()
        self._folder = Path(tempfile.mkdtemp(prefix=scratch_prefix()))
        self._requests = 0
        self._draft = self._folder / "draft"
        self._request = self._draft  # the last request's file, which the next one removes
        self._replies = (self._folder / "replies").open("w+b", buffering=0)
        here = Path(__file__).parent
        self._process = subprocess.Popen(
            [program, *_start_flags(self.name), _START_COMMAND],
            bufsize=0,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | {"CNOMA_EXCHANGE": str(self._folder), "CNOMA_SERVER": str(here)},
        )
        guard_arguments = [here / "guard.py", self._process.pid, self._folder, *sys.path]
        guard = subprocess.Popen(
            [sys.executable, "-P", "-c", _GUARD, *map(str, guard_arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
        )
        self.close = weakref.finalize(
            self, _end_interpreter, os.getpid(), self._process, guard, self._replies
        )
        self._printed = bytearray()
        self._echoes = [
            threading.Thread(
                target=_echo, args=(pipe, os.dup(descriptor), self._printed), daemon=True
            )
            for pipe, descriptor in ((self._process.stdout, 1), (self._process.stderr, 2))
        ]
        for echo in self._echoes:
            echo.start()

    @property
    def alive(self) -> bool:
        """Whether it has neither been closed nor ended by itself."""
        return self.close.alive and self._process.poll() is None

    def send(self, *parts: ArrayLike) -> None:
        """Send these parts as one request. Every reply to the last one must have been read."""
        # Emptying a file waits for the disk, so it is not done each time.
        if self._replies.tell() > _MOST_BYTES_KEPT:
            self._replies.seek(0)
            self._replies.truncate()
        self._request.unlink(missing_ok=True)
        self._requests += 1
        self._request = self._folder / f"request-{self._requests}"
        numbers = np.concatenate([np.ravel(part) for part in parts], dtype=float)
        # It is written under another name first, so that the interpreter never reads half of it.
        self._draft.write_bytes(numbers.tobytes())
        self._draft.rename(self._request)

    def reply(self) -> Floats:
        """Wait for the next reply, and return it without its status. An error is raised."""
        length = int(self._read(1)[0])
        numbers = self._read(length)
        is_error = numbers[0]
        content = numbers[1:]
        if is_error:
            raise MatlabError(_one_line(content.astype(np.uint8).tobytes()))
        return content

    def _read(self, count: int) -> Floats:
        """Wait for `count` doubles in the file of replies. If the interpreter ends first, raise."""
        size = _BYTES_PER_DOUBLE * count
        content = b""
        delay = _FIRST_DELAY
        while True:
            status = self._process.poll()  # before reading, so that its last reply is not missed
            content += self._replies.read(size - len(content))
            if len(content) == size:
                return np.frombuffer(content)
            if status is not None:
                self.close()
                raise EngineEnded(self._cause_of_end(status))
            time.sleep(delay)
            delay = min(_DELAY_GROWTH * delay, _LONGEST_DELAY)

    def _cause_of_end(self, status: int) -> str:
        """Say how the interpreter ended, given its exit status.

        If it ended during the first request, it may never have started, as without a licence. Only
        what it printed can then say why, so that is quoted.
        """
        # A signal gives a negative status, and a crash on Windows a large one.
        ending = f"exited with status {status}" if 0 <= status < 256 else f"crashed ({status})"
        cause = f"the method's process, {self.name}, {ending}"
        if self._requests > 1:
            return cause
        for echo in self._echoes:
            echo.join(timeout=0.5)  # MATLAB's service host may keep the pipe open
        printed = _one_line(bytes(self._printed))
        return f"{cause}; the last that it printed was: {printed}" if printed else cause


def _start_flags(engine: str) -> list[str]:
    """List the flags that start an engine with no window. The code to run follows the last."""
    if engine == "octave":
        return ["--quiet", "--no-history", "--no-window-system", "--eval"]
    if os.environ.get("OMP_NUM_THREADS") == "1":
        return ["-singleCompThread", "-batch"]
    return ["-batch"]


def _echo(pipe: IO[bytes], descriptor: int, last_output: bytearray) -> None:
    """Copy what comes through the pipe to the descriptor, and keep its end in `last_output`."""
    with pipe:
        while printed := pipe.read(_PIPE_BYTES):
            last_output[:] = (last_output + printed)[-_LAST_OUTPUT_BYTES:]
            with suppress(OSError):  # the pipe must be drained, even if nobody listens
                os.write(descriptor, printed)
    os.close(descriptor)


def _one_line(text: bytes) -> str:
    """Decode an interpreter's text, and join its lines for a message."""
    return " ".join(text.decode(errors="replace").split())


def _end_interpreter(
    owner_pid: int,
    engine: subprocess.Popen[bytes],
    guard: subprocess.Popen[bytes],
    replies: IO[bytes],
) -> None:
    """Have the guard end the interpreter, unless this is not the process that started both."""
    if os.getpid() == owner_pid:  # not in a child that the user has forked
        replies.close()
        with suppress(OSError):
            guard.communicate(b".")  # any byte wakes it
        engine.kill()
        engine.wait()


def encoded(value: object) -> list[float]:
    """Encode a value for `cnoma_serve.m`: its kind, its rows, its columns, and then its content.

    A list of numbers becomes a column, and any other list a cell array.
    """
    if isinstance(value, str | os.PathLike):
        text = os.fspath(value).encode(errors="surrogateescape")
        rows = 1 if text else 0  # MATLAB's empty text is 0×0
        return [_TEXT, rows, len(text), *text]
    if isinstance(value, Mapping):
        check_names(value)
        names_and_values = [part for item in value.items() for part in item]
        # A struct is sent as a cell array of two rows: a column for each field's name and value.
        return [_STRUCT, 2, len(value), *_encoded_each(names_and_values)]
    if value is None:  # it becomes []
        return [_NUMBERS, 0, 0]
    if isinstance(value, Real) and not isinstance(value, bool):
        value = float(value)
    with suppress(ValueError):  # a ragged list
        array = np.asarray(value)
        is_real_or_logical = array.dtype.kind in "biuf"
        if is_real_or_logical and array.ndim <= 2:
            kind = _LOGICAL if array.dtype == bool else _NUMBERS
            rows, columns = (*array.shape, 1, 1)[:2]  # an axis that is absent has the length 1
            return [kind, rows, columns, *array.ravel("F").tolist()]
    if isinstance(value, list | tuple):
        return [_CELL, len(value), 1, *_encoded_each(value)]
    raise BadInput(
        f"{value!r:.60} cannot be handed to MATLAB; numbers, text, lists and dictionaries can"
    )


def _encoded_each(values: Iterable[object]) -> list[float]:
    """Encode these values one after another."""
    return [number for value in values for number in encoded(value)]


def check_names(struct: Mapping[str, object]) -> None:
    """Refuse keys that cannot be the fields of a struct."""
    if wrong := [name for name in struct if not (isinstance(name, str) and is_name(name))]:
        raise BadInput(
            f"MATLAB's names have only ASCII letters, digits and _, unlike {wrong[0]!r:.60}"
        )


def is_name(text: str) -> bool:
    """Whether MATLAB allows it as the name of a variable or a function."""
    return text.isascii() and text.isidentifier() and not text.startswith("_")
