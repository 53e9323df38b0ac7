"""Loads a user's function, named as `mine.py:solve` or `package.module:solve`."""

import importlib
import importlib.machinery
import importlib.util
import os
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from problems.checks import BadInput
from problems.scratch import scratch_folder
from problems.user_code.edits import note_edits, rerun_stale_modules
from problems.user_code.neighbours import Neighbours, advice_on, hidden_user_file, put_first_on_path
from problems.user_code.sources import OUR_PACKAGES, Sources, file_sources, module_sources
from problems.user_code.spec import is_file, split

_NUMBA_CACHE = "NUMBA_CACHE_DIR"
# Each file that has been run, with its sources as they were then, and its module.
_loaded: dict[Path, tuple[Sources, ModuleType]] = {}
_loading = ContextVar("loading", default=False)


def is_loading() -> bool:
    """Whether a user's file is being run for one of its names.

    A model that is defined meanwhile is not traced yet, so that its mistakes stop nothing else.
    """
    return _loading.get()


def sources_of(name: str, kind: str) -> Sources | None:
    """Gather the files of a named function, without running any.

    Returns None for a module that is in no folder of the path.
    """
    source, _ = split(name, kind)
    if not is_file(source):
        return module_sources(source)
    path = Path(source).expanduser().resolve()
    if not path.is_file():
        raise BadInput(f"{kind} {name}: there is no file {source}")
    return file_sources(path)


def load_object(name: str, kind: str) -> tuple[object, Neighbours]:
    """Load what a name stands for, as its file and the files that it imports are now.

    Args:
        name: Such as `mine.py:solve`, without options.
        kind: What messages call it, such as "solver" or "model".

    Returns:
        The object, and the context in which its code is to run.
    """
    source, attribute = split(name, kind)
    sources = sources_of(name, kind)
    imported = sources
    if sources:
        note_edits(sources)
        if is_file(source):  # the named file is run, and not imported
            imported = sources._replace(files=sources.files[1:])
    neighbours = Neighbours([imported] if imported else [])
    token = _loading.set(True)
    try:
        with neighbours:
            if imported:
                rerun_stale_modules(imported)
            module = _run_file(sources) if sources and is_file(source) else _import(source)
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}{advice_on(error)}"
        raise BadInput(f"{kind} {name}: {source} does not import: {cause}") from error
    finally:
        _loading.reset(token)
    found = getattr(module, attribute, None)
    # A model is an object, and need not be callable.
    if found is None or not (callable(found) or kind == "model"):
        raise BadInput(f"{kind} {name}: {source} has no function {attribute!r}")
    return found, neighbours


def load_function(name: str, kind: str = "solver") -> Callable[..., Any]:
    """Load what a name stands for, as `load_object` does, but without its context."""
    function: Any = load_object(name, kind)[0]
    return function


def _import(module: str) -> ModuleType:
    """Import a module, also from the current folder, which a console command does not search."""
    if hidden := hidden_user_file(module):
        return _run_file(file_sources(hidden))
    searches_current_folder = "" in sys.path or str(Path.cwd()) in sys.path
    if not searches_current_folder:
        sys.path.append(str(Path.cwd()))
    return importlib.import_module(module)


def _run_file(sources: Sources) -> ModuleType:
    """Run the first of these files as a module, and put its folder first on the path.

    If this process has run it before and none of the files has changed, that module is returned.
    """
    file, source = sources.files[0]
    path = Path(sources.root, file)
    put_first_on_path(path.parent)
    if path in _loaded:
        earlier_sources, earlier_module = _loaded[path]
        if earlier_sources == sources:
            return earlier_module
    name = path.stem if _name_is_free(path) else _alias(path)
    loader = importlib.machinery.SourceFileLoader(name, str(path))
    spec = importlib.util.spec_from_file_location(
        name, path, loader=loader, submodule_search_locations=None
    )
    assert spec
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    may_use_numba_cache = b"cache" in source
    try:
        with _numba_cache_apart(path, name) if may_use_numba_cache else nullcontext():
            # Cached bytecode could miss an edit that is made within the same second.
            exec(compile(source, path, "exec"), vars(module))
    except BaseException:
        sys.modules.pop(name, None)
        raise
    _loaded[path] = sources, module
    return module


def _name_is_free(path: Path) -> bool:
    """Whether importing the file's name finds that file, and replaces nothing."""
    name = path.stem
    if "." in name or name in OUR_PACKAGES or name in sys.stdlib_module_names:
        return False
    earlier_module = _loaded[path][1] if path in _loaded else None
    if sys.modules.get(name) not in (None, earlier_module):
        return False
    is_hidden_by_package = (path.with_suffix("") / "__init__.py").exists()
    return path.suffix == ".py" and not is_hidden_by_package


def _alias(path: Path) -> str:
    """Make up a module name for a file whose name is taken.

    A process that the user's code spawns will import that name. So a small file of that name, which
    runs the real one, is written to a folder on the path.
    """
    name = f"user_code_{zlib.crc32(bytes(path)):08x}"
    forwarder = (
        f"__file__ = {str(path)!a}\nexec(compile(open(__file__, 'rb').read(), __file__, 'exec'))\n"
    )
    with suppress(OSError):  # all else works without it
        Path(_alias_folder().name, f"{name}.py").write_text(forwarder, encoding="utf-8")
    return name


@cache
def _alias_folder() -> tempfile.TemporaryDirectory[str]:
    """Make the temporary folder for the files of `_alias`, once, and put it on the path."""
    folder = scratch_folder()
    sys.path.append(folder.name)
    return folder


@contextmanager
def _numba_cache_apart(path: Path, name: str) -> Iterator[None]:
    """Give the file's `@njit(cache=True)` functions a cache folder for this module name alone.

    numba's cache records the module's name. In a shared folder, it would break a later import of
    the same file under another name, such as `lab.mine`.
    """
    earlier_variable = os.environ.get(_NUMBA_CACHE)
    earlier_setting = (
        sys.modules["numba"].config.CACHE_DIR if "numba" in sys.modules else earlier_variable or ""
    )
    folder = str(Path(earlier_setting or path.parent / "__pycache__", "cnoma-bench", name))
    _point_numba_at(variable=folder, setting=folder)
    try:
        yield
    finally:
        if os.environ.get(_NUMBA_CACHE) == folder:  # the file may have made a choice of its own
            _point_numba_at(earlier_variable, earlier_setting)


def _point_numba_at(variable: str | None, setting: str) -> None:
    """Set numba's cache folder in both places that hold it.

    `variable` goes into the environment, where None unsets it. `setting` goes into numba's
    configuration, if numba is already imported.
    """
    os.environ.pop(_NUMBA_CACHE, None)
    if variable is not None:
        os.environ[_NUMBA_CACHE] = variable
    if "numba" in sys.modules:
        sys.modules["numba"].config.CACHE_DIR = setting
