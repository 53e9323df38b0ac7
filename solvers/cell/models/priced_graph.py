"""A model's graph with a merit as its value, and the base station's power as one more variable.

A share is a group's power as a part of `p_bs`, and a merit is what its `Subproblem` maximises.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from problems.models.graph import Choice, Graph, Input
from problems.models.rewriting import GraphEditor
from problems.models.tracers import Tape, Tracer
from problems.objectives import Objective

# These names are no identifiers, so that no model has them.
_POSITION = "position in the interval"
BUDGET = Input("p_bs")
LOW = Input("data", (), "lowest share")
WIDTH = Input("data", (), "width of the shares")
PRICE = Input("data", (), "price of the share")
POWER_PRICE = Input("data", (), "price of the power")
FLOOR = Input("data", (), "floor of the value")
OFFSET = Input("data", (), "offset of the merit")
_HUGE = 1e300


class Terms(NamedTuple):
    """Which parts the new graph has.

    If the share `varies`, it is `LOW` + `WIDTH`·x, where x is a last variable from 0 to 1, and the
    power is that times `BUDGET`. If not, `BUDGET` is the power itself. The value is
    `sense` times the objective's `term`.
    """

    varies: bool = False
    counts_value: bool = True
    prices_power: bool = False
    prices_share: bool = False
    has_floor: bool = False
    sense: int = 1
    term: Callable[[Any, Any], Any] = Objective.term


@lru_cache(maxsize=256)
def priced_graph(graph: Graph, terms: Terms) -> Graph:
    """Make the graph that maximises `OFFSET` + value − `POWER_PRICE`·power − `PRICE`·share."""

    def share(tape: Tape) -> Tracer:
        return tape.input(LOW) + tape.input(WIDTH) * tape.variable(_POSITION)

    def power(tape: Tape) -> Tracer:
        return tape.input(BUDGET) * share(tape)

    editor = GraphEditor(graph, {BUDGET: power} if terms.varies else None)
    tape = editor.tape
    if terms.varies:
        editor.add_variable(_POSITION, (0.0, 1.0))

    def priced(old: Choice) -> Choice:
        """Rewrite one outcome."""
        assert old.power is not None
        drawn = editor.nodes[old.power]
        value = terms.term(editor.nodes[old.value], drawn)
        value = -value if terms.sense < 0 else value
        merit = value + tape.input(OFFSET) if terms.counts_value else tape.input(OFFSET)
        if terms.prices_power:
            merit = merit - tape.input(POWER_PRICE) * drawn
        if terms.prices_share:
            merit = merit - tape.input(PRICE) * share(tape)
        new = editor.choice(old, merit)
        if terms.has_floor:
            new = new._replace(require=(*new.require, editor.inequality(tape.input(FLOOR), value)))
        if not (terms.counts_value or terms.has_floor or _is_sum_of_rates(graph, old)):
            # A point is valid only where the value is finite, which any inequality on it asks too.
            new = new._replace(require=(*new.require, editor.inequality(-_HUGE, value)))
        return new

    return editor.finish(map(priced, graph.outcomes), minimize=False)


def _is_sum_of_rates(graph: Graph, choice: Choice) -> bool:
    """Tell whether the value is made of the rates and of fixed numbers, by sums and products."""
    waiting = [choice.value]
    seen = set(choice.rates)
    while waiting:
        node = waiting.pop()
        if node in seen or node < graph.fixed:
            continue
        if graph.nodes[node].op not in ("add", "sub", "mul", "neg", "min", "max"):
            return False
        seen.add(node)
        waiting += graph.nodes[node].args
    return True
