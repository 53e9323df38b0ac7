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
    """A solve that gave an answer.

    Attributes:
        value: The answer. Each kind of job says what it is.
        calibration_seconds: The time of `calibration` just after it, or NaN.
        note: What the method said of a limit that it reached.
        is_from_generator: Whether it is a generator's last answer, which counts also at the limit.
        steps: All that generator's answers, judged, if the job asks for that.
    """

    value: Any
    seconds: float
    calibration_seconds: float
    note: str = ""
    is_from_generator: bool = False
    steps: Any = None


class Failure(NamedTuple):
    """Why a solve gave no answer.

    Attributes:
        verdict: "error", "timeout" or "skipped".
        final: Whether it is no use to ask again for a smaller part of the batch.
        lost: Whether it ended the worker.
        trace: The traceback, but only if the fault is ours.
    """

    verdict: str
    message: str
    final: bool = False
    lost: bool = False
    trace: str = ""

    def raise_if_ours(self) -> None:
        """Raise `FaultInWorker` if a bug of ours caused it."""
        if self.trace:
            raise FaultInWorker(f"{self.message}\n\nIn the worker:\n{self.trace}")


class FaultInWorker(Exception):
    """A bug of ours, which must not count against a method."""


class JobOutcome(NamedTuple):
    """A job's result, with its method's set-up time and the processor that ran it."""

    result: Measured | Failure
    setup_seconds: float | None = None
    processor: str | None = None


def failure_of(error: BaseException, call: object = None) -> Failure:
    """Turn an exception into a `Failure`, and decide whose fault it is.

    It may be the user's code, the input, or the machine. Anything else is a bug of ours, and only
    that gets a traceback. `call` is what raised the exception: if that is a method of a job without
    user code, no user's code is at fault.
    """
    if isinstance(error, Unsupported):
        return Failure("skipped", str(error), final=True)
    job = getattr(call, "__self__", None)
    may_be_users = getattr(job, "is_users", True)
    summary = f"{type(error).__name__}: {error!s:.300}"
    if may_be_users and not raised_by_us(error):
        where = _line_in_user_code(error)
        # A refusal with no line of the user's to show is worded as any other, below.
        if where or not isinstance(error, BadInput):
            return Failure("error", f"{summary}{where}{advice_on(error)}")
    if isinstance(error, BadInput | ModuleNotFoundError):  # its message is meant for the user
        return Failure(
            "error",
            str(error),
            final=isinstance(error, WrongAnswer),
            lost=isinstance(error, EngineEnded),
        )
    if isinstance(error, OSError | MemoryError):  # the machine's fault
        return Failure("error", summary)
    return Failure("error", summary, final=True, trace="".join(traceback.format_exception(error)))


def raised_by_us(error: BaseException) -> bool:
    """Tell whether an exception passed through no user code."""
    return not any(_is_user_frame(frame) for frame, _ in traceback.walk_tb(error.__traceback__))


def _line_in_user_code(error: BaseException) -> str:
    """Name the last line that ran in the method's file, as in " (mine.py, line 7)", or give "".

    That says more than the line of the library in which the error surfaced.
    """
    frames = traceback.extract_tb(error.__traceback__)
    outside = [frame for frame in frames if not is_ours(frame.filename)]
    if not outside:
        return ""
    method_file = outside[0].filename  # the first file outside ours that was called
    last = [frame for frame in outside if frame.filename == method_file][-1]
    return f" ({Path(last.filename).name}, line {last.lineno})"


def _is_user_frame(frame: FrameType) -> bool:
    """Tell whether a frame of a traceback is user code, or our wrapper that calls user code."""
    # User code may be compiled or installed, so its file alone does not tell.
    calls_user_code = frame.f_code.co_qualname.startswith(f"{UserFunction.__name__}.")
    if calls_user_code or frame.f_globals.get("__name__") == "__main__":
        return True
    # Libraries have frames of Cython, and of code that they generate, whose paths say nothing.
    file = frame.f_code.co_filename
    return file.endswith(".py") and Path(file).is_absolute() and is_users_file(file)
