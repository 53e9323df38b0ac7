"""Opens a file of arrays. A variable is loaded only on request, once its size has been checked."""

import gzip
import math
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from bench.files.containers.forms import (
    GZIP,
    OCTAVE_TEXT,
    RESAVE,
    UNNAMED,
    Form,
    form_by_suffix,
    form_of,
)
from bench.files.containers.variable import Variable
from bench.files.tables.grid import listing
from bench.files.tables.limits import MAX_NAME, MB, Limit, check_exists, check_size, damage_reported
from problems.checks import BadInput, Mask, reject

Shape = tuple[int, ...]
ARRAYS = Limit("a file of arrays", 512 * MB)
BATCHES = Limit("an array of many cells", 8000 * MB)
_BYTES_PER_NUMBER = 8  # a variable is sized as doubles, whatever type it was saved in


@dataclass(frozen=True)
class Container:
    """An open file of arrays, in any format.

    Attributes:
        form: The file's format.
        limit: The largest size of a variable that may be loaded.
        variables: What the file holds, by name. None of them is loaded yet.
    """

    path: Path
    form: Form
    limit: Limit
    variables: dict[str, Variable]

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def at(self, name: str) -> str:
        """Name the place of a variable, for a message."""
        return str(self.path) if name == UNNAMED else f"{self.path}, variable {name}"

    def has_numbers(self, name: str) -> bool:
        """Tell whether the file has this variable as a plain array of numbers."""
        return name in self and self.variables[name].numbers is not None

    def shape(self, name: str) -> Shape:
        """Give the shape of a variable, which must hold numbers."""
        if not self.has_numbers(name):
            raise BadInput(
                f"{self.path}: {name} is not a plain array of numbers; text, cells, structs and "
                "pickled objects are never loaded. Save each array as a variable of its own: a "
                "struct's fields with save -v7 new.mat -struct x, a special matrix as full(x), or "
                "with numpy.savez"
            )
        return tuple(map(int, self.variables[name].shape))

    def find(self, names: Sequence[str], beside: str = "") -> str | None:
        """Find the first of `names` that the file has, and return its path, or None.

        An HDF5 file may keep its variables in groups, as in run1/x. The group of the variable
        `beside` is searched first, and then the top of the file.
        """
        group = beside[: beside.rfind("/") + 1]
        paths = (prefix + name for prefix in (group, "") for name in names)
        return next((path for path in paths if path in self), None)

    def picked(self, name: str, flag: str) -> str:
        """Find the variable that a flag names. A path may begin with a slash, as HDF5 shows it."""
        if found := self.find([name, name.lstrip("/")]):
            return found
        raise self.lacks(f"{name}, which {flag} names")

    def only_name(self) -> str | None:
        """Name the file's variable if the file is no more than one bare array. Otherwise None.

        An .npy file is a bare array, and so is an Octave text file with a single variable.
        """
        if self.form is OCTAVE_TEXT and len(self.variables) == 1:
            return next(iter(self.variables))
        return self.find([UNNAMED])

    def numbers(self, name: str, absent: float = 0) -> np.ndarray:
        """Load a variable in the type in which it was saved, with its axes as its writer saw them.

        The entries that a sparse matrix leaves out are filled with the value `absent`.
        """
        check_size(self.path, _BYTES_PER_NUMBER * math.prod(self.shape(name)), self.limit)
        self.check_order(name)
        variable = self._unambiguous(name)
        assert variable.numbers is not None
        with _damage_reported(self.path, self.form):
            # A damaged file may hold more or fewer values than its shape says.
            values = variable.numbers().reshape(variable.shape)
            if isinstance(values, np.ma.MaskedArray):
                return np.where(values.mask, absent, values.data)
            return values

    def check_order(self, name: str) -> None:
        """Refuse a matrix if the file does not show in which order its axes were saved."""
        if self.variables[name].unordered and len(squeezed(self.shape(name))) > 1:
            raise BadInput(
                f"{self.path}: it is plain HDF5, in which Python and MATLAB put the axes of {name} "
                "in opposite orders; save the arrays with numpy.savez in Python, or with save -v7 "
                "in MATLAB"
            )

    def check(self, name: str, values: np.ndarray, bad: Mask, rule: str) -> None:
        """Raise for the first of a variable's values that `bad` marks, and quote the `rule`."""
        if bad.any():
            remark = " (indices count from 0)" if bad.ndim else ""
            reject(f"{self.path}: {name}", values, bad, rule + remark)

    def words(self, name: str, count: int) -> list[str]:
        """Load `count` words: an array of strings, or the rows of a matrix of characters."""
        variable = self._unambiguous(name)
        words = []
        if variable.text and math.prod(variable.shape) <= MAX_NAME * count:
            with _damage_reported(self.path, self.form):
                unpadded = [word.strip(" \0") for word in variable.text()]
                # Half of a UTF-16 character cannot be printed or saved, so it becomes "?".
                words = [word.encode(errors="replace").decode() for word in unpadded]
        if len(words) != count:
            wanted = "one word" if count == 1 else f"{count} words"
            raise BadInput(
                f"{self.path}: {name} must be {wanted} of plain text; save char({name}) in place "
                f"of a string or a cell in MATLAB, or {name}.astype(str) in NumPy"
            )
        return words

    def names(self, besides: Iterable[str] = ()) -> str:
        """List the names of the variables, except those of `besides`, for a message."""
        left_out = set(besides)
        return listing([name for name in self.variables if name not in left_out])

    def lacks(self, needed: str, advice: str = "") -> BadInput:
        """Make the error for a file that does not hold what is `needed`."""
        may_hold_struct = any(
            not (variable.numbers or variable.text) for variable in self.variables.values()
        )
        if may_hold_struct:
            advice += "; if they are fields of a struct x, save it with save -v7 new.mat -struct x"
        held = self.names() or "nothing"
        return BadInput(f"{self.path}: it must hold {needed}, but it holds {held}{advice}")

    def _unambiguous(self, name: str) -> Variable:
        """Look up a variable, which the file must not hold twice."""
        if self.variables[name].repeated:
            raise BadInput(
                f"{self.path}: it is ambiguous, for it holds {name} twice; load it, and {RESAVE}"
            )
        return self.variables[name]


@contextmanager
def open_container(path: Path, limit: Limit) -> Iterator[Container]:
    """Open a file of arrays. `limit` bounds each variable, and a file that is unpacked whole."""
    size = check_exists(path)
    form = form_of(path) or form_by_suffix(path)
    if form is None:
        raise BadInput(
            f"{path}: it is no file of arrays; save them as .npz with numpy.savez, or as .mat with "
            "-v7"
        )
    if form.list_variables is None:
        raise BadInput(f"{path}: it is {form.name}; {form.remedy}")
    # Octave's text is read whole, whereas the other formats are read a variable at a time.
    if form is OCTAVE_TEXT:
        check_size(path, size, limit, "is")
    with ExitStack() as stack:
        with _damage_reported(path, form):
            variables = form.list_variables(_opened(path, limit, stack), stack)
        yield Container(path, form, limit, variables)


def _damage_reported(path: Path, form: Form) -> AbstractContextManager[None]:
    """Make a context in which any failure to read this format becomes a `BadInput`."""
    instead = ""
    if form.likely_fault:
        instead = f"it is {form.name} that is not whole: {form.likely_fault}; {RESAVE}"
    return damage_reported(path, form.name, instead)


def _opened(path: Path, limit: Limit, stack: ExitStack) -> IO[bytes]:
    """Open a file, or an unpacked copy if it is compressed with gzip."""
    file = stack.enter_context(path.open("rb"))
    if not file.peek(len(GZIP)).startswith(GZIP):
        return file
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with gzip.open(file) as unpacked:
        while block := unpacked.read(MB):
            copy.write(block)
            check_size(path, copy.tell(), limit, "unpacks to at least")
    copy.seek(0)
    return copy


def squeezed(shape: Shape) -> Shape:
    """Drop the axes of length 1, which MATLAB adds and removes at will."""
    return tuple(extent for extent in shape if extent != 1)


def wrong_shape(
    file: Container, name: str, wanted: Shape, meaning: str, advice: str = ""
) -> BadInput:
    """Make the error for a variable of the wrong shape. `meaning` names the wanted axes.

    Where the axes are merely in another order, the error gives the remedy.
    """
    file.check_order(name)
    found = file.shape(name)
    # MATLAB drops trailing axes of length 1, so they are put back before the axes are compared.
    padded = found + (1,) * (len(wanted) - len(found))
    if sorted(padded) == sorted(wanted):
        order = _axis_order(padded, wanted)
        advice = f"; its axes are in another order: {reordering(name, order)}"
    return BadInput(
        f"{file.path}: {name} has the shape {found}, but it must be {meaning}, {wanted}{advice}"
    )


def reordering(name: str, order: Shape) -> str:
    """Say how to put a variable's axes into this order."""
    from_one = " ".join(str(axis + 1) for axis in order)
    return f"save permute({name}, [{from_one}]) in MATLAB, or {name}.transpose{order} in NumPy"


def _axis_order(found: Shape, wanted: Shape) -> Shape:
    """Find the order of axes that turns one shape into the other. Equal axes keep their order."""
    order: list[int] = []
    for extent in wanted:
        fitting = (axis for axis, length in enumerate(found) if length == extent)
        order.append(next(axis for axis in fitting if axis not in order))
    return tuple(order)
