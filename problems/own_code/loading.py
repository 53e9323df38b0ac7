"""Loading a user's function, named as `mine.py:solve` or `package.module:solve`."""

import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from problems.checks import BadInput
from problems.own_code.module import run_file
from problems.own_code.name_clash import clash_advice, namesake


def split(name: str) -> tuple[str, str]:
    """The file or module, and the function."""
    source, _, function = name.rpartition(":")
    return source.strip(), function.strip()


def is_file(source: str) -> bool:
    return source.endswith(".py") or "/" in source or "\\" in source


def load_function(name: str, kind: str = "solver") -> Callable[..., Any]:
    """`kind` is what messages call it. A file is run once in a process, and again only if it has changed."""
    source, function = split(name)
    if is_file(source) and not Path(source).expanduser().is_file():
        raise BadInput(f"{kind} {name}: there is no file {source}")
    try:
        module = run_file(Path(source).expanduser().resolve()) if is_file(source) else _import(source)
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}{clash_advice(error)}"
        raise BadInput(f"{kind} {name}: {source} does not import: {cause}") from error
    found = getattr(module, function, None)
    if not callable(found):
        raise BadInput(f"{kind} {name}: {source} has no function {function!r}")
    return found


def _import(module: str) -> ModuleType:
    if theirs := namesake(module):
        return run_file(theirs)
    if not {"", str(Path.cwd())} & set(sys.path):  # as under `python -m`, but not under a console command
        sys.path.append(str(Path.cwd()))
    return importlib.import_module(module)
