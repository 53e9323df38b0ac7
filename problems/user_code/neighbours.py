"""The files that a user's function needs, and keeping apart two users' files of one name."""

import ast
import re
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

OUR_PACKAGES = ("bench", "problems", "solvers")
OUR_ROOT = Path(__file__).resolve().parents[2]
_INSTALLED = ("site-packages", "dist-packages")
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


class Sources(NamedTuple):
    """A user's file, first, and those that it needs, by their paths from the folder `root`."""

    root: str
    files: tuple[tuple[str, bytes], ...]


def is_ours(file: str) -> bool:
    return any(Path(file).is_relative_to(OUR_ROOT / name) for name in OUR_PACKAGES)


@cache
def is_users_file(file: str) -> bool:
    """Whether it is neither ours, nor Python's, nor an installed library's."""
    if is_ours(file) or file.startswith("<frozen") or set(_INSTALLED) & set(Path(file).parts):
        return False
    libraries = (
        sysconfig.get_path("stdlib"),
        sysconfig.get_path("platstdlib"),
        site.getusersitepackages(),
    )
    return not any(Path(file).is_relative_to(folder) for folder in libraries)


def file_sources(path: Path) -> Sources:
    return _with_mentioned(path) if path.suffix == ".m" else _with_imports(path.parent, [path])


def module_sources(module: str) -> Sources | None:
    parts = module.split(".")
    for folder in (".", *sys.path):
        root = Path(folder).resolve()
        if found := _module_files(root, parts):
            return _with_imports(root, found, within=parts[0])
    return None


class Neighbours:
    """Within this context, the modules that a user's file imports from its folder are those of that folder.

    Python holds one module of each name, so a second method would get the `config` of the first. The other one is put
    aside for as long as this method's code runs, since a function may import at any time.
    """

    def __init__(self, sources: Iterable[Sources]) -> None:
        self._roots = {
            name: Path(root)
            for root, files in sources
            for name in (file.partition("/")[0].removesuffix(".py") for file, _ in files)
            if name not in sys.stdlib_module_names
            and name not in OUR_PACKAGES
            and is_users_file(root)
        }
        self._aside: list[dict[str, dict[str, ModuleType]]] = []

    def __bool__(self) -> bool:
        return bool(self._roots)

    def __enter__(self) -> None:
        self._aside.append(
            {name: _take_modules(name) for name in self._roots if self._is_foreign(name)}
        )
        for name, root in self._roots.items():
            put_first_on_path(root)
            if name not in sys.modules:
                sys.modules.update(_imported_earlier.get((root, name), {}))

    def __exit__(self, *_: object) -> None:
        for name, modules in self._aside.pop().items():
            _imported_earlier[self._roots[name], name] = _take_modules(name)
            sys.modules.update(modules)

    def _is_foreign(self, name: str) -> bool:
        module = sys.modules.get(name)
        if module is None:
            return False
        # A folder without an __init__.py has no file, and is told by the first of its modules that was imported.
        inner = (each for key, each in list(sys.modules.items()) if key.startswith(f"{name}."))
        file = getattr(module, "__file__", None) or next(
            filter(None, (vars(m).get("__file__") for m in inner)), None
        )
        return file is not None and not _is_module_of(file, self._roots[name], name)


_imported_earlier: dict[tuple[Path, str], dict[str, ModuleType]] = {}


@cache
def _is_module_of(file: str, root: Path, name: str) -> bool:
    path = Path(file).parent.resolve() / Path(file).name
    return path == root / f"{name}.py" or path.is_relative_to(root / name)


def _take_modules(name: str) -> dict[str, ModuleType]:
    """Remove a module from those that are imported, and if it is a package, its parts."""
    if not hasattr(sys.modules.get(name), "__path__"):
        return {name: sys.modules.pop(name)} if name in sys.modules else {}
    return {key: sys.modules.pop(key) for key in list(sys.modules) if key.partition(".")[0] == name}


def put_first_on_path(folder: Path) -> None:
    """As for a script, so that a neighbour is not taken from elsewhere."""
    if sys.path[:1] != [str(folder)]:
        sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]


def namesake(module: str) -> Path | None:
    """The user's file that the dotted name `module` would mean, were it not for our package."""
    if module.partition(".")[0] not in OUR_PACKAGES:
        return None
    stems = (folder.joinpath(*module.split(".")) for folder in _their_folders())
    return next(
        (
            file
            for stem in stems
            for file in (stem / "__init__.py", Path(f"{stem}.py"))
            if file.is_file()
        ),
        None,
    )


def advice_on(error: BaseException) -> str:
    """If `error` came of finding another module than the user meant, the words to add to its message."""
    if isinstance(error, AttributeError) and re.match(
        r"Can't get attribute .* on <module '__main__'", str(error)
    ):
        return "; the pickle was written by a script: define or import that class in the file of your method"
    if isinstance(error, AttributeError) and isinstance(error.obj, ModuleType):
        name = error.obj.__name__
    elif isinstance(error, ImportError) and error.name:
        name = error.name
    else:
        return ""
    package = name.partition(".")[0]
    if package not in OUR_PACKAGES:
        return ""
    for folder in _their_folders():
        for path in (folder / f"{package}.py", folder / package):
            if path.is_file() or any(path.glob("*.py")):
                return f"; {path} is hidden by cnoma-bench's package `{package}`: rename it, and the imports of it"
    return ""


def _their_folders() -> Iterator[Path]:
    folders = (Path(entry).resolve() for entry in (".", *sys.path))
    # Another copy of cnoma-bench, such as the clone that was installed, is not the user's.
    return (
        folder
        for folder in folders
        if folder != OUR_ROOT and not (folder / "problems" / "py.typed").exists()
    )


def _module_files(root: Path, parts: list[str]) -> list[Path]:
    """The files that importing a dotted name from `root` runs."""
    packages = [root.joinpath(*parts[: end + 1], "__init__.py") for end in range(len(parts))]
    return [path for path in (*packages, Path(f"{root.joinpath(*parts)}.py")) if path.is_file()]


def _with_imports(root: Path, start: list[Path], within: str = "") -> Sources:
    """Follow import statements to the files under `root`. Among libraries, Python's own too, stay `within` one."""
    found: dict[Path, bytes] = {}
    waiting, holds_libraries = list(start), root.name in _INSTALLED or root == _STANDARD_LIBRARY
    while waiting:
        path = waiting.pop(0)
        if path not in found:
            found[path] = path.read_bytes()
            for parts in _imported(found[path], path.relative_to(root).parts[:-1]):
                if (
                    parts
                    and parts[0] not in OUR_PACKAGES
                    and (not holds_libraries or parts[0] == within)
                ):
                    waiting += _module_files(root, parts)
    return _sources(root, found)


@cache
def _imported(source: bytes, package: tuple[str, ...]) -> list[list[str]]:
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
                base = list(package[: len(package) + 1 - node.level]) if node.level else []
                base += node.module.split(".") if node.module else []
                names += [base, *([*base, alias.name] for alias in node.names)]
            case ast.Call(function, [ast.Constant(str(name)), *_]) if re.fullmatch(
                r"\w[\w.]*", name
            ):
                if ast.unparse(function).endswith(("import_module", "__import__")):
                    names.append(name.split("."))
    return names


def _with_mentioned(start: Path) -> Sources:
    """MATLAB has no imports, so a file beside it counts if its name stands anywhere in one that does."""
    root, found, waiting = start.parent, {}, [start]
    by_name: dict[str, list[Path]] = {}
    for path in sorted([*root.glob("*.m"), *root.glob("private/*.m")]):
        by_name.setdefault(path.stem, []).append(path)
    for folder in sorted(root.glob("[+@]*")):
        by_name.setdefault(folder.name[1:], []).extend(sorted(folder.rglob("*.m")))
    while waiting:
        path = waiting.pop(0)
        if path not in found:
            found[path] = path.read_bytes()
            waiting += [
                each
                for word in re.findall(rb"\w+", found[path])
                for each in by_name.get(word.decode(), ())
            ]
    return _sources(root, found)


def _sources(root: Path, found: dict[Path, bytes]) -> Sources:
    return Sources(
        str(root),
        tuple((path.relative_to(root).as_posix(), content) for path, content in found.items()),
    )
