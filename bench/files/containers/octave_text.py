"""Lists Octave's default format: text, with lines such as `# name: x` above each variable."""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import IO

import numpy as np

from bench.files.containers.variable import MATLAB_TYPES, Variable, add, octave_range
from problems.checks import BadInput

# Perhaps a byte-order mark, comments and empty lines, and then a variable's name and type.
STARTS_OCTAVE_TEXT = re.compile(
    rb"(?:\xef\xbb\xbf)?(?:[#%].*\n|[ \t\r]*\n)*?[#%] name: .*\n[#%] type: "
)
# A line such as `# rows: 3`. The groups are the keyword and its value.
_KEYWORD = re.compile(rb"^[#%] (\w+)[:,] *(.*)\n", re.MULTILINE)
# The types that hold numbers. The group is the precision, if that is not double.
_NUMBERS = re.compile(
    r"(?:(float|u?int\d+) )?(?:sparse )?(?:complex |bool )?(?:diagonal )?(?:matrix|scalar|bool)"
)


@dataclass
class _Entry:
    """A variable, a struct's field or a cell array's element, as it stands in the text.

    Attributes:
        start, end: The positions in the text that enclose its values.
        keywords: The lines above its values, such as {"type": "matrix", "rows": "3"}.
        strings: Its rows, if it is text.
    """

    name: str
    start: int
    end: int
    keywords: dict[str, str] = field(default_factory=dict)
    strings: list[bytes] = field(default_factory=list)

    @property
    def kind(self) -> str:
        """Octave's name for the entry's type, such as "complex matrix"."""
        return self.keywords.get("type", "").removeprefix("global ")


def list_octave_text(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    """List the variables, without the fields of structs and the elements of cell arrays."""
    content = file.read().removeprefix(b"\xef\xbb\xbf")
    first_line = content[: content.index(b"\n")]
    if first_line.endswith(b"\r"):  # the line ends of Windows
        content = content.replace(b"\r\n", b"\n")
    if not content.endswith(b"\n"):
        raise BadInput("its last line has no end")
    variables: dict[str, Variable] = {}
    fields_to_come = 0  # nothing but this count tells a struct's fields from later variables
    # A `lazy_index`, which `find` returns, is two entries: one has its name, the next its values.
    index_name = None
    for entry in _entries(content):
        # The name stays empty for an entry that is only a part of a variable.
        if index_name is not None:
            name = index_name
        elif entry.name == "<cell-element>":
            name = ""
        elif fields_to_come:
            name = ""
            fields_to_come -= 1
        else:
            name = entry.name
        index_name = name if entry.kind == "lazy_index" else None
        if name and index_name is None:
            add(variables, name, _variable(content, entry))
        # A struct's length is its number of fields, but a string's is its number of characters.
        if not entry.kind.endswith("string"):
            fields_to_come += int(entry.keywords.get("length", 0))
    return variables


def _entries(content: bytes) -> Iterator[_Entry]:
    """Split the text at each `# name:`, and gather the keywords that follow it."""
    entry = _Entry("<cell-element>", 0, 0)  # what precedes the first name is no variable
    position = 0
    while line := _KEYWORD.search(content, position):
        keyword = line[1].decode()
        value = line[2].decode("latin-1").strip()
        position = line.end()
        if keyword == "name":
            entry.end = line.start()
            yield entry
            entry = _Entry(value, position, len(content))
            continue
        entry.keywords[keyword] = value
        entry.start = position
        if keyword == "ndims":  # the next line holds the extents
            position = content.index(b"\n", position) + 1
            entry.start = position
            entry.keywords["shape"] = content[line.end() : position].decode("latin-1")
        # A string is cut out by its length, since its text may look like keywords.
        if entry.kind.endswith("string") and keyword in ("length", "ndims"):
            length = max(0, int(value) if keyword == "length" else math.prod(_shape(entry)))
            entry.strings.append(content[position : position + length])
            position += length
    yield entry


def _shape(entry: _Entry) -> tuple[int, ...]:
    """Read an entry's shape. A matrix states its rows and columns, and a scalar nothing."""
    if extents := entry.keywords.get("shape"):
        return tuple(map(int, extents.split()))
    return tuple(int(entry.keywords.get(axis, 1)) for axis in ("rows", "columns"))


def _variable(content: bytes, entry: _Entry) -> Variable:
    """Describe an entry by its type: text, a range, numbers, or what cannot be loaded."""
    if entry.kind.endswith("string"):
        rows = entry.strings
        return Variable(
            (sum(map(len, rows)),), text=lambda: [row.decode(errors="replace") for row in rows]
        )
    if entry.kind in ("range", "double_range"):
        base_limit_step = content[entry.start : entry.end].split()[:3]
        return octave_range(*map(float, base_limit_step))
    number_type = _NUMBERS.fullmatch(entry.kind.removeprefix("null_"))
    if number_type is None:
        return Variable()
    return Variable(_shape(entry), partial(_load, content, entry, precision=number_type[1]))


def _load(content: bytes, entry: _Entry, precision: str | None) -> np.ndarray:
    """Parse an entry's numbers to an array: full, diagonal or sparse, and real or complex.

    `precision` is "float" or an integer type such as "uint8", and None for doubles.
    """
    text = content[entry.start : entry.end].replace(b"NA", b"nan")
    text = text.translate(bytes.maketrans(b"(,)", b"   "))  # a complex number is "(real,imaginary)"
    numbers = np.empty(0) if text.isspace() else np.fromstring(text, sep=" ")
    shape = _shape(entry)
    is_sparse = "sparse" in entry.kind
    is_diagonal = "diagonal" in entry.kind
    is_complex = "complex" in entry.kind
    numbers_per_value = 2 if is_complex else 1
    if is_sparse:  # each value follows its row and its column
        count = int(entry.keywords["nnz"])
        numbers_per_value += 2
    else:
        count = min(shape) if is_diagonal else math.prod(shape)
    if numbers.size != count * numbers_per_value:
        raise BadInput(
            f"{entry.name} has {numbers.size} numbers where its shape needs "
            f"{count * numbers_per_value}"
        )
    numbers = numbers.reshape(count, numbers_per_value)
    values = numbers[:, -2] + 1j * numbers[:, -1] if is_complex else numbers[:, -1]
    if precision and not is_complex:
        values = values.astype(np.float32 if precision == "float" else MATLAB_TYPES[precision])
    if not (is_sparse or is_diagonal):
        # Octave writes an array with `ndims` column by column, and a plain matrix row by row.
        return values.reshape(shape, order="F" if "shape" in entry.keywords else "C")
    if is_sparse:
        rows, columns = numbers[:, :2].T.astype(np.int64) - 1  # Octave counts from 1
    else:
        rows, columns = np.diag_indices(count)
    # What a sparse matrix leaves out stays masked. Beside a diagonal, the zeros are values.
    matrix = np.ma.masked_array(np.zeros(shape, values.dtype), mask=is_sparse)
    matrix.put(np.ravel_multi_index((rows, columns), shape), values)
    return matrix
