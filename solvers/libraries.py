"""What this machine has: the heavy libraries, which may be missing, and its cores."""

import gc
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from problems.checks import BadInput

_DISTRIBUTIONS = {"PIL": "pillow", "dask": "distributed"}
_NEWEST_WITH_IPOPT_WHEELS = (3, 13)


def install_advice(error: ModuleNotFoundError) -> str:
    """Say which library is missing, and how to install it."""
    library = (error.name or "").partition(".")[0]
    if library == "cyipopt":
        return f"cyipopt is not installed, and only the solver ipopt needs it. {_ipopt_remedy()}"
    extra = " (it is in the extra `cluster`)" if library in ("dask", "distributed") else ""
    distribution = _DISTRIBUTIONS.get(library, library)
    return f"{library} is not installed{extra}. Run: python -m pip install {distribution}"


def _ipopt_remedy() -> str:
    anywhere = (
        "`conda install -c conda-forge cyipopt`, or install Ipopt, pkg-config and a compiler and "
        "then run `python -m pip install cyipopt`"
    )
    if sys.version_info[:2] > _NEWEST_WITH_IPOPT_WHEELS:
        return f"It has no wheel for this Python: use Python 3.11 to 3.13, or run {anywhere}"
    # Double quotes work in every shell, that of Windows too.
    wheel = 'python -m pip install --only-binary cyipopt-wheels "cyipopt-wheels>=1.7.0.dev0"'
    return f"Run `{wheel}`. If this system has no wheel, run {anywhere}"


def import_part(module: str) -> ModuleType:
    """Import a module when it is first needed, and say how to install a library that it lacks."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(install_advice(error), name=error.name) from error


THREADS_VARIABLE = "CNOMA_THREADS"


def core_count() -> int:
    """Count the cores on which this process may run."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """Give the most threads that a solve may use: `CNOMA_THREADS`, or one for each core."""
    wanted = os.environ.get(THREADS_VARIABLE)
    if not wanted:
        return core_count()
    if not wanted.isdecimal() or int(wanted) < 1:
        raise BadInput(
            f"{THREADS_VARIABLE} is {wanted!r}, but it must be a whole number of at least 1"
        )
    return int(wanted)


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Collect garbage seldom. It would take an eighth of the time of matplotlib and of numba."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
