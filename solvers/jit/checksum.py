"""A checksum of all that a kernel compiles to, by which its cached code is named.

numba notices a change only in a kernel's own file. It would go on running the old code of whatever
the kernel calls, and the old value of any constant. So the checksum follows the kernel's names, as
the compiler follows them.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}
_SIMPLE_TYPES = (int, float, complex, str, bytes, type(None), np.generic, np.dtype, Enum)
# Read at once, for a file may be edited while this process runs on with the old code.
_THIS_FOLDER = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))

# For each function that kernels may call, the function that is compiled in its place.
compiled_bodies: dict[Callable[..., Any], Callable[..., Any]] = {}


def checksum(kernel: Callable[..., Any]) -> str:
    """Hash this folder's files, and each function and constant that a kernel reaches."""
    parts = list(_parts(kernel, (), set()))
    return hashlib.sha256(_THIS_FOLDER + repr(parts).encode()).hexdigest()[:16]


def _parts(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """Yield what a value compiles to.

    `names` are those in the code that refers to it. They say which of a module's attributes count.
    """
    if isinstance(value, _SIMPLE_TYPES):
        yield value
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, tuple | list):
        yield [list(_parts(item, names, seen)) for item in value]
    elif isinstance(value, frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _parts(value.co_consts, names, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if not _is_in_a_library(value.__name__) and (value, names) not in seen:
            seen.add((value, names))
            yield from _parts([vars(value).get(name) for name in names], names, seen)
    elif isinstance(value, type):
        yield value.__name__
        yield getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
        yield list(value) if issubclass(value, Enum) else None
    elif callable(value):
        yield from _function_parts(inspect.unwrap(value), seen)


def _function_parts(function: Any, seen: set[Any]) -> Iterator[Any]:
    yield getattr(function, "__name__", None)
    if not isinstance(function, FunctionType) or _is_in_a_library(function.__module__):
        return
    if function in seen:
        return
    seen.add(function)
    names = tuple(_names(function.__code__))
    used = [function.__globals__.get(name) for name in names]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _parts((function.__code__, function.__defaults__, used, enclosed), names, seen)
    yield from _parts(compiled_bodies.get(function), names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _is_in_a_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES
