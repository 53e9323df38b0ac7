"""NumPy's .npy, and .npz, which is a zip archive of them."""

import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from typing import IO

import numpy as np

from bench.files.containers.variable import Variable

UNNAMED = "the array"
_LONGEST_TEXT = 4096  # bytes


def list_npz(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    archive = stack.enter_context(zipfile.ZipFile(file))
    return {
        name.removesuffix(".npy"): _variable(partial(archive.open, name)) if name.endswith(".npy") else Variable()
        for name in archive.namelist()
    }


def list_npy(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    return {UNNAMED: _variable(lambda: nullcontext(file))}


def _variable(opened: Callable[[], AbstractContextManager[IO[bytes]]]) -> Variable:
    npy = np.lib.format

    def load() -> np.ndarray:
        with opened() as file:
            file.seek(0)
            return npy.read_array(file, allow_pickle=False)

    with opened() as file:
        first_version = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(file)
    if dtype.kind in "US" and dtype.itemsize <= _LONGEST_TEXT and sum(extent > 1 for extent in shape) <= 1:
        return Variable(shape, text=lambda: load().astype(str).ravel().tolist())
    return Variable(shape, load if dtype.kind in "biufc" else None)
