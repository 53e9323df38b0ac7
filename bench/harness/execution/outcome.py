"""What comes back from a job."""

from typing import Any, NamedTuple


class Measured(NamedTuple):
    value: Any
    seconds: float
    yardstick_seconds: float


class Failure(NamedTuple):
    """Why a solve gave no answer. The verdict is "error", "timeout" or "skipped"."""

    verdict: str
    message: str


class Outcome(NamedTuple):
    result: Measured | Failure
    setup_seconds: float | None = None
    processor: str | None = None
