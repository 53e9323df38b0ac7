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

# The wrappers replace names that all threads share, so only one thread traces at a time.
_patching_lock = threading.RLock()
_MODULES = ("numpy", "numpy.linalg", "scipy", "scipy.special")
NORMAL_METHODS = ("cdf", "sf", "ppf", "isf", "pdf")
_ARRAY_MAKERS = (np.array, np.asarray, np.asanyarray)


class _Watched:
    """A wrapper of a library or of one of its functions, which turns lists of tracers into arrays.

    With `assigns`, the arrays of floats that it returns are made of objects, and can take tracers.
    """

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
    """A wrapper of a user's compiled or cached helper, which hands tracers to its Python code."""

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
    with _patching_lock, ExitStack() as undo:
        namespaces, cells = _users_names(function)
        for namespace in namespaces:
            for name, original in list(namespace.items()):
                wrapper = _wrapper(original, assigns)
                if wrapper is not None:
                    undo.callback(namespace.__setitem__, name, original)
                    namespace[name] = wrapper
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
    namespaces, cells = _users_names(function)
    values = [each for namespace in namespaces for each in namespace.values()]
    values += [cell.cell_contents for cell in cells]
    return any(_module_of(each).partition(".")[0] == "numba" for each in values)


def _module_of(value: object) -> str:
    """Name the module that a value is, or that defines it or its class."""
    if isinstance(value, ModuleType):
        return value.__name__
    return str(value.__module__ if isinstance(value, FunctionType) else type(value).__module__)


def _wrapper(value: Any, assigns: bool) -> object:
    """Wrap the value of one of the user's names, or give None if tracers pass it as it is."""
    if _is_library(value):
        return _Watched(value, assigns)
    if isinstance(value, CACHED_FUNCTION) or _is_compiled(value):
        return _Unwrapped(value)
    if isinstance(value, MethodType) and type(value.__self__) is normal_class():  # Q = norm.sf
        return partial(_call_method, value.__self__, value.__name__)
    return None


def _call_method(owner: object, name: str, /, *args: Any, **options: Any) -> Any:
    """Look a method up at the time of the call, when its class has the one that takes tracers."""
    return getattr(owner, name)(*args, **options)


def _is_library(value: object) -> bool:
    """Tell whether a value is one of `_MODULES`, a function of NumPy's top level, or a ufunc."""
    if isinstance(value, ModuleType):
        return value.__name__ in _MODULES
    if isinstance(value, type(np.sum) | type(np.array) | FunctionType):
        return vars(np).get(value.__name__) is value
    return isinstance(value, np.ufunc)


def _is_compiled(value: object) -> bool:
    """Tell whether a value is a function that numba has decorated."""
    return type(value).__module__.startswith("numba.") and hasattr(value, "py_func")


def normal_class() -> Any:
    """Find the class of `scipy.stats.norm`, if the user's code has imported it."""
    normal = getattr(sys.modules.get("scipy.stats"), "norm", None)
    return None if normal is None else type(normal)


def _normal_method(name: str, original: Callable[..., Any]) -> Callable[..., Any]:
    """Make a method of `scipy.stats.norm` that takes tracers, and leaves numbers to `original`."""

    def method(self: object, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        from scipy.special import ndtr, ndtri

        if not holds_tracer([x, loc, scale]):
            return call_on_numbers(original, (self, x, loc, scale), {})
        x, loc, scale = (_new_array(each) for each in (x, loc, scale))
        if name in ("ppf", "isf"):
            if varies(x):
                refuse_on_variables(f"norm.{name}")
            return (ndtri(x) if name == "ppf" else -ndtri(x)) * scale + loc
        z_score = (x - loc) / scale
        if name == "pdf":
            return np.exp(-(z_score**2) / 2) / np.sqrt(2 * np.pi) / scale
        return ndtr(z_score if name == "cdf" else -z_score)

    return method


def _new_array(items: Any, dtype: Any = None, **options: Any) -> Any:
    """Do what `np.array` does, for items among which are tracers."""
    array = lifted(np.array(items, dtype=object, ndmin=options.get("ndmin", 0)))
    return array if dtype is None else array.astype(dtype)


def _as_array(value: Any) -> Any:
    """Turn a list that holds tracers into `Tracers`, so that NumPy hands the call over to those."""
    if not isinstance(value, list | tuple) or not holds_tracer(value):
        return lifted(value)
    if len({np.shape(each) for each in value}) > 1:  # the parts of a concatenation
        return [_as_array(each) for each in value]
    return _new_array(value)


def _users_names(function: Callable[..., Any]) -> tuple[list[dict[str, Any]], list[CellType]]:
    """Find every place where a function, or the user's code that it uses, looks a name up.

    Returns:
        The globals of the user's modules that it can reach, and the cells of the closures, each of
            which holds one variable of an enclosing function.
    """
    namespaces: dict[int, dict[str, Any]] = {id(function.__globals__): function.__globals__}
    cells: dict[int, CellType] = {}
    waiting: list[Any] = [function, *function.__globals__.values()]
    while waiting:
        value = waiting.pop()
        if isinstance(value, CACHED_FUNCTION) or _is_compiled(value):
            value = value.__wrapped__
        if not isinstance(value, FunctionType | ModuleType):
            continue
        namespace = value.__globals__ if isinstance(value, FunctionType) else vars(value)
        if id(namespace) not in namespaces:
            file = value.__code__.co_filename if callable(value) else namespace.get("__file__")
            if not isinstance(file, str) or not is_users_file(file):
                continue
            namespaces[id(namespace)] = namespace
            waiting += namespace.values()
        for cell in (value.__closure__ or ()) if isinstance(value, FunctionType) else ():
            with suppress(ValueError):  # a variable that has no value yet
                if id(cell) not in cells:
                    waiting.append(cell.cell_contents)
                    cells[id(cell)] = cell
    return list(namespaces.values()), list(cells.values())
