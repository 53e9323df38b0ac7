"""How large a file may be, and one message for the many ways in which a library fails on a damaged one."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from problems.checks import BadInput

MB = 1_000_000
MAX_LINE = MB
MAX_NAME = 1000
# The header must lie within this much of the start of a file.
HEAD_LINES, HEAD_SIZE = 1000, 2 * MB


class Limit(NamedTuple):
    """`size` is in bytes, and for a compressed file it also bounds the unpacked size."""

    kind: str
    size: int
    rows: int = 0


def check_exists(path: Path) -> int:
    """Gives its size."""
    if not path.is_file():
        cause = (
            "it is a folder or a stream, not a file" if path.exists() else "there is no such file"
        )
        raise BadInput(f"{path}: {cause}")
    size = path.stat().st_size
    if size == 0:
        raise BadInput(f"{path}: the file is empty")
    return size


def check_size(path: Path, size: int, limit: Limit, verb: str = "unpacks to") -> None:
    if size > limit.size:
        raise BadInput(
            f"{path}: it {verb} {-(-size // MB):,} MB, but the limit for {limit.kind} is {limit.size // MB:,} MB"
        )


def too_many_rows(place: str, limit: Limit) -> BadInput:
    return BadInput(
        f"{place}: it has over {limit.rows:,} rows, which is the limit for {limit.kind}"
    )


@contextmanager
def damage_reported(path: Path, form: str, instead: str = "") -> Iterator[None]:
    """Our own messages, which start with the path, pass unchanged. `instead` replaces the cause."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore"
            )  # they are about styles and other parts that are not read
            yield
    except (ImportError, PermissionError):
        raise
    except MemoryError:
        raise BadInput(f"{path}: there is not enough memory to read it") from None
    except Exception as error:
        if isinstance(error, BadInput) and str(error).startswith(str(path)):
            raise
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        cause = instead or f"it is damaged, cut short or not {form} ({cause})"
        raise BadInput(f"{path}: {cause}") from None
