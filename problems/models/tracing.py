"""From a model's function to its graph, and the check that the two agree."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from problems.checks import BadInput
from problems.models.calling import OneGroup, Outcome, flat_items, outcomes_in, value_of
from problems.models.graph import Choice, Graph, Inequality, Input, Node
from problems.models.mistakes import AtLine, explained
from problems.models.tracers import CannotFollow, StandIn, Tape
from problems.models.watched_numpy import numpy_watched

_CHECKED_POINTS = 16
_HIDDEN_STATE = (
    "A model may depend only on its arguments: put what is random in `data`, and keep no state"
)


@dataclass(frozen=True)
class Statement:
    """A function with all that its decorator said of it."""

    function: Callable[..., Any]
    users: int
    bounds: dict[str, tuple[float, float]]
    minimize: bool


def trace(statement: Statement, options: Mapping[str, object]) -> Graph:
    """It raises `BadInput`, with the user's line, for a function that no graph stands for."""
    try:
        with np.errstate(all="ignore"):
            graph = _graph_of(statement, options)
            if graph.record() != _graph_of(statement, options).record():
                raise CannotFollow(
                    f"two calls with the same arguments did different sums. {_HIDDEN_STATE}"
                )
            _hold_against_calls(graph, statement, options)
    except Exception as error:
        raise BadInput(explained(error, statement.function)) from error
    return graph


def loosened(graph: Graph, share: float) -> Graph:
    """With each inequality allowed to miss by this share of its largest term."""
    tape = Tape()
    made = [tape.input(source) for source in graph.inputs]
    for place, (op, args, number) in enumerate(graph.nodes[len(made) :], len(made)):
        if op == "variable":
            made.append(tape.variable(graph.variables[place - graph.fixed]))
        else:
            made.append(
                tape.operand(number)
                if op == "constant"
                else tape.apply(op, *(made[arg] for arg in args))
            )

    def looser(low: int, high: int, terms: tuple[int, ...]) -> Inequality:
        slack = share * reduce(np.maximum, (abs(made[term]) for term in terms))
        return _inequality(tape, made[low] <= made[high] + slack)

    choices = []
    for old in graph.outcomes:
        require = tuple(looser(*each) for each in old.require)
        rates, value = tuple(made[at].node for at in old.rates), made[old.value].node
        choices.append(Choice(rates, value, _value_terms(tape, value), require))
    return _compacted(
        tape, dict(zip(graph.variables, graph.bounds, strict=True)), graph.minimize, choices
    )


def _graph_of(statement: Statement, options: Mapping[str, object]) -> Graph:
    tape = Tape()
    for user in range(statement.users):  # a graph begins with these
        tape.input(Input("r_min", (user,)))
    group = OneGroup(statement.users, options, tape.input)
    variables = [tape.variable(name) for name in statement.bounds]
    with numpy_watched(statement.function):
        outcomes = outcomes_in(statement.function(group, *variables, **options))
    choices = []
    for outcome in outcomes:
        try:
            choices.append(_choice(tape, outcome, group))
        except CannotFollow as error:
            raise AtLine(str(error), outcome.line) from None
    return _compacted(tape, statement.bounds, statement.minimize, choices)


def _choice(tape: Tape, outcome: Outcome, group: OneGroup) -> Choice:
    def number(value: object) -> int:
        operand = tape.operand(value)
        if operand.is_condition:
            raise CannotFollow(
                "a rate or a value is a comparison here; list inequalities in `require`"
            )
        return operand.node

    rates = flat_items(outcome.rates)
    if len(rates) != group.users:
        raise CannotFollow(
            f"the model has {group.users} users, so give {group.users} rates, not {len(rates)}"
        )
    rate_nodes = tuple(map(number, rates))
    value = number(value_of(outcome, rates, group))
    require = [_inequality(tape, each) for each in flat_items(outcome.require)]
    return Choice(rate_nodes, value, _value_terms(tape, value), tuple(require))


def _inequality(tape: Tape, given: object) -> Inequality:
    if isinstance(given, bool | np.bool_):
        raise CannotFollow(
            f"an item of `require` is always {given}, since it holds no variable and nothing of the group; remove it"
        )
    node = tape.nodes[tape.operand(given).node] if isinstance(given, StandIn) else None
    if node and node.op == "less":
        raise CannotFollow("a strict inequality may leave no optimum; write <= or >=")
    if node and node.op in ("equal", "not_equal"):
        raise CannotFollow(
            "`require` takes no == or !=. Solve the equation for one variable and drop that one, as in "
            "`second = 1 - first`; or write <= or >="
        )
    if not node or node.op != "less_equal":
        raise CannotFollow("each item of `require` must be one inequality, written with <= or >=")
    low, high = node.args
    return Inequality(low, high, _terms(tape, low, high))


def _terms(tape: Tape, *sums: int) -> tuple[int, ...]:
    """The nodes that are added or subtracted to make these."""
    seen, waiting, terms = set(sums), list(sums), []
    while waiting:
        number = waiting.pop()
        if tape.nodes[number].op in ("add", "sub", "neg"):
            waiting += set(tape.nodes[number].args) - seen
            seen.update(waiting)
        else:
            terms.append(number)
    return tuple(sorted(set(terms)))


def _value_terms(tape: Tape, value: int) -> tuple[int, ...]:
    """Also those of a sum that is scaled or cut off at 0, as in w·max(a − b, 0), whose value 0 must be provable."""
    terms: set[int] = set()
    for term in _terms(tape, value):
        terms.update(_terms_within(tape, term) or [term])
    return tuple(sorted(terms))


def _terms_within(tape: Tape, term: int) -> tuple[int, ...]:
    """There are none unless the term is a sum that is scaled, or cut off at 0."""
    op, args, _ = tape.nodes[term]
    if op not in ("min", "max", "mul", "div"):
        return ()
    inner, other = args
    if op == "mul" and not tape.varies[inner]:
        inner, other = other, inner
    is_cut = op in ("min", "max") and tape.nodes[other] == Node("constant", number=0.0)
    is_scaled = op in ("mul", "div") and tape.varies[inner] and not tape.varies[other]
    within = _value_terms(tape, inner) if is_cut or is_scaled else ()
    if len(within) < 2:
        return ()
    if is_cut:
        return within
    return tuple(tape.apply(op, StandIn(tape, each), StandIn(tape, other)).node for each in within)


def _compacted(
    tape: Tape, bounds: dict[str, tuple[float, float]], minimize: bool, choices: list[Choice]
) -> Graph:
    """Without the nodes that nothing uses, and in the order that a `Graph` promises."""
    users = len(choices[0].rates)
    used = {*range(users), *(tape.variable(name).node for name in bounds)}
    for choice in choices:
        used.update(
            choice.rates,
            [choice.value],
            choice.terms,
            *((each.low, each.high) for each in choice.require),
        )
    for number in reversed(range(len(tape.nodes))):
        if number in used:
            used.update(tape.nodes[number].args)
    order = sorted(
        used, key=lambda number: (tape.varies[number], number not in tape.inputs, number)
    )
    place = {old: new for new, old in enumerate(order)}

    def moved(numbers: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(place[number] for number in numbers)

    def moved_choice(choice: Choice) -> Choice:
        require = tuple(
            Inequality(place[low], place[high], moved(terms)) for low, high, terms in choice.require
        )
        return Choice(moved(choice.rates), place[choice.value], moved(choice.terms), require)

    return Graph(
        users=users,
        variables=tuple(bounds),
        bounds=tuple(bounds.values()),
        minimize=minimize,
        inputs=tuple(tape.inputs[number] for number in order if number in tape.inputs),
        fixed=sum(not tape.varies[number] for number in order),
        nodes=tuple(
            Node(op, moved(args), number)
            for op, args, number in (tape.nodes[each] for each in order)
        ),
        outcomes=tuple(map(moved_choice, choices)),
    )


def _hold_against_calls(graph: Graph, statement: Statement, options: Mapping[str, object]) -> None:
    rng = np.random.default_rng(0)
    drawn: dict[Input, np.float64] = {}

    def number(source: Input) -> np.float64:
        return drawn.setdefault(source, np.exp(rng.uniform(-2, 2)))

    for _ in range(_CHECKED_POINTS):
        drawn.clear()
        group = OneGroup(statement.users, options, number)
        point = np.array([rng.uniform(low, high) for low, high in graph.bounds])
        outcomes = outcomes_in(statement.function(group, *point, **options))
        values = graph.values(np.array([number(source) for source in graph.inputs]), point)
        if len(outcomes) != len(graph.outcomes) or not all(
            _agrees(outcome, choice, values, group)
            for outcome, choice in zip(outcomes, graph.outcomes, strict=True)
        ):
            raise CannotFollow(
                "called with numbers, it gives other results than its steps do with stand-ins. "
                f"{_HIDDEN_STATE}. Nor may it test a type, or catch an exception"
            )


def _agrees(outcome: Outcome, choice: Choice, values: np.ndarray, group: OneGroup) -> bool:
    rates, require = flat_items(outcome.rates), flat_items(outcome.require)
    if len(rates) != len(choice.rates) or len(require) != len(choice.require):
        return False
    # NumPy may sum in another order, and a difference keeps the rounding of its terms.
    rounding = 1e-13 * np.abs(values[np.isfinite(values)]).max()
    called = np.array([*rates, value_of(outcome, rates, group)], dtype=float)
    if not np.allclose(
        called, values[[*choice.rates, choice.value]], rtol=1e-8, atol=rounding, equal_nan=True
    ):
        return False
    return all(
        holds == (values[low] <= values[high])
        or np.isclose(values[low], values[high], rtol=1e-8, atol=rounding)
        for holds, (low, high, _) in zip(require, choice.require, strict=True)
    )
