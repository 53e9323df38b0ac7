"""What a model's function gets in place of numbers: tracers, which record its arithmetic.

A `Tracer` stands for one number, and `Tracers` is an array of them. Each operation on one adds a
node to their `Tape`. To follow a function is to record it in this way. A tracer varies if it
depends on a variable, and not only on the group.

NumPy hands its calls on tracers to `call_ufunc` and `_call_function`, which break them down into
operations on single items.
"""

import math
import numbers
import sys
from collections.abc import Callable
from functools import cache, partial
from types import FrameType
from typing import Any, NoReturn

import numpy as np

from problems.models.builder import CannotFollow, GraphBuilder, check_node_count
from problems.models.graph import Input
from problems.models.lines import Line, read_line
from problems.models.operations import OPERATIONS, library_op
from problems.user_code.sources import is_users_file

CONDITIONS = ("less", "less_equal", "equal", "not_equal")
# Parts of the messages for a function that cannot be followed.
ALLOWED = (
    "+ - * / **, abs and sum; NumPy's log, log2, log10, log1p, exp, exp2, expm1, sqrt, square, "
    "power, sin, cos, tanh, minimum, maximum, fmin, fmax, clip, sum, mean, var and std; "
    "scipy.special's erf, erfc, ndtr and exp1; and norm.sf and norm.cdf"
)
NO_MASK = (
    "an index must be known beforehand, and this one depends on the group or a variable; keep "
    "every item, and choose by np.where(condition, x, 0), or cut off by np.maximum(x, 0)"
)
_WHOLE_NUMBER = "for a whole number, give the variable a range, as in range(1, 41)"
_TWO_CASES = "for two cases, return two Outcomes, each of which requires its side of the condition"
_COMPLEX = (
    "keep the real and the imaginary part apart: np.exp(1j * x) has np.cos(x) and np.sin(x), and "
    "abs(z) ** 2 is real**2 + imag**2"
)
IN_DATA = "work it out beforehand and give it in `data`"
_INVERSE = "make its result the variable, and compute the argument from that"
# What to do without a function that takes no variable.
_REMEDIES = {
    **dict.fromkeys(("floor", "ceil", "rint", "trunc", "round"), _WHOLE_NUMBER),
    **dict.fromkeys(("remainder", "fmod", "floor_divide", "divmod"), _WHOLE_NUMBER),
    **dict.fromkeys(("sign", "heaviside", "signbit", "copysign"), _TWO_CASES),
    **dict.fromkeys(("ndtri", "erfinv", "erfcinv", "norm.isf", "norm.ppf"), _INVERSE),
    **dict.fromkeys(("arcsin", "arccos", "arctan", "arctan2", "arctanh"), _INVERSE),
    **dict.fromkeys(
        ("nan_to_num", "isnan", "isinf", "isfinite", "nansum", "nanmean", "nanmin", "nanmax"),
        "keep the formula defined, by a bound such as (1e-9, 1) or by np.maximum(x, 1e-9)",
    ),
    "expi": "for x > 0, expi(-x) is -exp1(x)",
    "cbrt": "write x ** (1 / 3)",
    "sinc": "write np.sin(np.pi * x) / (np.pi * x), with bounds that keep x from 0",
    "sinh": "write (np.exp(x) - np.exp(-x)) / 2",
    "cosh": "write (np.exp(x) + np.exp(-x)) / 2",
    "xlogy": "write x * np.log(y), with bounds that keep y above 0",
}
# NumPy's functions that change their first argument.
_IN_PLACE = (np.fill_diagonal, np.put, np.place, np.putmask, np.copyto, np.put_along_axis)


class AskedForTruth(CannotFollow):
    """Python asked whether a tracer is true. The remedy depends on the user's line."""


class AskedForNumber(CannotFollow):
    """Python or NumPy asked for a tracer's number. The remedy depends on the user's line."""


class AskedForIndex(AskedForNumber):
    """Python asked for a tracer as an index or a count."""


class Tape(GraphBuilder):
    """A graph that tracers are making. Its lines are those of `file`, or of any user's file."""

    def __init__(self, file: str = "") -> None:
        super().__init__()
        self._file = file
        self._line_at = cache(read_line)

    def input(self, source: Input) -> "Tracer":
        return Tracer(self, self.input_node(source))

    def variable(self, name: str) -> "Tracer":
        return Tracer(self, self.variable_node(name))

    def operand(self, value: object) -> "Tracer":
        """Take a tracer of this tape as it is, and make a constant of a number."""
        if isinstance(value, float):
            return Tracer(self, self.constant_node(float(value)))
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, Tracer):
            if value.tape is not self:
                raise CannotFollow(
                    "this uses a value kept from an earlier call; a model must keep no state"
                )
            return value
        if not isinstance(value, numbers.Real | np.bool_):
            remedy = f"; {_COMPLEX}" if isinstance(value, numbers.Complex) else ""
            raise CannotFollow(f"a real number is needed here, not {value!r:.60}{remedy}")
        return Tracer(self, self.constant_node(float(value)), isinstance(value, bool | np.bool_))

    def apply(self, op: str, *values: object) -> "Tracer":
        """Record an operation on tracers and numbers, and give the tracer of its result.

        A condition that holds a variable cannot be computed with, since the result would jump.
        Other conditions combine as NumPy's truth values do.
        """
        operands = [self.operand(value) for value in values]
        conditions = [each for each in operands if each.is_condition]
        if not conditions and op != "where":
            return Tracer(self, self.step(op, *[each.node for each in operands]), op in CONDITIONS)
        if any(each.varies for each in conditions) or (op == "where" and operands[0].varies):
            raise CannotFollow(
                "a condition that holds a variable can only be listed in `require`. For the lesser "
                f"or the greater of two values, use np.minimum or np.maximum; {_TWO_CASES}"
            )
        # The first operand of "where" only chooses, so it does not decide the result's type.
        passed_on = operands[1:] if op == "where" else operands
        all_are_conditions = all(each.is_condition for each in passed_on)
        if all_are_conditions and op == "add":  # NumPy adds two truth values as `or`
            op = "max"
        is_condition = op in CONDITIONS or (
            all_are_conditions and op in ("min", "max", "mul", "where")
        )
        return Tracer(self, self.step(op, *[each.node for each in operands]), is_condition)

    def current_line(self) -> Line | None:
        """Find the innermost of the user's lines on the call stack."""
        frame: FrameType | None = sys._getframe(1)
        while frame:
            file = frame.f_code.co_filename
            if file == self._file or is_users_file(file):
                return self._line_at(file, frame.f_lineno)
            frame = frame.f_back
        return None


def _operator(ufunc: np.ufunc, reflected: bool = False) -> Callable[..., Any]:
    """Make a method such as `__add__` of a ufunc, or `__radd__` if it is `reflected`."""

    def method(*operands: object) -> Any:
        return call_ufunc(ufunc, "__call__", *(operands[::-1] if reflected else operands))

    return method


class Tracer:
    """One number that is not known yet. A condition stands for one of NumPy's truth values."""

    __slots__ = ("is_condition", "node", "tape")
    shape = ()
    ndim = 0
    size = 1

    def __init__(self, tape: Tape, node: int, is_condition: bool = False) -> None:
        self.tape = tape
        self.node = node
        self.is_condition = is_condition

    @property
    def varies(self) -> bool:
        return self.tape.varies[self.node]

    @property
    def real(self) -> "Tracer":
        return self

    __add__ = _operator(np.add)
    __radd__ = _operator(np.add, reflected=True)
    __sub__ = _operator(np.subtract)
    __rsub__ = _operator(np.subtract, reflected=True)
    __mul__ = _operator(np.multiply)
    __rmul__ = _operator(np.multiply, reflected=True)
    __truediv__ = _operator(np.divide)
    __rtruediv__ = _operator(np.divide, reflected=True)
    __pow__ = _operator(np.power)
    __rpow__ = _operator(np.power, reflected=True)
    __floordiv__ = _operator(np.floor_divide)
    __rfloordiv__ = _operator(np.floor_divide, reflected=True)
    __mod__ = _operator(np.remainder)
    __rmod__ = _operator(np.remainder, reflected=True)
    __neg__ = _operator(np.negative)
    __pos__ = _operator(np.positive)
    __abs__ = _operator(np.absolute)
    __lt__ = _operator(np.less)
    __le__ = _operator(np.less_equal)
    __gt__ = _operator(np.greater)
    __ge__ = _operator(np.greater_equal)
    __eq__ = _operator(np.equal)
    __ne__ = _operator(np.not_equal)
    __and__ = __rand__ = _operator(np.bitwise_and)
    __or__ = __ror__ = _operator(np.bitwise_or)
    __xor__ = __rxor__ = _operator(np.bitwise_xor)
    __invert__ = _operator(np.invert)

    def __getattr__(self, name: str) -> Any:
        """Give a ufunc as a method, as NumPy looks for it on the items of an array of objects."""
        ufunc = getattr(np, name, None) if not name.startswith("_") else None
        if not isinstance(ufunc, np.ufunc):
            raise AttributeError(f"a number that is not known yet has no {name}")
        return partial(_rule(ufunc), self)

    def sum(self, **options: object) -> "Tracer":
        return _as_number(self)

    def item(self) -> "Tracer":
        return self

    # Of a single number, each of these is the number itself.
    copy = mean = min = max = item

    def astype(self, dtype: Any, **options: object) -> "Tracer":
        return _converted(dtype, self)

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return _clip(self, min, max)

    def __bool__(self) -> NoReturn:
        raise AskedForTruth

    def __float__(self, *digits: object) -> NoReturn:
        raise AskedForNumber

    __int__ = __round__ = __trunc__ = __float__

    def __index__(self) -> NoReturn:
        raise AskedForIndex

    def __hash__(self) -> NoReturn:
        raise CannotFollow(
            "a number that is not known yet cannot be looked up in a dictionary or a set. Choose "
            "by np.where(x == 2, 5.0, 1.0), or put what you would look up in `data`; if x is a "
            "variable, return an Outcome for each case"
        )

    def __repr__(self) -> str:
        return "<a number that is not known yet>"

    def __format__(self, spec: str) -> str:
        return repr(self)

    def __copy__(self) -> "Tracer":
        return self

    def __deepcopy__(self, memo: object) -> "Tracer":
        return self

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: Any) -> Any:
        return call_ufunc(ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, types: object, args: Any, options: Any) -> Any:
        return _call_function(function, args, options)


class Tracers(np.ndarray):
    """An array of tracers and numbers. An ordinary array of objects could not compare them."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: Any) -> Any:
        return call_ufunc(ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, types: object, args: Any, options: Any) -> Any:
        return _call_function(function, args, options)

    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(_checked_index(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(_checked_index(index), value)

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        """Convert each item. An array of floats stays able to take tracers."""
        if not holds_tracer(self) or np.dtype(dtype) == object:
            return assignable(_objects(self).astype(dtype))
        return lifted(np.frompyfunc(partial(_converted, dtype), 1, 1)(_objects(self)))

    def var(self, *args: Any, **options: Any) -> Any:
        return np.var(self, *args, **options)

    def std(self, *args: Any, **options: Any) -> Any:
        return np.std(self, *args, **options)


_SINGLE_TYPES = frozenset({Tracer, float, int, np.float64})


def lifted(value: Any) -> Any:
    """View an array of objects as `Tracers`, and leave anything else as it is."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(Tracers) if value.ndim else value.item()
    return value


def assignable(value: Any) -> Any:
    """Copy an array of floats into `Tracers`, whose items can then be set to tracers."""
    if isinstance(value, np.ndarray) and value.dtype == float and value.ndim:
        return np.frompyfunc(np.float64, 1, 1)(value).view(Tracers)
    return value


def holds_tracer(value: object) -> bool:
    """Tell whether a value is a tracer, or has one in its arrays, lists or tuples."""
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(isinstance(item, Tracer) for item in value.flat)
    if isinstance(value, list | tuple):
        return any(map(holds_tracer, value))
    return isinstance(value, Tracer)


def call_on_numbers(function: Callable[..., Any], args: Any, options: dict[str, Any]) -> Any:
    """Call NumPy or SciPy where no argument holds a tracer, with `Tracers` as ordinary arrays."""
    # A copy as floats would take the change in place of the user's array.
    if function in _IN_PLACE and isinstance(args[0], Tracers):
        return function(_objects(args[0]), *_numeric(args[1:]), **options)
    if isinstance(options.get("out"), Tracers):
        return function(*args, **options)
    return function(*_numeric(args), **{key: _numeric(each) for key, each in options.items()})


def call_ufunc(
    ufunc: np.ufunc, method: str, *inputs: object, out: Any = None, **options: Any
) -> Any:
    """Do what `getattr(ufunc, method)` does, for inputs that may hold tracers.

    `method` is "__call__", or one such as "reduce" or "at". `out` is NumPy's tuple of the arrays to
    write into, as for `+=`.
    """
    if method == "__call__" and out is None and not options and _are_single(inputs):
        return _rule(ufunc)(*inputs)
    if method == "at":
        in_place: Any = _item_by_item(_rule(ufunc), ufunc, ufunc.nin).at
        return in_place(_objects(inputs[0]), *inputs[1:])
    if not holds_tracer(inputs):
        options.pop("dtype", None)
        result = assignable(call_on_numbers(getattr(ufunc, method), inputs, options))
    else:
        result = _traced_ufunc(ufunc, method, [_objects(each) for each in inputs], options)
    if isinstance(result, tuple):
        return tuple(map(lifted, result))
    # `+=` on an array of floats gets a new array, which can hold tracers.
    if out is None or out[0].dtype != object:
        return lifted(result)
    _objects(out[0])[...] = result
    return lifted(out[0])


def refuse_on_variables(name: str) -> NoReturn:
    """Raise `CannotFollow` for a function that was called on a variable, with its remedy."""
    name = name.lstrip("_")  # SciPy's function may have a private ufunc inside it
    remedy = _REMEDIES.get(name, f"on variables a model may use {ALLOWED}")
    raise CannotFollow(f"{name} cannot be followed where it holds a variable; {remedy}")


def varies(value: object) -> bool:
    """Tell whether a tracer, or any item of an array or a list, holds a variable."""
    return any(isinstance(item, Tracer) and item.varies for item in _objects(value).flat)


def _are_single(values: tuple[object, ...]) -> bool:
    """Tell whether they are tracers and numbers, and no arrays: the usual case, and a quick one."""
    return _SINGLE_TYPES.issuperset(map(type, values))


def _objects(value: object) -> np.ndarray:
    """View a value as an ordinary array of objects, on which NumPy does not call back here."""
    return np.asarray(value, dtype=object)


def _numeric(value: Any) -> Any:
    """Turn `Tracers` that hold only numbers into an ordinary array, also inside a list."""
    if isinstance(value, Tracers):
        return np.array(value.tolist(), dtype=float).reshape(value.shape)
    if type(value) in (list, tuple):
        return type(value)(map(_numeric, value))
    return value


def _checked_index(index: object) -> Any:
    """Refuse an index that holds a tracer, since the items that it picks are not known yet."""
    if holds_tracer(index):
        raise CannotFollow(NO_MASK)
    return index


def _as_number(value: Any) -> Any:
    """Count a condition as 1 or 0."""
    if isinstance(value, Tracer):
        return value * 1.0 if value.is_condition else value
    return int(value) if isinstance(value, bool | np.bool_) else value


def _converted(dtype: Any, value: Any) -> Any:
    """Do what `astype` does to one item. Of the floats, only float64 can be followed."""
    dtype = np.dtype(dtype)
    if dtype.kind == "b":
        return value != 0
    if dtype.kind in "iu":
        is_whole = isinstance(value, Tracer) and value.is_condition
        return _as_number(value) if is_whole else np.trunc(value)
    if dtype != np.float64:
        raise AskedForNumber
    return _as_number(value)


def _step(op: str) -> Callable[..., Tracer]:
    """Make a function that records the operation `op`, on the tape of its arguments' tracers."""

    def step(*values: object) -> Tracer:
        for value in values:
            if isinstance(value, Tracer):
                return value.tape.apply(op, *values)
        raise TypeError("a step needs a tracer")

    return step


def _bitwise(symbol: str, rule: Callable[..., Tracer]) -> Callable[..., Tracer]:
    """Make the rule for an operator such as `&`, which is followed only between conditions."""

    def step(*values: Any) -> Tracer:
        if any(isinstance(each, Tracer) and not each.is_condition for each in values):
            raise CannotFollow(
                "^ is no power in Python; write **"
                if symbol == "^"
                else f"{symbol} joins conditions; put each in brackets, as in (a < b) & (c < d)"
            )
        return rule(*values)

    return step


def _truth(value: Any) -> Any:
    """Turn a number into the condition that it is not 0. A condition stays as it is."""
    return value if isinstance(value, Tracer) and value.is_condition else value != 0


def _ndtr(x: Tracer) -> Tracer:
    """Record the normal distribution function, Φ(x) = erfc(−x/√2)/2."""
    return _step("erfc")(x * -math.sqrt(0.5)) * 0.5


# The ufuncs that are operations under another name, or are made of operations.
_RULES: dict[str, Callable[..., Any]] = {
    "subtract": _step("sub"),
    "multiply": _step("mul"),
    "divide": _step("div"),
    "negative": _step("neg"),
    "minimum": _step("min"),
    "maximum": _step("max"),
    **dict.fromkeys(("power", "float_power"), _step("pow")),
    **dict.fromkeys(("absolute", "fabs"), _step("abs")),
    **dict.fromkeys(("positive", "conjugate"), lambda x: x),
    **dict.fromkeys(("deg2rad", "radians"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda x: x * (180 / math.pi)),
    "reciprocal": lambda x: 1 / x,
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "log2": lambda x: _step("log")(x) * (1 / math.log(2)),
    "log10": lambda x: _step("log")(x) * (1 / math.log(10)),
    "exp2": lambda x: 2**x,
    "exp10": lambda x: 10**x,
    "ldexp": lambda x, exponent: x * 2.0**exponent,
    "greater": lambda x, y: _step("less")(y, x),
    "greater_equal": lambda x, y: _step("less_equal")(y, x),
    "logical_and": lambda x, y: _step("min")(_truth(x), _truth(y)),
    "logical_or": lambda x, y: _step("max")(_truth(x), _truth(y)),
    "logical_not": lambda x: x == 0,
    "bitwise_and": _bitwise("&", _step("min")),
    "bitwise_or": _bitwise("|", _step("max")),
    "bitwise_xor": _bitwise("^", _step("not_equal")),
    "invert": _bitwise("~", lambda x: x == 0),
}
# How to follow these where they hold a variable. Elsewhere the library's own function is used.
_ON_VARIABLES: dict[str, Callable[..., Any]] = {
    "fmin": _step("min"),
    "fmax": _step("max"),
    "ndtr": _ndtr,
    "tan": lambda x: np.sin(x) / np.cos(x),
    "hypot": lambda x, y: np.sqrt(x * x + y * y),
    "expit": lambda x: 1 / (1 + np.exp(-x)),
}


@cache
def _rule(ufunc: np.ufunc) -> Callable[..., Any]:
    """Find how to follow a ufunc on single items, of which at least one is a tracer.

    A ufunc that is neither in `_RULES` nor an operation is recorded under its library's name, as
    long as it holds no variable. With a variable it needs an entry in `_ON_VARIABLES`.
    """
    name = ufunc.__name__
    if name in _RULES:
        return _RULES[name]
    if name in OPERATIONS:
        return _step(name)
    ops = [library_op(ufunc, output) for output in range(ufunc.nout)]

    def rule(*items: object) -> Any:
        if varies(items):
            if name not in _ON_VARIABLES:
                refuse_on_variables(name)
            return _ON_VARIABLES[name](*items)
        if None in ops or ufunc.signature:  # it is no library's, or works on whole axes
            raise CannotFollow(f"{name.lstrip('_')} cannot be followed; {IN_DATA}")
        # NumPy's kind of a complex result is "c", and that of a truth value is "b".
        kinds = [each.kind for each in _result_types(ufunc)]
        if "c" in kinds:
            raise CannotFollow(
                f"{name} gives a complex number, but a model's numbers are real; {IN_DATA}"
            )
        results = [_step(str(op))(*items) for op in ops]
        for result, kind in zip(results, kinds, strict=True):
            result.is_condition = kind == "b"
        return tuple(results) if ufunc.nout > 1 else results[0]

    return rule


def _result_types(ufunc: np.ufunc) -> tuple[np.dtype, ...]:
    """Find what a ufunc makes of floats. It raises NumPy's own error if it takes none."""
    inputs = (np.dtype(float),) * ufunc.nin
    outputs = (None,) * ufunc.nout  # left for NumPy to choose
    return ufunc.resolve_dtypes(inputs + outputs)[ufunc.nin :]


def _item_by_item(
    rule: Callable[..., Any], on_numbers: Callable[..., Any], inputs: int, outputs: int = 1
) -> np.ufunc:
    """Make a ufunc that applies `rule` to items with a tracer, and `on_numbers` to the others.

    `inputs` and `outputs` count its arguments and its results.
    """

    def one(*items: object) -> Any:
        if any(isinstance(item, Tracer) for item in items):
            return rule(*items)
        result = on_numbers(*items)
        return result[()] if isinstance(result, np.ndarray) else result

    return np.frompyfunc(one, inputs, outputs)


def _traced_ufunc(
    ufunc: np.ufunc, method: str, inputs: list[np.ndarray], options: dict[str, Any]
) -> Any:
    """Apply a ufunc's method to arrays of objects, of which at least one holds a tracer."""
    options.pop("dtype", None)
    if method == "__call__" and not ufunc.signature:
        check_node_count(np.broadcast(*inputs).size)  # at once, and not after as many steps
    # On objects, these two use Python's operators, which tracers record.
    if ufunc is np.matmul or _is_vectorised(ufunc):
        return getattr(ufunc, method)(*inputs)
    if ufunc is np.vecdot:
        return np.sum(lifted(inputs[0]) * inputs[1], axis=options.get("axis", -1))
    if method in ("reduce", "accumulate") and ufunc in (np.add, np.multiply):
        # NumPy counts truth values here. Its own method knows an empty sum, and several axes.
        counted = _objects(np.frompyfunc(_as_number, 1, 1)(inputs[0]))
        if options.get("where", True) is not True:
            counted = _objects(np.where(options.pop("where"), lifted(counted), ufunc.identity))
        return getattr(ufunc, method)(counted, dtype=object, **options)
    if options.pop("where", True) is not True:
        raise CannotFollow(f"the `where` of {ufunc.__name__} cannot be followed; use np.where")
    # NumPy reduces a ufunc made of a Python function along one axis only.
    if method == "reduce" and options.get("axis", 0) is None:
        inputs = [inputs[0].ravel()]
        options["axis"] = 0
    each = _item_by_item(_rule(ufunc), ufunc, ufunc.nin, ufunc.nout)
    return getattr(each, method)(*inputs, **options)


def _is_vectorised(ufunc: np.ufunc) -> bool:
    """Tell whether `np.vectorize` made it of a Python function, which takes tracers as they are."""
    return ufunc.__name__.endswith("(vectorized)")


def _call_function(function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Do what one of NumPy's functions does, for arguments that may hold tracers."""
    if not holds_tracer([args, list(options.values())]) and "out" not in options:
        return assignable(call_on_numbers(function, args, options))
    if function is np.where and len(args) == 3:
        return lifted(_item_by_item(_step("where"), np.where, 3)(*map(_objects, args)))
    name = function.__name__
    if (name.startswith("nan") or name in _REMEDIES) and varies(args[0]):
        refuse_on_variables(name)
    # `_implementation` is NumPy's code for the function, without the dispatch that led here.
    implementation = _FUNCTIONS.get(function) or function._implementation
    return lifted(implementation(*args, **options))


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    """Do what `np.clip` does, which knows each limit by two names."""
    for limits, ufunc in (((a_min, min), np.maximum), ((a_max, max), np.minimum)):
        for limit in limits:
            if limit is not None:
                a = call_ufunc(ufunc, "__call__", a, limit)
    return a


def _variance(a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Any:
    """Do what `np.var` does: Σ (a − mean)² / (count − ddof)."""
    items = _objects(a).view(Tracers)
    total = np.sum(items, axis=axis, keepdims=True)
    count = items.size // np.size(total)
    return np.sum((items - total / count) ** 2, axis=axis, keepdims=keepdims) / (count - ddof)


def _nan_to_num(
    x: Any, copy: bool = True, nan: float = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    """Do what `np.nan_to_num` does, by `np.where`."""
    largest = np.finfo(float).max
    x = np.where(x == np.inf, largest if posinf is None else posinf, x)
    x = np.where(x == -np.inf, -largest if neginf is None else neginf, x)
    return np.where(np.isnan(x), nan, x)


def _round(a: Any, decimals: int = 0) -> Any:
    return np.rint(a * 10.0**decimals) / 10.0**decimals


def _filled_like(fill: Any, a: Any, dtype: Any = None, *, shape: Any = None, **_: Any) -> Any:
    """Do what `np.full_like` does, with an array that can take tracers."""
    shape = np.shape(a) if shape is None else shape
    if holds_tracer(fill):
        return np.full(shape, _objects(fill), dtype=object)
    return assignable(np.full(shape, fill, dtype=float if dtype is None else dtype))


def _average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    """Do what `np.average` does: Σ weights·a / Σ weights."""
    items = _objects(a).view(Tracers)
    if weights is None:
        return np.mean(items, axis=axis)
    weights = _objects(weights).view(Tracers)
    if weights.shape != items.shape:  # one weight for each place along the axis
        return np.sum(np.moveaxis(items, axis, -1) * weights, axis=-1) / np.sum(weights)
    return np.sum(items * weights, axis=axis) / np.sum(weights, axis=axis)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    """Do what `np.linalg.norm` does, for the Frobenius norm and for vectors with ord > 0."""
    items = _objects(x).view(Tracers)
    if ord in (None, "fro"):
        return np.sqrt(np.sum(items * items, axis=axis, keepdims=keepdims))
    is_of_matrices = items.ndim > 1 if axis is None else np.size(axis) > 1
    if is_of_matrices or ord <= 0:
        raise CannotFollow(f"the norm with ord={ord!r} cannot be followed here; write out its sum")
    if ord == np.inf:
        return np.max(np.abs(items), axis=axis, keepdims=keepdims)
    magnitudes = items if ord == 2 else np.abs(items)
    return np.sum(magnitudes**ord, axis=axis, keepdims=keepdims) ** (1 / ord)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    """Do what `np.select` does. It goes backwards, so that the first true condition wins."""
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _call_function(np.where, (condition, choice, default), {})
    return default


# NumPy's functions whose own code does not work on objects, or silently does something else.
_FUNCTIONS: dict[object, Callable[..., Any]] = {
    np.clip: _clip,
    np.zeros_like: partial(_filled_like, 0),
    np.empty_like: partial(_filled_like, 0),
    np.ones_like: partial(_filled_like, 1),
    np.full_like: lambda a, fill_value, *args, **options: _filled_like(
        fill_value, a, *args, **options
    ),
    np.average: _average,
    np.select: _select,
    np.linalg.norm: _norm,
    np.count_nonzero: lambda a, **options: np.sum(a != 0, **options),
    np.var: _variance,
    np.std: lambda *args, **options: np.sqrt(_variance(*args, **options)),
    np.nan_to_num: _nan_to_num,
    np.round: _round,
    np.around: _round,
}
