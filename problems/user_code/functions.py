"""Users' functions: finding them by name, and marking those that take a whole batch."""

import inspect
from collections.abc import Callable, Generator, Mapping
from contextlib import closing, nullcontext
from functools import partial, wraps
from types import GeneratorType
from typing import Any, ParamSpec, TypeVar

from problems.checks import BadInput
from problems.user_code.loading import load_object, sources_of
from problems.user_code.matlab.engine import find_engine
from problems.user_code.matlab.function import MatlabFunction
from problems.user_code.neighbours import Neighbours, advice_on
from problems.user_code.spec import parse

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
_BATCH_MARK = "takes_a_batch"  # the attribute that `batched` sets


def batched(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Mark a solver, a pairing or a planner as one that takes a whole batch in each call.

    Args:
        function: It gets an `InnerProblem`, a `Group` or a `Cell` with one leading axis, of the
            length B. It returns what it would for one, with that axis first: `pairs` as (B, K, M),
            a planner's points as (B, K), and a solver's as (B,). NaN means no point. Whatever NumPy
            can convert will do, float32 and PyTorch's tensors included. Of a `Cell`, a number that
            the batch shares, such as `p_bs`, stays one float.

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

    # `updated=()` keeps the attributes of a callable object from being copied to the wrapper.
    @wraps(function, updated=())
    def marked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        return function(*arguments, **options)

    setattr(marked, _BATCH_MARK, True)
    return marked


class UserFunction:
    """A user's function with its options, and the `neighbours` among which it is to run.

    Every call of user code goes through here, so a traceback shows whether a fault is the user's.
    """

    def __init__(
        self,
        function: Callable[..., object],
        options: Mapping[str, object],
        neighbours: Neighbours | None = None,
    ) -> None:
        self.function = function
        self.options = options
        self.is_batched = _is_batched(function)
        self.neighbours = neighbours
        self._context = neighbours or nullcontext()

    def __call__(self, *arguments: object) -> object:
        """Call the function with its options. An error from a mistaken module gets advice."""
        try:
            with self._context:
                answer = self.function(*arguments, **self.options)
        except AttributeError as error:
            if advice := advice_on(error):
                error.add_note(advice.removeprefix("; "))
            raise
        return (
            self._resumed_among_neighbours(answer) if isinstance(answer, GeneratorType) else answer
        )

    def _resumed_among_neighbours(
        self, generator: Generator[object, None, object]
    ) -> Generator[object, None, object]:
        """Pass on a generator's items, and run each of its steps among its folder's modules."""
        with closing(generator):
            while True:
                try:
                    with self._context:
                        item = next(generator)
                except StopIteration as end:
                    return end.value
                yield item


def user_method(
    method: str | Callable[..., object], kind: str, options: Mapping[str, object] | None = None
) -> UserFunction:
    """Load a user's solver, pairing, planner or channel.

    Args:
        method: The function itself, or its name, as in `mine.py:pair[steps=9]`.
        kind: Which of those four it is.
        options: These replace any that stand in the name.
    """
    if isinstance(method, UserFunction):
        return method
    if not isinstance(method, str):
        return UserFunction(method, options or {})
    spec = parse(method, kind)
    options = {**spec.options, **(options or {})}
    if spec.is_matlab:
        return UserFunction(_matlab_function(spec.name, kind, options), options)
    function: Any
    function, neighbours = load_object(spec.name, kind)
    check_options(f"{kind} {method}", function, options, leading_arguments(kind))
    return UserFunction(function, options, neighbours)


def _matlab_function(file: str, kind: str, options: Mapping[str, object]) -> MatlabFunction:
    """Load a `.m` file in its interpreter, and check that it can take these options."""
    sources = sources_of(file, kind)
    assert sources
    engine_name, _ = find_engine()
    function = MatlabFunction(sources, kind, engine_name)
    try:
        function.check(options)
    except BadInput as error:
        raise BadInput(f"{kind} {file} does not load: {error}") from None
    return function


def leading_arguments(kind: str) -> int:
    """Count the arguments that a user's function gets before its options.

    A channel gets the generator, the number of users and the number of cells. Any other function
    gets only its problem.
    """
    return 3 if kind == "channel" else 1


def option_names(function: Callable[..., object], leading: int = 0) -> list[str]:
    """List the parameters that can be given by name, after the `leading` ones."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # some compiled functions do not tell
        return []
    return [
        parameter.name
        for position, parameter in enumerate(parameters)
        if parameter.kind is parameter.KEYWORD_ONLY
        or (parameter.kind is parameter.POSITIONAL_OR_KEYWORD and position >= leading)
    ]


def check_options(
    label: str, function: Callable[..., object], options: Mapping[str, object], leading: int = 0
) -> None:
    """Refuse options that do not fit the function's signature. `label` begins the message."""
    try:
        # The numbers only stand in for the leading arguments. Nothing is called.
        inspect.signature(function).bind(*range(leading), **options)
    except ValueError:  # some compiled functions do not tell
        return
    except TypeError as error:
        known = ", ".join(option_names(function, leading)) or "none"
        raise BadInput(f"{label}: {error}; its options are: {known}") from None


def _is_batched(function: object) -> bool:
    """Whether `batched` has marked it, or what it wraps, or its class's `__call__`."""
    if isinstance(function, partial):
        return _is_batched(function.func)
    # `is True`, since an object that makes up any attribute on request is not thereby marked.
    may_be_marked = (function, type(function).__call__)
    return any(getattr(each, _BATCH_MARK, False) is True for each in may_be_marked)
