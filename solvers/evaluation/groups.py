"""What a user's model makes of a point, from its graph in plain NumPy. No back-end has a say.

The graph's nodes are the steps of the model's arithmetic. Its `inputs`, (..., I), are the numbers
that it reads of each group. A model may offer several outcomes, such as decoding orders, and a
`Choice` has the nodes of one. The terms of a value or a constraint are what is added or subtracted
in it, and tolerances are shares of the largest term.
"""

import math
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask, Numbers, Words
from problems.group import Group, input_matrix
from problems.models.cooperative.rates import BOUND_TOLERANCE, RATE_TOLERANCE
from problems.models.graph import (
    INEQUALITY_TOLERANCE,
    MOST_SCALE,
    SCALE_FLOOR,
    Choice,
    Graph,
    Inequality,
)
from problems.models.lines import Line
from problems.models.rewriting import loosened
from problems.models.user_model import UserModel

# A miss below this may come of an answer with too few digits.
_ROUNDING = 1e-4
# Numbers that are held at once, so that memory does not grow with the batch.
_NUMBERS_AT_ONCE = 4_000_000

# A relaxed problem is loosened by these shares more, so that rounding cannot shut its point out.
_CONSTRAINT_MARGIN = 1e-15
_THRESHOLD_MARGIN = 1e-13
# So many of the graph's random sample points show how large its terms usually are.
_ORDINARY_POINTS = 3

# The values of some of a graph's nodes, by their numbers.
NodeValues = dict[int, Floats]


class Judged(NamedTuple):
    """Points, each under its best valid outcome, or else the one that is nearest to valid.

    Attributes:
        point: (..., V), moved onto a bound or a level if it was within the tolerance of one.
        outcome: The number of the model's outcome that the other fields describe.
        value: 0 unless valid.
        rates: (..., M), 0 unless valid, and 0 if the model has none.
        scale: A gap is a share of |value|, or of this if it is larger, as it is where the value's
            terms cancel. It is 0 unless valid.
        shortfall: (..., M), by which each rate misses r_min. It is NaN for a point outside the
            variables' domains, or at which the model is not finite.
        excess: The most by which an item of `require` misses, as a share of its largest term.
        power: The outcome's `power`; 0 unless valid, and NaN if the model says nothing of it.
    """

    valid: Mask
    point: Floats
    outcome: Indices
    value: Floats
    rates: Floats
    scale: Floats
    shortfall: Floats
    excess: Floats
    power: Floats

    def at(self, index: Mask | Indices | list[int]) -> "Judged":
        """Take some of a flat batch."""
        return Judged._make(part[index] for part in self)

    @property
    def uses_tolerance(self) -> Mask:
        """Which points miss a threshold or a constraint, however slightly."""
        return (self.shortfall > 0).any(axis=-1) | (self.excess > 0)


def judge(groups: Group, point: Floats, exact_first: bool = False) -> Judged:
    """Evaluate points of a model, and tell which are valid.

    Args:
        groups: One group, or a batch.
        point: (..., V), whose leading axes broadcast with those of the groups.
        exact_first: Whether an outcome that holds exactly comes before a better one that needs the
            tolerance, as it does for the reference.
    """
    return judge_inputs(groups.model.graph, input_matrix(groups), point, exact_first)


def judge_inputs(graph: Graph, inputs: Floats, point: Floats, exact_first: bool = False) -> Judged:
    """Judge points as `judge` does, but from the graph's inputs, (..., I), and block by block."""
    shape = np.broadcast_shapes(inputs.shape[:-1], point.shape[:-1])
    count = math.prod(shape)
    block = max(_NUMBERS_AT_ONCE // len(_judged_nodes(graph)), 1)
    if count <= block:
        return _judge_block(graph, inputs, point, exact_first)
    inputs = np.broadcast_to(inputs, (*shape, inputs.shape[-1]))
    point = np.broadcast_to(point, (*shape, point.shape[-1]))
    blocks = []
    for start in range(0, count, block):
        at = np.unravel_index(np.arange(start, min(start + block, count)), shape)
        blocks.append(_judge_block(graph, inputs[at], point[at], exact_first))
    fields = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    return Judged._make(field.reshape(shape + field.shape[1:]) for field in fields)


def faults(groups: Group, found: Judged) -> Words:
    """Say why each point of a flat batch is rejected, and "" for a valid one."""
    graph = groups.model.graph
    reasons = np.full(len(found.valid), "", dtype=object)
    rejected = np.flatnonzero(~found.valid)
    block = max(_NUMBERS_AT_ONCE // len(_judged_nodes(graph)), 1)
    inputs = input_matrix(groups)
    for start in range(0, len(rejected), block):
        at = rejected[start : start + block]
        reasons[at] = _first_faults(graph, inputs[at], found.at(at))
    return reasons.astype(str)


def relaxed_model(model: UserModel, excess: float) -> UserModel:
    """Let each item of `require` miss by `excess`, and by a hair more against rounding."""
    return model.with_graph(loosened(model.graph, excess + _CONSTRAINT_MARGIN))


def relaxed_threshold(r_min: Numbers, shortfall: Numbers) -> Floats:
    """Lower a threshold by `shortfall`, and by a hair more. Like a rate, it may turn negative."""
    return r_min - shortfall - _THRESHOLD_MARGIN * np.maximum(r_min, shortfall)


def quoted(line: Line | None) -> str:
    """Quote a line of the user's model, to follow a message. A stored graph has no lines."""
    if line is None:
        return ""
    text = f": {line.text}" if line.text else ""
    return f" ({Path(line.file).name}, line {line.number}{text})"


@lru_cache(maxsize=256)
def _judged_nodes(graph: Graph) -> tuple[int, ...]:
    """List the nodes that judging reads. The first M nodes are the thresholds."""
    nodes = set(range(graph.users))
    for choice in graph.outcomes:
        nodes.update(choice.rates, choice.terms, [choice.value])
        if choice.power is not None:
            nodes.add(choice.power)
        for inequality in choice.require:
            nodes.update(inequality.terms, [inequality.low, inequality.high])
    return tuple(sorted(nodes))


def _node_values(graph: Graph, inputs: Floats, point: Floats) -> NodeValues:
    """Evaluate the graph at the points, and keep the nodes that judging reads."""
    nodes = _judged_nodes(graph)
    return dict(zip(nodes, graph.values_at(nodes, inputs, point), strict=True))


def _judge_block(graph: Graph, inputs: Floats, point: Floats, exact_first: bool) -> Judged:
    """Judge points under every outcome, keep the preferred one, and zero what is invalid."""
    nearest, is_inside = _onto_domains(graph, point)
    all_inside = np.asarray(is_inside.all(axis=-1))
    values = _node_values(graph, inputs, nearest)
    shape = values[0].shape
    # A point that is outside its domains is kept as it was given, for its fault to be named.
    judged_point = np.where(all_inside[..., None], nearest, point)
    judged_point = np.broadcast_to(judged_point, (*shape, point.shape[-1])).copy()
    with np.errstate(all="ignore"):
        best = _judge_under_outcome(graph, 0, values, judged_point, all_inside)
        for outcome in range(1, len(graph.outcomes)):
            other = _judge_under_outcome(graph, outcome, values, judged_point, all_inside)
            best = _merged(_is_preferred(graph, other, best, exact_first), other, best)
    return best._replace(
        value=np.where(best.valid, best.value, 0.0),
        rates=np.where(best.valid[..., None], best.rates, 0.0),
        scale=_capped_scale(graph, inputs, best),
        power=np.where(best.valid, best.power, 0.0),
    )


def _capped_scale(graph: Graph, inputs: Floats, found: Judged) -> Floats:
    """Give each valid point's scale, but no more than the model's usual terms would allow.

    Beside a pole, as in 1/x − 1/(x + x²) near 0, the terms are huge and their sum is not. As a
    share of those terms, any value would pass for the optimum.
    """
    scale = np.where(found.valid, found.scale, 0.0)
    cancels = scale > np.abs(found.value)
    if cancels.any():
        their_inputs = np.broadcast_to(inputs, (*scale.shape, inputs.shape[-1]))[cancels]
        terms = sorted({term for choice in graph.outcomes for term in choice.terms})
        ordinary_points = graph.sample_points[-_ORDINARY_POINTS:]
        magnitudes = np.abs(graph.values_at(terms, their_inputs[:, None], ordinary_points))
        largest = np.fmax.reduce(magnitudes, axis=0)  # for each group and each ordinary point
        # Where the model is undefined at most of those points, this is infinite and caps nothing.
        usual = np.median(np.where(np.isnan(largest), np.inf, largest), axis=1)
        scale[cancels] = np.minimum(scale[cancels], MOST_SCALE * usual)
    return scale


def _onto_domains(graph: Graph, point: Floats) -> tuple[Floats, Mask]:
    """Move each number of the points to the nearest value that its variable may take.

    Returns:
        Those values, and which numbers were within the tolerance of them. That is a share of the
            variable's range, or for a discrete one, of the smallest step between its levels.
    """
    low, high = np.reshape(graph.bounds, (-1, 2)).T
    nearest = np.clip(point, low, high)
    width = high - low
    for variable in range(len(graph.variables)) if graph.is_discrete else ():
        if graph.levels[variable]:
            levels = _levels(graph, variable)
            midpoints = (levels[:-1] + levels[1:]) / 2
            nearest[..., variable] = levels[np.searchsorted(midpoints, point[..., variable])]
            width[variable] = np.diff(levels).min(initial=width[variable])
    return nearest, np.abs(point - nearest) <= BOUND_TOLERANCE * width


@lru_cache(maxsize=256)
def _levels(graph: Graph, variable: int) -> Floats:
    return np.array(graph.levels[variable], dtype=float)


def _judge_under_outcome(
    graph: Graph, outcome: int, values: NodeValues, point: Floats, inside: Mask
) -> Judged:
    """Judge points under one outcome. The numbers of an invalid point are not yet set to 0."""
    choice = graph.outcomes[outcome]
    shape = point.shape[:-1]
    is_defined = inside & np.isfinite(_stacked(values, finite_nodes(choice))).all(axis=-1)
    rates = np.zeros((*shape, graph.users))
    shortfall = np.zeros_like(rates)
    if choice.rates:
        rates = _stacked(values, choice.rates)
        thresholds = _stacked(values, range(graph.users))
        shortfall = np.maximum(thresholds - rates, 0.0)
    shortfall = np.where(is_defined[..., None], shortfall, np.nan)
    excess = np.zeros(shape)
    for inequality in choice.require:
        excess = np.maximum(excess, _excess(inequality, values))
    valid = (shortfall <= RATE_TOLERANCE).all(axis=-1) & (excess <= INEQUALITY_TOLERANCE)
    return Judged(
        valid=np.asarray(valid),
        point=point,
        outcome=np.full(shape, outcome),
        value=values[choice.value],
        rates=rates,
        scale=SCALE_FLOOR * _largest_term(values, choice.terms),
        shortfall=shortfall,
        excess=np.asarray(excess),
        power=np.full(shape, np.nan) if choice.power is None else values[choice.power],
    )


def finite_nodes(choice: Choice) -> list[int]:
    """List the nodes that must be finite at a valid point of an outcome."""
    nodes = [*choice.rates, choice.value]
    for inequality in choice.require:
        nodes += [inequality.low, inequality.high]
    return nodes if choice.power is None else [*nodes, choice.power]


def _is_preferred(graph: Graph, new: Judged, old: Judged, exact_first: bool) -> Mask:
    """Tell at which points the outcome `new` takes the place of the earlier one, `old`.

    A valid outcome beats an invalid one. Of two valid ones the better value wins, but with
    `exact_first`, one that needs no tolerance comes first. Of two invalid ones the nearer miss
    wins.
    """
    is_better = new.value < old.value if graph.minimize else new.value > old.value
    if exact_first:
        is_better = np.where(
            new.uses_tolerance == old.uses_tolerance, is_better, old.uses_tolerance
        )
    is_nearer = _total_miss(new) < _total_miss(old)
    return np.where(old.valid, new.valid & is_better, new.valid | is_nearer)


def _total_miss(found: Judged) -> Floats:
    """Add each point's worst misses of a threshold and of a constraint. Undefined is infinite."""
    return np.nan_to_num(found.shortfall.max(axis=-1) + found.excess, nan=np.inf)


def _merged(takes_new: Mask, new: Judged, old: Judged) -> Judged:
    """Take each field from `new` at the points that `takes_new` marks, and else from `old`."""

    def field(of_new: np.ndarray, of_old: np.ndarray) -> np.ndarray:
        has_last_axis = np.ndim(of_new) > takes_new.ndim  # as `point` and `rates` have
        return np.where(takes_new[..., None] if has_last_axis else takes_new, of_new, of_old)

    return Judged._make(map(field, new, old))


def _shortage(inequality: Inequality, values: NodeValues) -> Floats:
    """Give how far an item of `require` misses, in its own unit. It is at most 0 if it holds."""
    shortage = values[inequality.low] - values[inequality.high]
    return np.abs(shortage) if inequality.equation else shortage


def _excess(inequality: Inequality, values: NodeValues) -> Floats:
    """Give how far an item of `require` misses, as a share of its largest term; 0 if it holds."""
    shortage = _shortage(inequality, values)
    return np.where(shortage <= 0, 0.0, shortage / _largest_term(values, inequality.terms))


def _stacked(values: NodeValues, nodes: range | list[int] | tuple[int, ...]) -> Floats:
    return np.stack([values[node] for node in nodes], axis=-1)


def _largest_term(values: NodeValues, terms: tuple[int, ...]) -> Floats:
    return np.abs([values[term] for term in terms]).max(axis=0)


def _first_faults(graph: Graph, inputs: Floats, found: Judged) -> Words:
    """Name the first fault of each of some rejected points.

    The order is: a NaN, a variable outside its domain, an item of `require`, and a threshold.
    """
    reasons = np.full(len(inputs), "", dtype=object)

    def unexplained(is_faulty: Mask) -> list[int]:
        """List the points that have this fault, and no earlier one."""
        at = np.flatnonzero(is_faulty)
        return at[reasons[at] == ""].tolist()

    reasons[np.isnan(found.point).any(axis=-1)] = "the point is not a number"
    _, is_inside = _onto_domains(graph, found.point)
    for variable, name in enumerate(graph.variables):
        low, high = graph.bounds[variable]
        is_discrete = graph.is_discrete and graph.levels[variable]
        domain = "none of its levels" if is_discrete else f"outside [{low:g}, {high:g}]"
        reasons[unexplained(~is_inside[:, variable])] = f"{name} is {domain}"
    values = _node_values(graph, inputs, found.point)
    with np.errstate(all="ignore"):
        for outcome in np.unique(found.outcome).tolist():
            of_outcome = f" of outcome {outcome}" if len(graph.outcomes) > 1 else ""
            for number, inequality in enumerate(graph.outcomes[outcome].require):
                shortage = _shortage(inequality, values)
                excess = _excess(inequality, values)
                fault = f"require[{number}]{of_outcome} does not hold"
                for at in unexplained((found.outcome == outcome) & (excess > INEQUALITY_TOLERANCE)):
                    by_how_much = _miss_in_words(shortage[at], share=excess[at])
                    reasons[at] = fault + by_how_much + quoted(inequality.line)
    for user in range(graph.users):
        shortfall = found.shortfall[:, user]
        for at in unexplained(shortfall > RATE_TOLERANCE):
            by_how_much = _miss_in_words(shortfall[at], share=shortfall[at])
            reasons[at] = f"rates[{user}] is below r_min{by_how_much}"
    reasons[reasons == ""] = "the model is not finite there"
    return reasons


def _miss_in_words(miss: float, share: float) -> str:
    """Word the size of a miss. `share` is the miss as its tolerance measures it."""
    if share < _ROUNDING:
        return f", by only {miss:.1e}, which may be rounding"
    return f", by {miss:.3g}"
