"""A snapshot of all that a function can read, by which a change is noticed without calling it.

The snapshot follows the function's globals, closure and defaults, through the user's helpers,
modules, classes and containers. Where it meets something that it cannot see into, such as a file
or a data frame, the snapshot is incomplete, and the caller must assume a change.
"""

import dis
import hashlib
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, NamedTuple

import numpy as np

from problems.user_code.by_value import CACHED_FUNCTION
from problems.user_code.sources import is_users_file

# Past so many objects it is quicker to assume a change.
_MOST_OBJECTS = 20_000
_IMMUTABLE_TYPES = (
    type(None),
    bool,
    int,
    float,
    complex,
    str,
    bytes,
    range,
    slice,
    np.number,
    np.bool_,
)
# The libraries whose functions depend on their arguments alone, but for `_READING_FUNCTIONS`.
_PURE_LIBRARIES = frozenset(
    {"builtins", "math", "cmath", "operator", "_operator", "itertools", "functools", "collections"}
    | {"abc", "_abc", "copy", "dataclasses", "enum", "fractions", "statistics", "typing"}
    | {"warnings", "numpy", "scipy", "numba", "mpmath", "problems"}
)
# These read a file or run other code, so a function that names one may depend on anything.
_READING_FUNCTIONS = frozenset(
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
        self._fingerprint: list[object] = []
        self._seen: dict[int, object] = {}  # it keeps them alive, so that no `id` is used again
        self.is_complete = True
        try:
            self._walk(list(roots))
        except _Opaque:
            self.is_complete = False

    def matches(self, other: "Snapshot | None") -> bool:
        """Tell whether it is certain that nothing has changed between the two."""
        return (
            other is not None
            and self.is_complete
            and other.is_complete
            and self._fingerprint == other._fingerprint
        )

    def _walk(self, waiting: list[Any]) -> None:
        """Add the `waiting` objects, and all that they reach, to the fingerprint.

        A number or a text goes in by its value. Anything else goes in by its identity, and then by
        its parts. It raises `_Opaque` where a change could go unseen.
        """
        while waiting:
            value = waiting.pop()
            if isinstance(value, _IMMUTABLE_TYPES):
                self._fingerprint += type(value), value
                continue
            self._fingerprint.append(id(value))
            if id(value) not in self._seen:
                self._seen[id(value)] = value
                parts = list(self._parts(value))
                self._fingerprint.append(len(parts))
                waiting += parts
                if len(self._fingerprint) + len(waiting) > _MOST_OBJECTS:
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
            items = _keys_and_values(value) if isinstance(value, dict) else value
            return *items, type(value), *_keys_and_values(getattr(value, "__dict__", {}))
        if isinstance(value, type):
            return _class_parts(value)
        return _object_parts(value)


def _function_parts(function: FunctionType) -> Iterator[object]:
    """List what a function depends on: its code, defaults, attributes, globals and closure."""
    namespace = function.__globals__
    if _is_pure(namespace.get("__name__")) and not is_users_file(function.__code__.co_filename):
        if function.__name__ in _READING_FUNCTIONS:
            raise _Opaque
        # A library's decorator may stand around a function of the user's.
        yield vars(function).get("__wrapped__")
        return
    names = _names_in(function.__code__)
    if names.reads_files:
        raise _Opaque
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
    yield from _keys_and_values(vars(function))
    yield from (namespace.get(name) for name in names.globals)
    yield from (sys.modules.get(name) for name in names.imports)
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that has no value yet
            yield cell.cell_contents


def _module_parts(module: ModuleType) -> Iterable[object]:
    """List the names and values in a user's module. A pure library has nothing that changes."""
    if _is_pure(module.__name__):
        return ()
    file = vars(module).get("__file__")
    if not isinstance(file, str) or not is_users_file(file):
        raise _Opaque
    return _keys_and_values(
        {name: each for name, each in vars(module).items() if not name.startswith("__")}
    )


def _class_parts(kind: type) -> Iterable[object]:
    """List the bases and the members of a user's class, with the special methods that matter."""
    if _is_pure(kind.__module__) or kind in (SimpleNamespace, Namespace):
        return ()
    members = {
        name: each
        for name, each in vars(kind).items()
        if not name.startswith("__") or name in ("__init__", "__post_init__", "__call__")
    }
    if not _is_users_class(kind):
        raise _Opaque
    return *kind.__bases__, *_keys_and_values(members)


def _object_parts(value: Any) -> Iterable[object]:
    """List what any other object holds: the function in a wrapper, or an instance's attributes."""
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
        return kind, *_keys_and_values(getattr(value, "__dict__", {})), *in_slots
    if isinstance(value, np.vectorize):
        return [value.pyfunc]
    # What is left can be trusted only if it is a pure library's function or distribution.
    module = value.__module__ if isinstance(value, BuiltinFunctionType) else kind.__module__
    reads_files = callable(value) and getattr(value, "__name__", "") in _READING_FUNCTIONS
    if callable(value) and _is_pure(module) and not reads_files:
        return [getattr(value, "py_func", None)]  # numba keeps the user's function there
    raise _Opaque


def _is_pure(module: object) -> bool:
    """Tell whether a module's name is that of one of `_PURE_LIBRARIES`, or of a part of one."""
    return isinstance(module, str) and module.partition(".")[0] in _PURE_LIBRARIES


def _is_users_class(kind: type) -> bool:
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    return kind.__module__ == "__main__" or (isinstance(file, str) and is_users_file(file))


def _keys_and_values(mapping: Any) -> list[object]:
    return [item for pair in mapping.items() for item in pair]


@lru_cache(maxsize=1024)
def _names_in(code: CodeType) -> _Names:
    """Read from the bytecode which globals a function loads, and which modules it imports."""
    codes = [code]
    for each in codes:  # the list grows by each nested function, which is then searched too
        codes += [constant for constant in each.co_consts if isinstance(constant, CodeType)]
    instructions = [step for each in codes for step in dis.get_instructions(each)]
    return _Names(
        globals=tuple({s.argval for s in instructions if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")}),
        imports=tuple({s.argval for s in instructions if s.opname == "IMPORT_NAME"}),
        reads_files=any(_READING_FUNCTIONS.intersection(each.co_names) for each in codes),
    )
