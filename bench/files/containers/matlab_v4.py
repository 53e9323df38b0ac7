"""MATLAB's -v4: matrices and text, one after another, with no header before them."""

import re
import struct
from contextlib import ExitStack
from functools import partial
from typing import IO

from bench.files.containers.matlab_v5 import load_one, load_text
from bench.files.containers.variable import Variable, add
from problems.checks import BadInput


def starts_v4(start: bytes) -> bool:
    """A variable begins with its type, its shape, whether it is complex, and the length of its name."""
    name = re.match(rb"[A-Za-z_]\w*\0", start[20:])
    if name is None:
        return False
    headers = (struct.unpack_from(f"{order}5I", start) for order in "<>")
    return any(kind < 2000 and imaginary < 2 and length == name.end() for kind, _, _, imaginary, length in headers)


def list_v4(file: IO[bytes], stack: ExitStack) -> dict[str, Variable]:
    from scipy.io import whosmat

    variables: dict[str, Variable] = {}
    for name, shape, kind in whosmat(file, chars_as_strings=False):
        if not name.isidentifier():
            raise BadInput("a variable has no name")
        load = partial(load_one, file, name)
        add(
            variables, name, Variable(shape, text=partial(load_text, load)) if kind == "char" else Variable(shape, load)
        )
    return variables
