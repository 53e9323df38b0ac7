"""Limits the size of a file, and words the many ways in which a library fails on a damaged one."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from problems.checks import BadInput

MB = 1_000_000
MAX_LINE = MB  # characters
MAX_NAME = 1000  # characters
# The header must lie within this much of the start of a file.
HEAD_LINES = 1000
HEAD_SIZE = 2 * MB
_LONGEST_CAUSE = 120  # characters of a library's error that a message quotes


class Limit(NamedTuple):
    """The limits for one `kind` of file. `size` is in bytes, and bounds the unpacked size too."""

    kind: str
    size: int
    rows: int = 0


def check_exists(path: Path) -> int:
    """Refuse a path that is no file or an empty one, and return the file's size."""
    if not path.is_file():
        if path.exists():
            raise BadInput(f"{path}: it is a folder or a stream, not a file")
        raise BadInput(f"{path}: there is no such file")
    size = path.stat().st_size
    if size == 0:
        raise BadInput(f"{path}: the file is empty")
    return size


def check_size(path: Path, size: int, limit: Limit, verb: str = "unpacks to") -> None:
    """Refuse a `size`, in bytes, past the limit. The message reads "it <verb> 600 MB"."""
    if size > limit.size:
        raise BadInput(
            f"{path}: it {verb} {math.ceil(size / MB):,} MB, but the limit for {limit.kind} is "
            f"{limit.size // MB:,} MB"
        )


def too_many_rows(place: str, limit: Limit) -> BadInput:
    """Make the error for a table that has more rows than its limit allows."""
    return BadInput(
        f"{place}: it has over {limit.rows:,} rows, which is the limit for {limit.kind}"
    )


@contextmanager
def damage_reported(path: Path, form: str, instead: str = "") -> Iterator[None]:
    """Turn a library's error into a `BadInput`, and silence its warnings.

    The message says that the file is damaged or is not `form`, such as "an xlsx workbook". A text
    `instead` replaces that cause. Our own messages, which start with the path, pass unchanged.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about parts that are not read, as styles
            yield
    except (ImportError, PermissionError):  # neither is a fault of the file's contents
        raise
    except MemoryError:
        raise BadInput(f"{path}: there is not enough memory to read it") from None
    except Exception as error:
        if isinstance(error, BadInput) and str(error).startswith(str(path)):
            raise
        cause = " ".join(str(error).split())[:_LONGEST_CAUSE] or type(error).__name__
        cause = instead or f"it is damaged, cut short or not {form} ({cause})"
        raise BadInput(f"{path}: {cause}") from None
