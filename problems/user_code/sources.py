"""Finds the files that a user's function needs, by reading them and without running any."""

import ast
import re
import site
import sys
import sysconfig
from functools import cache
from pathlib import Path
from typing import NamedTuple

OUR_PACKAGES = ("bench", "problems", "solvers")
OUR_ROOT = Path(__file__).resolve().parents[2]
_LIBRARY_FOLDERS = ("site-packages", "dist-packages")
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


class Sources(NamedTuple):
    """A user's file, and those that it needs.

    Attributes:
        root: The folder from which they are imported.
        files: Each one's path from `root`, with its contents. The user's file comes first.
    """

    root: str
    files: tuple[tuple[str, bytes], ...]


def is_ours(file: str) -> bool:
    """Whether the file is part of cnoma-bench."""
    return any(Path(file).is_relative_to(OUR_ROOT / name) for name in OUR_PACKAGES)


@cache
def is_users_file(file: str) -> bool:
    """Whether the file is neither ours, nor Python's, nor an installed library's."""
    is_installed = any(folder in _LIBRARY_FOLDERS for folder in Path(file).parts)
    is_built_into_python = file.startswith("<frozen")
    if is_ours(file) or is_built_into_python or is_installed:
        return False
    libraries = (
        sysconfig.get_path("stdlib"),
        sysconfig.get_path("platstdlib"),
        site.getusersitepackages(),
    )
    return not any(Path(file).is_relative_to(folder) for folder in libraries)


def file_sources(path: Path) -> Sources:
    """Gather a Python or MATLAB file, and the files of its folder that it needs."""
    if path.suffix == ".m":
        return _with_mentioned(path)
    return _with_imports(path.parent, [path])


def module_sources(module: str) -> Sources | None:
    """Gather a module and what it imports from its folder. None if no folder of the path has it."""
    parts = module.split(".")
    for folder in (".", *sys.path):
        root = Path(folder).resolve()
        if found := _module_files(root, parts):
            return _with_imports(root, found, package=parts[0])
    return None


def imported_files(root: Path, path: Path) -> set[Path]:
    """Find all the files under `root` that running `path` imports, with `path` itself."""
    return {root / name for name, _ in _with_imports(root, [path]).files}


def _module_files(root: Path, parts: list[str]) -> list[Path]:
    """List the files under `root` that importing a dotted name runs, given as its `parts`.

    They are the `__init__.py` of each package on the way, and the module itself.
    """
    packages = [root.joinpath(*parts[: end + 1], "__init__.py") for end in range(len(parts))]
    module = Path(f"{root.joinpath(*parts)}.py")
    return [path for path in (*packages, module) if path.is_file()]


def _with_imports(root: Path, start: list[Path], package: str = "") -> Sources:
    """Gather the files `start`, and all those under `root` that they import, however indirectly.

    If `root` is a folder of libraries, only imports from `package` are followed, so that the other
    libraries are not taken for the user's code.
    """
    holds_libraries = root.name in _LIBRARY_FOLDERS or root == _STANDARD_LIBRARY
    found: dict[Path, bytes] = {}
    waiting = list(start)
    while waiting:
        path = waiting.pop(0)
        if path in found:
            continue
        found[path] = path.read_bytes()
        package_of_file = path.relative_to(root).parts[:-1]
        for parts in _imported_names(found[path], package_of_file):
            if not parts or parts[0] in OUR_PACKAGES:
                continue
            if parts[0] == package or not holds_libraries:
                waiting += _module_files(root, parts)
    return _sources(root, found)


@cache
def _imported_names(source: bytes, package: tuple[str, ...]) -> list[list[str]]:
    """List the dotted names, split at their dots, that a file of `package` may import."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # importing it will give the user the cause
        return []
    names = []
    for node in ast.walk(tree):
        match node:
            case ast.Import():
                names += [alias.name.split(".") for alias in node.names]
            case ast.ImportFrom():
                # In a relative import, one dot is the file's package, and each further dot goes up.
                base = list(package[: len(package) + 1 - node.level]) if node.level else []
                base += node.module.split(".") if node.module else []
                # What is imported from a package may be a module too.
                names += [base, *([*base, alias.name] for alias in node.names)]
            case ast.Call(function, [ast.Constant(str(name)), *_]):  # as import_module("config")
                is_import = ast.unparse(function).endswith(("import_module", "__import__"))
                if is_import and re.fullmatch(r"\w[\w.]*", name):
                    names.append(name.split("."))
    return names


def _with_mentioned(start: Path) -> Sources:
    """Gather the `.m` file `start`, and the files beside it that it names, however indirectly.

    MATLAB has no imports, so any word of the text may be a call.
    """
    root = start.parent
    by_name: dict[str, list[Path]] = {}
    for path in sorted([*root.glob("*.m"), *root.glob("private/*.m")]):
        by_name.setdefault(path.stem, []).append(path)
    for folder in sorted(root.glob("[+@]*")):  # packages and classes
        by_name.setdefault(folder.name[1:], []).extend(sorted(folder.rglob("*.m")))
    found: dict[Path, bytes] = {}
    waiting = [start]
    while waiting:
        path = waiting.pop(0)
        if path not in found:
            found[path] = path.read_bytes()
            for word in re.findall(rb"\w+", found[path]):
                waiting += by_name.get(word.decode(), ())
    return _sources(root, found)


def _sources(root: Path, found: dict[Path, bytes]) -> Sources:
    """Make `Sources` of these files and their contents, in this order."""
    files = ((path.relative_to(root).as_posix(), content) for path, content in found.items())
    return Sources(str(root), tuple(files))
