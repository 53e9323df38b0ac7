"""Loading a user's function, named as `mine.py:solve` or `package.module:solve`."""

import importlib
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

_loaded: dict[Path, tuple[bytes, ModuleType]] = {}


def split(name: str) -> tuple[str, str]:
    """The file or module, and the function."""
    source, _, function = name.rpartition(":")
    return source.strip(), function.strip()


def is_file(source: str) -> bool:
    return source.endswith(".py") or "/" in source


def load_function(name: str, kind: str = "solver") -> Callable[..., Any]:
    """`kind` is what messages call it. A file is run once in a process, and again only if it has changed."""
    source, function = split(name)
    if is_file(source) and not Path(source).expanduser().is_file():
        raise ValueError(f"{kind} {name}: there is no file {source}")
    try:
        module = _run_file(Path(source).expanduser().resolve()) if is_file(source) else _import(source)
    except (Exception, SystemExit) as error:
        raise ValueError(f"{kind} {name}: {source} does not import: {type(error).__name__}: {error}") from error
    found = getattr(module, function, None)
    if not callable(found):
        raise ValueError(f"{kind} {name}: {source} has no function {function!r}")
    return found


def _import(module: str) -> ModuleType:
    if not {"", str(Path.cwd())} & set(sys.path):  # as under `python -m`, but not under a console command
        sys.path.append(str(Path.cwd()))
    return importlib.import_module(module)


def _run_file(path: Path) -> ModuleType:
    # First on the path, as for a script, so that a neighbour is not taken from elsewhere.
    sys.path[:] = [str(path.parent), *(entry for entry in sys.path if entry != str(path.parent))]
    source = path.read_bytes()
    if path in _loaded and _loaded[path][0] == source:
        return _loaded[path][1]
    # Under a name of its own, so that a user's `solvers.py` or `random.py` replaces nothing.
    module = ModuleType(f"user_solver_{zlib.crc32(bytes(path)):08x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # Compiled from the source, because cached bytecode can miss an edit made within the same second.
    exec(compile(source, path, "exec"), vars(module))
    _loaded[path] = source, module
    return module
