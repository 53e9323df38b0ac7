"""Measuring: one folder for each command, over `harness` (runs, judges, stores) and `drawing`.

The names in `__all__` are public; the submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bench.siblings import prefer_ours

if TYPE_CHECKING:
    from bench.files.cell_problem import load_cells
    from bench.report.command import open_run
    from bench.scaling.study import run_scaling
    from bench.score.study import run_score
    from bench.sweep.study import run_sweep
    from bench.validate.study import run_validate

__version__ = "0.1.0"
__all__ = ["load_cells", "open_run", "run_scaling", "run_score", "run_sweep", "run_validate"]
_MODULES = {"load_cells": "bench.files.cell_problem", "open_run": "bench.report.command"}

prefer_ours()


def __getattr__(name: str) -> object:
    """Import a public name on first use, since every worker and `--help` imports this package."""
    if name not in __all__:
        raise AttributeError(f"module 'bench' has no attribute {name!r}")
    module = _MODULES.get(name, f"bench.{name.removeprefix('run_')}.study")
    return getattr(import_module(module), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
