"""Lists MATLAB's -v6 and -v7, which share the format of version 5, and its -v4.

In version 5, a variable is a sequence of parts: its flags, its shape, its name and its values.
Each part is a tag of 8 bytes, which gives the type and the size of the data, and then the data,
padded to a multiple of 8 bytes.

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
_TAG = 8  # bytes
# The format's codes for the types of data in a tag.
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_INT32 = 5
_COMPRESSED = 15
# Its codes for the classes of arrays.
_TEXT = 4
_SPARSE = 5
_SINGLE = 7
_OBJECT = 17
_NUMBERS = range(5, 16)
# The bits of an array's flags.
_LOGICAL_FLAG = 0x200
_COMPLEX_FLAG = 0x800
_CLASS_BITS = 0xFF

_V4_HEADER = 20  # bytes: five integers
# The thousands of a -v4 type code name the machine: 0 and 1 are IEEE, little- and big-endian.
_V4_TYPE_CODES = range(2000)


class _Element:
    """One variable's bytes as a stream, so that a large one is never held twice."""

    def __init__(self, file: IO[bytes], start: int, byte_order: str) -> None:
        """Read the flags, the shape and the name of the variable at the byte `start`.

        The stream is left at the variable's values. `byte_order` is "<" or ">", as in `struct`.
        """
        self.file = file
        self.byte_order = byte_order
        file.seek(start)
        data_type, size = struct.unpack(f"{byte_order}II", file.read(_TAG))
        self.decompressor = zlib.decompressobj() if data_type == _COMPRESSED else None
        # Octave overstates the size of some short texts, which is otherwise a multiple of 8.
        self.end = start + _TAG + (size if self.decompressor else size - size % 8)
        # Pass the tag of the flags. If the variable is compressed, the array's tag precedes it.
        self.read(2 * _TAG if self.decompressor else _TAG)
        self.flags, _ = struct.unpack(f"{byte_order}II", self.read(8))
        self.array_class = self.flags & _CLASS_BITS
        # An object states no shape. Any other array gives each extent as an integer of 4 bytes.
        extents = b"" if self.array_class == _OBJECT else self.read_part(most_bytes=_BLOCK)
        self.shape = struct.unpack(f"{byte_order}{len(extents) // 4}I", extents)
        self.name = self.read_part(most_bytes=_BLOCK).decode("latin-1")

    def read(self, count: int) -> bytes:
        """Read exactly `count` bytes of the variable, unpacked if it is compressed."""
        found = b""
        while len(found) < count:
            wanted = count - len(found)
            unread = max(0, self.end - self.file.tell())
            if self.decompressor:
                stored = self.decompressor.unconsumed_tail or self.file.read(min(_BLOCK, unread))
                unpacked = self.decompressor.decompress(stored, wanted)
            else:
                stored = self.file.read(min(wanted, unread))
                unpacked = stored
            if not (stored or unpacked):  # the variable has ended too soon
                raise BadInput("an array's tags do not fit its contents")
            found += unpacked
        return found

    def read_tag(self, most_bytes: int) -> tuple[int, bytes]:
        """Read a tag, and refuse an unknown type of data, or a size above `most_bytes`.

        Data of up to 4 bytes may lie in the tag itself. Their size is then in the upper half of
        the field for the type.

        Returns:
            The size of the data that follow the tag, and the data that lie within it.
        """
        tag = self.read(_TAG)
        type_field, size = struct.unpack(f"{self.byte_order}II", tag)
        size_within_tag, data_type = divmod(type_field, 0x10000)
        fits = size_within_tag <= 4 if size_within_tag else size <= most_bytes
        if data_type not in _DATA_TYPES or not fits:
            raise BadInput("an array's tags do not fit its contents")
        if size_within_tag:
            return 0, tag[4 : 4 + size_within_tag]
        return size, b""

    def read_part(self, most_bytes: int) -> bytes:
        """Read a tag and its data, and return the data. Over `most_bytes` of them are refused."""
        size, within_tag = self.read_tag(most_bytes)
        return within_tag or self.read(_padded_size(size))[:size]

    def is_numbers(self) -> bool:
        """Tell whether SciPy would load the variable as the right numbers. It may move the stream.

        Octave labels a sparse logical matrix as a full one, so its indices would pass for its
        values. They give themselves away by their type, int32.
        """
        if self.flags & _LOGICAL_FLAG and self.array_class != _SPARSE and 0 not in self.shape:
            (type_field,) = struct.unpack(f"{self.byte_order}I", self.read(4))
            data_type = type_field & 0xFFFF
            return data_type != _INT32
        return self.array_class in _NUMBERS

    def check_values(self) -> None:
        """Check the tags of any sparse indices, of the real part, and of any imaginary part."""
        # Enough for a double for each entry, or for an index for each row and column.
        most_bytes = 8 * (math.prod(self.shape) + sum(self.shape)) + _BLOCK
        index_parts = 2 if self.array_class == _SPARSE else 0
        value_parts = 2 if self.flags & _COMPLEX_FLAG else 1
        for _ in range(index_parts + value_parts - 1):
            size, _ = self.read_tag(most_bytes)
            self._skip(_padded_size(size))
        self.read_tag(most_bytes)  # no tag follows the last part, so its data need not be read

    def _skip(self, size: int) -> None:
        """Pass `size` bytes, a block at a time, since compressed data cannot be jumped over."""
        for done in range(0, size, _BLOCK):
            self.read(min(_BLOCK, size - done))


def _padded_size(size: int) -> int:
    """Round the size of a part's data up to the multiple of 8 bytes that they take in the file."""
    return size + -size % 8


def list_v5(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    """List the variables of a -v6 or -v7 file."""
    byte_order_mark = file.read(_HEADER)[_HEADER - 2 :]
    byte_order = {b"IM": "<", b"MI": ">"}.get(byte_order_mark)
    if byte_order is None:
        raise BadInput("its header is not whole")
    start = _HEADER
    file_size = file.seek(0, os.SEEK_END)
    variables: dict[str, Variable] = {}
    while start < file_size:
        element = _Element(file, start, byte_order)
        if element.end > file_size:
            raise BadInput(f"it ends within {element.name}")
        load = partial(_load, file, start, byte_order)
        numbers = load if element.is_numbers() else None
        text = partial(_load_text, load) if element.array_class == _TEXT else None
        if element.name:  # the one without a name holds the insides of the objects
            add(variables, element.name, Variable(element.shape, numbers, text))
        start = element.end
    return variables


def _load(file: IO[bytes], start: int, byte_order: str) -> np.ndarray:
    """Load the variable that begins at the byte `start`, once its tags are seen to be sound."""
    element = _Element(file, start, byte_order)
    element.check_values()
    values = _load_with_scipy(file, element.name)
    # MATLAB stores whole numbers in the smallest type that holds them, whatever their class.
    if element.array_class == _SINGLE and values.dtype.kind in "iu":
        return values.astype(np.float32)
    return values


def _load_text(load: partial[np.ndarray]) -> list[str]:
    """Load an array of characters as its rows, each of which SciPy gives as a string."""
    return load().ravel().tolist()


def _load_with_scipy(file: IO[bytes], name: str) -> np.ndarray:
    """Load one variable by its name. A sparse matrix becomes a masked array."""
    from scipy.io import loadmat
    from scipy.sparse import issparse

    values = loadmat(file, variable_names=[name])[name]
    if issparse(values):
        values = values.tocsc()
        return dense(values.shape, values.data, values.indices, values.indptr)
    return values


def starts_v4(start: bytes) -> bool:
    """Tell whether these first bytes are those of a -v4 file.

    The format has no signature, so this looks for a plausible first variable, in either byte order.
    A variable begins with five integers, which its name and a zero byte follow.
    """
    name = re.match(rb"[A-Za-z_]\w*\0", start[_V4_HEADER:])
    if name is None:
        return False
    for byte_order in ("<", ">"):
        header = struct.unpack_from(f"{byte_order}5I", start)
        type_code, _rows, _columns, is_complex, name_length = header
        if type_code in _V4_TYPE_CODES and is_complex in (0, 1) and name_length == len(name[0]):
            return True
    return False


def list_v4(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    """List the variables of a -v4 file."""
    from scipy.io import whosmat

    variables: dict[str, Variable] = {}
    for name, shape, kind in whosmat(file, chars_as_strings=False):
        if not name.isidentifier():
            raise BadInput("a variable has no name")
        load = partial(_load_with_scipy, file, name)
        if kind == "char":
            add(variables, name, Variable(shape, text=partial(_load_text, load)))
        else:
            add(variables, name, Variable(shape, load))
    return variables
