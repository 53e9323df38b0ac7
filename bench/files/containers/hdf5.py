"""Lists an HDF5 file. MATLAB's -v7.3 and Octave's -hdf5 reverse the axes, and Python does not."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import IO, TypeGuard

import h5py
import numpy as np

from bench.files.containers.variable import MATLAB_TYPES, Variable, dense, octave_range
from problems.checks import BadInput

_LONGEST_LABEL = 98  # bytes, of a type's name or of a range
_LARGEST_CHUNK = 2**26  # entries; a chunk is unpacked whole, however small its dataset
# The marks of a group that is one variable, and no folder of them.
_WHOLE_VARIABLE = {"MATLAB_class", "MATLAB_sparse", "OCTAVE_NEW_FORMAT"}


def list_hdf5(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    """List the variables. One that lies in a group is called by its path, as in run1/x."""
    has_header = file.read(6) == b"MATLAB"
    items = dict(_items(stack.enter_context(h5py.File(file, "r")), "", set()))
    # Where MATLAB has marked some arrays, another program has added the others.
    all_reversed = has_header and not any(
        item is not None and "MATLAB_class" in item.attrs for item in items.values()
    )
    return {name: _variable(item, all_reversed) for name, item in items.items()}


def _items(
    group: h5py.Group, prefix: str, seen: set[h5py.Group]
) -> Iterator[tuple[str, h5py.HLObject | None]]:
    """Walk through the groups that are folders, and yield all else with its path."""
    seen.add(group)  # a group may hold itself
    for name in (name for name in group if not name.startswith("#")):
        item = _member(group, name)
        is_folder = isinstance(item, h5py.Group) and _WHOLE_VARIABLE.isdisjoint(item.attrs)
        if is_folder and item not in seen:
            yield from _items(item, f"{prefix}{name}/", seen)
        else:
            yield prefix + name, item


def _member(group: h5py.Group, name: str) -> h5py.HLObject | None:
    """Open a member of a group, unless it points into another file, which nobody asked to read."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        return None
    item = group[name]
    return None if isinstance(item, h5py.Dataset) and (item.external or item.is_virtual) else item


def _variable(item: h5py.HLObject | None, all_reversed: bool) -> Variable:
    """Describe one item, by the marks that MATLAB or Octave has left on it."""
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
        columns = math.prod(_array(_member(item, "jc")).shape) - 1
        return _sparse(item, (int(item.attrs["MATLAB_sparse"]), columns), "ir", "jc")
    return _array(item)._replace(unordered=not (all_reversed or "MATLAB_class" in item.attrs))


def _octave_variable(group: h5py.Group) -> Variable:
    """Describe a variable of Octave's, which is a group of its type and its value."""
    label = _member(group, "type")
    value = _member(group, "value")
    if not (_is_small_scalar(label) and label.dtype.kind == "S"):
        return Variable()
    kind = label[()].decode()
    if kind.endswith("string"):
        return _text(_array(value))
    if kind.endswith("range") and _is_small_scalar(value):
        return octave_range(*(float(value[()][part]) for part in ("base", "limit", "increment")))
    if kind.startswith("sparse") and isinstance(value, h5py.Group):
        shape = tuple(int(_values(value, name, 1).item()) for name in ("nr", "nc"))
        return _sparse(value, shape, "ridx", "cidx")
    return _array(value) if kind.endswith(("matrix", "scalar", "bool")) else Variable()


def _is_small_scalar(item: h5py.HLObject | None) -> TypeGuard[h5py.Dataset]:
    """Whether it is one value that is safe to load unasked."""
    return isinstance(item, h5py.Dataset) and item.shape == () and item.nbytes <= _LONGEST_LABEL


def _array(item: h5py.HLObject | None) -> Variable:
    """Describe a dataset of numbers, with its axes reversed."""
    if not isinstance(item, h5py.Dataset) or item.shape is None:
        return Variable()
    if math.prod(item.chunks or ()) > _LARGEST_CHUNK:
        return Variable()
    # An empty array is stored as its shape.
    if item.attrs.get("MATLAB_empty", 0) or "OCTAVE_EMPTY_MATRIX" in item.parent.attrs:
        return Variable((0, 0), lambda: np.empty((0, 0)))
    if item.dtype.names == ("real", "imag") and item.dtype.itemsize <= 16:
        return Variable(item.shape[::-1], lambda: np.asarray(item["real"] + 1j * item["imag"]).T)
    if item.dtype.kind in "biufc":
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


def _sparse(group: h5py.Group, shape: tuple[int, ...], rows: str, starts: str) -> Variable:
    """Describe a sparse matrix. `rows` and `starts` name the datasets of its indices."""

    def load() -> np.ndarray:
        part = partial(_values, group, most=math.prod(shape) + shape[1] + 1)
        if "data" not in group:  # MATLAB leaves it out of a matrix of zeros
            return np.ma.masked_all(shape)
        return dense(shape, part("data"), part(rows), part(starts))

    return Variable(shape, load)


def _values(group: h5py.Group, name: str, most: int) -> np.ndarray:
    """Load one part of a sparse matrix, which may have at `most` so many entries."""
    part = _array(_member(group, name))
    if part.numbers is None or math.prod(part.shape) > most:
        raise BadInput("the parts of a sparse matrix do not fit its shape")
    return part.numbers()
