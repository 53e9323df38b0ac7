"""A user's model as data: the steps of its arithmetic, and their evaluation in NumPy.

In shapes, I is the number of a graph's inputs, V that of its variables, and M that of its users. A
node is fixed if it holds no variable, so that it depends on the group alone.
"""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from problems.checks import Floats, Indices
from problems.models.lines import Line
from problems.models.operations import operation

# An inequality may miss by this share of its largest term.
INEQUALITY_TOLERANCE = 1e-9
# A gap is never a share of less than this much of the value's largest term.
SCALE_FLOOR = 1e-6
# That floor is at most this share of the value's largest term at an ordinary point.
MOST_SCALE = 1e-3
MAX_NODES = 200_000
# `values_at` holds about so many numbers at a time.
_NUMBERS_AT_ONCE = 1 << 22
# Up to so many points, it is quicker to gather like nodes into one call of NumPy.
_FEW_POINTS = 128
# Fewer like nodes than this do not repay the gathering.
_FEWEST_GATHERED = 4
_SAMPLE_POINTS = 12
# Two of the sample points lie within this share of each variable's range from a corner.
_NEAR_CORNER = 1e-6

# The values of a discrete variable, in rising order. A real variable has none.
Levels = range | tuple[float, ...]


class Input(NamedTuple):
    """One number of a group: `field[index]`, or `data[name][index]` if the field is "data"."""

    field: str
    index: tuple[int, ...] = ()  # type: ignore[assignment]
    name: str = ""


class Node(NamedTuple):
    """An "input", a "variable", a "constant" with its `number`, or an operation on `args`."""

    op: str
    args: tuple[int, ...] = ()
    number: float = 0.0


@dataclass(frozen=True)
class Inequality:
    """Node `low` ≤ node `high`; or, as an `equation`, the two are equal.

    `terms` are the nodes that are added or subtracted on either side.
    """

    low: int
    high: int
    terms: tuple[int, ...]
    equation: bool = False
    line: Line | None = field(default=None, compare=False)


class Choice(NamedTuple):
    """The nodes of one `Outcome`.

    `rates` is empty if it gives none, and `terms` are summed into the value. `power` is the one
    that it gives, or else `p_bs`; it is None if the model reads no `p_bs` either.
    """

    rates: tuple[int, ...]
    value: int
    terms: tuple[int, ...]
    require: tuple[Inequality, ...]
    power: int | None = None


class Step(NamedTuple):
    """One node, or an array of nodes that have one operation and do not depend on each other."""

    op: str
    nodes: int | Indices
    args: tuple[int, ...] | tuple[Indices, ...]


@dataclass(frozen=True)
class Graph:
    """A model for one number of users. Each node comes after its arguments, and none comes twice.

    Node i is `inputs[i]`, and the first M of those are the users' `r_min`. The other nodes that
    hold no variable follow, up to `fixed`. Node `fixed + v` is variable v, and every later node
    holds a variable. Variable v lies within `bounds[v]`, and at one of `levels[v]` if it has any.
    `states_value` tells that the user gave a value, in place of the weighted sum of the rates.
    """

    users: int
    variables: tuple[str, ...]
    bounds: tuple[tuple[float, float], ...]
    minimize: bool
    inputs: tuple[Input, ...]
    fixed: int
    nodes: tuple[Node, ...]
    outcomes: tuple[Choice, ...]
    levels: tuple[Levels, ...] = ()
    lines: tuple[Line | None, ...] = field(default=(), compare=False, repr=False)
    states_value: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        vars(self)["levels"] = self.levels or ((),) * len(self.variables)

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, object]:
        """Pickle the fields, and none of the cached properties."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def is_discrete(self) -> bool:
        """Whether any variable has levels."""
        return any(self.levels)

    @property
    def has_rates(self) -> bool:
        return bool(self.outcomes[0].rates)

    @property
    def gives_power(self) -> bool:
        """Whether an outcome has a power other than `p_bs`."""
        default = self.node_of(Input("p_bs"))
        return any(choice.power not in (None, default) for choice in self.outcomes)

    @cached_property
    def input_blocks(self) -> dict[tuple[str, str], tuple[Indices, tuple[Indices, ...]]]:
        """Its inputs, grouped by the array that they come from.

        Each (field, name in `data`) has its inputs' nodes, and a NumPy index into that array. So
        `inputs[nodes] = array[index]` fills them in.
        """
        nodes = defaultdict(list)
        for node, source in enumerate(self.inputs):
            nodes[source.field, source.name].append(node)
        blocks = {}
        for key, block in nodes.items():
            index_by_node = np.array([self.inputs[node].index for node in block])
            blocks[key] = np.array(block), tuple(index_by_node.T)
        return blocks

    @cached_property
    def box(self) -> Floats:
        """The lower bounds and the upper ones, as (2, V)."""
        return np.reshape(self.bounds, (-1, 2)).T

    @cached_property
    def sample_points(self) -> Floats:
        """Twelve points of the variables' domains, always the same.

        The second and third lie just inside the lowest and the highest corner. The rest are random.
        """
        low, high = self.box
        shares = np.random.default_rng(0).random((_SAMPLE_POINTS, len(low)))
        shares[1] *= _NEAR_CORNER
        shares[2] = 1 - _NEAR_CORNER * shares[2]
        points = low + shares * (high - low)
        for variable, levels in enumerate(self.levels):
            if levels:
                points[:, variable] = [levels[int(x * len(levels))] for x in shares[:, variable]]
        return points

    def node_of(self, source: Input) -> int | None:
        """Find an input's node. There is none if the model does not read it."""
        return self._input_nodes.get(source)

    def line_of(self, node: int) -> Line | None:
        """Find the user's line that first made a node. A stored graph has no lines."""
        return self.lines[node] if self.lines else None

    def fixed_values(self, inputs: Floats) -> Floats:
        """Evaluate the nodes that hold no variable, as (fixed, ...), from `inputs`, (..., I)."""
        values = np.empty((self.fixed, *inputs.shape[:-1]))
        values[: len(self.inputs)] = np.moveaxis(inputs, -1, 0)
        nodes, numbers = self._constants
        values[nodes] = numbers.reshape(-1, *(1,) * (values.ndim - 1))
        _compute(values, self.steps(values[0].size, varying=False))
        return values

    def values(self, inputs: Floats, point: Floats) -> Floats:
        """Evaluate every node, as (nodes, ...). `inputs` is (..., I) and `point` (..., V)."""
        shape = np.broadcast_shapes(inputs.shape[:-1], point.shape[:-1])
        values = np.empty((len(self.nodes), *shape))
        values[: self.fixed] = self.fixed_values(with_leading_axes(inputs, len(shape)))
        variables = slice(self.fixed, self.fixed + len(self.variables))
        values[variables] = np.moveaxis(with_leading_axes(point, len(shape)), -1, 0)
        _compute(values, self.steps(math.prod(shape), varying=True))
        return values

    def values_at(self, nodes: Sequence[int], inputs: Floats, point: Floats) -> Floats:
        """Evaluate some nodes, as (len(nodes), ...), with a part of the batch at a time."""
        shape = np.broadcast_shapes(inputs.shape[:-1], point.shape[:-1])
        count = math.prod(shape)
        at_once = max(_NUMBERS_AT_ONCE // len(self.nodes), 1)
        if count <= at_once:
            return self.values(inputs, point)[list(nodes)]
        inputs = np.broadcast_to(inputs, (*shape, inputs.shape[-1]))
        point = np.broadcast_to(point, (*shape, point.shape[-1]))
        values = np.empty((len(nodes), count))
        for start in range(0, count, at_once):
            stop = min(start + at_once, count)
            part = np.unravel_index(np.arange(start, stop), shape)
            values[:, start:stop] = self.values(inputs[part], point[part])[list(nodes)]
        return values.reshape(len(nodes), *shape)

    def steps(self, points: int, varying: bool) -> list[Step]:
        """List in order the steps that hold a variable if `varying`, and otherwise the rest.

        For few `points`, like steps are joined, since NumPy's time then goes on the calls
        themselves.
        """
        key = points <= _FEW_POINTS, varying
        if key not in self._steps:
            nodes = range(self.fixed, len(self.nodes)) if varying else range(self.fixed)
            singles = [
                Step(self.nodes[node].op, node, self.nodes[node].args)
                for node in nodes
                if self.nodes[node].args
            ]
            self._steps[key] = list(_gathered(singles)) if points <= _FEW_POINTS else singles
        return self._steps[key]

    def record(self) -> dict[str, Any]:
        """Write it for JSON, without its lines. A node is a text, such as "add 3 7"."""
        record = {
            "users": self.users,
            "variables": self.variables,
            "bounds": self.bounds,
            "minimize": self.minimize,
            "inputs": self.inputs,
            "fixed": self.fixed,
            "nodes": [_node_text(node) for node in self.nodes],
            "outcomes": [_choice_record(choice, self.gives_power) for choice in self.outcomes],
        }
        if self.is_discrete:
            record["levels"] = [_levels_record(levels) for levels in self.levels]
        if self.states_value:
            record["states_value"] = True
        return json.loads(json.dumps(record))

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Graph":
        """Read what `record` wrote."""
        inputs = [Input(source, tuple(index), name) for source, index, name in record["inputs"]]
        p_bs = inputs.index(Input("p_bs")) if Input("p_bs") in inputs else None
        return cls(
            users=record["users"],
            variables=tuple(record["variables"]),
            bounds=tuple((low, high) for low, high in record["bounds"]),
            minimize=record["minimize"],
            inputs=tuple(inputs),
            fixed=record["fixed"],
            nodes=tuple(_node_from(text) for text in record["nodes"]),
            outcomes=tuple(_choice_from(each, p_bs) for each in record["outcomes"]),
            levels=tuple(_levels_from(each) for each in record.get("levels", ())),
            states_value=record.get("states_value", False),
        )

    @cached_property
    def _hash(self) -> int:
        return hash((self.bounds, self.inputs, self.nodes, self.outcomes))

    @cached_property
    def _input_nodes(self) -> dict[Input, int]:
        return {source: node for node, source in enumerate(self.inputs)}

    @cached_property
    def _constants(self) -> tuple[Indices, Floats]:
        """The nodes that are constants, and their numbers."""
        nodes = [node for node in range(self.fixed) if self.nodes[node].op == "constant"]
        return np.array(nodes, np.intp), np.array([self.nodes[node].number for node in nodes])

    @cached_property
    def _steps(self) -> dict[tuple[bool, bool], list[Step]]:
        """The cache of `steps`, by whether the points are few and whether the nodes vary."""
        return {}


def with_leading_axes(array: Floats, count: int) -> Floats:
    """Put axes of length 1 in front, so that `count` axes stand before the last."""
    return array.reshape((1,) * (count + 1 - array.ndim) + array.shape)


def _compute(values: Floats, steps: list[Step]) -> None:
    """Carry out the steps in place, in `values`, which has a row for each node."""
    with np.errstate(all="ignore"):
        for op, nodes, args in steps:
            values[nodes] = operation(op).value(*[values[arg] for arg in args])


def _gathered(singles: list[Step]) -> Iterator[Step]:
    """Join the steps that have the same operation, and the same depth in the graph.

    Steps of one depth cannot depend on each other, so one call of NumPy can do them all.
    """
    depth: dict[Any, int] = {}
    alike = defaultdict(list)
    for step in singles:
        depth[step.nodes] = 1 + max(depth.get(arg, 0) for arg in step.args)
        alike[depth[step.nodes], step.op].append(step)
    for (_, op), steps in sorted(alike.items()):
        if len(steps) < _FEWEST_GATHERED:
            yield from steps
        else:
            args = np.array([step.args for step in steps]).T.copy()
            yield Step(op, np.array([step.nodes for step in steps]), tuple(args))


def _node_text(node: Node) -> str:
    if node.op == "constant":
        return f"constant {node.number!r}"
    return " ".join([node.op, *map(str, node.args)])


def _node_from(text: str) -> Node:
    op, *words = text.split()
    if op == "constant":
        return Node(op, number=float(words[0]))
    return Node(op, tuple(map(int, words)))


def _choice_record(choice: Choice, with_power: bool) -> list[Any]:
    """List a choice's fields. An equation and a power add an item only where there is one."""
    require = [
        [each.low, each.high, each.terms] + ([True] if each.equation else [])
        for each in choice.require
    ]
    power = [choice.power] if with_power else []
    return [choice.rates, choice.value, choice.terms, require, *power]


def _choice_from(record: list[Any], p_bs: int | None) -> Choice:
    """Read what `_choice_record` wrote. Without a stored power, the power is the node `p_bs`."""
    rates, value, terms, listed, *power = record
    require = [
        Inequality(low, high, tuple(its_terms), *is_equation)
        for low, high, its_terms, *is_equation in listed
    ]
    return Choice(tuple(rates), value, tuple(terms), tuple(require), power[0] if power else p_bs)


def _levels_record(levels: Levels) -> object:
    if isinstance(levels, range):
        return {"range": [levels.start, levels.stop, levels.step]}
    return levels


def _levels_from(record: Any) -> Levels:
    return range(*record["range"]) if isinstance(record, dict) else tuple(record)
