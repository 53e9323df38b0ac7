"""A check, made before any other import, that `problems` is our package.

A user's `problems.py` beside their script comes before it, and Python's error would not say so.
"""

from importlib.util import find_spec
from pathlib import Path

_found = getattr(find_spec("problems"), "origin", None)
if _found and not Path(_found).with_name("py.typed").exists():
    raise ImportError(
        f"{_found} hides cnoma-bench's package `problems`: rename it, and the imports of it"
    )
