"""Lists MATLAB's -v6 and -v7, which share the format of version 5, and its -v4.

SciPy loads the values. It cannot list a file that holds a `string`, a `table` or another object. It
also trusts the tags, so that a damaged one can crash the interpreter. The listing and a check of
the tags are therefore here.
"""

import math
import os
import re
import struct
import zlib
from contextlib import ExitStack
from functools import partial
from typing import IO

import numpy as np

from bench.files.containers.variable import Variable, add, dense
from problems.checks import BadInput

_HEADER = 128  # bytes
_BLOCK = 65_536  # bytes that are read at once
# The types of data, the classes of arrays and their flags, by the format's own numbers.
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_INT32 = 5
_COMPRESSED = 15
_TEXT = 4
_SPARSE = 5
_SINGLE = 7
_OBJECT = 17
_NUMBERS = range(5, 16)
_LOGICAL_FLAG = 0x200
_COMPLEX_FLAG = 0x800


class _Element:
    """One variable's bytes as a stream, so that a large one is never held twice."""

    def __init__(self, file: IO[bytes], start: int, order: str) -> None:
        """Read the head of the variable at `start`. `order` is the byte order, as in `struct`."""
        self.file = file
        self.order = order
        file.seek(start)
        kind, size = struct.unpack(f"{order}II", file.read(8))
        self.packed = zlib.decompressobj() if kind == _COMPRESSED else None
        # Octave overstates the size of some short texts, which is otherwise a multiple of 8.
        self.end = start + 8 + (size if self.packed else size - size % 8)
        self.read(16 if self.packed else 8)
        self.flags, _ = struct.unpack(f"{order}II", self.read(8))
        self.kind = self.flags & 0xFF
        extents = b"" if self.kind == _OBJECT else self.part(_BLOCK)
        self.shape = struct.unpack(f"{order}{len(extents) // 4}I", extents)
        self.name = self.part(_BLOCK).decode("latin-1")

    def read(self, count: int) -> bytes:
        """Read exactly so many bytes, and unpack them if they are compressed."""
        found = b""
        while len(found) < count:
            wanted = count - len(found)
            left = max(0, self.end - self.file.tell())
            if self.packed:
                source = self.packed.unconsumed_tail or self.file.read(min(_BLOCK, left))
                more = self.packed.decompress(source, wanted)
            else:
                source = more = self.file.read(min(wanted, left))
            if not (source or more):
                raise BadInput("an array's tags do not fit its contents")
            found += more
        return found

    def tag(self, most: int) -> tuple[int, bytes]:
        """Read a tag: the size of the data that follow, and the few bytes that it holds itself."""
        tag = self.read(8)
        kind, size = struct.unpack(f"{self.order}II", tag)
        within_tag, kind = divmod(kind, 0x10000)
        fits = within_tag <= 4 if within_tag else size <= most
        if kind not in _DATA_TYPES or not fits:
            raise BadInput("an array's tags do not fit its contents")
        return (0, tag[4 : 4 + within_tag]) if within_tag else (size, b"")

    def part(self, most: int) -> bytes:
        """Read a tag and its data, which may have at `most` so many bytes."""
        size, shared = self.tag(most)
        return shared or self.read(size + -size % 8)[:size]

    def is_numbers(self) -> bool:
        """Whether SciPy would load it as the right numbers.

        Octave labels a sparse logical matrix as a full one, so its indices would pass for its
        values.
        """
        if self.flags & _LOGICAL_FLAG and self.kind != _SPARSE and 0 not in self.shape:
            return struct.unpack(f"{self.order}I", self.read(4))[0] & 0xFFFF != _INT32
        return self.kind in _NUMBERS

    def check_values(self) -> None:
        """Check the tags of any sparse indices, of the real part, and of any imaginary part."""
        most = 8 * (math.prod(self.shape) + sum(self.shape)) + _BLOCK
        indices = 2 if self.kind == _SPARSE else 0
        parts = 2 if self.flags & _COMPLEX_FLAG else 1
        for _ in range(indices + parts - 1):
            self._skip(self.tag(most)[0])
        self.tag(most)

    def _skip(self, size: int) -> None:
        size += -size % 8
        for done in range(0, size, _BLOCK):
            self.read(min(_BLOCK, size - done))


def list_v5(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    """List the variables of a -v6 or -v7 file."""
    order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER)[_HEADER - 2 :])
    if order is None:
        raise BadInput("its header is not whole")
    start = _HEADER
    size = file.seek(0, os.SEEK_END)
    variables: dict[str, Variable] = {}
    while start < size:
        element = _Element(file, start, order)
        if element.end > size:
            raise BadInput(f"it ends within {element.name}")
        load = partial(_load, file, start, order)
        numbers = load if element.is_numbers() else None
        text = partial(_load_text, load) if element.kind == _TEXT else None
        if element.name:  # the one without a name holds the insides of the objects
            add(variables, element.name, Variable(element.shape, numbers, text))
        start = element.end
    return variables


def _load(file: IO[bytes], start: int, order: str) -> np.ndarray:
    """Load the variable that begins at the byte `start`, once its tags are seen to be sound."""
    element = _Element(file, start, order)
    element.check_values()
    values = _load_one(file, element.name)
    # MATLAB stores whole numbers in the smallest type that holds them, whatever their class.
    if element.kind == _SINGLE and values.dtype.kind in "iu":
        return values.astype(np.float32)
    return values


def _load_text(load: partial[np.ndarray]) -> list[str]:
    return load().ravel().tolist()


def _load_one(file: IO[bytes], name: str) -> np.ndarray:
    """Have SciPy load one variable."""
    from scipy.io import loadmat
    from scipy.sparse import issparse

    values = loadmat(file, variable_names=[name])[name]
    if issparse(values):
        values = values.tocsc()
        return dense(values.shape, values.data, values.indices, values.indptr)
    return values


def starts_v4(start: bytes) -> bool:
    """Whether these bytes begin a -v4 file, which has no header.

    A variable begins with its type, its shape, whether it is complex, and the length of its name.
    """
    name = re.match(rb"[A-Za-z_]\w*\0", start[20:])
    if name is None:
        return False
    headers = (struct.unpack_from(f"{order}5I", start) for order in "<>")
    return any(
        kind < 2000 and imaginary < 2 and length == name.end()
        for kind, _, _, imaginary, length in headers
    )


def list_v4(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    """List the variables of a -v4 file."""
    from scipy.io import whosmat

    variables: dict[str, Variable] = {}
    for name, shape, kind in whosmat(file, chars_as_strings=False):
        if not name.isidentifier():
            raise BadInput("a variable has no name")
        load = partial(_load_one, file, name)
        if kind == "char":
            add(variables, name, Variable(shape, text=partial(_load_text, load)))
        else:
            add(variables, name, Variable(shape, load))
    return variables
