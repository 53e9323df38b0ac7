"""Finding our `problems` and `solvers`, though the current folder may have files of those names."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_SIBLINGS = ("problems", "solvers")


class _Finder:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_ROOT)]) if name in _SIBLINGS else None


def prefer_ours() -> None:
    """Make those two names import the packages beside `bench`, unless it is too late for that."""
    for name in _SIBLINGS:
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and not Path(file).with_name("py.typed").exists():
            raise ImportError(
                f"{file} hides cnoma-bench's package `{name}`: rename it, and the imports of it"
            )
    sys.meta_path.insert(0, _Finder())
