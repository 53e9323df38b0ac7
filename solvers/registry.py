"""The inner back-ends by name. Each one's libraries load when it is first used."""

import importlib
import inspect
from collections.abc import Callable
from functools import lru_cache, partial
from types import ModuleType
from typing import Any

from problems.checks import check_name
from problems.pair import InnerProblem
from solvers.backend import Backend, pairwise
from solvers.results import InnerSolution, shaped
from solvers.spec import parse
from solvers.user_code import load_function

Solver = str | Callable[[InnerProblem], Any]

# Each is the module of that name in `solvers.inner`.
SOLVERS = ("exact", "paper", "paper-printed", "slsqp", "sca", "ipopt", "scip")
CLOSED_FORMS = SOLVERS[:3]

_DISTRIBUTIONS = {"cyipopt": "'cyipopt-wheels>=1.7.0.dev0'", "PIL": "pillow", "dask": "distributed"}


def solve_inner(pair: InnerProblem, solver: Solver = "exact") -> InnerSolution:
    """Choose α and the relay power of one pair, or of each pair in a batch.

    `solver` is a back-end's name, with any options in brackets, or a function from one "fd" or "hd" pair
    to `(alpha, p_relay)` or `None`. It only proposes: feasibility and the rates come from the model.
    """
    if not isinstance(pair, InnerProblem):
        raise ValueError(f"pair must be an InnerProblem, not {type(pair).__name__}")
    return shaped(backend_for(solver).solve(pair), pair.shape)


def backend_for(solver: Solver) -> Backend:
    if callable(solver):
        return pairwise(solver)
    if not isinstance(solver, str):
        check_name("solver", solver, SOLVERS)
    return _build(solver)


def install_advice(error: ModuleNotFoundError) -> str:
    library = (error.name or "").partition(".")[0]
    extra = " (it is in the extra `cluster`)" if library in ("dask", "distributed") else ""
    return f"{library} is not installed{extra}. Run: python -m pip install {_DISTRIBUTIONS.get(library, library)}"


def import_part(module: str) -> ModuleType:
    """Import one of our modules that needs a heavy library, which may be missing."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(install_advice(error), name=error.name) from error


@lru_cache(maxsize=64)
def _build(text: str) -> Backend:
    spec = parse(text)
    if spec.is_users:
        function = load_function(spec.name)
        _check_options(text, function, spec.options, "pair")
        return pairwise(partial(function, **spec.options))
    check_name("solver", spec.name, (*SOLVERS, "FILE.py:FUNCTION"))
    build = import_part(f"solvers.inner.{spec.name.replace('-', '_')}").build
    _check_options(text, build, spec.options)
    return build(**spec.options)


def _check_options(text: str, function: Callable[..., Any], options: dict[str, Any], *leading: str) -> None:
    try:
        signature = inspect.signature(function)
    except ValueError:  # some compiled functions do not tell
        return
    try:
        signature.bind(*leading, **options)
    except TypeError as error:
        known = ", ".join(list(signature.parameters)[len(leading) :]) or "none"
        raise ValueError(f"solver {text}: {error}; its options are: {known}") from None
