"""Notices that a user's imported files were edited, and runs them again.

Python imports a module once in a process. A notebook that edits `constants.py` between two calls
would otherwise go on with the old values.
"""

import importlib.util
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from problems.user_code.sources import Sources, imported_files, is_users_file

_last_seen: dict[Path, bytes] = {}  # the contents of each file, when it was last loaded
_stale: set[Path] = set()  # the files that were edited, and those that import one of them


def note_edits(sources: Sources) -> None:
    """Compare these files with what they held before, and mark the modules that are out of date."""
    if not is_users_file(sources.root):
        return
    root = Path(sources.root)
    edited = set()
    for name, content in sources.files:
        path = root / name
        if _last_seen.get(path, content) != content:
            edited.add(path)
            _remove_bytecode(path)
        _last_seen[path] = content
    if edited:
        known = [path for path in _last_seen if path.is_relative_to(root) and path.is_file()]
        _stale.update(path for path in known if edited & imported_files(root, path))


def rerun_stale_modules(sources: Sources) -> None:
    """Run again those of these files that are out of date, each after the ones that it imports."""
    root = Path(sources.root)
    stale = _stale.intersection(root / name for name, _ in sources.files)
    # A file imports, indirectly, all that its imports do, so the count puts it after them.
    for path in sorted(stale, key=lambda path: len(imported_files(root, path))):
        parts = path.relative_to(root).with_suffix("").parts
        module_name = ".".join(parts).removesuffix(".__init__")
        module = sys.modules.get(module_name)
        file = getattr(module, "__file__", None)
        # The module of that name may not be imported yet, or may come from another folder.
        if module and file and Path(file).resolve() == path.resolve():
            _run_again(module, path)
        _stale.discard(path)


def _run_again(module: ModuleType, path: Path) -> None:
    """Run the file again in the same module object, which the user's code may hold too.

    The module's names are cleared first, so that one which the edit removed does not linger.
    """
    code = compile(path.read_bytes(), path, "exec")
    for name, value in list(vars(module).items()):
        is_submodule = sys.modules.get(f"{module.__name__}.{name}") is value
        if not (name.startswith("__") or is_submodule):
            delattr(module, name)
    exec(code, vars(module))


def _remove_bytecode(path: Path) -> None:
    """Remove the cached bytecode, which misses an edit that is made within the same second."""
    with suppress(OSError):
        Path(importlib.util.cache_from_source(str(path))).unlink()
