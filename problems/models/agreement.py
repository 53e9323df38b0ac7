"""The check that a graph gives what its function gives, when that is called with numbers."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from problems.checks import Floats
from problems.models.calling import ArraySource, AtLine, FlatOutcome, Statement
from problems.models.graph import Choice, Graph
from problems.models.intervals import EPSILON
from problems.models.operations import operation

HIDDEN_STATE = (
    "A model may depend only on its arguments: put what is random in `data`, and keep no state"
)
# Two results agree within this share of the smaller one, plus `_TINY` for those near underflow.
_TOLERANCE = 1e-9
_TINY = 1e-290
# To learn what rounding can do, the graph is evaluated so many times with errors of this size.
_NOISY_RUNS = 24
_NOISE = 8 * EPSILON
# A difference of up to so many times the spread of those runs is put down to rounding.
_SPREADS = 20
# A message shows at most so many of a point's variables.
_MOST_SHOWN = 6


class Trial(NamedTuple):
    """One group and one point at which to compare.

    At an `edge`, a point on the bounds that no solver has returned, the graph may be undefined
    where the function is not, as for 0**0.
    """

    source: ArraySource
    inputs: Floats
    point: Floats
    edge: bool = False


class _Difference(NamedTuple):
    """A number on which the function and its graph differ, perhaps only by rounding.

    The function gave `called`. The graph gives its `node`, less the node `minus` if there is one.
    """

    called: float
    node: int
    minus: int | None = None

    def in_graph(self, values: Floats) -> Floats:
        """Give the graph's number, from the values of all nodes."""
        return values[self.node] - (0.0 if self.minus is None else values[self.minus])


def check_agreement(
    graph: Graph, statement: Statement, options: Mapping[str, object], trials: list[Trial]
) -> None:
    """Raise `CannotFollow` if the function differs from the graph by more than rounding."""
    inputs = np.array([trial.inputs for trial in trials])
    points = np.array([trial.point for trial in trials])
    for trial, values in zip(trials, graph.values(inputs, points).T, strict=True):
        outcomes = statement.call(options, trial.source, trial.point)
        if not _has_same_form(graph, outcomes):
            raise _mismatch(graph, trial, values, None)
        differences = [
            difference
            for outcome, choice in zip(outcomes, graph.outcomes, strict=True)
            for difference in _differences(outcome, choice, values)
        ]
        noisy = _noisy_values(graph, values) if differences else values
        for difference in differences:
            if trial.edge and np.isnan(values[difference.node]):
                continue  # on the bounds, the graph alone may be undefined
            if not _is_due_to_rounding(difference.called, difference.in_graph(noisy)):
                raise _mismatch(graph, trial, values, difference.node)


def _has_same_form(graph: Graph, outcomes: list[FlatOutcome]) -> bool:
    """Tell whether both have as many outcomes, each with as many rates and constraints."""
    return len(outcomes) == len(graph.outcomes) and all(
        len(outcome.rates) == len(choice.rates) and len(outcome.require) == len(choice.require)
        for outcome, choice in zip(outcomes, graph.outcomes, strict=True)
    )


def _differences(outcome: FlatOutcome, choice: Choice, values: Floats) -> list[_Difference]:
    """List where one outcome of the function differs from the graph's `values` for it.

    Of a constraint, the function tells only whether it holds. If the graph says otherwise, that is
    rounding only if the two sides could be equal, so their difference is compared with 0.
    """
    results = [*zip(outcome.rates, choice.rates, strict=True), (outcome.value, choice.value)]
    if outcome.power is not None and choice.power is not None:
        results.append((outcome.power, choice.power))
    differences = [
        _Difference(float(called), node)
        for called, node in results
        if not _is_close(float(called), float(values[node]))
    ]
    for each, holds in zip(choice.require, outcome.require, strict=True):
        low = float(values[each.low])
        high = float(values[each.high])
        is_same = holds == (low == high if each.equation else low <= high)
        if not is_same and not (np.isfinite(low) and _is_close(low, high)):
            # An undefined side goes first, since only that node is looked at for a NaN.
            undefined_first = (each.low, each.high) if np.isnan(low) else (each.high, each.low)
            differences.append(_Difference(0.0, *undefined_first))
    return differences


def _is_close(first: float, second: float) -> bool:
    """Tell whether two numbers agree within `_TOLERANCE`. Two NaNs agree."""
    if first == second or (math.isnan(first) and math.isnan(second)):
        return True
    return abs(first - second) <= _TOLERANCE * min(abs(first), abs(second)) + _TINY


def _is_due_to_rounding(called: float, noisy: Floats) -> bool:
    """Tell whether rounding, which gave the values `noisy`, could also have given `called`."""
    finite = np.isfinite(noisy)
    if not finite.any():
        return not np.isfinite(called)
    if not finite.all():  # rounding decides whether it is finite at all, so any result may come
        return True
    spread = _SPREADS * np.ptp(noisy)
    has_no_correct_digit = spread > np.abs(noisy).min()
    is_within_spread = abs(called - noisy[0]) <= spread
    return bool(is_within_spread or (not np.isfinite(called) and has_no_correct_digit))


def _noisy_values(graph: Graph, values: Floats) -> Floats:
    """Evaluate the graph again, as (nodes, runs), with a random rounding error in each step."""
    rng = np.random.default_rng(0)
    noisy = np.repeat(values[:, None], _NOISY_RUNS, axis=1)
    for op, nodes, args in graph.steps(1, varying=False) + graph.steps(1, varying=True):
        arguments = [noisy[arg] for arg in args]
        errors = rng.uniform(-_NOISE, _NOISE, arguments[0].shape)
        if op == "log1p":  # the function may have rounded 1 + z
            arguments[0] = arguments[0] + errors * (arguments[0] != 0)
        # A whole result of a comparison, or of a step such as np.floor, has no rounding error.
        if not operation(op).takes_variables and op != "where":
            errors *= noisy[nodes] != np.round(noisy[nodes])
        noisy[nodes] = operation(op).value(*arguments) * (1 + errors)
    return noisy


def _mismatch(graph: Graph, trial: Trial, values: Floats, node: int | None) -> AtLine:
    """Word a difference at a node, or in the number of outcomes, rates or constraints."""
    shown = [f"{name} = {x:.6g}" for name, x in zip(graph.variables, trial.point, strict=True)]
    if len(shown) > _MOST_SHOWN:
        shown = [*shown[:_MOST_SHOWN], "..."]
    where = f" at {', '.join(shown)}" if shown else ""
    if node is None or not np.isnan(values[node]):
        return AtLine(
            f"called with numbers{where}, it gives other results than the formulas that were "
            f"recorded from it. {HIDDEN_STATE}. Nor may it test a type, or catch an exception",
            None,
        )
    # Follow the NaN back to the step that made it, whose line is the one to show.
    while undefined := [arg for arg in graph.nodes[node].args if np.isnan(values[arg])]:
        node = undefined[0]
    return AtLine(
        f"this is undefined{where}, and a later step hides that, as np.fmin, np.fmax and x ** y "
        "can. Keep it defined, by a bound such as (1e-9, 1) or by np.maximum(x, 1e-9)",
        graph.line_of(node),
    )
