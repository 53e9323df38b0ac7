"""Loading a user's function, named as `mine.py:solve` or `package.module:solve`, to behave as it does alone."""

import importlib
import importlib.machinery
import importlib.util
import os
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from problems.checks import BadInput
from problems.user_code.neighbours import (
    OUR_PACKAGES,
    Neighbours,
    Sources,
    advice_on,
    file_sources,
    module_sources,
    namesake,
    put_first_on_path,
)
from problems.user_code.spec import is_file, split

_NUMBA_CACHE = "NUMBA_CACHE_DIR"
_loaded: dict[Path, tuple[bytes, ModuleType]] = {}


def sources_of(name: str, kind: str) -> Sources | None:
    """None for a module that is in no folder of the path. No code is run."""
    source = split(name, kind)[0]
    if not is_file(source):
        return module_sources(source)
    path = Path(source).expanduser().resolve()
    if not path.is_file():
        raise BadInput(f"{kind} {name}: there is no file {source}")
    return file_sources(path)


def load_object(name: str, kind: str) -> tuple[object, Neighbours]:
    """What the name stands for, and the context in which its code is to run. Messages call it a `kind`."""
    (source, attribute), sources = split(name, kind), sources_of(name, kind)
    if sources and is_file(source):  # which gets another name if its own is taken
        sources = sources._replace(files=sources.files[1:])
    neighbours = Neighbours([sources] if sources else [])
    try:
        with neighbours:
            module = (
                _run_file(Path(source).expanduser().resolve())
                if is_file(source)
                else _import(source)
            )
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}{advice_on(error)}"
        raise BadInput(f"{kind} {name}: {source} does not import: {cause}") from error
    found = getattr(module, attribute, None)
    if found is None or not (callable(found) or kind == "model"):
        raise BadInput(f"{kind} {name}: {source} has no function {attribute!r}")
    return found, neighbours


def load_function(name: str, kind: str = "solver") -> Callable[..., Any]:
    function: Any = load_object(name, kind)[0]
    return function


def _import(module: str) -> ModuleType:
    if theirs := namesake(module):
        return _run_file(theirs)
    if not {"", str(Path.cwd())} & set(
        sys.path
    ):  # as under `python -m`, but not under a console command
        sys.path.append(str(Path.cwd()))
    return importlib.import_module(module)


def _run_file(path: Path) -> ModuleType:
    """A file is run once in a process, and again only if it has changed."""
    put_first_on_path(path.parent)
    source = path.read_bytes()
    if path in _loaded and _loaded[path][0] == source:
        return _loaded[path][1]
    name = path.stem if _own_name_is_free(path) else _alias(path)
    loader = importlib.machinery.SourceFileLoader(name, str(path))
    spec = importlib.util.spec_from_file_location(
        name, path, loader=loader, submodule_search_locations=None
    )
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
    if (
        "." in name
        or name in (*OUR_PACKAGES, *sys.stdlib_module_names)
        or sys.modules.get(name) not in (None, earlier)
    ):
        return False
    return path.suffix == ".py" and not (path.with_suffix("") / "__init__.py").exists()


def _alias(path: Path) -> str:
    """Another name. A process that the user's code spawns imports it, so a file of that name is put on the path."""
    name = f"user_code_{zlib.crc32(bytes(path)):08x}"
    stand_in = (
        f"__file__ = {str(path)!a}\nexec(compile(open(__file__, 'rb').read(), __file__, 'exec'))\n"
    )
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
