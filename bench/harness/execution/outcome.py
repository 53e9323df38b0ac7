"""What comes back from a job: a measurement, or the verdict and the message of a failure."""

import traceback
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from problems.checks import BadInput
from problems.user_code.functions import UserFunction
from problems.user_code.matlab.engine import EngineEnded
from problems.user_code.neighbours import advice_on
from problems.user_code.sources import is_ours, is_users_file
from solvers.evaluation.answers import WrongAnswer
from solvers.subchannel.backend import Unsupported


class Measured(NamedTuple):
    """Each kind of job says what its `value` is. `note` is what the method said of a limit that it reached."""

    value: Any
    seconds: float
    yardstick_seconds: float
    note: str = ""
    is_from_generator: bool = False  # whose last answer counts also at the time limit
    steps: Any = None  # its answers, judged, if the job asks for that


class Failure(NamedTuple):
    """Why a solve gave no answer. The verdict is "error", "timeout" or "skipped".

    It is `final` if a part of the batch would fare no better, and `lost` if it cost the worker. It has a
    `trace` only if the fault is ours.
    """

    verdict: str
    message: str
    final: bool = False
    lost: bool = False
    trace: str = ""

    def raise_if_ours(self) -> None:
        if self.trace:
            raise FaultInWorker(f"{self.message}\n\nIn the worker:\n{self.trace}")


class FaultInWorker(Exception):
    """A bug of ours, which must not count against a method."""


class JobOutcome(NamedTuple):
    result: Measured | Failure
    setup_seconds: float | None = None
    processor: str | None = None


def failure_of(error: BaseException, call: object = None) -> Failure:
    """`call` is what raised it. If that belongs to a job with no code of a user's, the error cannot be a user's."""
    may_be_theirs = getattr(getattr(call, "__self__", None), "is_users", True)
    if isinstance(error, Unsupported):
        return Failure("skipped", str(error), final=True)
    words = f"{type(error).__name__}: {error!s:.300}"
    if may_be_theirs and not raised_by_us(error):
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if not is_ours(frame.filename)
        ]
        # The method's own file says more than the library in which the error surfaced.
        frames = [frame for frame in frames if frame.filename == frames[0].filename]
        where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
        if frames or not isinstance(error, BadInput):
            return Failure("error", f"{words}{where}{advice_on(error)}")
    if isinstance(error, BadInput | ModuleNotFoundError):
        return Failure(
            "error",
            str(error),
            final=isinstance(error, WrongAnswer),
            lost=isinstance(error, EngineEnded),
        )
    if isinstance(error, OSError | MemoryError):  # the machine's
        return Failure("error", words)
    return Failure("error", words, final=True, trace="".join(traceback.format_exception(error)))


def raised_by_us(error: BaseException) -> bool:
    """Whether it passed through no code of a user's. That may be compiled or installed, so files alone do not tell."""
    return not any(_is_theirs(frame) for frame, _ in traceback.walk_tb(error.__traceback__))


def _is_theirs(frame: FrameType) -> bool:
    if (
        frame.f_code.co_qualname.startswith(f"{UserFunction.__name__}.")
        or frame.f_globals.get("__name__") == "__main__"
    ):
        return True
    # Libraries have frames of Cython, and of code that they generate, whose paths say nothing.
    file = frame.f_code.co_filename
    return file.endswith(".py") and Path(file).is_absolute() and is_users_file(file)
