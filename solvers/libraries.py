"""Importing the parts that need a heavy library, which may be missing."""

import importlib
from functools import cache
from types import ModuleType

_DISTRIBUTIONS = {"cyipopt": "'cyipopt-wheels>=1.7.0.dev0'", "PIL": "pillow", "dask": "distributed"}


def install_advice(error: ModuleNotFoundError) -> str:
    library = (error.name or "").partition(".")[0]
    extra = " (it is in the extra `cluster`)" if library in ("dask", "distributed") else ""
    return f"{library} is not installed{extra}. Run: python -m pip install {_DISTRIBUTIONS.get(library, library)}"


def import_part(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(install_advice(error), name=error.name) from error


@cache
def kernels(module: str) -> ModuleType:
    """A module of `solvers.compiled`, which loads numba, and may compile, only when it is first needed."""
    return import_part(f"solvers.compiled.{module}")
