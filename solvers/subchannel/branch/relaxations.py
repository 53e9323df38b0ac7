"""From a task to the steps that bound it: as the model was written, or as `algebra` rewrites it.

Those steps are a relaxation, which `enclosure` interprets. Its node 0 is zero, the variables
follow, and then each step's result. A `Column` is a constant that a step reads. `rows` gives each
of the graph's fixed nodes its row in `FixedValues`.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from problems.checks import Floats
from solvers.subchannel.branch import algebra, constants
from solvers.subchannel.branch import steps as s
from solvers.subchannel.branch.added_variables import (
    Span,
    few_forms,
    linear_part,
    lines_in,
    vanishing_lines,
)
from solvers.subchannel.branch.algebra import UNIT, Rewriting, Sum
from solvers.subchannel.branch.constants import (
    MINUS_ONE,
    ONE,
    ZERO,
    Column,
    Columns,
    Constant,
    Symbols,
)
from solvers.subchannel.branch.enclosure import NOT_NEGATIVE, Relaxation
from solvers.subchannel.branch.lines import Line
from solvers.subchannel.branch.signs import Known
from solvers.subchannel.branch.simplex import CAP, CONSTRAINT, EQUATION, LINK
from solvers.subchannel.branch.task import SearchTask, outward

_CODES = s.CODES | {"inverse": s.RECIPROCAL, "rate": s.RATE, "two-sided div": s.TWO_SIDED_DIVIDE}
# At a point of float64 numbers, a rational function that is finite and not 0 has a logarithm within
# this much for each of its leaves. So t·log(1 + a/t) has a bound that vanishes with t.
_LOG_PER_LEAF = 1500
_MOST_LEAVES = 10_000
_RATIONAL = (s.MINIMUM, s.MULTIPLY, s.DIVIDE, s.TWO_SIDED_DIVIDE, s.RECIPROCAL, s.ABS, s.SQUARE)

# A node of the relaxation, and the constant that multiplies it.
_Term = tuple[int, Constant]


class WrittenRelaxation(NamedTuple):
    """A relaxation, with what its kernel needs.

    Attributes:
        columns: What works out its constants.
        bounds: (2, variables), of the model's variables and then of the added ones.
        added: The added variables, if they stand for lines that read nothing of the group.
    """

    relaxation: Relaxation
    columns: Columns
    bounds: Floats
    added: tuple[Line, ...] = ()


class _Writer:
    """Writes a relaxation's steps, none twice. Each method gives the node of its result."""

    def __init__(self, variables: int) -> None:
        self.finite: set[int] = set()
        self.not_negative: set[int] = set()
        self._first = 1 + variables
        self._nodes: dict[tuple[int, ...], int] = {}
        self._columns: dict[Column, int] = {}
        self._terms: list[tuple[int, int]] = []
        self._spans: dict[tuple[tuple[int, int], ...], tuple[int, int]] = {}
        # For each node: how many leaves it has as a rational function, or ∞ if it is not one.
        self._leaves = [1.0] * self._first

    def linear(self, terms: Sequence[_Term], offset: Constant = ZERO) -> int:
        """Write offset + Σ constant·node. A lone node with the constant 1 needs no step."""
        if len(terms) == 1 and terms[0][1] == ONE and not offset:
            return terms[0][0]
        return self._linear(s.LINEAR, [(x, Column(each)) for x, each in terms], Column(offset))

    def exact_sum(self, terms: Sequence[_Term], offset: Column) -> int:
        """Write offset + Σ ±node, as a step that widens only the results that were rounded."""
        return self._linear(s.SUM, [(x, Column(each)) for x, each in terms], offset)

    def multiple(self, x: int, factor: Column) -> int:
        """Write factor·x."""
        return self._linear(s.LINEAR, [(x, factor)], Column(ZERO))

    def power(self, x: int, exponent: Column) -> int:
        """Write x^exponent, for x ≥ 0."""
        return self._step((s.POWER, x, 0, 0, self._column(exponent)), math.inf)

    def apply(self, op: str, x: int, y: int = 0) -> int:
        """Write an operation that is not linear, other than "pow", on the nodes x and y.

        A division also gets the reciprocal of its divisor, and a logarithm the limit on its size.
        """
        if op == "max":
            return self._negative(self.apply("min", self._negative(x), self._negative(y)))
        operation = _CODES[op]
        inverse = self.apply("inverse", y) if operation in (s.DIVIDE, s.TWO_SIDED_DIVIDE) else 0
        leaves = self._leaves[x] + self._leaves[x if operation == s.SQUARE else y]
        column = Column(ZERO)
        if operation in (s.LOG, s.LOG1P) and leaves <= _MOST_LEAVES:
            column = Column(constants.number(_LOG_PER_LEAF * leaves), is_limit=True)
        step = operation, x, y, inverse, self._column(column)
        return self._step(step, leaves if operation in _RATIONAL else math.inf)

    def finish(
        self, outputs: Iterable[tuple[int, int]], symbols: Symbols, rows: Mapping[int, int]
    ) -> tuple[Relaxation, Columns]:
        """Make the arrays. Each of `outputs` is a node and its kind of row."""
        steps = [
            (*step, node in self.finite, node in self.not_negative)
            for step, node in self._nodes.items()
        ]
        relaxation = Relaxation(
            steps=np.array(steps, np.int64).reshape(-1, NOT_NEGATIVE + 1),
            terms=np.array(self._terms, np.int64).reshape(-1, 2),
            outputs=np.array(list(dict.fromkeys(outputs)), np.int64),
        )
        return relaxation, Columns(list(self._columns), symbols, rows)

    def _negative(self, x: int) -> int:
        return self.exact_sum([(x, MINUS_ONE)], Column(ZERO))

    def _linear(self, operation: int, terms: list[tuple[int, Column]], offset: Column) -> int:
        """Write a LINEAR or a SUM. Steps with the same terms share their rows of terms."""
        listed = tuple((x, self._column(factor)) for x, factor in terms)
        if listed not in self._spans:
            self._spans[listed] = len(self._terms), len(self._terms) + len(listed)
            self._terms += listed
        leaves = 1 + sum(1 + self._leaves[x] for x, _ in listed)
        return self._step((operation, *self._spans[listed], 0, self._column(offset)), leaves)

    def _column(self, column: Column) -> int:
        """Give a constant's place among those of the relaxation, and add it if it is new."""
        return self._columns.setdefault(column, len(self._columns))

    def _step(self, step: tuple[int, ...], leaves: float) -> int:
        """Give a step's node, and add the step if it is new, with its count of `leaves`."""
        if step not in self._nodes:
            self._nodes[step] = len(self._leaves)
            self._leaves.append(leaves)
        return self._nodes[step]


def as_written(task: SearchTask, rows: Mapping[int, int]) -> WrittenRelaxation:
    """Write a task step by step. Nothing cancels in it, so it can prove a tiny value."""
    copier = _Copier(task)
    for node in task.below([*task.caps, *task.constraints]):
        copier.copy(node)
    outputs = [(copier.place(node), CAP) for node in task.caps]
    outputs += [
        (copier.place(node), EQUATION if node in task.equations else CONSTRAINT)
        for node in task.constraints
    ]
    return WrittenRelaxation(
        *copier.writer.finish(outputs, Symbols(), rows), _as_array(task.bounds)
    )


class _Copier:
    """Copies a task's nodes to a `writer`. A constant goes into the steps that use it."""

    def __init__(self, task: SearchTask) -> None:
        self.writer = _Writer(len(task.bounds))
        self._task = task
        self._places: dict[int, int] = {}
        self._constants: dict[int, Column] = {}

    def copy(self, node: int) -> None:
        """Copy one of the task's nodes, whose arguments have been copied."""
        op, args, number = self._task.nodes[node]
        if op == "variable":
            self._places[node] = 1 + int(number)
        elif op == "constant":
            self._constants[node] = Column(constants.number(number))
        elif op == "fixed":
            is_infinite = self._task.kind(node) == Known.INFINITE
            self._constants[node] = Column(constants.fixed_node(int(number)), is_infinite)
        elif op == "neg" and args[0] in self._constants:
            self._constants[node] = _opposite(self._constants[args[0]])
        else:
            self._places[node] = self._step(op, args)
            if node in self._task.finite:
                self.writer.finite.add(self._places[node])

    def place(self, node: int) -> int:
        """Give the writer's node for one that was copied, even for a constant."""
        if node not in self._places:
            self._places[node] = self.writer.exact_sum([], self._constants[node])
        return self._places[node]

    def _step(self, op: str, args: tuple[int, ...]) -> int:
        """Write the step for one of the task's operations, and give its node.

        A constant argument becomes the step's offset, factor or exponent, where it can.
        """
        writer = self.writer
        left = self._constants.get(args[0])
        right = self._constants.get(args[-1])
        sign = ONE if op == "add" else MINUS_ONE
        match op:
            case "neg":
                return writer.exact_sum([(self.place(args[0]), sign)], Column(ZERO))
            case "add" | "sub" if right:
                offset = right if op == "add" else _opposite(right)
                return writer.exact_sum([(self.place(args[0]), ONE)], offset)
            case "add" | "sub" if left:
                return writer.exact_sum([(self.place(args[1]), sign)], left)
            case "add" | "sub":
                terms = [(self.place(args[0]), ONE), (self.place(args[1]), sign)]
                return writer.exact_sum(terms, Column(ZERO))
            case "mul" if left:
                return writer.multiple(self.place(args[1]), left)
            case "mul" if right:
                return writer.multiple(self.place(args[0]), right)
            case "pow":
                return writer.power(self.place(args[0]), self._constants[args[1]])
            case "div" if not self._task.is_one_sided(args[1]):
                op = "two-sided div"
        return writer.apply(op, *map(self.place, args))


def _opposite(column: Column) -> Column:
    """Negate a constant, which stays infinite if it is."""
    return column._replace(constant=constants.product(column.constant, MINUS_ONE))


def rewritten(task: SearchTask, rows: Mapping[int, int]) -> WrittenRelaxation:
    """Write a task as `algebra` rewrites it, with variables for some of its linear forms."""
    rewriting = Rewriting(task)
    atoms = _used_atoms(rewriting)
    arguments = [expression for atom in atoms for expression in rewriting.atoms[atom].args]
    forms = few_forms(task, rewriting, arguments)
    lines = [] if forms else vanishing_lines(task, rewriting, arguments)
    sums = _SumWriter(rewriting, len(task.bounds), lines, forms)
    for atom in atoms:
        sums.write_atom(atom)
    outputs = [(sums.write(each), CAP) for each in rewriting.caps]
    outputs += [
        (sums.write(each), EQUATION if each in rewriting.equations else CONSTRAINT)
        for each in rewriting.constraints
    ]
    outputs += [(node, LINK) for node in sums.write_links()]
    bounds = [*task.bounds, *[(0.0, 1.0)] * len(forms)]
    for line in lines:
        high = task.region.greatest(line)
        low = min(task.region.least(line), high)
        bounds.append((outward(low, -math.inf), outward(high, math.inf)))
    relaxation, columns = sums.writer.finish(outputs, rewriting.symbols, rows)
    return WrittenRelaxation(relaxation, columns, _as_array(bounds), tuple(lines))


class _SumWriter:
    """Writes a rewriting's atoms and sums to a `writer`, with added variables where they fit.

    Those stand for the `forms`, or else for the `lines`.
    """

    def __init__(
        self, rewriting: Rewriting, variables: int, lines: list[Line], forms: dict[Sum, Span]
    ) -> None:
        self.writer = _Writer(variables + len(lines) + len(forms))
        self._rewriting = rewriting
        self._spans = forms
        self._forms = {form: node for node, form in enumerate(forms, 1 + variables)}
        self._lines = {line: node for node, line in enumerate(lines, 1 + variables)}
        self._nodes: dict[int, int] = {}

    def write_atom(self, atom: int) -> None:
        """Write the step of an atom, after those of its arguments."""
        op, args, _ = self._rewriting.atoms[atom]
        if op == "pow":
            exponent = Column(algebra.as_constant(args[1]) or ZERO)
            self._nodes[atom] = self.writer.power(self._write_argument(args[0]), exponent)
        elif op == "same":
            self._nodes[atom] = self._write_argument(args[0])
        else:
            self._nodes[atom] = self.writer.apply(op, *map(self._write_argument, args))
        if atom in self._rewriting.finite:
            self.writer.finite.add(self._nodes[atom])

    def write(self, expression: Sum) -> int:
        """Write a sum as one linear step, and give its node.

        An added variable takes the place of the terms that it stands for.
        """
        atoms = self._rewriting.atoms
        terms = [(self._nodes[atom], each) for atom, each in expression if atoms[atom].args]
        offset = dict(expression).get(UNIT, ZERO)
        linear = linear_part(self._rewriting, expression)
        factor, form = algebra.common_factor(linear) if linear and self._forms else (ONE, ())
        if form in self._forms:
            start, length = (constants.product(factor, each) for each in self._spans[form])
            terms.append((self._forms[form], length))
            return self.writer.linear(terms, constants.total(offset + start))
        for monomial, line in lines_in(self._rewriting, expression).items():
            slopes = [(1 + variable, slope) for variable, slope in line.slopes]
            if len(slopes) > 1 and self._lines and line.direction() in self._lines:
                slopes = [(self._lines[line.direction()], slopes[0][1])]
            terms += [(node, ((monomial, slope),)) for node, slope in slopes]
        return self.writer.linear(algebra.total(terms), offset)

    def write_links(self) -> list[int]:
        """Write the nodes that are at least 0 if the added variables are what they stand for."""
        links = []
        for line, node in self._lines.items():
            terms = [(1 + variable, constants.number(slope)) for variable, slope in line.slopes]
            links.append(self.writer.linear([*terms, (node, MINUS_ONE)]))
        for form, node in self._forms.items():
            start, length = (constants.product(each, MINUS_ONE) for each in self._spans[form])
            terms = [(1 + self._rewriting.atoms[atom].number, each) for atom, each in form]
            links.append(self.writer.linear([*terms, (node, length)], start))
        return [side for link in links for side in (link, self.writer.linear([(link, MINUS_ONE)]))]

    def _write_argument(self, expression: Sum) -> int:
        """Write a sum, and keep rounding from taking it below 0, which would make a pole."""
        node = self.write(expression)
        if expression in self._rewriting.not_negative:
            self.writer.not_negative.add(node)
        return node


def _as_array(bounds: Sequence[tuple[float, float]]) -> Floats:
    """Give the variables' bounds as (2, variables)."""
    return np.array(bounds, float).reshape(-1, 2).T.copy()


def _used_atoms(rewriting: Rewriting) -> list[int]:
    """List the atoms that have arguments and are used, each after those in its arguments."""
    atoms = rewriting.atoms
    used = {atom for each in (*rewriting.caps, *rewriting.constraints) for atom, _ in each}
    for atom in reversed(range(len(atoms))):
        if atom in used:
            used.update(inner for expression in atoms[atom].args for inner, _ in expression)
    return [atom for atom in sorted(used) if atoms[atom].args]
