"""Pickles the user's functions with their code and their globals, for another process."""

import io
import sys
from collections.abc import Callable
from functools import cached_property, lru_cache
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from problems.user_code.sources import is_users_file

# The type of a function under `lru_cache`, which has no public name.
CACHED_FUNCTION = type(lru_cache(print))


class Pickled(NamedTuple):
    """A pickle, and the names of the modules that it holds by value."""

    content: bytes
    modules: list[str]


def pickled_by_value(thing: object) -> Pickled:
    """Pickle something, with the user's modules as they are now. It raises what pickling raises.

    A script may have changed a module after importing it, as in `config.SHARE = 0.5`. If a module
    cannot be pickled, as when it holds an open file, the other process imports them all anew.
    """
    modules = [name for name, module in list(sys.modules.items()) if is_users_module(name, module)]
    try:
        return _pickled(thing, modules)
    except Exception:
        return _pickled(thing, [])


def is_users_module(name: str, module: object) -> bool:
    """Whether an entry of `sys.modules` was imported from one of the user's files."""
    # `vars` is used, since `getattr` would make a lazy module import itself.
    attributes = vars(module) if isinstance(module, ModuleType) else {}
    file = attributes.get("__file__")
    # cloudpickle takes the script by value anyway. An entry under another name is only an alias.
    if name == "__main__" or attributes.get("__name__") != name or not isinstance(file, str):
        return False
    return file.endswith(".py") and is_users_file(file)


def _pickled(thing: object, modules: list[str]) -> Pickled:
    """Pickle with these modules by value, and leave cloudpickle's registry as it was."""
    newly_registered = set(modules) - cloudpickle.list_registry_pickle_by_value()
    file = io.BytesIO()
    try:
        for name in newly_registered:
            cloudpickle.register_pickle_by_value(sys.modules[name])
        _Pickler(file).dump(thing)
    finally:
        for name in newly_registered & cloudpickle.list_registry_pickle_by_value():
            cloudpickle.unregister_pickle_by_value(sys.modules[name])
    return Pickled(file.getvalue(), modules)


class _Pickler(cloudpickle.Pickler):
    """cloudpickle, which also takes a user's cached functions and properties."""

    def reducer_override(self, thing: Any) -> Any:
        """Say how to rebuild an object: a function to call, its arguments, and any state."""
        # cloudpickle would send only its name, which means nothing outside the script.
        if isinstance(thing, CACHED_FUNCTION) and not _is_library(thing.__module__):
            cached: Any = thing
            return _with_new_cache, (cached.__wrapped__, cached.cache_parameters())
        if isinstance(thing, cached_property):  # which holds a lock in Python 3.11
            return cached_property, (thing.func,), {"attrname": thing.attrname}
        return super().reducer_override(thing)


def _with_new_cache(function: Callable[..., object], parameters: dict[str, Any]) -> object:
    """Put an unpickled function under `lru_cache` again. The cache starts empty."""
    return lru_cache(**parameters)(function)


def _is_library(module: str) -> bool:
    """Tell whether the module of this name is imported, and is neither the script nor a user's."""
    if module == "__main__" or module not in sys.modules:
        return False
    return not is_users_module(module, sys.modules[module])
