"""Lists an HDF5 file. MATLAB's -v7.3 and Octave's -hdf5 reverse the axes, and Python does not."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import IO, TypeGuard

import h5py
import numpy as np

from bench.files.containers.variable import (
    MATLAB_TYPES,
    NUMBER_KINDS,
    Variable,
    dense,
    octave_range,
)
from problems.checks import BadInput

_LONGEST_LABEL = 98  # bytes, of a type's name or of a range
_LARGEST_CHUNK = 2**26  # entries; a chunk is unpacked whole, however small its dataset
# A group with one of these attributes is one variable. Any other group is a folder of variables.
_VARIABLE_ATTRIBUTES = {"MATLAB_class", "MATLAB_sparse", "OCTAVE_NEW_FORMAT"}


def list_hdf5(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    """List the variables. One that lies in a group is called by its path, as in run1/x."""
    has_matlab_header = file.read(6) == b"MATLAB"
    root = stack.enter_context(h5py.File(file, "r"))
    items = dict(_walk(root, prefix="", seen=set()))
    # MATLAB's header vouches for the order of the axes, unless MATLAB has marked some arrays with
    # their class. Then another program has added the unmarked ones.
    all_reversed = has_matlab_header and not any(
        item is not None and "MATLAB_class" in item.attrs for item in items.values()
    )
    return {name: _variable(item, all_reversed) for name, item in items.items()}


def _walk(
    group: h5py.Group, prefix: str, seen: set[h5py.Group]
) -> Iterator[tuple[str, h5py.HLObject | None]]:
    """Yield the path and the item of each variable in this group and in the folders below it.

    `prefix` is the group's path, and `seen` collects the groups that have been entered.
    """
    seen.add(group)  # a group may hold itself
    # MATLAB keeps the insides of cells and objects in #refs# and #subsystem#.
    for name in (name for name in group if not name.startswith("#")):
        item = _member(group, name)
        is_folder = isinstance(item, h5py.Group) and _VARIABLE_ATTRIBUTES.isdisjoint(item.attrs)
        if is_folder and item not in seen:
            yield from _walk(item, f"{prefix}{name}/", seen)
        else:
            yield prefix + name, item


def _member(group: h5py.Group, name: str) -> h5py.HLObject | None:
    """Open a member of a group. None if it is absent, or if it might lead into another file."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        return None
    item = group[name]
    return None if isinstance(item, h5py.Dataset) and (item.external or item.is_virtual) else item


def _variable(item: h5py.HLObject | None, all_reversed: bool) -> Variable:
    """Describe one item, by the attributes that MATLAB or Octave has left on it.

    `all_reversed` says that even an array without such attributes is known to have reversed axes.
    """
    if item is None:
        return Variable()
    if isinstance(item, h5py.Group) and "OCTAVE_NEW_FORMAT" in item.attrs:
        return _octave_variable(item)
    kind = item.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if kind == "char":
        return _text(_array(item))
    if kind not in MATLAB_TYPES:
        return Variable()
    if isinstance(item, h5py.Group) and "MATLAB_sparse" in item.attrs:
        # The dataset jc holds the start of each column, and then the end of the last.
        columns = math.prod(_array(_member(item, "jc")).shape) - 1
        rows = int(item.attrs["MATLAB_sparse"])
        return _sparse(item, (rows, columns), rows_name="ir", starts_name="jc")
    is_order_known = all_reversed or "MATLAB_class" in item.attrs
    return _array(item)._replace(unordered=not is_order_known)


def _octave_variable(group: h5py.Group) -> Variable:
    """Describe a variable of Octave's, which is a group of its type and its value."""
    type_name = _member(group, "type")
    value = _member(group, "value")
    if not (_is_small_scalar(type_name) and type_name.dtype.kind == "S"):
        return Variable()
    kind = type_name[()].decode()
    if kind.endswith("string"):
        return _text(_array(value))
    if kind.endswith("range") and _is_small_scalar(value):
        return octave_range(*(float(value[()][part]) for part in ("base", "limit", "increment")))
    if kind.startswith("sparse") and isinstance(value, h5py.Group):
        rows = int(_sparse_part(value, "nr", most_entries=1).item())
        columns = int(_sparse_part(value, "nc", most_entries=1).item())
        return _sparse(value, (rows, columns), rows_name="ridx", starts_name="cidx")
    return _array(value) if kind.endswith(("matrix", "scalar", "bool")) else Variable()


def _is_small_scalar(item: h5py.HLObject | None) -> TypeGuard[h5py.Dataset]:
    """Tell whether an item is one short value, which may be loaded without a check of its size."""
    return isinstance(item, h5py.Dataset) and item.shape == () and item.nbytes <= _LONGEST_LABEL


def _array(item: h5py.HLObject | None) -> Variable:
    """Describe a dataset of numbers, with its axes reversed. Anything else cannot be loaded."""
    if not isinstance(item, h5py.Dataset) or item.shape is None:
        return Variable()
    if math.prod(item.chunks or ()) > _LARGEST_CHUNK:
        return Variable()
    # An empty array is stored as its shape.
    if item.attrs.get("MATLAB_empty", 0) or "OCTAVE_EMPTY_MATRIX" in item.parent.attrs:
        return Variable((0, 0), lambda: np.empty((0, 0)))
    # A complex number is stored as a record of two parts, each a double at most.
    if item.dtype.names == ("real", "imag") and item.dtype.itemsize <= 16:
        return Variable(item.shape[::-1], lambda: np.asarray(item["real"] + 1j * item["imag"]).T)
    if item.dtype.kind in NUMBER_KINDS:
        return Variable(item.shape[::-1], lambda: np.asarray(item[()]).T)
    return Variable()


def _text(codes: Variable) -> Variable:
    """Describe an array of character codes as rows of text."""
    load = codes.numbers
    if load is None:
        return Variable()

    def rows() -> list[str]:
        """Decode the rows. Octave stores bytes of UTF-8, and MATLAB units of UTF-16."""
        matrix = np.atleast_2d(load())
        kind, encoding = ("u1", "utf-8") if matrix.itemsize == 1 else ("<u2", "utf-16-le")
        return [row.astype(kind).tobytes().decode(encoding, errors="replace") for row in matrix]

    return Variable(codes.shape, text=rows)


def _sparse(
    group: h5py.Group, shape: tuple[int, ...], rows_name: str, starts_name: str
) -> Variable:
    """Describe a sparse matrix, which is a group of three datasets.

    "data" holds the values, `rows_name` each value's row, and `starts_name` each column's start.
    """

    def load() -> np.ndarray:
        # A part has at most a number for each entry, or one for each column and one more.
        most_entries = math.prod(shape) + shape[1] + 1
        part = partial(_sparse_part, group, most_entries=most_entries)
        if "data" not in group:  # MATLAB leaves it out of a matrix of zeros
            return np.ma.masked_all(shape)
        return dense(shape, part("data"), part(rows_name), part(starts_name))

    return Variable(shape, load)


def _sparse_part(group: h5py.Group, name: str, most_entries: int) -> np.ndarray:
    """Load one dataset of a sparse matrix, and refuse it if it has over `most_entries`."""
    part = _array(_member(group, name))
    if part.numbers is None or math.prod(part.shape) > most_entries:
        raise BadInput("the parts of a sparse matrix do not fit its shape")
    return part.numbers()
