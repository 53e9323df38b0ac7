"""numba's cache on disk, made safe: whatever is wrong with it, the kernel is compiled again."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from solvers.compiled import notice
from solvers.compiled.checksum import checksum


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
