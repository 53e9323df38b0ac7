"""A check of a MATLAB v5 file's structure. SciPy trusts the tags: a damaged one can crash the interpreter."""

import math
import struct
import zlib
from collections.abc import Mapping
from typing import BinaryIO

_HEADER, _COMPRESSED = 128, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}
_SPARSE_CLASS, _COMPLEX_FLAG = 5, 0x800
# A sparse complex entry takes the most: an index and two doubles.
_BYTES_AN_ENTRY, _BYTES_BESIDES = 24, 65_536


def check_tags(file: BinaryIO, shapes: Mapping[int, tuple[int, ...]]) -> None:
    """`shapes` holds those of the arrays to be loaded, by their position in the file."""
    file.seek(_HEADER - 2)
    order = "<" if file.read(2) == b"IM" else ">"
    for position in range(max(shapes, default=-1) + 1):
        kind, size = struct.unpack(f"{order}II", file.read(8))
        end = file.tell() + size
        if position in shapes:
            most = _BYTES_AN_ENTRY * math.prod(shapes[position]) + _BYTES_BESIDES
            body = memoryview(file.read(min(size, most)))
            if kind == _COMPRESSED:
                body = memoryview(zlib.decompressobj().decompress(body, most))[8:]
            _check_array(body, order)
        file.seek(end)


def _check_array(body: memoryview, order: str) -> None:
    """An array is its flags, its shape, its name, any sparse indices, and one or two parts of values."""
    (flags,) = struct.unpack_from(f"{order}I", body, 8)
    at = 16
    for _ in range(3 + 2 * (flags & 0xFF == _SPARSE_CLASS) + bool(flags & _COMPLEX_FLAG)):
        kind, size = struct.unpack_from(f"{order}II", body, at)
        if kind >> 16:  # up to four bytes of data share the tag
            kind, size = kind & 0xFFFF, 0
        if kind not in _NUMBER_TYPES or at + 8 + size > len(body):
            raise ValueError("an array's tags do not fit its contents")
        at += 8 + size + -size % 8
