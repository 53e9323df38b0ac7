"""What comes back from a job: a measurement, or the verdict and the message of a failure."""

import os
import traceback
from pathlib import Path
from typing import Any, NamedTuple

from problems.own_code.loading import OUR_PACKAGES, clash_advice
from solvers.backend import Unsupported
from solvers.judging.answers import WrongAnswer


class Measured(NamedTuple):
    """Each kind of job says what its `value` is. `note` is what the method said of a limit that it reached."""

    value: Any
    seconds: float
    yardstick_seconds: float
    note: str = ""


class Failure(NamedTuple):
    """Why a solve gave no answer. The verdict is "error", "timeout" or "skipped".

    It is `final` if a part of the batch would fare no better, and `lost` if it cost the worker.
    """

    verdict: str
    message: str
    final: bool = False
    lost: bool = False


class Outcome(NamedTuple):
    result: Measured | Failure
    setup_seconds: float | None = None
    processor: str | None = None


_OUR_FOLDERS = tuple(str(Path(__file__).parents[3] / name) + os.sep for name in OUR_PACKAGES)


def failure_of(error: BaseException) -> Failure:
    if isinstance(error, Unsupported):
        return Failure("skipped", str(error), final=True)
    theirs = _their_frames(error)
    if not theirs and isinstance(error, ValueError | ModuleNotFoundError):
        return Failure("error", str(error), final=isinstance(error, WrongAnswer))
    # The solver's own file says more than the library in which the error surfaced.
    theirs = [frame for frame in theirs if frame.filename == theirs[0].filename]
    where = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    return Failure("error", f"{type(error).__name__}: {error!s:.300}{where}{clash_advice(error)}")


def raised_by_us(error: BaseException) -> bool:
    """Whether it passed through no code of a user's."""
    return not _their_frames(error)


def _their_frames(error: BaseException) -> list[traceback.FrameSummary]:
    return [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(_OUR_FOLDERS)]
