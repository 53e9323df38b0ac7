"""An exception in a solve, as the verdict and the message of its row."""

import os
import traceback
from pathlib import Path

from bench.harness.execution.outcome import Failure
from problems.name_clash import OUR_PACKAGES, clash_advice
from solvers.backend import Unsupported

_OUR_FOLDERS = tuple(str(Path(__file__).parents[3] / name) + os.sep for name in OUR_PACKAGES)


def failure_of(error: BaseException) -> Failure:
    if isinstance(error, Unsupported):
        return Failure("skipped", str(error))
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(_OUR_FOLDERS)]
    if not theirs and isinstance(error, ValueError | ModuleNotFoundError):
        return Failure("error", str(error))
    # The solver's own file says more than the library in which the error surfaced.
    theirs = [frame for frame in theirs if frame.filename == theirs[0].filename]
    where = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    return Failure("error", f"{type(error).__name__}: {error!s:.300}{where}{clash_advice(error)}")
