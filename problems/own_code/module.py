"""Running a user's file as a module, so that it behaves as it does when they import it themselves."""

import importlib.machinery
import importlib.util
import os
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from types import ModuleType

from problems.own_code.name_clash import OUR_PACKAGES

_NUMBA_CACHE = "NUMBA_CACHE_DIR"
_loaded: dict[Path, tuple[bytes, ModuleType]] = {}


def run_file(path: Path) -> ModuleType:
    """A file is run once in a process, and again only if it has changed."""
    # First on the path, as for a script, so that a neighbour is not taken from elsewhere.
    sys.path[:] = [str(path.parent), *(entry for entry in sys.path if entry != str(path.parent))]
    source = path.read_bytes()
    if path in _loaded and _loaded[path][0] == source:
        return _loaded[path][1]
    name = path.stem if _own_name_is_free(path) else _alias(path)
    loader = importlib.machinery.SourceFileLoader(name, str(path))
    spec = importlib.util.spec_from_file_location(name, path, loader=loader, submodule_search_locations=None)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        with _numba_cache_apart(path, name) if b"cache" in source else nullcontext():
            # Compiled from the source, because cached bytecode can miss an edit made within the same second.
            exec(compile(source, path, "exec"), vars(module))
    except BaseException:
        sys.modules.pop(name, None)
        raise
    _loaded[path] = source, module
    return module


def _own_name_is_free(path: Path) -> bool:
    """Whether importing the file's name finds that file, and replaces nothing."""
    name, earlier = path.stem, _loaded[path][1] if path in _loaded else None
    if "." in name or name in (*OUR_PACKAGES, *sys.stdlib_module_names) or sys.modules.get(name) not in (None, earlier):
        return False
    return path.suffix == ".py" and not (path.with_suffix("") / "__init__.py").exists()


def _alias(path: Path) -> str:
    """Another name. A process that the user's code spawns imports it, so a file of that name is put on the path."""
    name = f"user_code_{zlib.crc32(bytes(path)):08x}"
    stand_in = f"__file__ = {str(path)!a}\nexec(compile(open(__file__, 'rb').read(), __file__, 'exec'))\n"
    with suppress(OSError):  # all else works without it
        Path(_alias_folder().name, f"{name}.py").write_text(stand_in, encoding="utf-8")
    return name


@cache
def _alias_folder() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory(prefix="cnoma-", ignore_cleanup_errors=True)
    sys.path.append(folder.name)
    return folder


@contextmanager
def _numba_cache_apart(path: Path, name: str) -> Iterator[None]:
    """numba's cache notes a module's name, and fails whoever imports that file under another, as `lab.mine`, say."""
    chosen = os.environ.get(_NUMBA_CACHE)
    configured = sys.modules["numba"].config.CACHE_DIR if "numba" in sys.modules else chosen or ""
    apart = str(Path(configured or path.parent / "__pycache__", "cnoma-bench", name))
    _point_numba_at(apart, apart)
    try:
        yield
    finally:
        if os.environ.get(_NUMBA_CACHE) == apart:  # the file may have made a choice of its own
            _point_numba_at(chosen, configured)


def _point_numba_at(variable: str | None, setting: str) -> None:
    os.environ.pop(_NUMBA_CACHE, None)
    os.environ.update({} if variable is None else {_NUMBA_CACHE: variable})
    if "numba" in sys.modules:
        sys.modules["numba"].config.CACHE_DIR = setting
