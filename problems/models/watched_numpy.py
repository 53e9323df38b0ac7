"""NumPy as a model's function sees it while it is traced.

A stand-in can take over a NumPy function that gets it as an argument, but not one that gets it in a list, as in
`np.minimum([a, b], 1)`, nor the plain array that `np.array([a, b])` makes. So, for the time of the call, the names by
which the user's code knows NumPy lead to wrappers. With no stand-in among its arguments, a wrapper changes nothing.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from problems.models.tracers import StandIn, lifted
from problems.user_code.neighbours import is_users_file

_one_at_a_time = threading.RLock()


class _Watched:
    """NumPy, or one of its functions."""

    def __init__(self, original: Any) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._original, name)
        return _Watched(found) if callable(found) and not isinstance(found, type) else found

    def __call__(self, *args: Any, **options: Any) -> Any:
        if not _holds_stand_in([args, list(options.values())]):
            return self._original(*args, **options)
        if self._original in (np.array, np.asarray):  # whatever `dtype` was asked for
            return lifted(np.array(args[0], dtype=object))
        return lifted(
            self._original(
                *map(_as_array, args), **{key: _as_array(each) for key, each in options.items()}
            )
        )


def _holds_stand_in(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object
    if isinstance(value, list | tuple):
        return any(map(_holds_stand_in, value))
    return isinstance(value, StandIn)


def _as_array(value: Any) -> Any:
    if not isinstance(value, list | tuple) or not _holds_stand_in(value):
        return lifted(value)
    if len({np.shape(each) for each in value}) > 1:  # the parts of a concatenation
        return [_as_array(each) for each in value]
    return lifted(np.array(value, dtype=object))


def _is_numpys(value: object) -> bool:
    if value is np or isinstance(value, np.ufunc):
        return True
    return (
        isinstance(value, type(np.sum) | type(np.array))
        and getattr(np, value.__name__, None) is value
    )


def _users_namespaces(function: Callable[..., Any]) -> list[dict[str, Any]]:
    """The function's module, and the user's other modules from which that one imports."""
    spaces = [function.__globals__]
    for space in spaces:
        for value in list(space.values()):
            if isinstance(value, FunctionType | ModuleType):
                other = value.__globals__ if isinstance(value, FunctionType) else vars(value)
                file = other.get("__file__")
                if (
                    isinstance(file, str)
                    and is_users_file(file)
                    and all(other is not each for each in spaces)
                ):
                    spaces.append(other)
    return spaces


@contextmanager
def numpy_watched(function: Callable[..., Any]) -> Iterator[None]:
    with _one_at_a_time:
        spaces = _users_namespaces(function)
        originals = [
            (space, name, each)
            for space in spaces
            for name, each in list(space.items())
            if _is_numpys(each)
        ]
        for space, name, original in originals:
            space[name] = _Watched(original)
        try:
            yield
        finally:
            for space, name, original in originals:
                space[name] = original
