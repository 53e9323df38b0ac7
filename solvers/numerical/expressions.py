"""Pyomo expressions as plain Python functions, which evaluate far faster than a walk over their trees."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from pyomo.core import expr, is_constant, value

_OPERATORS = {
    expr.SumExpression: " + ",
    expr.ProductExpression: " * ",
    expr.DivisionExpression: " / ",
    expr.PowExpression: " ** ",
}

Compiled = Callable[[Sequence[float], Sequence[float]], list[float]]


def compiled(
    expressions: Sequence[Any], variables: Sequence[Any], parameters: Sequence[Any], undefined: type[Exception]
) -> Compiled:
    """A function from the values of `variables` and `parameters` to those of `expressions`.

    It works out each common subexpression once, shares no state with the model, and raises `undefined` outside
    their domain.
    """
    names = {id(leaf): f"x[{at}]" for at, leaf in enumerate(variables)}
    names |= {id(leaf): f"p[{at}]" for at, leaf in enumerate(parameters)}
    steps: dict[str, str] = {}

    def name_of(node: Any) -> str:
        if is_constant(node):
            return f"({float(value(node))!r})"
        if id(node) not in names:
            formula = _formula(node, [name_of(argument) for argument in node.args])
            names[id(node)] = steps.setdefault(formula, f"v{len(steps)}")
        return names[id(node)]

    results = ", ".join(map(name_of, expressions))
    body = "".join(f"        {name} = {formula}\n" for formula, name in steps.items())
    scope: dict[str, Any] = {"math": math, "undefined": undefined}
    outside = "    except (ArithmeticError, ValueError):\n        raise undefined from None"
    exec(f"def evaluate(x, p):\n    try:\n{body}        return [{results}]\n{outside}", scope)
    return scope["evaluate"]


def _formula(node: Any, arguments: list[str]) -> str:
    if isinstance(node, expr.NegationExpression):
        return f"-{arguments[0]}"
    if isinstance(node, expr.UnaryFunctionExpression):
        return f"math.{node.getname()}({arguments[0]})"
    for kind, operator in _OPERATORS.items():
        if isinstance(node, kind):
            return operator.join(arguments)
    raise TypeError(f"cannot compile a Pyomo {type(node).__name__}")
