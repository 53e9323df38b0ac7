"""numba's cache on disk, made safe: whatever is wrong with it, the kernel is compiled again."""

import hashlib
import inspect
import pickle
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.typing.templates import builtin_registry

from solvers.compiled import notice


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._disk: Any = NullCache()
        with suppress(RuntimeError, OSError):  # there is no folder to write to
            disk: Any = FunctionCache(function)
            disk._cache_file = _CheckedFiles(disk._cache_file, function)
            self._disk = disk

    @property
    def cache_path(self) -> str | None:
        return self._disk.cache_path

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            # numba's `load_overload` would first import the whole compiler, which is half of a first solve's time.
            rtsys.initialize(context)
            if (compiled := self._disk._load_overload(signature, context)) is not None:
                return compiled
        notice.on_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            self._disk.save_overload(signature, compiled)


class _CheckedFiles:
    """Each entry holds its own key and a CRC.

    Machine code with a flipped bit would still load, and two processes that save at once can leave the index
    of one pointing at the code of the other.
    """

    def __init__(self, files: Any, function: Callable[..., Any]) -> None:
        self._files, self._function = files, function

    def load(self, key: Any) -> Any:
        key = self._full(key)
        stored_key, crc, content = self._files.load(key) or (None, 0, b"")
        return pickle.loads(content) if stored_key == key and crc == zlib.crc32(content) else None

    def save(self, key: Any, compiled: Any) -> None:
        key, content = self._full(key), dumps(compiled)
        entry = key, zlib.crc32(content), content
        try:
            self._files.save(key, entry)
        except Exception:  # saving reads the index, which may be the damaged file
            self._files.flush()
            self._files.save(key, entry)

    def _full(self, key: Any) -> Any:
        # Not at import: a kernel may use names that are defined below it.
        return key, checksum(self._function)


_FOLDER = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}
_PLAIN = (int, float, complex, str, bytes, type(None), np.generic, np.dtype, Enum)


def checksum(kernel: Callable[..., Any]) -> str:
    """Of this folder's files, and of each function and constant that `kernel` reaches, wherever it is defined."""
    return hashlib.sha256(_FOLDER + repr(list(_parts(kernel, (), set()))).encode()).hexdigest()


def _parts(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """`names` are those in the code that refers to `value`; they say which of a module's attributes count."""
    if isinstance(value, _PLAIN):
        yield value
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, tuple | list):
        yield [list(_parts(item, names, seen)) for item in value]
    elif isinstance(value, frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, list(_parts(value.co_consts, names, seen))
    elif isinstance(value, ModuleType):
        yield value.__name__
        if not _in_library(value.__name__) and (value, names) not in seen:
            seen.add((value, names))
            yield from _parts([vars(value).get(name) for name in names], names, seen)
    elif isinstance(value, type):
        yield value.__name__, getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
        yield list(value) if issubclass(value, Enum) else None
    elif callable(value):
        yield from _function_parts(inspect.unwrap(value), seen)


def _function_parts(function: Any, seen: set[Any]) -> Iterator[Any]:
    yield getattr(function, "__name__", None)
    if isinstance(function, FunctionType) and not _in_library(function.__module__) and function not in seen:
        seen.add(function)
        names = tuple(_names(function.__code__))
        used = [function.__globals__.get(name) for name in names]
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        yield from _parts((function.__code__, function.__defaults__, used, enclosed), names, seen)
        yield from _parts(_overloads_of(function), names, seen)


def _overloads_of(function: FunctionType) -> list[Any]:
    """What numba compiles in the place of a function that was given an `overload`."""
    kinds = [kind for known, kind in builtin_registry.globals if known is function]
    return [getattr(template, "_overload_func", None) for kind in kinds for template in kind.templates]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _in_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES
