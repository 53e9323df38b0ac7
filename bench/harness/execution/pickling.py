"""A function that has no file to be loaded from, such as a lambda or one from a notebook, on its way to a worker."""

import dis
import hashlib
import io
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from problems.user_code.sources import OUR_PACKAGES, Sources, is_users_file, module_sources

_CACHED_FUNCTION = type(lru_cache(print))


def pack(function: object) -> tuple[bytes, str, tuple[Sources, ...]]:
    """Its pickle, a digest of what it does, and the user's modules that it needs. It raises what pickling raises."""
    try:
        # By value, since a script may have changed them after importing them, as in `config.SHARE = 0.5`.
        return _pack(
            function,
            [name for name, module in list(sys.modules.items()) if _is_users(name, module)],
        )
    except (
        Exception
    ):  # such as for a module that holds an open file; the worker then imports them all anew
        return _pack(function, [])


def digest_of(thing: object) -> str:
    return _Digest(()).of(thing)


def _pack(function: object, by_value: list[str]) -> tuple[bytes, str, tuple[Sources, ...]]:
    added = set(by_value) - cloudpickle.list_registry_pickle_by_value()
    try:
        for name in added:
            cloudpickle.register_pickle_by_value(sys.modules[name])
        _Pickler(file := io.BytesIO()).dump(function)
    finally:
        for name in added & cloudpickle.list_registry_pickle_by_value():
            cloudpickle.unregister_pickle_by_value(sys.modules[name])
    digest = _Digest(by_value)
    text = digest.of(function)
    names = [
        name
        for name in sorted(digest.modules)
        if name not in sys.modules or _is_users(name, sys.modules[name])
    ]
    found = (module_sources(name) for name in names if name.partition(".")[0] not in OUR_PACKAGES)
    return file.getvalue(), text, tuple(each for each in found if each and is_users_file(each.root))


def _is_users(name: str, module: object) -> bool:
    known = (
        vars(module) if isinstance(module, ModuleType) else {}
    )  # getattr would wake a lazy module
    file = known.get("__file__")
    if name == "__main__" or known.get("__name__") != name or not isinstance(file, str):
        return False
    return file.endswith(".py") and is_users_file(file)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        # cloudpickle would send only its name, which means nothing outside the script.
        if isinstance(thing, _CACHED_FUNCTION) and not _is_library(
            getattr(thing, "__module__", None)
        ):
            cached: Any = thing
            return _cached, (cached.__wrapped__, cached.cache_parameters())
        if isinstance(thing, cached_property):  # which holds a lock in Python 3.11
            return cached_property, (thing.func,), {"attrname": thing.attrname}
        return super().reducer_override(thing)


def _cached(function: Callable[..., object], parameters: dict[str, Any]) -> object:
    return lru_cache(**parameters)(function)


def _is_library(module: str | None) -> bool:
    return (
        module != "__main__"
        and module in sys.modules
        and not _is_users(module, sys.modules[module])
    )


class _Digest(cloudpickle.Pickler):
    """A pickle that is only hashed, and is the same in every process: a real one has addresses, paths and random ids.

    `modules` gathers the names of the modules that it comes across.
    """

    def __init__(self, by_value: Iterable[str]) -> None:
        self._hash, self._by_value = hashlib.sha256(), set(by_value)
        self.modules: set[str] = set()
        super().__init__(self, pickle.HIGHEST_PROTOCOL)

    def of(self, thing: object) -> str:
        self.dump(thing)
        return self._hash.hexdigest()[:16]

    def write(self, content: bytes) -> None:
        self._hash.update(content.raw() if isinstance(content, pickle.PickleBuffer) else content)

    def persistent_id(self, thing: object) -> object:
        if type(thing) is str:  # or it would matter which equal strings are one object
            return thing.encode(errors="surrogatepass")
        if type(thing) in (set, frozenset) and isinstance(
            thing, Iterable
        ):  # their order differs by process
            return sorted(
                thing, key=lambda item: repr(item) if isinstance(item, str | int | tuple) else ""
            )
        return None

    def reducer_override(self, thing: Any) -> Any:
        content = self._content(thing)
        # As its state, which is written after the thing itself, so that it may refer to the thing.
        return super().reducer_override(thing) if content is None else (list, (), content)

    def _content(self, thing: Any) -> object:
        if isinstance(thing, CodeType):
            self.modules |= _named(thing, "IMPORT_NAME")
            names = thing.co_names, thing.co_varnames, thing.co_freevars
            return (
                thing.co_code,
                thing.co_exceptiontable,
                list(thing.co_consts),
                [list(each) for each in names],
            )
        if isinstance(thing, ModuleType):
            self.modules.add(thing.__name__)
            return thing.__name__, _public(
                vars(thing)
            ) if thing.__name__ in self._by_value else None
        if isinstance(thing, FunctionType | type):
            self.modules.add(thing.__module__ or "")
            if self._goes_by_name(thing):
                return None
            return (
                _function_content(thing)
                if isinstance(thing, FunctionType)
                else _class_content(thing)
            )
        if isinstance(thing, _CACHED_FUNCTION):
            return [thing.__wrapped__]
        if isinstance(thing, cached_property):
            return [thing.func]
        library = type(thing).__module__.partition(".")[0]
        if library == "numba" and hasattr(thing, "py_func"):
            return [thing.py_func]
        if hasattr(type(thing), "__torch_function__") and hasattr(thing, "detach"):
            with suppress(
                TypeError, RuntimeError
            ):  # a sparse or a quantised tensor is hashed as it pickles
                return str(thing.dtype), thing.detach().cpu().cdouble().numpy()
        return None

    def _goes_by_name(self, thing: FunctionType | type) -> bool:
        if (
            thing.__module__ == "__main__"
            or thing.__module__ in self._by_value
            or "<" in thing.__qualname__
        ):
            return False
        if isinstance(thing, type) and thing.__module__ == "builtins":
            return True
        found: object = sys.modules.get(thing.__module__)
        for name in thing.__qualname__.split("."):
            found = getattr(found, name, None)
        return found is thing


def _function_content(function: FunctionType) -> object:
    cells = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that has no value yet
            cells.append(cell.cell_contents)
    names = sorted(
        _named(function.__code__, "LOAD_GLOBAL", "LOAD_NAME") & function.__globals__.keys()
    )
    used = {name: function.__globals__[name] for name in names}
    return (
        function.__code__,
        function.__defaults__,
        function.__kwdefaults__,
        cells,
        used,
        vars(function),
    )


def _class_content(kind: type) -> object:
    members = {
        name: each
        for name, each in vars(kind).items()
        if callable(each) or not name.startswith("__")
    }
    return (
        kind.__name__,
        list(kind.__bases__),
        {name: members[name] for name in sorted(members.keys() - {"_abc_impl"})},
    )


def _public(names: dict[str, object]) -> dict[str, object]:
    return {name: value for name, value in sorted(names.items()) if not name.startswith("__")}


def _named(code: CodeType, *operations: str) -> set[str]:
    return {step.argval for step in _instructions(code) if step.opname in operations}


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
