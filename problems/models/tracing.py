"""From a model's function to its graph.

To trace a function is to call it with tracers, which stand for numbers and record its arithmetic.
With `assigns`, the arrays that it makes, such as `np.zeros(n)`, hold objects, so that it can assign
tracers to their items.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from problems.checks import BadInput
from problems.models.agreement import HIDDEN_STATE, Trial, check_agreement
from problems.models.builder import CannotFollow, check_node_count
from problems.models.calling import GROUP_AXES, ArraySource, AtLine, FlatOutcome, Statement
from problems.models.graph import Choice, Graph, Inequality, Input
from problems.models.layout import DataShape
from problems.models.mistakes import explained, root_of
from problems.models.tracers import AskedForNumber, Tape, Tracer
from problems.models.watched_numpy import numpy_watched, uses_numba


def trace(statement: Statement, options: Mapping[str, object], known: Graph | None = None) -> Graph:
    """Record a function's arithmetic, and check the graph against calls with numbers.

    If the graph is the one that is `known` from before, that is returned, and not checked again.
    It raises `BadInput`, with the user's line, for a function that no graph stands for.
    """
    try:
        with np.errstate(all="ignore"):
            if uses_numba(statement.function):
                _warm_up(statement, options)
            return _checked_graph(statement, options, known)
    except Exception as error:
        raise BadInput(explained(error, statement.function)) from error


def _warm_up(statement: Statement, options: Mapping[str, object]) -> None:
    """Call the function with numbers, so that numba compiles helpers before NumPy is wrapped."""
    point = np.array([each.bounds[1] for each in statement.layout.items.values()])
    with suppress(Exception):  # the trace meets the same fault, and can say more of it
        statement.call(options, _random_source(np.random.default_rng(0), whole=False), point)


def _checked_graph(
    statement: Statement, options: Mapping[str, object], known: Graph | None
) -> Graph:
    """Trace with ordinary arrays, and again with `assigns` if a tracer is assigned to one.

    Arrays of objects come second, because not every library takes them.
    """
    try:
        return _graph_that_agrees(statement, options, known, assigns=False)
    except Exception as error:
        was_assigned_to = isinstance(root_of(error), AskedForNumber)
        if not (
            was_assigned_to or (isinstance(error, AtLine) and _adds_in_place(statement, options))
        ):
            raise
    return _graph_that_agrees(statement, options, known, assigns=True)


def _adds_in_place(statement: Statement, options: Mapping[str, object]) -> bool:
    """Tell whether `assigns` changes the graph, as where `+=` alters an array with two names."""
    try:
        with_assignment = _graph_of(statement, options, assigns=True)
        return with_assignment != _graph_of(statement, options, assigns=False)
    except Exception:
        return False


def _graph_that_agrees(
    statement: Statement, options: Mapping[str, object], known: Graph | None, assigns: bool
) -> Graph:
    """Trace, and check the graph against a second trace and against calls with numbers.

    A graph that equals the `known` one has passed those checks before.
    """
    graph = _graph_of(statement, options, assigns)
    if known and _is_same(graph, known):
        return known
    if not _is_same(graph, _graph_of(statement, options, assigns)):
        raise CannotFollow(f"two calls with the same arguments did different sums. {HIDDEN_STATE}")
    check_agreement(graph, statement, options, _trials(graph, statement))
    return graph


def _is_same(first: Graph, second: Graph) -> bool:
    return first == second or first.record() == second.record()  # a NaN is equal only as text


def _graph_of(statement: Statement, options: Mapping[str, object], assigns: bool) -> Graph:
    """Call the function once with tracers, and make a graph of what they record."""
    tape = Tape(statement.function.__code__.co_filename)

    def tracers(field: str, name: str, shape: tuple[int, ...]) -> np.ndarray:
        check_node_count(math.prod(shape))
        items = [tape.input(Input(field, index, name)) for index in np.ndindex(shape)]
        return np.array(items, dtype=object).reshape(shape)

    variables = statement.layout.items
    point = np.array([tape.variable(name) for name in variables], dtype=object)
    with numpy_watched(statement.function, assigns):
        outcomes = statement.call(options, tracers, point)
    choices = []
    for outcome in outcomes:
        try:
            if bool(outcome.rates) != bool(outcomes[0].rates):
                raise CannotFollow("give `rates` in every Outcome of the list, or in none")
            choices.append(_choice(tape, outcome, len(outcomes)))
        except CannotFollow as error:
            raise AtLine(str(error), outcome.given.line) from None
    graph = tape.graph(statement.users, variables, statement.minimize, choices)
    return replace(graph, states_value=any(each.given.value is not None for each in outcomes))


def _choice(tape: Tape, outcome: FlatOutcome, outcomes: int) -> Choice:
    """Find the nodes of one of the function's `outcomes` outcomes, and check its constraints."""

    def node(number: object) -> int:
        operand = tape.operand(number)
        if operand.is_condition and isinstance(number, Tracer):
            raise CannotFollow(
                "a rate or a value is a comparison here; list inequalities in `require`"
            )
        return operand.node

    rates = tuple(map(node, outcome.rates))
    value = node(outcome.value)
    return Choice(
        rates=rates,
        value=value,
        require=tuple(_inequality(tape, each) for each in outcome.require),
        terms=tape.value_terms(value, outcomes),
        power=None if outcome.power is None else node(outcome.power),
    )


def _inequality(tape: Tape, given: object) -> Inequality:
    """Read one item of `require`, which must be a traced <=, >= or ==.

    The tracer has already turned a >= b into b <= a.
    """
    if isinstance(given, bool | np.bool_):
        raise CannotFollow(
            f"an item of `require` is always {given}, since it holds no variable and nothing of "
            "the group; remove it"
        )
    node = tape.operand(given).node if isinstance(given, Tracer) else None
    op = None if node is None else tape.nodes[node].op
    if op == "less":
        raise CannotFollow("a strict inequality may leave no optimum; write <= or >=")
    if op == "not_equal":
        raise CannotFollow("`require` takes no !=; return two Outcomes, one for each side")
    if node is None or op not in ("less_equal", "equal"):
        raise CannotFollow(
            "each item of `require` must be one comparison, written with <= or >=, or with =="
        )
    low, high = tape.nodes[node].args
    return Inequality(low, high, tape.terms(low, high), op == "equal", tape.lines[node])


def _trials(graph: Graph, statement: Statement) -> list[Trial]:
    """Make up groups and points: some with whole numbers as inputs, and some on the bounds."""
    rng = np.random.default_rng(0)
    low, high = graph.box
    inside = list(graph.sample_points)
    two_random_corners = np.where(rng.random((2, len(low))) < 0.5, low, high)
    on_bounds = [low, high, *two_random_corners]
    trials = []
    for number, point in enumerate(inside + on_bounds):
        source = _random_source(rng, whole=number % 4 == 3)
        inputs = _inputs_from(source, graph, statement)
        trials.append(Trial(source, inputs, point, edge=number >= len(inside)))
    return trials


def _random_source(rng: np.random.Generator, whole: bool) -> ArraySource:
    """Make up a group whose numbers lie between e⁻² and e², or are those rounded up if `whole`.

    A field is drawn once, so the function and the graph read the same numbers. Each reader gets a
    copy.
    """

    @cache
    def drawn(field: str, name: str, shape: tuple[int, ...]) -> np.ndarray:
        check_node_count(math.prod(shape))
        values = np.exp(rng.uniform(-2, 2, shape))
        return np.ceil(values) if whole else values

    return lambda field, name, shape: np.array(drawn(field, name, shape))


def _inputs_from(source: ArraySource, graph: Graph, statement: Statement) -> np.ndarray:
    """Read the graph's inputs, (I,), from the arrays of one group."""
    inputs = np.empty(len(graph.inputs))
    for (field, name), (columns, index) in graph.input_blocks.items():
        if field == "data":
            shape = statement.data.get(name, DataShape()).in_group(graph.users)
        else:
            shape = (graph.users,) * GROUP_AXES[field]
        inputs[columns] = source(field, name, shape)[index]
    return inputs
