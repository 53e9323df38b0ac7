"""What a model's function gets in place of numbers: objects that write down the arithmetic done with them."""

import math
import numbers
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from problems.checks import BadInput
from problems.models.graph import Input, Node

CONDITIONS = ("less", "less_equal", "equal", "not_equal")
_COMMUTATIVE = ("add", "mul", "min", "max", "equal")
# The second argument that leaves the first as it is.
_NEUTRAL = {
    "add": 0.0,
    "sub": 0.0,
    "mul": 1.0,
    "div": 1.0,
    "pow": 1.0,
    "min": math.inf,
    "max": -math.inf,
}
ALLOWED = (
    "+ - * / **, abs, sum, and NumPy's log, log2, log10, log1p, exp, expm1, sqrt, square, power, minimum, maximum, "
    "clip, sum and where"
)


class CannotFollow(BadInput):
    """The function did something that no graph can hold. The message is the remedy; the tracer adds the line."""


class AskedForTruth(CannotFollow):
    """The remedy depends on what asked, which only the user's line tells."""


class AskedForNumber(CannotFollow):
    """So does this one."""


class Tape:
    """The nodes so far, in the order of their making."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.varies: list[bool] = []
        self.inputs: dict[int, Input] = {}
        self._known: dict[object, StandIn] = {}

    def input(self, source: Input) -> "StandIn":
        made = self._add(source, Node("input"), varies=False)
        self.inputs[made.node] = source
        return made

    def variable(self, name: str) -> "StandIn":
        return self._add(name, Node("variable"), varies=True)

    def operand(self, value: object) -> "StandIn":
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, StandIn):
            if value.tape is not self:
                raise CannotFollow(
                    "this uses a value kept from an earlier call; a model must keep no state"
                )
            return value
        if not isinstance(value, numbers.Real | np.bool_):
            raise CannotFollow(f"a real number is needed here, not {value!r:.60}")
        return self._add(float(value).hex(), Node("constant", number=float(value)), varies=False)

    def apply(self, op: str, *values: object) -> "StandIn":
        operands = [self.operand(value) for value in values]
        if any(each.is_condition and each.varies for each in operands) or (
            op == "where" and operands[0].varies
        ):
            raise CannotFollow(
                "a condition that holds a variable can only be listed in `require`. For the lesser or the greater of "
                "two values, use np.minimum or np.maximum; for two cases, return a list of two Outcomes, each of "
                "which requires its side of the condition"
            )
        if op in _COMMUTATIVE:
            operands.sort(key=lambda each: (each.constant is not None, each.node))
        if (simpler := self._simplified(op, *operands)) is not None:
            return simpler
        node = Node(op, tuple(each.node for each in operands))
        return self._add(node, node, any(each.varies for each in operands))

    def _simplified(self, op: str, first: "StandIn", *others: "StandIn") -> "StandIn | None":
        """The same value by fewer or plainer steps, if there is such a way."""
        if op == "where" and first.constant is not None:
            return others[0] if first.constant else others[1]
        # Rounding 1 + z can double a tiny z, and a search would find that in log(1 + g·x)/x, as a false optimum.
        if op == "log" and (rest := self._without_one(first.node)) is not None:
            return self.apply("log1p", rest)
        if len(others) != 1:
            return None
        second = others[0]
        if op in _NEUTRAL and second.constant == _NEUTRAL[op]:
            return first
        if (op == "mul" and first is second) or (op == "pow" and second.constant == 2):
            return self.apply("square", first)
        if op == "pow" and second.constant == 0.5:
            return self.apply("sqrt", first)
        if op == "pow" and second.varies:
            return self.apply("exp", second * self.apply("log", first))
        return None

    def _without_one(self, total: int, depth: int = 10) -> "StandIn | None":
        """The other terms of a sum, if it adds the number 1 within `depth` steps. A sum may have thousands."""
        op, args, _ = self.nodes[total]
        if op not in ("add", "sub") or depth == 0:
            return None
        left, right = (StandIn(self, arg) for arg in args)
        for term, other in ((left, right), (right, left)) if op == "add" else ((left, right),):
            if term.constant == 1:
                return other if op == "add" else 0 - other  # which is +0 where log(1 − 0) is
            if (rest := self._without_one(term.node, depth - 1)) is not None:
                return self.apply(op, rest, other)
        return None

    def _add(self, key: object, node: Node, varies: bool) -> "StandIn":
        key = node.op, key
        if key not in self._known:
            self._known[key] = StandIn(self, len(self.nodes))
            self.nodes.append(node)
            self.varies.append(varies)
        return self._known[key]


def _operator(ufunc: np.ufunc, reflected: bool = False) -> Callable[..., Any]:
    def method(*operands: object) -> Any:
        return _call_ufunc(ufunc, "__call__", *(operands[::-1] if reflected else operands))

    return method


class StandIn:
    """One number that is not known yet."""

    def __init__(self, tape: Tape, node: int) -> None:
        self.tape, self.node = tape, node

    @property
    def varies(self) -> bool:
        return self.tape.varies[self.node]

    @property
    def is_condition(self) -> bool:
        return self.tape.nodes[self.node].op in CONDITIONS

    @property
    def constant(self) -> float | None:
        node = self.tape.nodes[self.node]
        return node.number if node.op == "constant" else None

    __add__, __radd__ = _operator(np.add), _operator(np.add, reflected=True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, reflected=True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, reflected=True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, reflected=True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, reflected=True)
    __floordiv__ = __rfloordiv__ = _operator(np.floor_divide)
    __mod__ = __rmod__ = _operator(np.remainder)
    __neg__, __pos__, __abs__ = (
        _operator(np.negative),
        _operator(np.positive),
        _operator(np.absolute),
    )
    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)
    __and__ = __rand__ = _operator(np.bitwise_and)
    __or__ = __ror__ = _operator(np.bitwise_or)
    __invert__ = _operator(np.invert)
    __hash__ = object.__hash__
    # NumPy looks for these on the items of a plain array of objects.
    log, log2, log10, log1p = (
        _operator(np.log),
        _operator(np.log2),
        _operator(np.log10),
        _operator(np.log1p),
    )
    exp, expm1, sqrt = _operator(np.exp), _operator(np.expm1), _operator(np.sqrt)

    def sum(self, **options: object) -> "StandIn":
        return self

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return _clip(self, min, max)

    def __xor__(self, other: object) -> NoReturn:
        raise CannotFollow("^ is no power in Python; write **")

    def __bool__(self) -> NoReturn:
        raise AskedForTruth

    def __float__(self, *digits: object) -> NoReturn:
        raise AskedForNumber

    __rxor__ = __xor__
    __int__ = __index__ = __round__ = __trunc__ = __float__

    def __repr__(self) -> str:
        return "<a stand-in for a number>"

    def __format__(self, spec: str) -> str:
        return repr(self)

    def __deepcopy__(self, memo: object) -> "StandIn":
        return self

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: Any) -> Any:
        return _call_ufunc(ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, types: object, args: Any, options: Any) -> Any:
        return _call_function(function, args, options)


class StandIns(np.ndarray):
    """An array of stand-ins and numbers. A plain array of objects would ask for truth to compare or to clip them."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: Any) -> Any:
        return _call_ufunc(ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, types: object, args: Any, options: Any) -> Any:
        return _call_function(function, args, options)


def lifted(value: Any) -> Any:
    """A plain array of objects as `StandIns`, and anything else as it is."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(StandIns) if value.ndim else value.item()
    return value


def _step(op: str) -> Callable[..., StandIn]:
    def step(*values: object) -> StandIn:
        return next(each for each in values if isinstance(each, StandIn)).tape.apply(op, *values)

    return step


_log, _min, _max = _step("log"), _step("min"), _step("max")
_less, _less_equal, _equal = _step("less"), _step("less_equal"), _step("equal")
_RULES: dict[str, Callable[..., Any]] = {
    **{
        name: _step(name)
        for name in ("add", "square", "sqrt", "log", "log1p", "exp", "expm1", *CONDITIONS)
    },
    **dict.fromkeys(("power", "float_power"), _step("pow")),
    **dict.fromkeys(("absolute", "fabs"), _step("abs")),
    **dict.fromkeys(("bitwise_and", "logical_and"), _min),
    **dict.fromkeys(("bitwise_or", "logical_or"), _max),
    **dict.fromkeys(("invert", "logical_not"), lambda x: _equal(x, 0)),
    "subtract": _step("sub"),
    "multiply": _step("mul"),
    "divide": _step("div"),
    "negative": _step("neg"),
    "positive": lambda x: x,
    "minimum": _min,
    "maximum": _max,
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "log2": lambda x: _log(x) * (1 / math.log(2)),
    "log10": lambda x: _log(x) * (1 / math.log(10)),
    "greater": lambda x, y: _less(y, x),
    "greater_equal": lambda x, y: _less_equal(y, x),
}


def _plain(value: object) -> np.ndarray:
    return np.asarray(value, dtype=object)


def _item_by_item(
    rule: Callable[..., Any], on_numbers: Callable[..., Any], arguments: int
) -> np.ufunc:
    def one(*items: object) -> Any:
        if any(isinstance(item, StandIn) for item in items):
            return rule(*items)
        return np.asarray(on_numbers(*items)).item()

    return np.frompyfunc(one, arguments, 1)


def _call_ufunc(
    ufunc: np.ufunc, method: str, *inputs: object, out: Any = None, **options: Any
) -> Any:
    if ufunc is np.matmul:
        result = np.matmul(*map(_plain, inputs))
    elif ufunc.__name__ not in _RULES:
        raise CannotFollow(f"{ufunc.__name__} cannot be followed; a model may use {ALLOWED}")
    elif method == "reduce" and ufunc in (
        np.add,
        np.multiply,
    ):  # NumPy's own knows an empty sum, and several axes
        options["dtype"] = object
        result = ufunc.reduce(_plain(inputs[0]), **options)
    else:
        each = _item_by_item(_RULES[ufunc.__name__], ufunc, ufunc.nin)
        options.pop("dtype", None)
        if options.pop("where", True) is not True:
            raise CannotFollow(f"the `where` of {ufunc.__name__} cannot be followed; use np.where")
        if method == "reduce" and options.get("axis", 0) is None:
            inputs, options = (_plain(inputs[0]).ravel(),), options | {"axis": 0}
        result = getattr(each, method)(*map(_plain, inputs), **options)
    if (
        out is None or out[0].dtype != object
    ):  # `+=` on an array of floats gets a new array, which can hold stand-ins
        return lifted(result)
    _plain(out[0])[...] = result
    return lifted(out[0])


def _call_function(function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if function is np.where and len(args) == 3:
        return lifted(_item_by_item(_step("where"), np.where, 3)(*map(_plain, args)))
    if function is np.clip:
        return _clip(*args, **options)
    return lifted(function._implementation(*args, **options))


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for limit, ufunc in (
        (a_min, np.maximum),
        (min, np.maximum),
        (a_max, np.minimum),
        (max, np.minimum),
    ):
        if limit is not None:
            a = _call_ufunc(ufunc, "__call__", a, limit)
    return a
