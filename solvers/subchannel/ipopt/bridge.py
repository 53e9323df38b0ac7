"""From a Pyomo model to Ipopt, through cyipopt, with exact first and second derivatives.

Pyomo's own routes need an Ipopt executable or the AMPL solver library, and no wheel brings either.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import cyipopt
import numpy as np
import pyomo.core as pyo
from pyomo.core import expr, is_constant, value
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

from solvers.subchannel.ipopt.calling import UNBOUNDED, Limits, run_ipopt

# From the values of the variables and of the parameters to those of some expressions.
Compiled = Callable[[Sequence[float], Sequence[float]], list[float]]

_OPERATORS = {
    expr.SumExpression: " + ",
    expr.ProductExpression: " * ",
    expr.DivisionExpression: " / ",
}
_SOURCE = """
def evaluate(x, p):
    try:
        {steps}
        return [{results}]
    except (ArithmeticError, ValueError):
        raise undefined from None
"""


class IpoptBridge:
    """A model to be minimised, differentiated once. Its parameters must be scalar and mutable."""

    def __init__(self, model: Any, options: Mapping[str, Any]) -> None:
        self._options = options
        variables = list(model.component_data_objects(pyo.Var))
        constraints = list(model.component_data_objects(pyo.Constraint))
        parameters = list(model.component_data_objects(pyo.Param))
        (objective,) = model.component_data_objects(pyo.Objective)
        self._names = [parameter.name for parameter in parameters]

        def function(expressions: Sequence[Any], *more_variables: Any) -> Compiled:
            return _compiled(expressions, [*variables, *more_variables], parameters)

        def slopes(expression: Any) -> list[Any]:
            if not pyo.is_potentially_variable(expression):
                return [0] * len(variables)
            return differentiate(expression, wrt_list=variables, mode=Modes.reverse_symbolic)

        bodies = [constraint.body for constraint in constraints]
        self._objective = function([objective.expr])
        self._gradient = function(slopes(objective.expr))
        self._constraints = function(bodies)
        self._jacobian_at, entries = _nonzero([slopes(body) for body in bodies])
        self._jacobian = function(entries)

        # Ipopt asks for the lower triangle of the Lagrangian's Hessian, at weights that it gives.
        weights = [pyo.Param(mutable=True, initialize=1.0) for _ in range(1 + len(bodies))]
        for weight in weights:
            weight.construct()
        terms = zip(weights, [objective.expr, *bodies], strict=True)
        lagrangian = sum(weight * term for weight, term in terms)
        triangle = [slopes(slope)[: row + 1] for row, slope in enumerate(slopes(lagrangian))]
        self._hessian_at, entries = _nonzero(triangle)
        self._hessian = function(entries, *weights)
        self._limits = [function(side) for side in (*_sides(variables), *_sides(constraints))]

    def solve(
        self, parameters: Mapping[str, float], starts: Sequence[Sequence[float]]
    ) -> list[list[float]]:
        """Run Ipopt from each start, and return the last iterates, in the order of declaration."""
        given = [parameters[name] for name in self._names]
        callbacks = SimpleNamespace(
            objective=lambda x: self._objective(x.tolist(), given)[0],
            gradient=lambda x: self._gradient(x.tolist(), given),
            constraints=lambda x: self._constraints(x.tolist(), given),
            jacobian=lambda x: self._jacobian(x.tolist(), given),
            jacobianstructure=lambda: self._jacobian_at,
            hessian=lambda x, duals, weight: self._hessian(
                [*x.tolist(), weight, *duals.tolist()], given
            ),
            hessianstructure=lambda: self._hessian_at,
        )
        limits = Limits(*(np.array(limit([], given)) for limit in self._limits))
        return [end.tolist() for end in run_ipopt(callbacks, limits, self._options, starts)]


def _nonzero(matrix: list[list[Any]]) -> tuple[Any, list[Any]]:
    """List the rows and columns of the entries that are not identically 0, and those entries."""
    entries = {
        (row, column): entry
        for row, line in enumerate(matrix)
        for column, entry in enumerate(line)
        if not (isinstance(entry, int | float) and entry == 0)
    }
    return tuple(np.array(list(entries), dtype=int).reshape(-1, 2).T), list(entries.values())


def _sides(parts: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """List the lower and the upper limits of variables, or of constraints."""
    lower = [-UNBOUNDED if part.lower is None else part.lower for part in parts]
    upper = [UNBOUNDED if part.upper is None else part.upper for part in parts]
    return lower, upper


def _compiled(
    expressions: Sequence[Any], variables: Sequence[Any], parameters: Sequence[Any]
) -> Compiled:
    """Write a Python function for some expressions, which is far faster than Pyomo's evaluation.

    It works out each common subexpression once, and shares no state with the model. Ipopt can move
    a bound by a rounding error, so outside the domain it raises what makes Ipopt step back.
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
    lines = "\n        ".join(f"{name} = {formula}" for formula, name in steps.items())
    scope: dict[str, Any] = {"math": math, "undefined": cyipopt.CyIpoptEvaluationError}
    exec(_SOURCE.format(steps=lines, results=results), scope)
    return scope["evaluate"]


def _formula(node: Any, arguments: list[str]) -> str:
    """Write one node of an expression in Python, from the names of its arguments."""
    if isinstance(node, expr.NegationExpression):
        return f"-{arguments[0]}"
    if isinstance(node, expr.UnaryFunctionExpression):
        return f"math.{node.getname()}({arguments[0]})"
    if isinstance(node, expr.PowExpression):  # `**` would give a complex number outside the domain
        return f"math.pow({arguments[0]}, {arguments[1]})"
    for kind, operator in _OPERATORS.items():
        if isinstance(node, kind):
            return operator.join(arguments)
    raise TypeError(f"cannot compile a Pyomo {type(node).__name__}")
