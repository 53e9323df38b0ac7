"""A solver, pairing, planner or channel as the harness carries it to a worker, on this machine or another."""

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
from problems.checks import BadInput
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


@dataclass(frozen=True)
class Code:
    """`text` is what it is called in a run. It is loaded from `typed`, or if that is "", from `pickled`.

    Two of one name are equal only if they run the same code with the same options.
    """

    text: str
    kind: str = "solver"
    typed: str = ""
    is_named: bool = False  # whether the user chose `text`
    sources: tuple[Sources, ...] = field(default=(), repr=False)
    pickled: bytes = field(default=b"", repr=False, compare=False)
    function_digest: str = ""
    engine: str = ""  # of a .m file
    options: Mapping[str, object] = field(
        default_factory=dict, compare=False
    )  # in place of those in brackets
    options_digest: str = ""

    @classmethod
    def gather(cls, method: "Given", kind: str = "solver", name: str | None = None) -> "Code":
        """From a name as typed, or from a Python function. No code of a user's is run."""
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
        spec = parse(text, kind)
        if kind == "planner" and not spec.is_users:
            raise BadInput(f"{kind} {text!r}: name your own function, as in mine.py:plan")
        sources = sources_of(spec.name, kind) if spec.is_users else None
        engine = find_engine()[0] if spec.is_matlab else ""
        return cls(text, kind, text, sources=(sources,) if sources else (), engine=engine)

    @classmethod
    def _of_function(cls, function: Callable[..., object], kind: str, name: str) -> "Code":
        from bench.harness.execution.pickling import pack

        try:
            pickled, digest, sources = pack(function)
        except Exception as error:
            raise BadInput(
                f"the {kind} {name} cannot be pickled, which it must be to reach a worker ({error}). Create that "
                "object inside the function, or put the function into a file and name it as in mine.py:function"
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
        return not self.typed or self.spec.is_users

    @property
    def built_in(self) -> str:
        """The name and the options by which `solvers` finds one of ours, and "" for a user's."""
        if self.is_users:
            return ""
        options = ",".join(f"{name}={_plain(value)!r}" for name, value in self.spec.options.items())
        return f"{self.spec.name}[{options}]" if self.options else self.typed

    def digests(self) -> dict[str, str]:
        """What must be the same for a run to be resumed."""
        files = {
            name: hashlib.sha256(text).hexdigest()[:16]
            for each in self.sources
            for name, text in each.files
        }
        more = {"the function": self.function_digest, "the engine": self.engine}
        more["the name"] = self.typed if self.is_named else ""
        return files | {name: value for name, value in more.items() if value}

    def option_names(self) -> list[str]:
        """Its arguments after the problem, and whatever stands in its brackets. A user's file is run, in a worker."""
        return list(dict.fromkeys([*_declared_options(self.as_typed()), *self.spec.options]))

    def as_typed(self) -> "Code":
        """Without the values that `with_options` gave it."""
        return replace(self, options={}, options_digest="") if self.options else self

    def with_options(self, /, **values: object) -> "Code":
        """The same under the same name, with these values in place of any in its brackets."""
        from bench.harness.execution.pickling import digest_of

        if not values:
            return self
        known = self.option_names()
        if unknown := sorted(values.keys() - set(known)):
            raise BadInput(
                f"the {self} has no option {unknown[0]}; its options are: {', '.join(known) or 'none'}"
            )
        options = {**self.options, **values}
        return replace(self, options=options, options_digest=digest_of(options))

    def load(self) -> bool:
        """Import it, and say whether it is best called on batches."""
        if self.is_users:  # a .m function takes one problem at a time, and each has the time limit
            return self.function().is_batched and not self.engine
        return (
            self.backend().propose_one is None
            if self.kind == "solver"
            else pairing_for(self.built_in).power_law
        )

    def backend(self) -> Backend:
        if self.is_users:
            return _users_backend(self)
        try:
            return backend_for(self.built_in)
        except ImportError as error:  # its library is missing, or does not load on this system
            if (error.name or "").partition(".")[0] in OUR_PACKAGES:
                raise
            raise Unsupported(str(error)) from None

    def function(self) -> UserFunction:
        """A user's, loaded into this process."""
        return _function(self)


# A name as typed, a function, or either after `Code.gather`.
Given = str | Callable[..., Any] | Code


def _name_of(function: object) -> str:
    if isinstance(function, partial):
        return _name_of(function.func)
    if not hasattr(function, "__name__") or getattr(function, "__qualname__", "").startswith(
        "batched."
    ):
        wrapped = getattr(function, "__wrapped__", None)
        return type(function).__name__ if wrapped is None else _name_of(wrapped)
    return str(function.__name__)


def _plain(value: Any) -> object:
    return value.item() if hasattr(value, "item") else value


@lru_cache(maxsize=64)
def _users_backend(code: Code) -> Backend:
    return backend_for(code.function())


@lru_cache(maxsize=64)
def _function(code: Code) -> UserFunction:
    if code.typed:
        with engine_chosen(code.engine):
            return user_method(_local_name(code), code.kind, code.spec.options)
    function = _unpickled(code)
    check_options(str(code), function, code.options, leading_arguments(code.kind))
    return UserFunction(function, code.options, _neighbours(code))


def _neighbours(code: Code) -> Neighbours:
    return Neighbours(each._replace(root=str(_local_root(each))) for each in code.sources)


def _unpickled(code: Code) -> Callable[..., object]:
    try:
        with _neighbours(code):
            function: Callable[..., object] = pickle.loads(code.pickled)
    except Exception as error:
        raise BadInput(
            f"the {code} does not load in a worker: {type(error).__name__}: {error}. Put it into a file, and name it "
            "as in mine.py:function"
        ) from error
    return function


def _local_name(code: Code) -> str:
    """The name under which this very code is found on this machine."""
    if not code.sources:
        return code.spec.name
    [sources], (source, function) = code.sources, split(code.spec.name, code.kind)
    root = _local_root(sources)
    return (
        f"{root / sources.files[0][0]}:{function}".removesuffix(":")
        if is_file(source)
        else code.spec.name
    )


def _local_root(sources: Sources) -> Path:
    """The folder that holds these files, which is put on the path."""
    root = Path(sources.root)
    if not all(
        (root / name).is_file() and (root / name).read_bytes() == text
        for name, text in sources.files
    ):
        root = _copy(sources)  # another machine, or the user has edited a file since the run began
    put_first_on_path(root)
    sys.dont_write_bytecode = True
    return root


@cache
def _copy(sources: Sources) -> Path:
    root = Path(tempfile.mkdtemp(prefix="cnoma-solver-")).resolve()
    for name, content in sources.files:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    return root


@lru_cache(maxsize=64)
def _declared_options(code: Code) -> list[str]:
    from bench.harness.execution.runner import Runner  # which imports this module

    if code.spec.is_matlab:
        return []
    if not code.is_users:
        if code.kind != "solver" or code.spec.name not in MODULES:
            return []
        try:
            return option_names(builder_of(code.spec.name))
        except ModuleNotFoundError:  # loading it will say why
            return []
    with Runner() as runner:
        names = runner.call(partial(_signature_options, code))
    if isinstance(names, Failure):
        names.raise_if_ours()
        raise BadInput(
            names.message
            if str(code) in names.message
            else f"{code} does not import: {names.message}"
        )
    return list(names)


def _signature_options(code: Code) -> list[str]:
    function = load_function(_local_name(code), code.kind) if code.typed else _unpickled(code)
    return option_names(function, leading_arguments(code.kind))
