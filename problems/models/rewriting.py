"""New graphs from old ones."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from functools import reduce

import numpy as np

from problems.models.graph import Choice, Graph, Inequality, Input, Levels
from problems.models.layout import Variable
from problems.models.lines import Line
from problems.models.tracers import Tape, Tracer


class _CopyingTape(Tape):
    """A tape whose nodes get the `line` that is set on it: that of the node being copied."""

    line: Line | None = None

    def current_line(self) -> Line | None:
        return self.line


class GraphEditor:
    """A copy of a graph, as tracers from which more steps and other outcomes can be made.

    Args:
        graph: The graph to copy.
        replace: For some inputs, a function of the tape that makes what stands in their place. A
            variable that it makes by `tape.variable(name)` must be named to `add_variable` too.

    `nodes[old]` is the tracer of the old graph's node.
    """

    def __init__(
        self, graph: Graph, replace: Mapping[Input, Callable[[Tape], Tracer]] | None = None
    ) -> None:
        self.tape = _CopyingTape()
        self._graph = graph
        self._variables = {
            name: Variable(bounds, levels)
            for name, bounds, levels in zip(
                graph.variables, graph.bounds, graph.levels, strict=True
            )
        }
        variables = [self.tape.variable(name) for name in graph.variables]
        replace = replace or {}
        self.nodes = [
            replace[source](self.tape) if source in replace else self.tape.input(source)
            for source in graph.inputs
        ]
        for node in range(len(graph.inputs), len(graph.nodes)):
            op, args, number = graph.nodes[node]
            self.tape.line = graph.line_of(node)
            if op == "variable":
                self.nodes.append(variables[node - graph.fixed])
            elif op == "constant":
                self.nodes.append(self.tape.operand(number))
            else:
                self.nodes.append(Tracer(self.tape, self.tape.step(op, *self._copied(args))))
        self.tape.line = None

    def add_variable(self, name: str, bounds: tuple[float, float], levels: Levels = ()) -> Tracer:
        """Add a variable after the others."""
        self._variables[name] = Variable(bounds, levels)
        return self.tape.variable(name)

    def inequality(
        self, low: object, high: object, equation: bool = False, line: Line | None = None
    ) -> Inequality:
        """State that `low` ≤ `high`, for tracers or numbers."""
        low_node = self.tape.operand(low).node
        high_node = self.tape.operand(high).node
        terms = self.tape.terms(low_node, high_node)
        return Inequality(low_node, high_node, terms, equation, line)

    def choice(self, old: Choice, value: Tracer | None = None) -> Choice:
        """Copy one of the old graph's outcomes, with another value if one is given."""
        value = self.nodes[old.value] if value is None else value
        require = [
            self.inequality(self.nodes[each.low], self.nodes[each.high], each.equation, each.line)
            for each in old.require
        ]
        return Choice(
            rates=self._copied(old.rates),
            value=value.node,
            terms=self.tape.value_terms(value.node, len(self._graph.outcomes)),
            require=tuple(require),
            power=None if old.power is None else self.nodes[old.power].node,
        )

    def finish(self, choices: Iterable[Choice], minimize: bool | None = None) -> Graph:
        """Make the new graph, from choices whose nodes are the tape's."""
        minimize = self._graph.minimize if minimize is None else minimize
        graph = self.tape.graph(self._graph.users, self._variables, minimize, list(choices))
        return dataclasses.replace(graph, states_value=self._graph.states_value)

    def _copied(self, nodes: Iterable[int]) -> tuple[int, ...]:
        """Give the tape's nodes for some nodes of the old graph."""
        return tuple(self.nodes[node].node for node in nodes)


def loosened(graph: Graph, share: float) -> Graph:
    """Let each inequality miss by this share of its largest term. An equation becomes two."""
    editor = GraphEditor(graph)

    def looser(old: Inequality) -> list[Inequality]:
        slack = share * reduce(np.maximum, (abs(editor.nodes[term]) for term in old.terms))
        sides = editor.nodes[old.low], editor.nodes[old.high]
        return [
            editor.inequality(low, high + slack, line=old.line)
            for low, high in ([sides, sides[::-1]] if old.equation else [sides])
        ]

    choices = []
    for old in graph.outcomes:
        copy = editor.choice(old)
        require = tuple(new for each in old.require for new in looser(each))
        choices.append(copy._replace(require=require))
    return editor.finish(choices)
