"""A user's own `solvers.py`, `problems.py` or `bench/`, which has the name of one of our packages."""

import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

OUR_PACKAGES = ("bench", "problems", "solvers")
_OUR_ROOT = Path(__file__).resolve().parents[2]


def namesake(module: str) -> Path | None:
    """The user's file that the dotted name `module` would mean, were it not for our package."""
    if module.partition(".")[0] not in OUR_PACKAGES:
        return None
    stems = (folder.joinpath(*module.split(".")) for folder in _their_folders())
    return next((file for stem in stems for file in (stem / "__init__.py", Path(f"{stem}.py")) if file.is_file()), None)


def clash_advice(error: BaseException) -> str:
    """If `error` came of finding our package where the user meant their own, the words to add to its message."""
    if isinstance(error, AttributeError) and isinstance(error.obj, ModuleType):
        name = error.obj.__name__
    else:
        name = error.name or "" if isinstance(error, ImportError) else ""
    package = name.partition(".")[0]
    for folder in _their_folders() if package in OUR_PACKAGES else ():
        for path in (folder / f"{package}.py", folder / package):
            if path.is_file() or any(path.glob("*.py")):
                return f"; {path} is hidden by cnoma-bench's package `{package}`: rename it, and the imports of it"
    return ""


def _their_folders() -> Iterator[Path]:
    folders = (Path(entry).resolve() for entry in (".", *sys.path))
    # Another copy of cnoma-bench, such as the clone that was installed, is not the user's.
    return (folder for folder in folders if folder != _OUR_ROOT and not (folder / "problems" / "py.typed").exists())
