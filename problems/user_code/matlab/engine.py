"""A running MATLAB or Octave, and how to talk to it.

No bridge serves both programs: oct2py knows only Octave, and the MATLAB Engine only MATLAB, where it cannot be stopped
inside a built-in function. Files are the one channel that both can read on every system. So each request is a numbered
file in a private folder, and `cnoma_serve.m` appends its replies to another. Both hold doubles:

    request                                                     replies, each led by its length
    LOAD, the encoded source                                    0, nargin, nargout
    LAYOUT, the encoded layout of the problems to come          0
    SOLVE, problems a call, calls, their seeds, the problems    for each call: 0, seconds, the outputs

A reply that begins with 1 is an error, and the rest is its text. Outputs are their rows, their columns, whether each
is of the class single, and then all their numbers.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Real
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from problems.checks import BadInput, Floats, check_name

ENGINES = ("matlab", "octave")
ENGINE_VARIABLE = "CNOMA_ENGINE"
LOAD, LAYOUT, SOLVE = 1, 2, 3

_NUMBERS, _LOGICAL, _TEXT, _CELL, _STRUCT = range(1, 6)
_PROGRAMS = {"matlab": ("matlab",), "octave": ("octave-cli", "octave")}
_MOST_BYTES_KEPT = 2**22
_START = "addpath(getenv('CNOMA_SERVER')); cnoma_serve"
# A process of its own, which ends the interpreter when it is told to or when ours ends, however that does.
_GUARD = """
import contextlib, shutil, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN), signal.signal(signal.SIGTERM, signal.SIG_IGN)
sys.stdin.buffer.read(1)
sys.path[:] = sys.argv[3:]
import psutil
with contextlib.suppress(psutil.Error):
    engine = psutil.Process(int(sys.argv[1]))
    if engine.create_time() <= psutil.Process().create_time():
        for process in [*engine.children(recursive=True), engine]:
            with contextlib.suppress(psutil.Error):
                process.kill()
shutil.rmtree(sys.argv[2], ignore_errors=True)
"""


class MatlabError(BadInput):
    """The function raised an error, or returned what is no answer."""


class EngineEnded(MatlabError):
    """The function called `exit`, or crashed the interpreter."""


@contextmanager
def engine_chosen(name: str | None) -> Iterator[None]:
    """Within it, `.m` methods that are gathered or loaded run on this engine. None leaves the choice as it is."""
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
    """The name of the chosen one, or else of the first that is installed, and its program."""
    chosen = os.environ.get(ENGINE_VARIABLE)
    if chosen:
        check_name(ENGINE_VARIABLE, chosen, ENGINES)
    found = {
        name: path
        for name in ENGINES
        for each in _PROGRAMS[name][::-1]
        if (path := shutil.which(each))
    }
    name = chosen or next(iter(found), None)
    if name in found:
        return name, found[name]
    if not chosen:
        raise BadInput(
            "a .m method needs MATLAB or Octave, and neither matlab nor octave is on the PATH"
        )
    other = f", or use --engine {next(iter(found))}" if found else ""
    raise BadInput(f"--engine {chosen}: {chosen} is not on the PATH; add its folder to that{other}")


class Interpreter:
    """What it prints goes where this process's own output does."""

    def __init__(self) -> None:
        self.name, program = find_engine()
        self._folder, self._requests = Path(tempfile.mkdtemp(prefix="cnoma-engine-")), 0
        self._request = self._draft = self._folder / "draft"
        self._replies = (self._folder / "replies").open("w+b", buffering=0)
        if self.name == "octave":
            flags = ["--quiet", "--no-history", "--no-window-system", "--eval"]
        else:
            flags = (
                ["-singleCompThread", "-batch"]
                if os.environ.get("OMP_NUM_THREADS") == "1"
                else ["-batch"]
            )
        variables = {
            "CNOMA_EXCHANGE": str(self._folder),
            "CNOMA_SERVER": str(Path(__file__).parent),
        }
        self._process = subprocess.Popen(
            [program, *flags, _START], stdin=subprocess.DEVNULL, env=os.environ | variables
        )
        line = [
            sys.executable,
            "-P",
            "-c",
            _GUARD,
            str(self._process.pid),
            str(self._folder),
            *map(str, sys.path),
        ]
        guard = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
        self.close = weakref.finalize(self, _end, os.getpid(), self._process, guard, self._replies)

    @property
    def alive(self) -> bool:
        return self.close.alive and self._process.poll() is None

    def send(self, *parts: ArrayLike) -> None:
        """Only once every reply to the last request has been read."""
        if (
            self._replies.tell() > _MOST_BYTES_KEPT
        ):  # not each time, for emptying a file waits for the disk
            self._replies.seek(0)
            self._replies.truncate()
        self._request.unlink(missing_ok=True)
        self._requests += 1
        self._request = self._folder / f"request-{self._requests}"
        self._draft.write_bytes(
            np.concatenate([np.ravel(part) for part in parts], dtype=float).tobytes()
        )
        self._draft.rename(self._request)

    def reply(self) -> Floats:
        numbers = self._read(int(self._read(1)[0]))
        if numbers[0]:
            raise MatlabError(
                " ".join(numbers[1:].astype(np.uint8).tobytes().decode(errors="replace").split())
            )
        return numbers[1:]

    def _read(self, count: int) -> Floats:
        content, delay = b"", 5e-5
        while True:
            status = self._process.poll()  # before reading, so that its last words are not missed
            content += self._replies.read(8 * count - len(content))
            if len(content) == 8 * count:
                return np.frombuffer(content)
            if status is not None:
                self.close()
                ending = (
                    f"exited with status {status}" if 0 <= status < 256 else f"crashed ({status})"
                )
                raise EngineEnded(f"the method's process, {self.name}, {ending}")
            time.sleep(delay)
            delay = min(1.05 * delay, 0.005)


def _end(
    owner: int, engine: subprocess.Popen[bytes], guard: subprocess.Popen[bytes], replies: IO[bytes]
) -> None:
    if os.getpid() == owner:  # not in a child that the user has forked
        replies.close()
        with suppress(OSError):
            guard.communicate(b".")
        engine.kill()
        engine.wait()


def encoded(value: object) -> list[float]:
    """Its kind, rows and columns, and then its content. A list of numbers is a column, and any other a cell array."""
    if isinstance(value, str | os.PathLike):
        text = os.fspath(value).encode(errors="surrogateescape")
        return [_TEXT, int(bool(text)), len(text), *text]
    if isinstance(value, Mapping):
        check_names(value)
        names_and_values = (part for item in value.items() for part in item)
        return [
            _STRUCT,
            2,
            len(value),
            *(number for part in names_and_values for number in encoded(part)),
        ]
    if value is None:
        return [_NUMBERS, 0, 0]
    with suppress(ValueError):  # a ragged list
        array = np.asarray(
            float(value) if isinstance(value, Real) and not isinstance(value, bool) else value
        )
        if array.dtype.kind in "biuf" and array.ndim <= 2:
            shape = (*array.shape, 1, 1)[:2]
            return [
                _LOGICAL if array.dtype == bool else _NUMBERS,
                *shape,
                *array.ravel("F").tolist(),
            ]
    if isinstance(value, list | tuple):
        return [_CELL, len(value), 1, *(number for item in value for number in encoded(item))]
    raise BadInput(
        f"{value!r:.60} cannot be handed to MATLAB; numbers, text, lists and dictionaries can"
    )


def check_names(struct: Mapping[str, object]) -> None:
    if wrong := [name for name in struct if not (isinstance(name, str) and is_name(name))]:
        raise BadInput(
            f"MATLAB's names have only ASCII letters, digits and _, unlike {wrong[0]!r:.60}"
        )


def is_name(text: str) -> bool:
    return text.isascii() and text.isidentifier() and not text.startswith("_")
