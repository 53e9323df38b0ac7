"""From a Pyomo model to Ipopt, through cyipopt, with exact first and second derivatives.

Pyomo's own routes need an Ipopt executable or the AMPL solver library, and no wheel brings either.
"""

import math
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import FrameType, SimpleNamespace
from typing import Any

import cyipopt
import numpy as np
import pyomo.core as pyo
from pyomo.core import expr, is_constant, value
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    # Or a file named ipopt.opt in the working directory would change the answers.
    "option_file_name": "",
    # Or the iterates may lie outside the bounds.
    "bound_relax_factor": 0.0,
    "tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "max_iter": 100,
    # The default barrier pulls every start to the middle of the box, and so into the same basin.
    "mu_init": 1e-5,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    # On four variables, the linear solver's preparations and refinements cost more than its work.
    "constr_mult_init_max": 0.0,
    "fast_step_computation": "yes",
    "min_refinement_steps": 0,
    "mumps_mem_percent": 100,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
}
# Ipopt takes a limit of this size for none.
_UNBOUNDED = 1e20

# Ipopt's linear solver, MUMPS, keeps global state. A fork waits for the lock, so that a child inherits
# neither half a solve nor a lock that nobody releases.
_ONE_SOLVE = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_ONE_SOLVE.acquire,
        after_in_parent=_ONE_SOLVE.release,
        after_in_child=_ONE_SOLVE.release,
    )


class IpoptBridge:
    """A model to be minimised, differentiated once. Its parameters must be scalar and mutable."""

    def __init__(self, model: Any, options: Mapping[str, Any]) -> None:
        self._options = options
        variables = list(model.component_data_objects(pyo.Var))
        constraints = list(model.component_data_objects(pyo.Constraint))
        parameters = list(model.component_data_objects(pyo.Param))
        (objective,) = model.component_data_objects(pyo.Objective)
        self._names = [parameter.name for parameter in parameters]

        def function(expressions: Sequence[Any], *more: Any) -> Compiled:
            # Ipopt can move a bound by a rounding error. On this exception it takes a shorter step.
            return compiled(
                expressions, [*variables, *more], parameters, cyipopt.CyIpoptEvaluationError
            )

        def slopes(expression: Any) -> list[Any]:
            if not pyo.is_potentially_variable(expression):
                return [0] * len(variables)
            return differentiate(expression, wrt_list=variables, mode=Modes.reverse_symbolic)

        bodies = [constraint.body for constraint in constraints]
        weights = [pyo.Param(mutable=True, initialize=1.0) for _ in range(1 + len(bodies))]
        for weight in weights:
            weight.construct()
        lagrangian = sum(
            w * term for w, term in zip(weights, [objective.expr, *bodies], strict=True)
        )
        self._objective, self._gradient = (
            function([objective.expr]),
            function(slopes(objective.expr)),
        )
        self._constraints = function(bodies)
        self._jacobian_at, entries = _nonzero([slopes(body) for body in bodies])
        self._jacobian = function(entries)
        triangle = [slopes(slope)[: row + 1] for row, slope in enumerate(slopes(lagrangian))]
        self._hessian_at, entries = _nonzero(triangle)
        self._hessian = function(entries, *weights)
        self._limits = [
            function(side) for parts in (variables, constraints) for side in _sides(parts)
        ]

    def solve(
        self, parameters: Mapping[str, float], starts: Sequence[Sequence[float]]
    ) -> list[list[float]]:
        """The last iterate from each start, with the variables in the order in which they were declared."""
        p = [parameters[name] for name in self._names]
        callbacks = SimpleNamespace(
            objective=lambda x: self._objective(x.tolist(), p)[0],
            gradient=lambda x: self._gradient(x.tolist(), p),
            constraints=lambda x: self._constraints(x.tolist(), p),
            jacobian=lambda x: self._jacobian(x.tolist(), p),
            jacobianstructure=lambda: self._jacobian_at,
            hessian=lambda x, duals, weight: self._hessian(
                [*x.tolist(), weight, *duals.tolist()], p
            ),
            hessianstructure=lambda: self._hessian_at,
        )
        lower, upper, least, most = (limit([], p) for limit in self._limits)
        ends = []
        with _ONE_SOLVE, signals_held() as deliver_signals:
            problem = cyipopt.Problem(len(lower), len(least), callbacks, lower, upper, least, most)
            try:
                for option in self._options.items():
                    problem.add_option(*option)
                for start in starts:
                    ends.append(problem.solve(np.array(start))[0].tolist())
                    deliver_signals()
            finally:
                problem.close()
        return ends


def _nonzero(matrix: list[list[Any]]) -> tuple[Any, list[Any]]:
    """The rows and columns of the entries that are not identically 0, and those entries."""
    entries = {
        (row, column): entry
        for row, line in enumerate(matrix)
        for column, entry in enumerate(line)
        if not (isinstance(entry, int | float) and entry == 0)
    }
    return tuple(np.array(list(entries), dtype=int).reshape(-1, 2).T), list(entries.values())


def _sides(parts: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    return (
        [-_UNBOUNDED if part.lower is None else part.lower for part in parts],
        [_UNBOUNDED if part.upper is None else part.upper for part in parts],
    )


_OPERATORS = {
    expr.SumExpression: " + ",
    expr.ProductExpression: " * ",
    expr.DivisionExpression: " / ",
}

Compiled = Callable[[Sequence[float], Sequence[float]], list[float]]


def compiled(
    expressions: Sequence[Any],
    variables: Sequence[Any],
    parameters: Sequence[Any],
    undefined: type[Exception],
) -> Compiled:
    """A function from the values of `variables` and `parameters` to those of `expressions`, far faster than Pyomo's.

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
    if isinstance(node, expr.PowExpression):  # `**` would give a complex number outside the domain
        return f"math.pow({arguments[0]}, {arguments[1]})"
    for kind, operator in _OPERATORS.items():
        if isinstance(node, kind):
            return operator.join(arguments)
    raise TypeError(f"cannot compile a Pyomo {type(node).__name__}")


_SIGNALS = tuple(signal.valid_signals())


@contextmanager
def signals_held() -> Iterator[Callable[[], None]]:
    """Hold back Ctrl-C and its like until the end, or until the function that this gives is called.

    cyipopt loses an exception that a handler raises in a callback, or goes on with a half-filled array and crashes.
    """
    # Handlers run in the main thread alone, so no other has anything to hold back.
    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    handlers = {
        int(number): handler for number in numbers if callable(handler := signal.getsignal(number))
    }
    waiting: list[tuple[int, FrameType | None]] = []
    holding = True

    def deliver() -> None:
        while waiting:
            number, frame = waiting.pop(0)
            handlers[number](number, frame)

    def hold(number: int, frame: FrameType | None) -> None:
        waiting.append((number, frame))
        if not holding:  # another signal cut short the putting back of the handlers
            deliver()

    try:
        for number in handlers:
            signal.signal(number, hold)
        yield deliver
    finally:
        holding = False
        for number, handler in handlers.items():
            signal.signal(number, handler)
        deliver()
