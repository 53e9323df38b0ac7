"""HDF5. MATLAB's -v7.3 and Octave's -hdf5 store the axes reversed, and Python does not."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import IO

import h5py
import numpy as np

from bench.files.containers.variable import MATLAB_TYPES, Variable, dense, octave_range
from problems.checks import BadInput

_LARGEST_CHUNK = 2**26  # entries; a chunk is unpacked whole, however small its dataset
_WHOLE_VARIABLE = {
    "MATLAB_class",
    "MATLAB_sparse",
    "OCTAVE_NEW_FORMAT",
}  # the marks of a group that is no folder


def list_hdf5(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    """What lies in a group is called by its path, as in run1/x."""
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
    seen.add(group)  # a group may hold itself
    for name in (name for name in group if not name.startswith("#")):
        item = _member(group, name)
        if (
            isinstance(item, h5py.Group)
            and item not in seen
            and _WHOLE_VARIABLE.isdisjoint(item.attrs)
        ):
            yield from _items(item, f"{prefix}{name}/", seen)
        else:
            yield prefix + name, item


def _member(group: h5py.Group, name: str) -> h5py.HLObject | None:
    """HDF5 can point into other files, which the user did not ask to have read."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        return None
    item = group[name]
    return None if isinstance(item, h5py.Dataset) and (item.external or item.is_virtual) else item


def _variable(item: h5py.HLObject | None, all_reversed: bool) -> Variable:
    if item is None:
        return Variable()
    if isinstance(item, h5py.Group) and "OCTAVE_NEW_FORMAT" in item.attrs:
        return _octaves(item)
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


def _octaves(group: h5py.Group) -> Variable:
    label, value = _member(group, "type"), _member(group, "value")
    if not (
        isinstance(label, h5py.Dataset)
        and label.shape == ()
        and label.dtype.kind == "S"
        and label.nbytes < 99
    ):
        return Variable()
    kind = label[()].decode()
    if kind.endswith("string"):
        return _text(_array(value))
    if (
        kind.endswith("range")
        and isinstance(value, h5py.Dataset)
        and value.shape == ()
        and value.nbytes < 99
    ):
        return octave_range(*(float(value[()][part]) for part in ("base", "limit", "increment")))
    if kind.startswith("sparse") and isinstance(value, h5py.Group):
        shape = tuple(int(_values(value, name, 1).item()) for name in ("nr", "nc"))
        return _sparse(value, shape, "ridx", "cidx")
    return _array(value) if kind.endswith(("matrix", "scalar", "bool")) else Variable()


def _array(item: h5py.HLObject | None) -> Variable:
    if (
        not isinstance(item, h5py.Dataset)
        or item.shape is None
        or math.prod(item.chunks or ()) > _LARGEST_CHUNK
    ):
        return Variable()
    if (
        item.attrs.get("MATLAB_empty", 0) or "OCTAVE_EMPTY_MATRIX" in item.parent.attrs
    ):  # it holds its shape
        return Variable((0, 0), lambda: np.empty((0, 0)))
    if item.dtype.names == ("real", "imag") and item.dtype.itemsize <= 16:
        return Variable(item.shape[::-1], lambda: np.asarray(item["real"] + 1j * item["imag"]).T)
    return (
        Variable(item.shape[::-1], lambda: np.asarray(item[()]).T)
        if item.dtype.kind in "biufc"
        else Variable()
    )


def _text(codes: Variable) -> Variable:
    load = codes.numbers
    if load is None:
        return Variable()

    def rows() -> list[str]:
        """Octave stores bytes of UTF-8, and MATLAB units of UTF-16."""
        matrix = np.atleast_2d(load())
        kind, encoding = ("u1", "utf-8") if matrix.itemsize == 1 else ("<u2", "utf-16-le")
        return [row.astype(kind).tobytes().decode(encoding, errors="replace") for row in matrix]

    return Variable(codes.shape, text=rows)


def _sparse(group: h5py.Group, shape: tuple[int, ...], rows: str, starts: str) -> Variable:
    def load() -> np.ndarray:
        part = partial(_values, group, most=math.prod(shape) + shape[1] + 1)
        if "data" not in group:  # MATLAB leaves it out of a matrix of zeros
            return np.ma.masked_all(shape)
        return dense(shape, part("data"), part(rows), part(starts))

    return Variable(shape, load)


def _values(group: h5py.Group, name: str, most: int) -> np.ndarray:
    part = _array(_member(group, name))
    if part.numbers is None or math.prod(part.shape) > most:
        raise BadInput("the parts of a sparse matrix do not fit its shape")
    return part.numbers()
