"""Imported first. Beside a script, a user's `problems.py` comes before our package, and Python's error won't say so."""

from importlib.util import find_spec
from pathlib import Path

_found = getattr(find_spec("problems"), "origin", None)
if _found and not Path(_found).with_name("py.typed").exists():
    raise ImportError(
        f"{_found} hides cnoma-bench's package `problems`: rename it, and the imports of it"
    )
