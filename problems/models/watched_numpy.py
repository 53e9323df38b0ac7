"""NumPy and SciPy as a model's function sees them while it is traced.

A tracer can take over a NumPy function that gets it as an argument. It cannot take over one that
gets it in a list, as in `np.minimum([a, b], 1)`, nor the array that `np.array([a, b])` makes. So,
for the time of the call, the names by which the user's code knows those libraries lead to wrappers.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from problems.models.tracers import (
    assignable,
    call_on_numbers,
    holds_tracer,
    lifted,
    refuse_on_variables,
    varies,
)
from problems.user_code.by_value import CACHED_FUNCTION
from problems.user_code.sources import is_users_file

_one_at_a_time = threading.RLock()
_MODULES = ("numpy", "numpy.linalg", "scipy", "scipy.special")
NORMAL_METHODS = ("cdf", "sf", "ppf", "isf", "pdf")
_ARRAY_MAKERS = (np.array, np.asarray, np.asanyarray)


class _Watched:
    """A library, or one of its functions. With `assigns`, its arrays of floats can take tracers."""

    def __init__(self, original: Any, assigns: bool) -> None:
        self._original = original
        self._assigns = assigns

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._original, name)
        if _is_library(found) or (callable(found) and not isinstance(found, type)):
            return _Watched(found, self._assigns)
        return found

    def __call__(self, *args: Any, **options: Any) -> Any:
        if not holds_tracer([args, list(options.values())]):
            if not self._assigns:
                return self._original(*args, **options)
            return assignable(call_on_numbers(self._original, args, options))
        if self._original in _ARRAY_MAKERS:
            return _new_array(*args, **options)
        options = {key: _as_array(each) for key, each in options.items()}
        return lifted(self._original(*map(_as_array, args), **options))


class _Unwrapped:
    """A compiled or a cached helper of the user's. Tracers go to the function inside it."""

    def __init__(self, original: Any) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)

    def __call__(self, *args: Any, **options: Any) -> Any:
        if holds_tracer([args, list(options.values())]):
            return self._original.__wrapped__(*args, **options)
        return call_on_numbers(self._original, args, options)


@contextmanager
def numpy_watched(function: Callable[..., Any], assigns: bool) -> Iterator[None]:
    """Put the wrappers in place for a function, and for the user's code that it can reach.

    With `assigns`, an array such as `np.zeros(n)` is made of objects, so that it can take tracers.
    """
    with _one_at_a_time, ExitStack() as undo:
        spaces, cells = _users_names(function)
        for space in spaces:
            for name, original in list(space.items()):
                wrapper = _wrapper(original, assigns)
                if wrapper is not None:
                    undo.callback(space.__setitem__, name, original)
                    space[name] = wrapper
        for cell in cells:
            wrapper = _wrapper(cell.cell_contents, assigns)
            if wrapper is not None:
                undo.callback(setattr, cell, "cell_contents", cell.cell_contents)
                cell.cell_contents = wrapper
        # The normal distribution makes floats of its arguments, so its class is told of tracers.
        normal = normal_class()
        for name in NORMAL_METHODS if normal else ():
            if name not in vars(normal):
                undo.callback(delattr, normal, name)
                setattr(normal, name, _normal_method(name, getattr(normal, name)))
        yield


def uses_numba(function: Callable[..., Any]) -> bool:
    """Tell whether the user's code that a function can reach has anything of numba's."""
    spaces, cells = _users_names(function)
    values = [each for space in spaces for each in space.values()]
    values += [cell.cell_contents for cell in cells]
    return any(_module_of(each).partition(".")[0] == "numba" for each in values)


def _module_of(value: object) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    return str(value.__module__ if isinstance(value, FunctionType) else type(value).__module__)


def _wrapper(value: Any, assigns: bool) -> object:
    """Make what stands for one of the user's names, if anything does."""
    if _is_library(value):
        return _Watched(value, assigns)
    if isinstance(value, CACHED_FUNCTION) or _is_compiled(value):
        return _Unwrapped(value)
    if isinstance(value, MethodType) and type(value.__self__) is normal_class():  # Q = norm.sf
        return partial(_call_method, value.__self__, value.__name__)
    return None


def _call_method(owner: object, name: str, /, *args: Any, **options: Any) -> Any:
    return getattr(owner, name)(*args, **options)


def _is_library(value: object) -> bool:
    if isinstance(value, ModuleType):
        return value.__name__ in _MODULES
    if isinstance(value, type(np.sum) | type(np.array) | FunctionType):
        return vars(np).get(value.__name__) is value
    return isinstance(value, np.ufunc)


def _is_compiled(value: object) -> bool:
    return type(value).__module__.startswith("numba.") and hasattr(value, "py_func")


def normal_class() -> Any:
    """Find the class of `scipy.stats.norm`, if the user's code has imported it."""
    normal = getattr(sys.modules.get("scipy.stats"), "norm", None)
    return None if normal is None else type(normal)


def _normal_method(name: str, original: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: object, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        from scipy.special import ndtr, ndtri

        if not holds_tracer([x, loc, scale]):
            return call_on_numbers(original, (self, x, loc, scale), {})
        x, loc, scale = (_new_array(each) for each in (x, loc, scale))
        if name in ("ppf", "isf"):
            if varies(x):
                refuse_on_variables(f"norm.{name}")
            return (ndtri(x) if name == "ppf" else -ndtri(x)) * scale + loc
        score = (x - loc) / scale
        if name == "pdf":
            return np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) / scale
        return ndtr(score if name == "cdf" else -score)

    return method


def _new_array(items: Any, dtype: Any = None, **options: Any) -> Any:
    array = lifted(np.array(items, dtype=object, ndmin=options.get("ndmin", 0)))
    return array if dtype is None else array.astype(dtype)


def _as_array(value: Any) -> Any:
    if not isinstance(value, list | tuple) or not holds_tracer(value):
        return lifted(value)
    if len({np.shape(each) for each in value}) > 1:  # the parts of a concatenation
        return [_as_array(each) for each in value]
    return _new_array(value)


def _users_names(function: Callable[..., Any]) -> tuple[list[dict[str, Any]], list[CellType]]:
    """Find the namespaces and the closures of a function, and of the user's code that it uses."""
    spaces: dict[int, dict[str, Any]] = {id(function.__globals__): function.__globals__}
    cells: dict[int, CellType] = {}
    waiting: list[Any] = [function, *function.__globals__.values()]
    while waiting:
        value = waiting.pop()
        if isinstance(value, CACHED_FUNCTION) or _is_compiled(value):
            value = value.__wrapped__
        if not isinstance(value, FunctionType | ModuleType):
            continue
        space = value.__globals__ if isinstance(value, FunctionType) else vars(value)
        if id(space) not in spaces:
            file = value.__code__.co_filename if callable(value) else space.get("__file__")
            if not isinstance(file, str) or not is_users_file(file):
                continue
            spaces[id(space)] = space
            waiting += space.values()
        for cell in (value.__closure__ or ()) if isinstance(value, FunctionType) else ():
            with suppress(ValueError):  # a variable that has no value yet
                if id(cell) not in cells:
                    waiting.append(cell.cell_contents)
                    cells[id(cell)] = cell
    return list(spaces.values()), list(cells.values())
