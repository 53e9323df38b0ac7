"""What the kernel runs for a model: two programs for each `Outcome` and each kind of group.

Groups are of one kind if their constants have the same signs. All of this is made once, and cached.
"""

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
from solvers.subchannel.branch.reasons import Reason
from solvers.subchannel.branch.relaxations import WrittenRelaxation
from solvers.subchannel.branch.simplex import EQUATION
from solvers.subchannel.branch.task import SearchTask

_MOST_BYTES = 2**28  # of the table of one thread's nodes
# With fewer variables, the monotonicity test costs more time than it saves.
_LEAST_FOR_MONOTONICITY = 3


class PreparedProgram(NamedTuple):
    """A program for the kernel, with what Python needs to run it.

    Attributes:
        columns: Works out the program's constants for a batch of groups.
        cost: About how many vector operations one box takes.
    """

    program: Program
    columns: Columns
    cost: int


class OutcomePrograms:
    """An outcome's task, and its two programs, each of which is made when it is first needed."""

    def __init__(self, graph: Graph, choice: Choice, task: SearchTask) -> None:
        self.task = task
        self._graph = graph
        self._choice = choice
        self._rows = fixed_nodes_of(graph).rows

    @cached_property
    def as_written(self) -> PreparedProgram | None:
        """The program that follows the model step by step, or None if there is none."""
        if self.task.is_unsure:
            return None
        return self._prepared(relaxations.as_written(self.task, self._rows))

    @cached_property
    def rewritten(self) -> PreparedProgram | None:
        """The program of the rewritten model, or None if there is none.

        The algebra does not hold for infinite constants, and without variables it gains nothing.
        """
        if self.task.is_unsure or self.task.has_infinity or not self.task.bounds:
            return None
        return self._prepared(relaxations.rewritten(self.task, self._rows))

    def reason_for_no_program(self) -> Reason | None:
        """Tell why neither program can be made, or give None if one can."""
        if self.task.is_unsure:
            return Reason.PRECISION
        return None if self.rewritten or self.as_written else Reason.TOO_LARGE

    @cached_property
    def _checks(self) -> Checks:
        return checks_of(self._graph, self._choice, self._rows)

    def _prepared(self, written: WrittenRelaxation) -> PreparedProgram | None:
        """Make a program from a relaxation, or give None if its tables would be too large."""
        relaxation = written.relaxation
        # A node has a slope and a blame for each variable, in each lane.
        numbers = len(relaxation.steps) * (SLOPES + written.bounds.size) * WIDTH
        if numbers * written.bounds.itemsize > _MOST_BYTES:
            return None
        variables = len(self._graph.variables)
        has_equation = bool((relaxation.outputs[:, 1] == EQUATION).any())
        program = Program(
            relaxation=relaxation,
            checks=self._checks,
            levels=levels_of(self._graph),
            bounds=written.bounds,
            needs_tolerance=has_equation or self._graph.is_discrete or not variables,
            tests_monotonicity=variables >= _LEAST_FOR_MONOTONICITY,
        )
        return PreparedProgram(program, written.columns, _cost(program))


@lru_cache(maxsize=256)
def fixed_nodes_of(graph: Graph) -> FixedNodes:
    """Prepare the evaluation of a graph's nodes that hold no variable."""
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
    """Prepare the outcomes that can have a valid point, for groups of one kind.

    `kinds` has a `Known` for each fixed node that is read, as `FixedValues.by_kinds` gives them.
    """
    known = dict(zip(fixed_nodes_of(graph).rows, kinds, strict=True))
    outcomes = [
        OutcomePrograms(graph, choice, SearchTask(graph, choice, known))
        for choice in graph.outcomes
    ]
    # An unsure task may have taken the wrong side of a `where`, so it cannot be ruled out.
    return [each for each in outcomes if each.task.is_unsure or not each.task.is_undefined]


def _cost(program: Program) -> int:
    """Estimate the vector operations of one box.

    The factors are rough counts of the operations in the kernel's inner loops. The estimate only
    decides how often the kernel returns, when progress is checked, and how many threads are used.
    """
    relaxation = program.relaxation
    variables = program.bounds.shape[1]
    rows = len(relaxation.outputs)
    terms_of_steps = int((relaxation.terms[:, NODE] > variables).sum())
    enclosing = len(relaxation.steps) * (200 + 16 * variables)
    enclosing += 60 * len(relaxation.terms) + 4 * variables * terms_of_steps
    evaluating = 10 * len(program.checks.steps)
    basis_rows = variables + 2
    pivots = 1 + min(rows - 1, variables)
    pivoting = pivots * basis_rows * (8 * basis_rows + 2 * rows)
    shrinking = 4 * basis_rows**3 if rows > 1 and variables <= MOST_FOR_SIMPLEX else 0
    return enclosing + evaluating + pivoting + shrinking
