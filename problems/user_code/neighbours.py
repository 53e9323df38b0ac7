"""Keeps apart the modules of two users' folders that have one name, such as `config`.

The neighbours of a user's file are the modules in its folder that it imports.
"""

import re
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from types import ModuleType

from problems.user_code.sources import OUR_PACKAGES, OUR_ROOT, Sources, is_users_file

# Modules that were taken out of `sys.modules` after use, by their folder and top-level name.
_imported_earlier: dict[tuple[Path, str], dict[str, ModuleType]] = {}


class Neighbours:
    """A context in which the modules that a user's file imports are those of its folder.

    Python holds one module of each name, so a second method would get the `config` of the first.
    The other one is put aside for as long as this method's code runs, since a function may import
    at any time.
    """

    def __init__(self, sources: Iterable[Sources]) -> None:
        self._roots: dict[str, Path] = {}  # the folder of each top-level module
        for root, files in sources:
            for file, _ in files:
                name = file.partition("/")[0].removesuffix(".py")
                is_reserved = name in sys.stdlib_module_names or name in OUR_PACKAGES
                if is_users_file(root) and not is_reserved:
                    self._roots[name] = Path(root)
        # For each entry into this context, which may be nested, the modules that it has put aside.
        self._aside: list[dict[str, dict[str, ModuleType]]] = []

    def __bool__(self) -> bool:
        """Tell whether there is any module to keep apart."""
        return bool(self._roots)

    def __enter__(self) -> None:
        """Put aside other folders' modules of our names, and bring back those of our folders."""
        taken = [name for name in self._roots if self._is_from_elsewhere(name)]
        self._aside.append({name: _take_modules(name) for name in taken})
        for name, root in self._roots.items():
            put_first_on_path(root)
            if name not in sys.modules:
                sys.modules.update(_imported_earlier.get((root, name), {}))

    def __exit__(self, *_: object) -> None:
        """Restore the modules that were put aside, and keep ours for the next entry."""
        for name, modules in self._aside.pop().items():
            _imported_earlier[self._roots[name], name] = _take_modules(name)
            sys.modules.update(modules)

    def _is_from_elsewhere(self, name: str) -> bool:
        """Whether a module of this name has been imported from another folder."""
        file = _file_of(name)
        return file is not None and not _is_module_of(file, self._roots[name], name)


def _file_of(name: str) -> str | None:
    """Find the file of an imported module, or None.

    A package without `__init__.py` has no file, so that of one of its submodules is given.
    """
    if sys.modules.get(name) is None:
        return None
    if file := getattr(sys.modules[name], "__file__", None):
        return str(file)
    submodules = (module for key, module in list(sys.modules.items()) if key.startswith(f"{name}."))
    return next(filter(None, (vars(module).get("__file__") for module in submodules)), None)


@cache
def _is_module_of(file: str, root: Path, name: str) -> bool:
    """Whether the file is the module or the package `name` of the folder `root`."""
    # Only the folder is resolved, since the file itself may be a link to somewhere else.
    path = Path(file).parent.resolve() / Path(file).name
    return path == root / f"{name}.py" or path.is_relative_to(root / name)


def _take_modules(name: str) -> dict[str, ModuleType]:
    """Remove a module from `sys.modules`, with any submodules, and return them by name."""
    is_package = hasattr(sys.modules.get(name), "__path__")
    if not is_package:
        return {name: sys.modules.pop(name)} if name in sys.modules else {}
    return {key: sys.modules.pop(key) for key in list(sys.modules) if key.partition(".")[0] == name}


def put_first_on_path(folder: Path) -> None:
    """Put a folder first on `sys.path`, as Python does for a script."""
    if sys.path[:1] != [str(folder)]:
        sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]


def hidden_user_file(module: str) -> Path | None:
    """Find the user's file that a dotted name would mean, if our packages did not hide it."""
    if module.partition(".")[0] not in OUR_PACKAGES:
        return None
    for folder in _users_folders():
        stem = folder.joinpath(*module.split("."))
        for file in (stem / "__init__.py", Path(f"{stem}.py")):
            if file.is_file():
                return file
    return None


def advice_on(error: BaseException) -> str:
    """Give advice to append to an error, if Python found another module than the user meant.

    That happens if one of our packages hides a user's file of the same name, or if a pickle looks
    for a class in the script that wrote it. For any other error, the result is "".
    """
    if isinstance(error, AttributeError):
        # Python 3.14 words it in the second way.
        missing = r"Can't get attribute .* on <module '__main__'|module '__main__' has no attribute"
        if re.match(missing, str(error)):
            return (
                "; the pickle was written by a script: define or import that class in the file of "
                "your method"
            )
        module_name = error.obj.__name__ if isinstance(error.obj, ModuleType) else ""
    else:
        module_name = (error.name or "") if isinstance(error, ImportError) else ""
    package = module_name.partition(".")[0]
    if package not in OUR_PACKAGES:
        return ""
    for folder in _users_folders():
        for path in (folder / f"{package}.py", folder / package):
            if path.is_file() or any(path.glob("*.py")):
                return (
                    f"; {path} is hidden by cnoma-bench's package `{package}`: rename it, and the "
                    "imports of it"
                )
    return ""


def _users_folders() -> Iterator[Path]:
    """List the folders of the path, but for copies of cnoma-bench such as an installed clone."""
    for entry in (".", *sys.path):
        folder = Path(entry).resolve()
        is_copy_of_ours = folder == OUR_ROOT or (folder / "problems" / "py.typed").exists()
        if not is_copy_of_ours:
            yield folder
