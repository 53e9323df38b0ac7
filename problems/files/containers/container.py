"""Named arrays out of .npz and MATLAB files. Shapes are checked before loading, and nothing is unpickled."""

import math
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from problems.checks import MAX_USERS
from problems.files.containers.matlab_v5 import check_tags
from problems.files.tables.damage import reading
from problems.files.tables.limits import ARRAYS, check_file, check_size

_MATLAB_NUMBERS = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


class Contents(NamedTuple):
    arrays: dict[str, np.ndarray]
    names: list[str]  # of all that the file holds, loaded or not


def holds_arrays(path: Path) -> bool:
    return path.suffix.lower() in (".npz", ".mat")


def load(path: Path, wanted: Collection[str]) -> Contents:
    check_file(path, ARRAYS)
    if path.suffix.lower() == ".npz":
        with reading(path, "an .npz file"):
            return _npz(path, wanted)
    import h5py

    with reading(path, "a MATLAB file"):
        return _matlab_hdf5(path, wanted) if h5py.is_hdf5(path) else _matlab_v5(path, wanted)


def _check(path: Path, name: str, shape: tuple[int, ...], numeric: bool) -> None:
    if not numeric:
        raise ValueError(
            f"{path}: {name} is not a plain array of numbers; text, cells, structs and pickled objects are never loaded"
        )
    if max(shape, default=0) > MAX_USERS or math.prod(shape) > MAX_USERS**2:
        raise ValueError(f"{path}: {name} has the shape {shape}, but the limit is {MAX_USERS} users")


def _npz(path: Path, wanted: Collection[str]) -> Contents:
    npy, arrays = np.lib.format, {}
    with zipfile.ZipFile(path) as archive:
        parts = {part.filename.removesuffix(".npy"): part for part in archive.infolist()}
        for name in parts.keys() & wanted:
            check_size(path, parts[name].file_size, ARRAYS)
            with archive.open(parts[name]) as file:
                first_version = npy.read_magic(file) == (1, 0)
                shape, _, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(file)
                _check(path, name, shape, dtype.kind in "biufc")
                file.seek(0)
                arrays[name] = npy.read_array(file, allow_pickle=False)
    return Contents(arrays, list(parts))


def _matlab_v5(path: Path, wanted: Collection[str]) -> Contents:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import matfile_version
    from scipy.sparse import issparse

    with path.open("rb") as file:
        listing = whosmat(file)
        for name, shape, kind in listing:
            if name in wanted:
                _check(path, name, shape, kind in _MATLAB_NUMBERS)
        if matfile_version(file)[0] == 1:  # v4 has no tags
            check_tags(file, {at: shape for at, (name, shape, _) in enumerate(listing) if name in wanted})
        names = [name for name, _, _ in listing]
        loaded = loadmat(file, variable_names=list(wanted))
    found = {name: loaded[name] for name in names if name in wanted}
    return Contents({name: _dense(a) if issparse(a) else a for name, a in found.items()}, names)


def _matlab_hdf5(path: Path, wanted: Collection[str]) -> Contents:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        names = [name for name in file if not name.startswith("#")]
        arrays = {}
        for name in set(names) & set(wanted):
            _check(path, name, (), isinstance(file.get(name, getlink=True), h5py.HardLink))
            item = file[name]
            kind = item.attrs.get("MATLAB_class", "double")
            _check(path, name, (), (kind.decode() if isinstance(kind, bytes) else kind) in _MATLAB_NUMBERS)
            if "MATLAB_sparse" in item.attrs:
                raise ValueError(f"{path}: {name} is sparse; save full({name}), or save with -v7")
            # HDF5 can point into other files, which the user did not ask to have read.
            _check(path, name, (), isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual))
            arrays[name] = _dataset(path, name, item)
    return Contents(arrays, names)


def _dataset(path: Path, name: str, dataset: Any) -> np.ndarray:
    if dataset.attrs.get("MATLAB_empty", 0):  # it then holds its shape in place of its values
        return np.empty(0)
    in_parts = dataset.dtype.names == ("real", "imag") and dataset.dtype.itemsize <= 16
    _check(path, name, dataset.shape[::-1], in_parts or dataset.dtype.kind in "biufc")
    check_size(path, math.prod(dataset.chunks or ()) * dataset.dtype.itemsize, ARRAYS)
    values = np.asarray(dataset[()]).T  # MATLAB stores the axes reversed
    return values["real"] + 1j * values["imag"] if in_parts else values


def _dense(matrix: Any) -> np.ndarray:
    matrix = matrix.tocsc()
    matrix.check_format()  # `toarray` trusts the indices, and a damaged file's may point anywhere
    return matrix.toarray()
