"""What passes through the pipes between a worker and its parent."""

import struct
from enum import IntEnum
from typing import IO

# Whatever comes before this was printed while the interpreter started.
GREETING = b"cnoma-bench worker\n"

_HEADER = struct.Struct("<BQ")


class Kind(IntEnum):
    CALL = 1
    STREAM = 2
    ARRIVED = 3
    ITEM = 4
    RESULT = 5
    COMPILING = 6
    PULSE = 7


def send(pipe: IO[bytes], kind: Kind, content: bytes = b"") -> None:
    pipe.write(_HEADER.pack(kind, len(content)))
    pipe.write(content)
    pipe.flush()


def receive(pipe: IO[bytes]) -> tuple[int, bytes]:
    kind, size = _HEADER.unpack(_read(pipe, _HEADER.size))
    return kind, _read(pipe, size)


def _read(pipe: IO[bytes], size: int) -> bytes:
    content = pipe.read(size)
    if len(content) < size:
        raise EOFError
    return content
