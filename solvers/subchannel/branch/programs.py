"""What the kernel runs for a model: two programs for each outcome and each kind of group."""

from functools import cached_property, lru_cache
from typing import NamedTuple

from problems.models.graph import Choice, Graph
from problems.models.operations import operation
from solvers.jit.lanes import WIDTH
from solvers.subchannel.branch import relaxations, steps
from solvers.subchannel.branch.boxes import MOST_FOR_SIMPLEX, Program
from solvers.subchannel.branch.constants import Columns
from solvers.subchannel.branch.enclosure import NODE, SLOPES
from solvers.subchannel.branch.fixed_nodes import FixedNodes
from solvers.subchannel.branch.levels import levels_of
from solvers.subchannel.branch.points import Checks, checks_of
from solvers.subchannel.branch.relaxations import Written
from solvers.subchannel.branch.simplex import EQUATION
from solvers.subchannel.branch.task import SearchTask

_MOST_BYTES = 2**28  # of the table of one thread's nodes
_LEAST_FOR_MONOTONICITY = 3  # variables


class Compiled(NamedTuple):
    """A program, what works out its constants, and about how many operations a box takes."""

    program: Program
    columns: Columns
    cost: int


class OutcomePrograms:
    """A task with its two programs. Each is made when first needed, and is None if it cannot be."""

    def __init__(self, graph: Graph, choice: Choice, task: SearchTask) -> None:
        self.task = task
        self._graph = graph
        self._choice = choice
        self._rows = fixed_nodes_of(graph).rows

    @cached_property
    def as_written(self) -> Compiled | None:
        if self.task.is_unsure:
            return None
        return self._compiled(relaxations.as_written(self.task, self._rows))

    @cached_property
    def rewritten(self) -> Compiled | None:
        if self.task.is_unsure or self.task.has_infinity or not self.task.bounds:
            return None
        return self._compiled(relaxations.rewritten(self.task, self._rows))

    @cached_property
    def _checks(self) -> Checks:
        return checks_of(self._graph, self._choice, self._rows)

    def _compiled(self, written: Written) -> Compiled | None:
        relaxation = written.relaxation
        if len(relaxation.steps) * (SLOPES + written.bounds.size) * WIDTH * 8 > _MOST_BYTES:
            return None
        variables = len(self._graph.variables)
        has_equation = bool((relaxation.outputs[:, 1] == EQUATION).any())
        program = Program(
            relaxation=relaxation,
            checks=self._checks,
            levels=levels_of(self._graph),
            bounds=written.bounds,
            leaves_no_room=has_equation or self._graph.is_discrete or not variables,
            tests_monotonicity=variables >= _LEAST_FOR_MONOTONICITY,
        )
        return Compiled(program, written.columns, _cost(program))


@lru_cache(maxsize=256)
def fixed_nodes_of(graph: Graph) -> FixedNodes:
    return FixedNodes(graph)


@lru_cache(maxsize=256)
def unknown_node(graph: Graph) -> int | None:
    """Find a node that can hold a variable, but for which the kernel has no step."""
    for node, (op, args, _) in enumerate(graph.nodes):
        if args and op not in steps.CODES and operation(op).takes_variables:
            return node
    return None


@lru_cache(maxsize=512)
def outcomes_of(graph: Graph, kinds: bytes) -> list[OutcomePrograms]:
    """Prepare the outcomes that are defined for groups with these `FixedValues.kinds`."""
    known = dict(zip(fixed_nodes_of(graph).rows, kinds, strict=True))
    outcomes = [
        OutcomePrograms(graph, choice, SearchTask(graph, choice, known))
        for choice in graph.outcomes
    ]
    return [each for each in outcomes if each.task.is_unsure or not each.task.is_undefined]


def _cost(program: Program) -> int:
    """Estimate the operations of one box: in the enclosure, at the trial point, and in pivots."""
    relaxation = program.relaxation
    variables = program.bounds.shape[1]
    rows = len(relaxation.outputs)
    of_nodes = int((relaxation.terms[:, NODE] > variables).sum())
    cost = len(relaxation.steps) * (200 + 16 * variables)
    cost += 60 * len(relaxation.terms) + 4 * variables * of_nodes
    cost += 10 * len(program.checks.steps)
    size = variables + 2
    pivots = 1 + min(rows - 1, variables)
    cost += pivots * size * (8 * size + 2 * rows)
    if rows > 1 and variables <= MOST_FOR_SIMPLEX:
        cost += 4 * size**3
    return cost
