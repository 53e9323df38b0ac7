"""A solver, pairing, planner or channel, in the form that travels to a worker on any machine."""

import hashlib
import pickle
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

from bench.harness.execution.outcome import Failure
from bench.harness.execution.pickling import digest_of, pack
from bench.harness.execution.worker import call_in_new_worker
from problems.checks import BadInput
from problems.scratch import scratch_folder
from problems.user_code.functions import (
    UserFunction,
    check_options,
    leading_arguments,
    option_names,
    user_method,
)
from problems.user_code.loading import load_function, sources_of
from problems.user_code.matlab.engine import engine_chosen, find_engine
from problems.user_code.neighbours import Neighbours, put_first_on_path
from problems.user_code.sources import OUR_PACKAGES, Sources
from problems.user_code.spec import Spec, is_file, parse, split
from solvers.cell.pairings.registry import pairing_for
from solvers.subchannel.backend import Backend, Unsupported
from solvers.subchannel.registry import MODULES, backend_for, builder_of

_DIGEST_LENGTH = 16  # hexadecimal digits


@dataclass(frozen=True)
class Code:
    """A solver, pairing, planner or channel, with all that a worker needs to load it.

    Two of one name are equal only if they run the same code with the same options. So a cache
    that goes by a `Code` never holds a stale one.

    Attributes:
        text: What a run calls it.
        kind: Which of those four it is.
        typed: Its name and options as they were typed, or "" for a Python function.
        is_named: Whether the user chose `text`.
        sources: The user's files that it needs, as they were when it was gathered.
        pickled, function_digest: A Python function, and a hash of what it does.
        engine: The program that runs a `.m` file.
        options, options_digest: Values in place of those in its brackets, and their hash.
    """

    text: str
    kind: str = "solver"
    typed: str = ""
    is_named: bool = False
    sources: tuple[Sources, ...] = field(default=(), repr=False)
    pickled: bytes = field(default=b"", repr=False, compare=False)
    function_digest: str = ""
    engine: str = ""
    options: Mapping[str, object] = field(default_factory=dict, compare=False)
    options_digest: str = ""

    @classmethod
    def gather(cls, method: "Given", kind: str = "solver", name: str | None = None) -> "Code":
        """Make one from a name as typed, or from a Python function. No user code is run."""
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise BadInput(f"the name of a {kind} must be some text, not {name!r:.60}")
        if isinstance(method, Code):
            code = method
        elif isinstance(method, str):
            code = cls._of_text(method, kind)
        elif callable(method):
            code = cls._of_function(method, kind, name or _name_of(method))
        else:
            raise BadInput(f"a {kind} is a name or a function, not {method!r:.60}")
        return replace(code, text=name, is_named=True) if name else code

    @classmethod
    def _of_text(cls, text: str, kind: str) -> "Code":
        """Gather a name such as "slsqp[starts=5]" or "mine.py:solve", with the user's files."""
        spec = parse(text, kind)
        if kind == "planner" and not spec.is_users:
            raise BadInput(f"{kind} {text!r}: name your own function, as in mine.py:plan")
        sources = sources_of(spec.name, kind) if spec.is_users else None
        engine, _ = find_engine() if spec.is_matlab else ("", "")
        return cls(text, kind, text, sources=(sources,) if sources else (), engine=engine)

    @classmethod
    def _of_function(cls, function: Callable[..., object], kind: str, name: str) -> "Code":
        """Pickle a Python function, with the user's modules that it needs."""
        try:
            pickled, digest, sources = pack(function)
        except Exception as error:
            raise BadInput(
                f"the {kind} {name} cannot be pickled, which it must be to reach a worker "
                f"({error}). Create that object inside the function, or put the function into a "
                "file and name it as in mine.py:function"
            ) from error
        return cls(name, kind, sources=sources, pickled=pickled, function_digest=digest)

    def __str__(self) -> str:
        return f"{self.kind} {self.text}"

    @cached_property
    def spec(self) -> Spec:
        """Its name as typed, which is "" for a function, and its options."""
        name, options = parse(self.typed, self.kind)
        return Spec(name, {**options, **self.options})

    @property
    def is_users(self) -> bool:
        """Whether it is user code, and not built in."""
        return not self.typed or self.spec.is_users

    @property
    def built_in(self) -> str:
        """The name and the options by which `solvers` finds one of ours, and "" for a user's."""
        if self.is_users:
            return ""
        if not self.options:
            return self.typed
        options = (f"{name}={_as_literal(value)!r}" for name, value in self.spec.options.items())
        return f"{self.spec.name}[{','.join(options)}]"

    def digests(self) -> dict[str, str]:
        """Give by name all that must be the same to resume a run. Most are hashes of files."""
        files = {
            name: hashlib.sha256(text).hexdigest()[:_DIGEST_LENGTH]
            for each in self.sources
            for name, text in each.files
        }
        others = {
            "the function": self.function_digest,
            "the engine": self.engine,
            "the name": self.typed if self.is_named else "",  # what a chosen name stands for
        }
        return files | {name: value for name, value in others.items() if value}

    def option_names(self) -> list[str]:
        """List its options: its function's arguments after the problem, and any in its brackets.

        A user's file is run for this, in a worker.
        """
        return list(dict.fromkeys([*_declared_options(self.as_typed()), *self.spec.options]))

    def as_typed(self) -> "Code":
        """Give a copy without the values that `with_options` gave it."""
        return replace(self, options={}, options_digest="") if self.options else self

    def with_options(self, /, **values: object) -> "Code":
        """Copy it under the same name, with these values in place of any in its brackets."""
        if not values:
            return self
        known = self.option_names()
        if unknown := sorted(values.keys() - set(known)):
            listed = ", ".join(known) or "none"
            raise BadInput(f"the {self} has no option {unknown[0]}; its options are: {listed}")
        options = {**self.options, **values}
        return replace(self, options=options, options_digest=digest_of(options))

    def load(self) -> bool:
        """Import it, and say whether it is best called on batches."""
        if self.is_users:  # a .m function takes one problem at a time, and each has the time limit
            return self.function().is_batched and not self.engine
        if self.kind == "solver":
            return self.backend().propose_one is None
        # A pairing whose time grows faster than a power of the size is asked cell by cell.
        return pairing_for(self.built_in).power_law

    def backend(self) -> Backend:
        """Load a solver into this process. One whose library is missing raises `Unsupported`."""
        if self.is_users:
            return _users_backend(self)
        try:
            return backend_for(self.built_in)
        except ImportError as error:  # its library is missing, or does not load on this system
            if (error.name or "").partition(".")[0] in OUR_PACKAGES:
                raise
            raise Unsupported(str(error)) from None

    def function(self) -> UserFunction:
        """Load a user's function into this process."""
        return _loaded_function(self)


# A name as typed, a function, or either after `Code.gather`.
Given = str | Callable[..., Any] | Code


def _name_of(function: object) -> str:
    """Find the name of a function or a callable object, through `partial` and `batched`."""
    if isinstance(function, partial):
        return _name_of(function.func)
    is_nameless_wrapper = getattr(function, "__qualname__", "").startswith("batched.")
    if is_nameless_wrapper or not hasattr(function, "__name__"):
        wrapped = getattr(function, "__wrapped__", None)
        return type(function).__name__ if wrapped is None else _name_of(wrapped)
    return str(function.__name__)


def _as_literal(value: Any) -> object:
    """Turn a NumPy number into Python's, whose `repr` can stand in brackets."""
    return value.item() if hasattr(value, "item") else value


@lru_cache(maxsize=64)
def _users_backend(code: Code) -> Backend:
    return backend_for(code.function())


@lru_cache(maxsize=64)
def _loaded_function(code: Code) -> UserFunction:
    """Load a user's function from its file or its pickle, with its options, once for each code."""
    if code.typed:
        with engine_chosen(code.engine):
            return user_method(_local_name(code), code.kind, code.spec.options)
    function = _unpickled(code)
    check_options(str(code), function, code.options, leading_arguments(code.kind))
    return UserFunction(function, code.options, _neighbours(code))


def _neighbours(code: Code) -> Neighbours:
    """Give the user's modules that a pickled function may import, as they lie on this machine."""
    return Neighbours(each._replace(root=str(_local_root(each))) for each in code.sources)


def _unpickled(code: Code) -> Callable[..., object]:
    """Unpickle a function, with the user's modules within reach, or raise `BadInput`."""
    try:
        with _neighbours(code):
            function: Callable[..., object] = pickle.loads(code.pickled)
    except Exception as error:
        raise BadInput(
            f"the {code} does not load in a worker: {type(error).__name__}: {error}. Put it into a "
            "file, and name it as in mine.py:function"
        ) from error
    return function


def _local_name(code: Code) -> str:
    """Give the name under which this very code is found on this machine."""
    if not code.sources:
        return code.spec.name
    [sources] = code.sources
    root = _local_root(sources)
    source, function = split(code.spec.name, code.kind)
    if not is_file(source):
        return code.spec.name
    main_file, _ = sources.files[0]
    path = root / main_file
    return f"{path}:{function}" if function else str(path)


def _local_root(sources: Sources) -> Path:
    """Find or make a folder that holds exactly these files.

    The folder is put first on `sys.path`, and this process stops writing bytecode files.
    """
    root = Path(sources.root)
    is_as_gathered = all(
        (root / name).is_file() and (root / name).read_bytes() == text
        for name, text in sources.files
    )
    if not is_as_gathered:
        # This is another machine, or the user has edited a file since the run began.
        root = Path(_written_to_scratch(sources).name).resolve()
    put_first_on_path(root)
    sys.dont_write_bytecode = True
    return root


@cache
def _written_to_scratch(sources: Sources) -> tempfile.TemporaryDirectory[str]:
    """Write the files into a folder, which lasts as long as this process."""
    folder = scratch_folder()
    root = Path(folder.name)
    for name, content in sources.files:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    return folder


@lru_cache(maxsize=64)
def _declared_options(code: Code) -> list[str]:
    """List the options in the signature of a code's function.

    A user's is loaded in a new worker, since its import may crash or hang. A `.m` function has none
    to list, and of our methods only the solvers have.
    """
    if code.spec.is_matlab:
        return []
    if not code.is_users:
        if code.kind != "solver" or code.spec.name not in MODULES:
            return []
        try:
            return option_names(builder_of(code.spec.name))
        except ModuleNotFoundError:  # loading it will say why
            return []
    names = call_in_new_worker(partial(_signature_options, code))
    if isinstance(names, Failure):
        names.raise_if_ours()
        if str(code) in names.message:
            raise BadInput(names.message)
        raise BadInput(f"{code} does not import: {names.message}")
    return list(names)


def _signature_options(code: Code) -> list[str]:
    """Load a user's function into this process, and list its arguments after the problem."""
    function = load_function(_local_name(code), code.kind) if code.typed else _unpickled(code)
    return option_names(function, leading_arguments(code.kind))
