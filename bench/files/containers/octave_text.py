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

STARTS_OCTAVE_TEXT = re.compile(
    rb"(?:\xef\xbb\xbf)?(?:[#%].*\n|[ \t\r]*\n)*?[#%] name: .*\n[#%] type: "
)
_KEYWORD = re.compile(rb"^[#%] (\w+)[:,] *(.*)\n", re.MULTILINE)
_NUMBERS = re.compile(
    r"(?:(float|u?int\d+) )?(?:sparse )?(?:complex |bool )?(?:diagonal )?(?:matrix|scalar|bool)"
)


@dataclass
class _Entry:
    """A variable or a field in the text. `start` and `end` enclose its values.

    `strings` are its rows, if it is text.
    """

    name: str
    start: int
    end: int
    keywords: dict[str, str] = field(default_factory=dict)
    strings: list[bytes] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.keywords.get("type", "").removeprefix("global ")


def list_octave_text(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    """List the variables, without the fields of structs and the elements of cell arrays."""
    content = file.read().removeprefix(b"\xef\xbb\xbf")
    if content[: content.index(b"\n")].endswith(b"\r"):
        content = content.replace(b"\r\n", b"\n")
    if not content.endswith(b"\n"):
        raise BadInput("its last line has no end")
    variables: dict[str, Variable] = {}
    fields_to_come = 0  # nothing but this count tells a struct's fields from later variables
    index_name = None  # of a `lazy_index`, as `find` returns; the next entry has its values
    for entry in _entries(content):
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
        if not entry.kind.endswith("string"):
            fields_to_come += int(entry.keywords.get("length", 0))
    return variables


def _entries(content: bytes) -> Iterator[_Entry]:
    """Split the text at each `# name:`, and gather the keywords that follow it."""
    entry = _Entry("<cell-element>", 0, 0)  # what precedes the first name is no variable
    at = 0
    while line := _KEYWORD.search(content, at):
        keyword = line[1].decode()
        value = line[2].decode("latin-1").strip()
        at = line.end()
        if keyword == "name":
            entry.end = line.start()
            yield entry
            entry = _Entry(value, at, len(content))
            continue
        entry.keywords[keyword] = value
        entry.start = at
        if keyword == "ndims":
            entry.start = at = content.index(b"\n", at) + 1
            entry.keywords["shape"] = content[line.end() : at].decode("latin-1")
        # A string is cut out by its length, since its text may look like keywords.
        if entry.kind.endswith("string") and keyword in ("length", "ndims"):
            length = max(0, int(value) if keyword == "length" else math.prod(_shape(entry)))
            entry.strings.append(content[at : at + length])
            at += length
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
        return octave_range(*map(float, content[entry.start : entry.end].split()[:3]))
    kind = _NUMBERS.fullmatch(entry.kind.removeprefix("null_"))
    return Variable(_shape(entry), partial(_load, content, entry, kind[1])) if kind else Variable()


def _load(content: bytes, entry: _Entry, precision: str | None) -> np.ndarray:
    """Parse an entry's numbers to an array: full, diagonal or sparse, and real or complex."""
    text = content[entry.start : entry.end].replace(b"NA", b"nan")
    text = text.translate(bytes.maketrans(b"(,)", b"   "))  # a complex number is "(real,imaginary)"
    numbers = np.empty(0) if text.isspace() else np.fromstring(text, sep=" ")
    shape = _shape(entry)
    sparse = "sparse" in entry.kind
    diagonal = "diagonal" in entry.kind
    is_complex = "complex" in entry.kind
    width = 2 if is_complex else 1
    if sparse:  # each value follows its row and its column
        count = int(entry.keywords["nnz"])
        width += 2
    else:
        count = min(shape) if diagonal else math.prod(shape)
    if numbers.size != count * width:
        raise BadInput(
            f"{entry.name} has {numbers.size} numbers where its shape needs {count * width}"
        )
    numbers = numbers.reshape(count, width)
    values = numbers[:, -2] + 1j * numbers[:, -1] if is_complex else numbers[:, -1]
    if precision and not is_complex:
        values = values.astype(np.float32 if precision == "float" else MATLAB_TYPES[precision])
    if not (sparse or diagonal):
        return values.reshape(shape, order="F" if "shape" in entry.keywords else "C")
    places = numbers[:, :2].T.astype(np.int64) - 1 if sparse else np.diag_indices(count)
    matrix = np.ma.masked_array(np.zeros(shape, values.dtype), mask=sparse)
    matrix.put(np.ravel_multi_index(tuple(places), shape), values)
    return matrix
