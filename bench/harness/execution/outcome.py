"""What comes back from a job."""

from typing import Any, NamedTuple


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
