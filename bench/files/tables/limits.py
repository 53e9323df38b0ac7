"""How large a file may be. Sizes are checked before the contents are held in memory."""

from pathlib import Path
from typing import NamedTuple

from problems.checks import BadInput

MB = 1_000_000


class Limit(NamedTuple):
    """`size` is in bytes, and for a compressed file it also bounds the unpacked size."""

    kind: str
    size: int
    rows: int = 0


MAX_LINE = MB
MAX_NAME = 1000
# The header must lie within this much of the start of a file.
HEAD_LINES, HEAD_SIZE = 1000, 2 * MB


def check_exists(path: Path) -> int:
    """Gives its size."""
    if not path.is_file():
        cause = "it is a folder or a stream, not a file" if path.exists() else "there is no such file"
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
    return BadInput(f"{place}: it has over {limit.rows:,} rows, which is the limit for {limit.kind}")
