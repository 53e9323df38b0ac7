"""How functions become kernels.

Each also runs uncompiled, with the same result to the bit, so this module imports without numba.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from solvers.jit import cache, notice
from solvers.jit.checksum import compiled_bodies

# Why no kernel can be built, once that is known.
failure: Exception | None = None
_compiling = threading.RLock()
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


@contextmanager
def giving_up_on_failure() -> Iterator[None]:
    """Note an exception as the `failure`. A numba that does not fit NumPy can raise anything."""
    global failure
    try:
        yield
    except Exception as error:
        failure = failure or error


with giving_up_on_failure():
    import numba
    from numba.extending import overload

# A child forked while another thread compiles would otherwise inherit locks that nobody releases.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_compiling.acquire,
        after_in_parent=_compiling.release,
        after_in_child=_compiling.release,
    )


class Kernel:
    """A function for Python to call: compiled at its first call, cached, and free of the GIL.

    There is no fastmath, for zero gains need ∞ and NaN. If it cannot be compiled, it runs as it is,
    with a warning.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._dispatcher: Any = None

    @property
    def dispatcher(self) -> Any:
        """numba's function. It is made late, since a kernel may use names that stand below it."""
        if self._dispatcher is None:
            with giving_up_on_failure(), _jit_enabled():
                njit = partial(numba.njit, nogil=True, **_OPTIONS)
                dispatcher = cache.cached_on_disk(njit, self.function)
                dispatcher.compile = self._compile
                self._dispatcher = dispatcher
        return self._dispatcher

    def __call__(self, *arguments: Any) -> Any:
        if not failure:
            try:
                return self.dispatcher(*arguments)
            except Exception:
                if not failure:  # it was compiled, and raised this as it ran
                    raise
        _warn()
        return self.uncompiled(*arguments)

    def uncompiled(self, *arguments: Any) -> Any:
        """Run it uncompiled."""
        with np.errstate(all="ignore"):
            return self.function(*arguments)

    def _compile(self, signature: Any) -> Any:
        with giving_up_on_failure(), _jit_enabled():
            return cache.compile_once(self.dispatcher, signature)
        raise RuntimeError(f"{self.function.__name__} cannot be compiled")


kernel = Kernel


class Entry(Kernel):
    """A kernel of one signature, which small work need not wait for.

    Its arguments have the types of `examples`, which nothing checks. A writable array may stand for
    a read-only one, and a bare tuple, which is quicker to make, for a named one.
    """

    def __init__(self, examples: tuple[Any, ...], function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._examples = examples
        self._code: Callable[..., Any] | None = None

    @property
    def signature(self) -> tuple[Any, ...]:
        return tuple(map(numba.typeof, self._examples))

    def for_work(self, work: float) -> Callable[..., Any] | None:
        """Choose what to call for work of so many pair solves: the compiled code, or `uncompiled`.

        It is None if nothing can be compiled.
        """
        if self._code:
            return self._code
        if not failure:
            with notice.while_building(), giving_up_on_failure(), _jit_enabled():
                is_cached = cache.load(self.dispatcher, self.signature)
                if not is_cached and notice.may_run_uncompiled(work):
                    return self.uncompiled
                # Calling the code itself saves the dispatcher's look at every argument.
                code = self.dispatcher.compile(self.signature)
                self._code = code if callable(code) else partial(self._call, self.dispatcher)
                return self._code
        _warn()
        return None

    def uncompiled(self, *arguments: Any) -> Any:
        return self._call(super().uncompiled, *arguments)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        given = zip(self._examples, arguments, strict=True)
        return function(
            *(like._make(value) if hasattr(like, "_make") else value for like, value in given)
        )


def entry(*examples: Any) -> Callable[[Callable[..., Any]], Entry]:
    """Make a function an `Entry` whose arguments have the types of these examples."""
    return partial(Entry, examples)


def _warn() -> None:
    cause = " ".join(str(failure).split())[:200]
    try:
        notice.warn_uncompiled(f"{type(failure).__name__}: {cause}")
    except notice.Uncompiled as warning:
        # Warnings are errors, and the traceback should show the whole cause.
        raise warning from failure


def read_only(array: np.ndarray) -> np.ndarray:
    array.setflags(write=False)
    return array


# Examples of the usual arguments.
REALS = np.empty(0)
INDICES = np.empty(0, np.intp)
FLAGS = np.empty(0, bool)
GIVEN_REALS = read_only(REALS.copy())
GIVEN_INDICES = read_only(INDICES.copy())
# A kernel works on the items from a start to a stop, so that threads can share a batch.
RANGE = (0, 0)


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """Ignore NUMBA_DISABLE_JIT, which is for debugging the user's functions and not ours."""
    config: Any = numba.config
    with _compiling:
        disabled = config.DISABLE_JIT
        config.DISABLE_JIT = 0
        try:
            yield
        finally:
            config.DISABLE_JIT = disabled


def _register(
    function: Callable[..., Any],
    body: Callable[..., Any],
    inline: bool = False,
    allocates: bool = False,
) -> Any:
    if not failure and function not in compiled_bodies:
        compiled_bodies[function] = body
        # Unless it is told, a function is inlined whenever its caller is.
        chosen: Any = {**_OPTIONS, "forceinline": inline}
        if not allocates:
            # Counting references to arrays would make a cell of 20 users half as slow again.
            chosen["_nrt"] = False
        overload(function, jit_options=chosen, strict=False)(lambda *arguments, **named: body)
    return function


def inlined(function: Callable[..., Any], body: Callable[..., Any] | None = None) -> Any:
    """Let kernels call a function that makes no array, or `body` in its place."""
    return _register(function, body or function, inline=True)


def inlined_module(module: ModuleType) -> None:
    """Apply `inlined` to each function that a module defines."""
    for function in vars(module).values():
        if isinstance(function, FunctionType) and function.__module__ == module.__name__:
            inlined(function)


def called(function: Callable[..., Any]) -> Any:
    """Let kernels call a large function from several places, without compiling a copy for each."""
    return _register(function, function)


def allocating(function: Callable[..., Any]) -> Any:
    """Let kernels call a function that makes arrays."""
    return _register(function, function, allocates=True)
