"""A snapshot of all that a function can read, by which a change is noticed without calling it.

The snapshot follows the function's globals, closure and defaults, through the user's helpers,
modules, classes and containers. Where it meets something that it cannot see into, such as a file
or a data frame, the snapshot is not whole, and the caller must assume a change.
"""

import dis
import hashlib
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from problems.user_code.by_value import CACHED_FUNCTION
from problems.user_code.sources import is_users_file

# Past so many objects it is quicker to assume a change.
_MOST_OBJECTS = 20_000
_VALUES = (type(None), bool, int, float, complex, str, bytes, range, slice, np.number, np.bool_)
# The libraries whose functions depend on their arguments alone, but for those in `_READERS`.
_STEADY = frozenset(
    {"builtins", "math", "cmath", "operator", "_operator", "itertools", "functools", "collections"}
    | {"abc", "_abc", "copy", "dataclasses", "enum", "fractions", "statistics", "typing"}
    | {"warnings", "numpy", "scipy", "numba", "mpmath", "problems"}
)
_READERS = frozenset(
    {"open", "eval", "exec", "globals", "__import__", "input"}
    | {"load", "loadtxt", "genfromtxt", "fromfile", "memmap", "loadmat"}
)
_WRAPPERS = (CACHED_FUNCTION, staticmethod, classmethod)


class _Opaque(Exception):
    """A change in this object could not be seen."""


class _Names(NamedTuple):
    """What a function's code names, with the functions that are defined inside it."""

    globals: tuple[str, ...]
    imports: tuple[str, ...]
    reads_files: bool


class Snapshot:
    """The state of some objects, and of all that they refer to, at one time."""

    def __init__(self, *roots: object) -> None:
        self._marks: list[object] = []
        self._seen: dict[int, object] = {}  # it keeps them alive, so that no `id` is used again
        self.is_whole = True
        try:
            self._walk(list(roots))
        except _Opaque:
            self.is_whole = False

    def matches(self, other: "Snapshot | None") -> bool:
        """Tell whether it is certain that nothing has changed between the two."""
        return (
            other is not None and self.is_whole and other.is_whole and self._marks == other._marks
        )

    def _walk(self, waiting: list[Any]) -> None:
        while waiting:
            value = waiting.pop()
            if isinstance(value, _VALUES):
                self._marks += type(value), value
                continue
            self._marks.append(id(value))
            if id(value) not in self._seen:
                self._seen[id(value)] = value
                parts = list(self._parts(value))
                self._marks.append(len(parts))
                waiting += parts
                if len(self._marks) + len(waiting) > _MOST_OBJECTS:
                    raise _Opaque

    def _parts(self, value: Any) -> Iterable[object]:
        """List what an object holds or can reach."""
        if isinstance(value, FunctionType):
            return _function_parts(value)
        if isinstance(value, ModuleType):
            return _module_parts(value)
        if isinstance(value, CodeType):
            return ()
        if isinstance(value, np.ndarray):
            if value.dtype == object:
                return value.flat
            return *value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).digest()
        if isinstance(value, tuple | list | set | frozenset | dict):
            items = _flat(value) if isinstance(value, dict) else value
            return *items, type(value), *_flat(getattr(value, "__dict__", {}))
        if isinstance(value, type):
            return _class_parts(value)
        return _object_parts(value)


def _function_parts(function: FunctionType) -> Iterator[object]:
    space = function.__globals__
    if _is_steady(space.get("__name__")) and not is_users_file(function.__code__.co_filename):
        if function.__name__ in _READERS:
            raise _Opaque
        # A library's decorator may stand around a function of the user's.
        yield vars(function).get("__wrapped__")
        return
    names = _names_in(function.__code__)
    if names.reads_files:
        raise _Opaque
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
    yield from _flat(vars(function))
    yield from (space.get(name) for name in names.globals)
    yield from (sys.modules.get(name) for name in names.imports)
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that has no value yet
            yield cell.cell_contents


def _module_parts(module: ModuleType) -> Iterable[object]:
    if _is_steady(module.__name__):
        return ()
    file = vars(module).get("__file__")
    if not isinstance(file, str) or not is_users_file(file):
        raise _Opaque
    return _flat({name: each for name, each in vars(module).items() if not name.startswith("__")})


def _class_parts(kind: type) -> Iterable[object]:
    if _is_steady(kind.__module__) or kind in (SimpleNamespace, Namespace):
        return ()
    members = {
        name: each
        for name, each in vars(kind).items()
        if not name.startswith("__") or name in ("__init__", "__post_init__", "__call__")
    }
    if not _is_users_class(kind):
        raise _Opaque
    return *kind.__bases__, *_flat(members)


def _object_parts(value: Any) -> Iterable[object]:
    kind = type(value)
    if isinstance(value, MethodType):
        return value.__self__, value.__func__
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, _WRAPPERS):
        return [value.__wrapped__]
    if hasattr(kind, "snapshot_parts"):  # another model, which this one calls
        return value.snapshot_parts()
    if isinstance(value, SimpleNamespace | Namespace) or _is_users_class(kind):
        slots = [name for each in kind.__mro__ for name in vars(each).get("__slots__", ())]
        in_slots = [getattr(value, name, None) for name in slots]
        return kind, *_flat(getattr(value, "__dict__", {})), *in_slots
    if isinstance(value, np.vectorize):
        return [value.pyfunc]
    # A library's function or distribution, and no container of its own.
    module = value.__module__ if isinstance(value, type(len)) else kind.__module__
    if callable(value) and _is_steady(module) and getattr(value, "__name__", "") not in _READERS:
        return [getattr(value, "py_func", None)]
    raise _Opaque


def _is_steady(module: object) -> bool:
    return isinstance(module, str) and module.partition(".")[0] in _STEADY


def _is_users_class(kind: type) -> bool:
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    return kind.__module__ == "__main__" or (isinstance(file, str) and is_users_file(file))


def _flat(mapping: Any) -> list[object]:
    return [item for pair in mapping.items() for item in pair]


@lru_cache(maxsize=1024)
def _names_in(code: CodeType) -> _Names:
    codes = [code]
    for each in codes:
        codes += [constant for constant in each.co_consts if isinstance(constant, CodeType)]
    steps = [step for each in codes for step in dis.get_instructions(each)]
    return _Names(
        globals=tuple({s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")}),
        imports=tuple({s.argval for s in steps if s.opname == "IMPORT_NAME"}),
        reads_files=any(_READERS.intersection(each.co_names) for each in codes),
    )
