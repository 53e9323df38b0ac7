"""Users' functions: finding them by name, and marking those that take a whole batch."""

import inspect
from collections.abc import Callable
from functools import lru_cache, partial, wraps
from typing import NamedTuple, ParamSpec, TypeVar

from problems.checks import BadInput
from problems.own_code.loading import load_function
from problems.own_code.spec import parse

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
_MARK = "takes_a_batch"


def batched(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Mark a solver, a pairing or a planner as one that takes a whole batch in each call.

    Args:
        function: It gets an `InnerProblem` or a `Cell` with one leading axis, of the length B, and returns what it
            would for one, with that axis first: `pairs` as (B, ⌈N/2⌉, 2), a planner's points as (B, ⌈N/2⌉), and a
            solver's as (B,). NaN means no point. Whatever NumPy can convert will do, float32 and PyTorch's
            tensors included. Of a `Cell`, a number that the batch shares, such as `p_bs`, stays one float.

    Example:
        >>> import numpy as np
        >>> from problems import draw_cells
        >>> from solvers import solve_cell
        >>> @batched
        ... def neighbours(cells):
        ...     return np.argsort(cells.gain).reshape(-1, cells.users // 2, 2)
        >>> solve_cell(draw_cells("macro", users=6, count=100), pairing=neighbours).pairs.shape
        (100, 3, 2)
    """
    if not callable(function):
        raise BadInput(f"batched marks a function, not {function!r:.60}")

    @wraps(function, updated=())
    def marked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        return function(*arguments, **options)

    setattr(marked, _MARK, True)
    return marked


class Own(NamedTuple):
    """A user's function with its options bound, and whether it takes a batch."""

    call: Callable[..., object]
    is_batched: bool


def own_method(method: str | Callable[..., object], kind: str) -> Own:
    """From the function itself, or from its name, as in `mine.py:pair[steps=9]`."""
    return _load(method, kind) if isinstance(method, str) else Own(method, _is_batched(method))


def check_options(label: str, function: Callable[..., object], options: dict[str, object], leading: int = 0) -> None:
    try:
        signature = inspect.signature(function)
    except ValueError:  # some compiled functions do not tell
        return
    try:
        signature.bind(*range(leading), **options)
    except TypeError as error:
        known = ", ".join(list(signature.parameters)[leading:]) or "none"
        raise BadInput(f"{label}: {error}; its options are: {known}") from None


@lru_cache(maxsize=64)
def _load(text: str, kind: str) -> Own:
    spec = parse(text, kind)
    function = load_function(spec.name, kind)
    check_options(f"{kind} {text}", function, spec.options, leading=3 if kind == "channel" else 1)
    return Own(partial(function, **spec.options), _is_batched(function))


def _is_batched(function: object) -> bool:
    if isinstance(function, partial):
        return _is_batched(function.func)
    return any(getattr(each, _MARK, False) is True for each in (function, type(function).__call__))
