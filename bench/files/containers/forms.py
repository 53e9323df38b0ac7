"""Tells the format of a file of arrays by its first bytes, since MATLAB takes any suffix."""

import gzip
import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from bench.files.containers.matlab import list_v4, list_v5, starts_v4
from bench.files.containers.octave_text import STARTS_OCTAVE_TEXT, list_octave_text
from bench.files.containers.variable import NUMBER_KINDS, Variable, dense

# The name under which an array that has no name, as in an .npy file, is listed.
UNNAMED = "the array"
# The members of an .npz that `scipy.sparse.save_npz` may write.
_SPARSE_PARTS = {
    "format",
    "shape",
    "data",
    "indices",
    "indptr",
    "row",
    "col",
    "coords",
    "offsets",
    "_is_array",
}
_LONGEST_TEXT = 4096  # bytes, of one string in an array


def _list_npz(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    """List the arrays of an .npz, which is a zip archive of .npy files."""
    archive = stack.enter_context(zipfile.ZipFile(file))
    members = {member.removesuffix(".npy"): member for member in archive.namelist()}
    is_sparse_matrix = {"format", "shape", "data"} <= members.keys() <= _SPARSE_PARTS
    if is_sparse_matrix:
        return {UNNAMED: _scipy_sparse_variable(file, archive)}
    variables = {}
    for name, member in members.items():
        is_array = member.endswith(".npy")
        variables[name] = _npy_variable(partial(archive.open, member)) if is_array else Variable()
    return variables


def _scipy_sparse_variable(file: IO[bytes], archive: zipfile.ZipFile) -> Variable:
    """List the one sparse matrix that `scipy.sparse.save_npz` writes."""
    from scipy.sparse import load_npz

    def load() -> np.ndarray:
        file.seek(0)
        matrix = load_npz(file)
        if hasattr(matrix, "check_format"):  # a conversion trusts the indices
            matrix.check_format()
        matrix = matrix.tocsc()
        return dense(matrix.shape, matrix.data, matrix.indices, matrix.indptr)

    saved_shape = _npy_variable(partial(archive.open, "shape.npy"))
    if saved_shape.numbers is None or saved_shape.shape != (2,):
        return Variable()
    return Variable(tuple(saved_shape.numbers().tolist()), load)


def _list_npy(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    """List the one array of an .npy file."""
    return {UNNAMED: _npy_variable(lambda: nullcontext(file))}


def _npy_variable(open_file: Callable[[], AbstractContextManager[IO[bytes]]]) -> Variable:
    """Describe an .npy array from its header alone. `open_file` opens the array's bytes.

    A vector of strings loads as text. An array that is neither that nor numbers cannot be loaded.
    """
    npy = np.lib.format

    def load() -> np.ndarray:
        with open_file() as file:
            file.seek(0)
            return npy.read_array(file, allow_pickle=False)

    with open_file() as file:
        if npy.read_magic(file) == (1, 0):
            shape, _, dtype = npy.read_array_header_1_0(file)
        else:
            shape, _, dtype = npy.read_array_header_2_0(file)
    is_vector = sum(extent > 1 for extent in shape) <= 1
    if dtype.kind in "US" and dtype.itemsize <= _LONGEST_TEXT and is_vector:
        return Variable(shape, text=lambda: load().astype(str).ravel().tolist())
    return Variable(shape, load if dtype.kind in NUMBER_KINDS else None)


RESAVE = "save the variables that are needed with save -v7 new.mat, followed by their names"
GZIP = b"\x1f\x8b"
_START_BYTES = 4096  # so much of a file is read to tell its format
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# What `save -ascii` writes. The end is lenient, since the bytes may stop within a number.
_ONLY_NUMBERS = re.compile(rb"(?:[\s\d.,+\-eE]|Inf|NaN|NA)*\d[\s\w.,+\-]{0,40}")
# UTF-16 with its byte-order mark, or else lines without the control characters of binary data.
_TEXT = re.compile(rb"(?s:(?:\xff\xfe|\xfe\xff).+)|(?=.*[\r\n])[^\x00-\x08]+")
# A pickle of protocol 2 to 5 begins with its protocol's number.
_PICKLE = re.compile(rb"\x80[\x02-\x05]")


class Form(NamedTuple):
    """A format of files.

    Attributes:
        name: What messages call a file of this format.
        list_variables: Lists an open file's variables, and leaves on the stack what must be closed
            later. None for a format that is refused.
        likely_fault: If reading fails, the message gives this cause in place of "damaged".
        remedy: What the message advises if the format is refused.
    """

    name: str
    list_variables: Callable[[IO[bytes], ExitStack], dict[str, Variable]] | None = None
    likely_fault: str = ""
    remedy: str = RESAVE


def _list_hdf5(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    from bench.files.containers.hdf5 import list_hdf5  # h5py is slow to import

    return list_hdf5(file, stack)


NPY = Form("an .npy file", _list_npy)
NPZ = Form("an .npz file", _list_npz)
V4 = Form(
    "a MATLAB -v4 file",
    list_v4,
    likely_fault="that format cannot hold structs, cells, integers or logicals",
)
V5 = Form("a MATLAB file", list_v5)
HDF5 = Form("a MATLAB -v7.3 or HDF5 file", _list_hdf5)
OCTAVE_TEXT = Form("an Octave -text file", list_octave_text)
OCTAVE_BINARY = Form("an Octave -binary file, which only Octave reads")
ASCII = Form("an -ascii file, which runs its variables together without their names")
TEXT = Form("text, and neither what its suffix says nor an Octave -text file as Octave left it")
TABLE = Form("a table")
PICKLE = Form(
    "a Python pickle, which is never loaded", remedy="save the arrays by name with numpy.savez"
)


def form_of(path: Path) -> Form | None:
    """Tell the format by the contents alone. None for anything else, such as a table."""
    start = _first_bytes(path)
    if start.startswith(b"\x93NUMPY"):
        return NPY
    if start.startswith(b"PK"):  # a zip archive
        return NPZ if _is_zip_of_arrays(path) else None
    # MATLAB puts a header of 512 bytes before HDF5's signature.
    if _HDF5_SIGNATURE in (start[:8], start[512:520]) or start.startswith(b"MATLAB 7.3 MAT"):
        return HDF5
    # A header of version 5 is free text, and then the version and "MI", in either byte order.
    version_and_byte_order = start[124:128]
    if start.startswith(b"MATLAB 5.0 MAT") or version_and_byte_order in (b"\0\1IM", b"\1\0MI"):
        return V5
    if start.startswith((b"Octave-1-L", b"Octave-1-B")):
        return OCTAVE_BINARY
    if STARTS_OCTAVE_TEXT.match(start):
        return OCTAVE_TEXT
    return V4 if starts_v4(start) else None


def form_by_suffix(path: Path) -> Form | None:
    """Tell the format of a file that `form_of` does not know, so that an error can name it.

    The suffix decides, unless the contents are plainly bare numbers, a pickle or other text.
    None if the suffix is not one of a file of arrays.
    """
    form = {".npy": NPY, ".npz": NPZ, ".mat": V5}.get(path.suffix.lower())
    start = _first_bytes(path) if form else b""
    if form is V5 and _ONLY_NUMBERS.fullmatch(start):
        return ASCII
    if _PICKLE.match(start):
        return PICKLE
    return TEXT if _TEXT.fullmatch(start) else form


def holds_arrays(path: Path) -> bool:
    """Whether to read a matrix from this file as an array, and not as a table.

    What -ascii wrote is read as a table, whose size shows whether the matrix is alone in the file.
    """
    return bool(form_of(path)) or form_by_suffix(path) not in (None, ASCII, TEXT)


def _first_bytes(path: Path) -> bytes:
    """Read the first bytes, unpacked, since Octave's -zip is any of its formats under gzip."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    if start.startswith(GZIP):
        try:
            with gzip.open(path) as unpacked:
                return unpacked.read1(_START_BYTES)
        except (OSError, EOFError, zlib.error):
            pass
    return start


def _is_zip_of_arrays(path: Path) -> bool:
    """Whether a zip archive is an .npz, and not a workbook."""
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith(".npy") for name in archive.namelist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        return False
