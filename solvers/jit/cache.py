"""numba's cache on disk, made safe: a kernel compiles once, and again if it has changed or its cache is damaged.

numba notices a change only in a kernel's own file, and would go on running the old code of whatever the kernel
calls, and the old value of any constant. So a checksum follows the kernel's names, as the compiler follows them.
"""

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

from solvers.jit import notice
from solvers.libraries import seldom_collecting

_HERE = Path(__file__).parent
_LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}
_PLAIN = (int, float, complex, str, bytes, type(None), np.generic, np.dtype, Enum)
_PATIENCE_SECONDS = 100  # with another process that compiles, which may have been suspended
# Each is a `compiler.Entry`. A process compiles them while it would otherwise wait for another.
usually_needed: list[Any] = []


def cached_on_disk(njit: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """The dispatcher that `njit` makes of `function`."""
    try:
        dispatcher = njit(function, cache=True)
    except (RuntimeError, OSError):  # there is no folder to write to
        return njit(function)
    try:
        _guard(dispatcher._cache, function)
    except (AttributeError, ImportError, TypeError):
        # The public way: numba names the files after the function. Any edit then compiles again, and loading is slower.
        folders = (
            _HERE.parent,
            _HERE.parents[1] / "problems",
            Path(inspect.getfile(function)).parent,
        )
        function.__qualname__ += (
            "_" + hashlib.sha256(b"".join(map(_sources, folders))).hexdigest()[:16]
        )
        return njit(function, cache=True)
    return dispatcher


class _NotCached(Exception):
    pass


def load(dispatcher: Any, signature: Any) -> bool:
    """Take the kernel from the cache if it is there, and compile nothing."""
    from numba.core import event

    class Refusal(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is dispatcher:
                raise _NotCached

        def on_end(self, ended: Any) -> None:
            pass

    try:
        with event.install_listener("numba:compile", Refusal()):
            type(dispatcher).compile(dispatcher, signature)
    except _NotCached:
        return False
    except Exception:  # a damaged pickle can raise anything
        with suppress(OSError):
            dispatcher.recompile()  # which empties the cache
        return False
    return True


def compile_once(dispatcher: Any, signature: Any) -> Any:
    """Of several processes that need a kernel, one compiles it, and the others then find it in the cache."""
    with notice.while_building(), seldom_collecting():
        if not load(dispatcher, signature):
            notice.on_compiling()
            for other in usually_needed:
                if _compile_in_turn(dispatcher, signature, 0):
                    break
                _compile_in_turn(other.dispatcher, other.signature, 0)
            else:
                _compile_in_turn(dispatcher, signature, _PATIENCE_SECONDS)
        return type(dispatcher).compile(dispatcher, signature)


def _compile_in_turn(dispatcher: Any, signature: Any, seconds: float) -> bool:
    """False if no turn comes within that time, or there is no folder or file system to take turns by."""
    from filelock import FileLock

    if folder := dispatcher.stats.cache_path:
        lock = FileLock(
            Path(folder, f"{dispatcher.py_func.__module__}.{dispatcher.py_func.__name__}.lock")
        )
        with suppress(OSError, NotImplementedError), lock.acquire(timeout=seconds):
            type(dispatcher).compile(dispatcher, signature)
            return True
    return False


def _guard(disk: Any, function: Callable[..., Any]) -> None:
    """Put the checksum into the keys of a dispatcher's cache. All that this touches is private to numba."""
    from numba.core.runtime import rtsys

    _overloads_of(function)  # so that it fails now, if it is to fail
    start_runtime, load_quickly, save = rtsys.initialize, disk._load_overload, disk.save_overload

    def load_overload(signature: Any, context: Any) -> Any:
        with suppress(Exception):
            # numba's `load_overload` would first import the whole compiler, which is half of a first solve's time.
            start_runtime(context)
            return load_quickly(signature, context)

    def save_overload(signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # a full disk must not cost the code that has just been compiled
            save(signature, compiled)

    disk._cache_file = _CheckedFiles(disk._cache_file, function)
    disk.load_overload, disk.save_overload = load_overload, save_overload


class _CheckedFiles:
    """Each entry holds its own key and a CRC.

    Machine code with a flipped bit would still load, and two processes that save at once can leave the index
    of one pointing at the code of the other.
    """

    def __init__(self, files: Any, function: Callable[..., Any]) -> None:
        from numba.core.serialize import dumps

        self._function, self._dumps = function, dumps
        self._load, self._save, self.flush = files.load, files.save, files.flush

    def load(self, key: Any) -> Any:
        key = self._full(key)
        stored_key, crc, content = self._load(key) or (None, 0, b"")
        return pickle.loads(content) if stored_key == key and crc == zlib.crc32(content) else None

    def save(self, key: Any, compiled: Any) -> None:
        key, content = self._full(key), self._dumps(compiled)
        entry = key, zlib.crc32(content), content
        try:
            self._save(key, entry)
        except Exception:  # saving reads the index, which may be the damaged file
            self.flush()
            self._save(key, entry)

    def _full(self, key: Any) -> Any:
        # Not at import: a kernel may use names that are defined below it.
        return key, checksum(self._function)


def checksum(kernel: Callable[..., Any]) -> str:
    """Of this folder's files, and of each function and constant that `kernel` reaches, wherever it is defined."""
    return hashlib.sha256(_OWN_SOURCES + repr(list(_parts(kernel, (), set()))).encode()).hexdigest()


def _sources(folder: Path) -> bytes:
    return hashlib.sha256(
        b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))
    ).digest()


# Now, for a file may be edited while this process runs on with the old code.
_OWN_SOURCES = _sources(_HERE)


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
        yield (
            value.co_code,
            value.co_names,
            value.co_varnames,
            list(_parts(value.co_consts, names, seen)),
        )
    elif isinstance(value, ModuleType):
        yield value.__name__
        if not _in_library(value.__name__) and (value, names) not in seen:
            seen.add((value, names))
            yield from _parts([vars(value).get(name) for name in names], names, seen)
    elif isinstance(value, type):
        yield (
            value.__name__,
            getattr(value, "_fields", None),
            getattr(value, "_field_defaults", None),
        )
        yield list(value) if issubclass(value, Enum) else None
    elif callable(value):
        yield from _function_parts(inspect.unwrap(value), seen)


def _function_parts(function: Any, seen: set[Any]) -> Iterator[Any]:
    yield getattr(function, "__name__", None)
    if (
        isinstance(function, FunctionType)
        and not _in_library(function.__module__)
        and function not in seen
    ):
        seen.add(function)
        names = tuple(_names(function.__code__))
        used = [function.__globals__.get(name) for name in names]
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        yield from _parts((function.__code__, function.__defaults__, used, enclosed), names, seen)
        yield from _parts(_overloads_of(function), names, seen)


def _overloads_of(function: Callable[..., Any]) -> list[Any]:
    """What numba compiles in the place of a function that was given an `overload`."""
    from numba.core.typing.templates import builtin_registry

    kinds = [kind for known, kind in builtin_registry.globals if known is function]
    return [
        getattr(template, "_overload_func", None) for kind in kinds for template in kind.templates
    ]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _in_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES
