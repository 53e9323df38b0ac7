"""Packs a function that has no file, such as a lambda or one from a notebook, for a worker."""

import dis
import hashlib
import pickle
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from problems.models.user_model import UserModel
from problems.user_code.by_value import CACHED_FUNCTION, is_users_module, pickled_by_value
from problems.user_code.sources import OUR_PACKAGES, Sources, is_users_file, module_sources

_DIGEST_LENGTH = 16  # hexadecimal digits


class Packed(NamedTuple):
    """A function's pickle, a digest of what it does, and the user's modules that it needs."""

    pickled: bytes
    digest: str
    sources: tuple[Sources, ...]


def pack(function: object) -> Packed:
    """Pack a function, with the user's modules as they are now. It raises what pickling raises."""
    pickled, by_value = pickled_by_value(function)
    hasher = _Digest(by_value)
    digest = hasher.of(function)
    sources = []
    for name in sorted(hasher.modules):
        is_library = name in sys.modules and not is_users_module(name, sys.modules[name])
        if is_library or name.partition(".")[0] in OUR_PACKAGES:
            continue
        found = module_sources(name)
        if found and is_users_file(found.root):
            sources.append(found)
    return Packed(pickled, digest, tuple(sources))


def digest_of(thing: object) -> str:
    """Hash anything that can be pickled, to the same text in every process."""
    return _Digest(()).of(thing)


class _Digest(cloudpickle.Pickler):
    """A pickler that hashes what a thing does, and so gives the same digest in every process.

    A real pickle would not: it has addresses, paths and random ids. The modules `by_value` are
    hashed by their contents, and others by their names. `modules` gathers the names of all that it
    comes across.
    """

    def __init__(self, by_value: Iterable[str]) -> None:
        self._hash = hashlib.sha256()
        self._by_value = set(by_value)
        self.modules: set[str] = set()
        super().__init__(self, pickle.HIGHEST_PROTOCOL)  # it is its own file: see `write`

    def of(self, thing: object) -> str:
        """Feed a thing to the hash, and give the digest so far."""
        self.dump(thing)
        return self._hash.hexdigest()[:_DIGEST_LENGTH]

    def write(self, content: bytes) -> None:
        """Take the pickler's output, as a file would, and hash it."""
        self._hash.update(content.raw() if isinstance(content, pickle.PickleBuffer) else content)

    def persistent_id(self, thing: object) -> object:
        """Give the pickler a canonical form of a string or a set, and None for anything else."""
        if type(thing) is str:  # or it would matter which equal strings are one object
            return thing.encode(errors="surrogatepass")
        # The order of a set differs from one process to another.
        if type(thing) in (set, frozenset) and isinstance(thing, Iterable):
            return sorted(
                thing, key=lambda item: repr(item) if isinstance(item, str | int | tuple) else ""
            )
        return None

    def reducer_override(self, thing: Any) -> Any:
        """Have the pickler write a thing's `_hashed_content` in its place, if it has one."""
        content = self._hashed_content(thing)
        if content is None:
            return super().reducer_override(thing)
        # The content goes in as the state of an empty list. A state is written after its object,
        # so it may refer back to the thing, as a recursive function does.
        return list, (), content

    def _hashed_content(self, thing: Any) -> object:
        """Give what is hashed in place of a thing, or None if its usual pickle will do."""
        if isinstance(thing, UserModel):  # its pickle holds a real one of its function
            return [thing.traces.declaration, thing.users, *thing.snapshot_parts()]
        if isinstance(thing, CodeType):
            self.modules |= _names_used_by(thing, "IMPORT_NAME")
            names = thing.co_names, thing.co_varnames, thing.co_freevars
            return (
                thing.co_code,
                thing.co_exceptiontable,
                list(thing.co_consts),
                [list(each) for each in names],
            )
        if isinstance(thing, ModuleType):
            self.modules.add(thing.__name__)
            names_in_it = (
                _without_dunders(vars(thing)) if thing.__name__ in self._by_value else None
            )
            return thing.__name__, names_in_it
        if isinstance(thing, FunctionType | type):
            self.modules.add(thing.__module__ or "")
            if self._is_found_by_import(thing):
                return None
            return _class_content(thing) if isinstance(thing, type) else _function_content(thing)
        if isinstance(thing, CACHED_FUNCTION):
            return [thing.__wrapped__]
        if isinstance(thing, cached_property):
            return [thing.func]
        library = type(thing).__module__.partition(".")[0]
        if library == "numba" and hasattr(thing, "py_func"):
            return [thing.py_func]
        if hasattr(type(thing), "__torch_function__") and hasattr(thing, "detach"):
            # `cdouble` is complex128, which NumPy takes whatever the tensor's type. A sparse or a
            # quantised tensor has no such array, and is hashed as it pickles.
            with suppress(TypeError, RuntimeError):
                return str(thing.dtype), thing.detach().cpu().cdouble().numpy()
        return None

    def _is_found_by_import(self, thing: FunctionType | type) -> bool:
        """Tell whether it is a library's, which a worker finds by importing its name."""
        is_users = thing.__module__ == "__main__" or thing.__module__ in self._by_value
        has_no_global_name = "<" in thing.__qualname__  # as in "<lambda>" and "<locals>"
        if is_users or has_no_global_name:
            return False
        if isinstance(thing, type) and thing.__module__ == "builtins":
            return True
        found: object = sys.modules.get(thing.__module__)
        for name in thing.__qualname__.split("."):
            found = getattr(found, name, None)
        return found is thing


def _function_content(function: FunctionType) -> object:
    """Gather a function's code, and all the values that it can read."""
    closure_values = []
    for variable in function.__closure__ or ():
        with suppress(ValueError):  # a variable that has no value yet
            closure_values.append(variable.cell_contents)
    names_read = _names_used_by(function.__code__, "LOAD_GLOBAL", "LOAD_NAME")
    global_names = sorted(names_read & function.__globals__.keys())
    globals_read = {name: function.__globals__[name] for name in global_names}
    return (
        function.__code__,
        function.__defaults__,
        function.__kwdefaults__,
        closure_values,
        globals_read,
        vars(function),
    )


def _class_content(kind: type) -> object:
    """Gather a class's name, its bases, its methods and its constants."""
    members = {
        name: each
        for name, each in vars(kind).items()
        if callable(each) or not name.startswith("__")
    }
    members.pop("_abc_impl", None)  # an abstract class's cache, which cannot be pickled
    members.pop("__annotate_func__", None)  # since Python 3.14; it sees the class's line number
    sorted_members = {name: members[name] for name in sorted(members)}
    return kind.__name__, list(kind.__bases__), sorted_members


def _without_dunders(names: dict[str, object]) -> dict[str, object]:
    """Sort a module's namespace, and drop names such as `__file__`, which say where it lies."""
    return {name: value for name, value in sorted(names.items()) if not name.startswith("__")}


def _names_used_by(code: CodeType, *operations: str) -> set[str]:
    """Collect the names on which some code, or a function inside it, does these operations."""
    return {step.argval for step in _instructions(code) if step.opname in operations}


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the bytecode of some code, and of all the functions and classes defined inside it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
