"""The operations of a graph. Each is stated here once: its value, slope, shape and enclosure.

To add a function of one variable, add its entry to `OPERATIONS`, under the name of its ufunc. The
tracer then follows it, and the tests hold it against mpmath.
"""

import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from problems.models import intervals
from problems.models.intervals import LIBRARY_ERROR

_ALL = (-math.inf, math.inf)
_NOT_NEGATIVE = (0.0, math.inf)
_LIBRARIES = ("numpy", "scipy.special")
# The relative error that we allow SciPy's special functions. That of erfc(x) grows as x² ulps.
_SPECIAL_ERROR = 1e-12
_ERF_SLOPE = 2 / math.sqrt(math.pi)  # at 0
# Past this argument, mpmath is not asked for a function such as exp, whose work grows with it.
_LARGEST_PRECISE_ARGUMENT = 2**4096


@dataclass(frozen=True)
class Operation:
    """What a node does with its arguments. It means what NumPy does, NaN and infinities included.

    One that has only a `value` never holds a variable. Its float64 result counts as an input.

    Args:
        value: The result, for numbers or arrays.
        slopes: The partial derivatives, as a tuple. At a kink they are those of one side.
        enclose: An `Interval` that holds the exact result, from one for each argument.
        precise: The result for mpmath's numbers, within the domain.
        bend: The second derivative. This and the rest describe a function of one argument.
        domain, image: The closed ranges of its argument and of its result, which gives its sign.
        direction: 1 if it only rises, −1 if it only falls, and otherwise 0.
        curvature: "linear", "convex" or "concave"; "convex-concave" or "concave-convex" for one
            that turns at 0; otherwise "".
    """

    value: Callable[..., Any]
    slopes: Any = None
    enclose: Any = None
    precise: Any = None
    bend: Any = None
    domain: tuple[float, float] = _ALL
    image: tuple[float, float] = _ALL
    direction: int = 0
    curvature: str = ""

    @property
    def takes_variables(self) -> bool:
        return self.enclose is not None


def _imported_on_use(module: str, name: str) -> Callable[..., Any]:
    """Wrap a library's function, so that only a model that calls it waits for the import."""

    def function(*args: Any) -> Any:
        return getattr(importlib.import_module(module), name)(*args)

    return function


def _mpmath_with_limit(name: str) -> Callable[..., Any]:
    """Wrap a function of mpmath's, so that a huge argument raises OverflowError at once."""

    def function(x: Any) -> Any:
        if abs(x) > _LARGEST_PRECISE_ARGUMENT:
            raise OverflowError
        return _mpmath(name)(x)

    return function


_mpmath = partial(_imported_on_use, "mpmath")
_special = partial(_imported_on_use, "scipy.special")


def _monotone(
    value: Callable[..., Any],
    direction: int,
    *,
    domain: tuple[float, float] = _ALL,
    image: tuple[float, float] = _ALL,
    root: float = math.nan,
    error: float = LIBRARY_ERROR,
    **fields: Any,
) -> Operation:
    """State a function that only rises or only falls. Its enclosure follows from that.

    It is exactly 0 at `root`, and the library computes it to the relative `error`. The other
    arguments are fields of `Operation`.
    """
    enclose = partial(intervals.monotone, value, direction, domain, image, error, root)
    return Operation(
        value, enclose=enclose, domain=domain, image=image, direction=direction, **fields
    )


OPERATIONS: dict[str, Operation] = {
    # A function of two arguments has its value, slopes, enclosure and precise value, in that order.
    "add": Operation(np.add, lambda x, y: (1.0, 1.0), intervals.add, lambda x, y: x + y),
    "sub": Operation(np.subtract, lambda x, y: (1.0, -1.0), intervals.subtract, lambda x, y: x - y),
    "mul": Operation(np.multiply, lambda x, y: (y, x), intervals.multiply, lambda x, y: x * y),
    "div": Operation(
        np.divide, lambda x, y: (1 / y, -x / y / y), intervals.divide, lambda x, y: x / y
    ),
    "min": Operation(
        np.minimum, lambda x, y: (1.0 * (x <= y), 1.0 * (x > y)), intervals.minimum, min
    ),
    "max": Operation(
        np.maximum, lambda x, y: (1.0 * (x >= y), 1.0 * (x < y)), intervals.maximum, max
    ),
    # The exponent holds no variable, so its slope is never needed.
    "pow": Operation(
        np.power, lambda x, y: (y * np.power(x, y - 1), 0.0), intervals.power, lambda x, y: x**y
    ),
    "neg": Operation(
        np.negative,
        slopes=lambda x: (-1.0,),
        bend=lambda x: 0.0,
        enclose=intervals.negative,
        precise=lambda x: -x,
        direction=-1,
        curvature="linear",
    ),
    "abs": Operation(
        np.abs,
        slopes=lambda x: (np.sign(x),),
        bend=lambda x: 0.0,
        enclose=intervals.absolute,
        precise=abs,
        image=_NOT_NEGATIVE,
        curvature="convex",
    ),
    "square": Operation(
        np.square,
        slopes=lambda x: (2 * x,),
        bend=lambda x: 2.0,
        enclose=intervals.square,
        precise=lambda x: x * x,
        image=_NOT_NEGATIVE,
        curvature="convex",
    ),
    "sqrt": _monotone(
        np.sqrt,
        direction=1,
        slopes=lambda x: (0.5 / np.sqrt(x),),
        bend=lambda x: -0.25 / (x * np.sqrt(x)),
        precise=_mpmath("sqrt"),
        domain=_NOT_NEGATIVE,
        image=_NOT_NEGATIVE,
        root=0.0,
        curvature="concave",
    ),
    "log": _monotone(
        np.log,
        direction=1,
        slopes=lambda x: (1 / x,),
        bend=lambda x: -1 / (x * x),
        precise=_mpmath("log"),
        domain=_NOT_NEGATIVE,
        root=1.0,
        curvature="concave",
    ),
    "log1p": _monotone(
        np.log1p,
        direction=1,
        slopes=lambda x: (1 / (1 + x),),
        bend=lambda x: -1 / (1 + x) ** 2,
        precise=_mpmath("log1p"),
        domain=(-1.0, math.inf),
        root=0.0,
        curvature="concave",
    ),
    "exp": _monotone(
        np.exp,
        direction=1,
        slopes=lambda x: (np.exp(x),),
        bend=lambda x: np.exp(x),
        precise=_mpmath_with_limit("exp"),
        image=_NOT_NEGATIVE,
        curvature="convex",
    ),
    "expm1": _monotone(
        np.expm1,
        direction=1,
        slopes=lambda x: (np.exp(x),),
        bend=lambda x: np.exp(x),
        precise=_mpmath_with_limit("expm1"),
        image=(-1.0, math.inf),
        root=0.0,
        curvature="convex",
    ),
    "sin": Operation(
        np.sin,
        slopes=lambda x: (np.cos(x),),
        bend=lambda x: -np.sin(x),
        enclose=partial(intervals.wave, np.sin, math.pi / 2),
        precise=_mpmath_with_limit("sin"),
        image=(-1.0, 1.0),
    ),
    "cos": Operation(
        np.cos,
        slopes=lambda x: (-np.sin(x),),
        bend=lambda x: -np.cos(x),
        enclose=partial(intervals.wave, np.cos, 0.0),
        precise=_mpmath_with_limit("cos"),
        image=(-1.0, 1.0),
    ),
    "tanh": _monotone(
        np.tanh,
        direction=1,
        slopes=lambda x: (1 / np.cosh(x) ** 2,),
        bend=lambda x: -2 * np.tanh(x) / np.cosh(x) ** 2,
        precise=_mpmath_with_limit("tanh"),
        image=(-1.0, 1.0),
        root=0.0,
        curvature="convex-concave",
    ),
    "erf": _monotone(
        _special("erf"),
        direction=1,
        slopes=lambda x: (_ERF_SLOPE * np.exp(-x * x),),
        bend=lambda x: -2 * _ERF_SLOPE * x * np.exp(-x * x),
        precise=_mpmath_with_limit("erf"),
        image=(-1.0, 1.0),
        root=0.0,
        error=4 * LIBRARY_ERROR,
        curvature="convex-concave",
    ),
    "erfc": _monotone(
        _special("erfc"),
        direction=-1,
        slopes=lambda x: (-_ERF_SLOPE * np.exp(-x * x),),
        bend=lambda x: 2 * _ERF_SLOPE * x * np.exp(-x * x),
        precise=_mpmath_with_limit("erfc"),
        image=(0.0, 2.0),
        error=_SPECIAL_ERROR,
        curvature="concave-convex",
    ),
    "exp1": _monotone(
        _special("exp1"),
        direction=-1,
        slopes=lambda x: (-np.exp(-x) / x,),
        bend=lambda x: np.exp(-x) * (1 + x) / (x * x),
        precise=_mpmath_with_limit("e1"),
        domain=_NOT_NEGATIVE,
        image=_NOT_NEGATIVE,
        error=_SPECIAL_ERROR,
        curvature="convex",
    ),
    # A condition is 1 or 0, and holds no variable.
    "less": Operation(np.less),
    "less_equal": Operation(np.less_equal),
    "equal": Operation(np.equal),
    "not_equal": Operation(np.not_equal),
    # A condition, then the node to take where it is not 0, and the node to take where it is.
    "where": Operation(np.where),
}


@cache
def operation(op: str) -> Operation:
    """Find an operation: one of `OPERATIONS`, or a library's ufunc, named by `library_op`."""
    if op in OPERATIONS:
        return OPERATIONS[op]
    path, _, output = op.partition(":")
    library, _, name = path.rpartition(".")
    ufunc = getattr(importlib.import_module(library), name, None) if library in _LIBRARIES else None
    if not isinstance(ufunc, np.ufunc):
        raise KeyError(f"a graph has no operation {op}")
    if output:  # the ufunc has several results, and this is the number of one
        return Operation(lambda *args: ufunc(*args)[int(output)])
    return Operation(ufunc)


def library_op(ufunc: np.ufunc, output: int = 0) -> str | None:
    """Name a ufunc of NumPy or SciPy, as in "numpy.floor", or one output, as in "numpy.modf:1"."""
    for library in _LIBRARIES:
        for name, each in vars(importlib.import_module(library)).items():
            if each is ufunc:
                return f"{library}.{name}" + (f":{output}" if ufunc.nout > 1 else "")
    return None
