"""The columns that say how a solve went, whatever was solved."""

from bench.harness.execution.outcome import Failure, Outcome
from bench.harness.storage.csv_text import one_line
from bench.harness.storage.writer import Row

TIMING_COLUMNS = ("seconds", "setup_seconds", "yardstick_seconds")


def outcome_columns(outcome: Outcome, shared_by: int = 1) -> Row:
    """The times, and for a solve that gave no answer, its verdict and the reason."""
    result = outcome.result
    row: Row = {"setup_seconds": _rounded(outcome.setup_seconds)}
    if isinstance(result, Failure):
        return row | {"verdict": result.verdict, "message": one_line(result.message)}
    return row | {
        "message": one_line(result.note),
        "seconds": _rounded(result.seconds / shared_by),
        "yardstick_seconds": _rounded(result.yardstick_seconds),
    }


def _rounded(seconds: float | None) -> float | None:
    return None if seconds is None else float(f"{seconds:.5g}")
