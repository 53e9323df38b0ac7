"""From a task to the steps that the kernel interprets: as the model was written, or as `algebra` rewrites it."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from solvers.subchannel.branch import algebra, constants
from solvers.subchannel.branch import steps as s
from solvers.subchannel.branch.algebra import UNIT, Rewriting, Sum
from solvers.subchannel.branch.boxes import Program
from solvers.subchannel.branch.constants import (
    MINUS_ONE,
    ONE,
    ZERO,
    Column,
    Columns,
    Constant,
    Factor,
)
from solvers.subchannel.branch.simplex import CAP, CONSTRAINT, LINK
from solvers.subchannel.branch.task import Line, SearchTask

_OPERATIONS = {
    "mul": s.MULTIPLY, "min": s.MINIMUM, "inverse": s.RECIPROCAL, "abs": s.ABS, "square": s.SQUARE, "sqrt": s.SQRT,
    "log": s.LOG, "log1p": s.LOG1P, "exp": s.EXP, "expm1": s.EXPM1,
}  # fmt: skip
_MOST_ADDED = 4


class Compiled(NamedTuple):
    program: Program
    table: Columns
    added: tuple[Line, ...] = ()  # what each variable beyond the model's own stands for


class _Writer:
    """Steps, none twice. If they are `exact`, they are the judge's own, and their constants have no error."""

    def __init__(
        self, variables: int, columns: dict[Column, int], exact: bool, encloses: bool = True
    ) -> None:
        self._first, self._columns, self._exact, self._encloses = (
            1 + variables,
            columns,
            exact,
            encloses,
        )
        self._nodes: dict[tuple[int, ...], int] = {}
        self.finite: set[int] = set()
        self.not_negative: set[int] = set()

    def array(self) -> np.ndarray:
        rows = [
            (*step[:4], node in self.finite, node in self.not_negative, *step[4:])
            for step, node in self._nodes.items()
        ]
        return np.array(rows, np.int64).reshape(-1, s.OFFSET_ERROR + 1)

    def _step(
        self, operation: int, x: int, y: int = 0, inverse: int = 0, given: tuple[Constant, ...] = ()
    ) -> int:
        numbers = (*given, ZERO, ZERO, ZERO)[:3]
        errors = [
            Column(ZERO) if self._exact or not each else Column(each, is_error=True)
            for each in numbers
        ]
        if operation != s.LINEAR and not self._exact:
            errors[0] = Column(constants.number(s.ROUNDING))
        places = [
            self._columns.setdefault(column, len(self._columns))
            for column in (*map(Column, numbers), *errors)
        ]
        return self._nodes.setdefault(
            (operation, x, y, inverse, *places), self._first + len(self._nodes)
        )

    def linear(
        self, p: Constant, x: int, q: Constant = ZERO, y: int = 0, offset: Constant = ZERO
    ) -> int:
        return self._step(s.LINEAR, x, y, given=(p, q, offset))

    def power(self, x: int, exponent: Constant) -> int:
        return self._step(s.POWER, x, given=(exponent,))

    def apply(self, op: str, x: int, y: int = 0) -> int:
        """One of the graph's operations that are not linear, but for "pow"."""
        if op == "max":
            return self.linear(
                MINUS_ONE, self.apply("min", self.linear(MINUS_ONE, x), self.linear(MINUS_ONE, y))
            )
        if op in ("div", "two-sided div"):
            inverse = self._step(s.RECIPROCAL, y) if self._encloses else 0
            return self._step(s.DIVIDE if op == "div" else s.TWO_SIDED_DIVIDE, x, y, inverse)
        return self._step(_OPERATIONS[op], x, y)


def as_written(task: SearchTask) -> Compiled:
    columns: dict[Column, int] = {}
    writer = _Writer(len(task.bounds), columns, exact=True)
    nodes = _copy(task, [*task.caps, *task.constraints], writer)
    writer.finite.update(nodes[node] for node in task.finite & nodes.keys())
    outputs = [(nodes[node], CAP) for node in task.caps] + [
        (nodes[node], CONSTRAINT) for node in task.constraints
    ]
    return _compiled(task, writer, outputs, task.bounds, columns)


def _copy(task: SearchTask, tops: list[int], writer: _Writer) -> dict[int, int]:
    """The writer's node for each of `tops`, and for those below that needed one."""
    nodes: dict[int, int] = {}

    def constant(node: int) -> Constant | None:
        op, args, number = task.nodes[node]
        if op == "neg" and (positive := constant(args[0])) is not None:
            return constants.product(positive, MINUS_ONE)
        if op == "fixed":
            return constants.symbol(Factor("fixed", int(number)))
        return constants.number(number) if op == "constant" else None

    def place(node: int) -> int:
        if node not in nodes:
            nodes[node] = writer.linear(ZERO, 0, offset=constant(node) or ZERO)
        return nodes[node]

    def step(op: str, args: tuple[int, ...]) -> int:
        first, last = constant(args[0]), constant(args[-1])
        sign = MINUS_ONE if op in ("sub", "neg") else ONE
        if op == "neg":
            return writer.linear(sign, place(args[0]))
        if op in ("add", "sub") and last is not None:
            return writer.linear(ONE, place(args[0]), offset=constants.product(last, sign))
        if op in ("add", "sub") and first is not None:
            return writer.linear(sign, place(args[1]), offset=first)
        if op in ("add", "sub"):
            return writer.linear(ONE, place(args[0]), sign, place(args[1]))
        if op == "mul" and first is not None:
            return writer.linear(first, place(args[1]))
        if op == "mul" and last is not None:
            return writer.linear(last, place(args[0]))
        if op == "pow":
            return writer.power(place(args[0]), last or ZERO)
        if op == "div" and not task.is_one_sided(args[1]):
            op = "two-sided div"
        return writer.apply(op, *map(place, args))

    for node in task.below(tops):
        op, args, number = task.nodes[node]
        if op == "variable":
            nodes[node] = 1 + int(number)
        elif constant(node) is None:
            nodes[node] = step(op, args)
    return {node: place(node) for node in (*nodes, *tops)}


def _compiled(
    task: SearchTask,
    bounding: _Writer,
    outputs: list[tuple[int, int]],
    bounds: Iterable[tuple[float, float]],
    columns: dict[Column, int],
) -> Compiled:
    def largest(terms: list[int]) -> int:
        sizes = [task.node("neg", task.node("abs", term)) for term in terms]
        return task.node("neg", reduce(lambda a, b: task.node("min", a, b), sizes))

    checks = [
        (node, largest(terms)) for node, terms in ((task.value, task.value_terms), *task.checks)
    ]
    trying = _Writer(len(task.bounds), columns, exact=True, encloses=False)
    nodes = _copy(task, [node for check in checks for node in check], trying)
    program = Program(
        bounding=bounding.array(),
        outputs=np.array(list(dict.fromkeys(outputs)), np.int64),
        trying=trying.array(),
        checks=np.array([[nodes[node] for node in check] for check in checks], np.int64),
        bounds=np.array(list(bounds), float).reshape(-1, 2).T.copy(),
    )
    return Compiled(program, Columns(columns))


def rewritten(task: SearchTask) -> Compiled:
    """It also adds a variable for a sum like 1 − a − b, if that can come to 0 inside a curve.

    Boxes in a and b alone would have to be as small as that sum, all along the line where it vanishes.
    """
    terms, own = Rewriting(task), len(task.bounds)
    used = _used_atoms(terms)
    added = _sums_that_vanish(task, terms, used)
    columns: dict[Column, int] = {}
    writer = _Writer(own + len(added), columns, exact=False)
    nodes: dict[int, int] = {}

    def chain(parts: list[tuple[int, Constant]], offset: Constant) -> int:
        if len(parts) == 1 and parts[0][1] == ONE and not offset:
            return parts[0][0]
        (x, p), (y, q) = (*parts, (0, ZERO), (0, ZERO))[:2]
        node = writer.linear(p, x, q, y, offset)
        for other, factor in parts[2:]:
            node = writer.linear(ONE, node, factor, other)
        return node

    def written(expression: Sum) -> int:
        parts = [(nodes[atom], each) for atom, each in expression if terms.atoms[atom].args]
        for monomial, line in _lines(terms, expression, own).items():
            size, direction = _direction(line)
            if direction in added:
                parts.append((1 + own + added.index(direction), ((monomial, size),)))
            else:
                parts += [
                    (1 + variable, ((monomial, each),))
                    for variable, each in enumerate(line[:-1])
                    if each
                ]
        return chain(list(algebra.total(parts)), dict(expression).get(UNIT, ZERO))

    def argument(expression: Sum) -> int:
        """Widening must not take it below 0 if it cannot be so, for that would put a pole into a division."""
        if expression in terms.not_negative:
            writer.not_negative.add(written(expression))
        return written(expression)

    for atom in used:
        op, args, _ = terms.atoms[atom]
        if op == "pow":
            nodes[atom] = writer.power(argument(args[0]), algebra.as_constant(args[1]) or ZERO)
        elif op == "same":
            nodes[atom] = argument(args[0])
        else:
            nodes[atom] = writer.apply(op, *map(argument, args))
        if atom in terms.finite:
            writer.finite.add(nodes[atom])
    outputs = [(written(each), CAP) for each in terms.caps]
    outputs += [(written(each), CONSTRAINT) for each in terms.constraints]
    bounds = list(task.bounds)
    for number, direction in enumerate(added):
        parts = [
            (1 + variable, constants.number(each))
            for variable, each in enumerate(direction)
            if each
        ]
        apart = chain([*parts, (1 + own + number, MINUS_ONE)], ZERO)
        outputs += [(apart, LINK), (writer.linear(MINUS_ONE, apart), LINK)]
        low, high = task.least(direction), -task.least(tuple(-each for each in direction))
        bounds.append((_outwards(min(low, high), -math.inf), _outwards(high, math.inf)))
    return _compiled(task, writer, outputs, bounds, columns)._replace(added=tuple(added))


def _used_atoms(terms: Rewriting) -> list[int]:
    """Those with arguments, each after its own."""
    used = {atom for expression in (*terms.caps, *terms.constraints) for atom, _ in expression}
    for atom in reversed(range(len(terms.atoms))):
        if atom in used:
            used.update(inner for expression in terms.atoms[atom].args for inner, _ in expression)
    return [atom for atom in sorted(used) if terms.atoms[atom].args]


def _lines(terms: Rewriting, expression: Sum, variables: int) -> dict[constants.Monomial, Line]:
    """The linear part of a sum, as a line for each product of the group's numbers."""
    lines: dict[constants.Monomial, list[Fraction]] = {}
    for atom, constant in expression:
        op, args, number = terms.atoms[atom]
        for monomial, weight in () if args else constant:
            lines.setdefault(monomial, [Fraction(0)] * (variables + 1))[
                number if op == "variable" else -1
            ] = weight
    return {monomial: tuple(line) for monomial, line in lines.items() if any(line[:-1])}


def _direction(line: Line) -> tuple[Fraction, Line]:
    """Its first slope, and the line of all its slopes over that one."""
    size = next(filter(None, line))
    return size, (*(each / size for each in line[:-1]), Fraction(0))


def _sums_that_vanish(task: SearchTask, terms: Rewriting, used: list[int]) -> list[Line]:
    arguments = [expression for atom in used for expression in terms.atoms[atom].args]
    lines = [
        line
        for expression in arguments
        for line in _lines(terms, expression, len(task.bounds)).values()
    ]
    found = [
        _direction(line)[1]
        for line in dict.fromkeys(lines)
        if sum(map(bool, line[:-1])) > 1
        and task.least(line) <= 0
        and max(map(abs, _direction(line)[1])) < 1e100
    ]
    return list(dict.fromkeys(found))[:_MOST_ADDED]


def _outwards(end: Fraction, towards: float) -> float:
    return float(end) if float(end) == end else math.nextafter(float(end), towards)
