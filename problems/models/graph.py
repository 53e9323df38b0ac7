"""A user's model as plain data: the steps of its arithmetic, and their evaluation in NumPy."""

import json
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from problems.checks import Floats

# Each means what NumPy's function does, NaN and infinities included.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "min": np.minimum,
    "max": np.maximum,
    "pow": np.power,  # its exponent holds no variable
    "neg": np.negative,
    "abs": np.abs,
    "square": np.square,
    "sqrt": np.sqrt,
    "log": np.log,
    "log1p": np.log1p,
    "exp": np.exp,
    "expm1": np.expm1,
    # A condition is 1 or 0, and holds no variable.
    "less": np.less,
    "less_equal": np.less_equal,
    "equal": np.equal,
    "not_equal": np.not_equal,
    "where": np.where,  # a condition, then the node if it is not 0, and the node if it is
}
# An inequality may miss by this share of its largest term.
INEQUALITY_TOLERANCE = 1e-9
# A gap is never a share of less than this much of the value's largest term.
SCALE_FLOOR = 1e-6


class Input(NamedTuple):
    """One number of a group: `field[index]`, or `data[name][index]` if the field is "data"."""

    field: str
    index: tuple[int, ...] = ()  # type: ignore[assignment]
    name: str = ""


class Node(NamedTuple):
    """An "input", a "variable", a "constant" with its `number`, or one of `OPERATIONS` on the earlier nodes `args`."""

    op: str
    args: tuple[int, ...] = ()
    number: float = 0.0


class Inequality(NamedTuple):
    """Node `low` ≤ node `high`. `terms` are the nodes that are added or subtracted on either side."""

    low: int
    high: int
    terms: tuple[int, ...]


class Choice(NamedTuple):
    """The nodes of one `Outcome`. `terms` are those that are summed into the value."""

    rates: tuple[int, ...]
    value: int
    terms: tuple[int, ...]
    require: tuple[Inequality, ...]


@dataclass(frozen=True)
class Graph:
    """Each node comes after its arguments, and none comes twice.

    Node i is `inputs[i]`, and the first M of those are the users' `r_min`. The other nodes that hold no variable
    follow, up to `fixed`. Node `fixed + v` is variable v, within `bounds[v]`, and every later node holds a variable.
    """

    users: int
    variables: tuple[str, ...]
    bounds: tuple[tuple[float, float], ...]
    minimize: bool
    inputs: tuple[Input, ...]
    fixed: int
    nodes: tuple[Node, ...]
    outcomes: tuple[Choice, ...]

    def fixed_values(self, inputs: Floats) -> Floats:
        """(fixed, ...): the nodes that hold no variable, from `inputs`, (..., I)."""
        values = np.empty((self.fixed, *inputs.shape[:-1]))
        values[: len(self.inputs)] = np.moveaxis(inputs, -1, 0)
        self._compute(values, len(self.inputs))
        return values

    def values(self, inputs: Floats, point: Floats) -> Floats:
        """(nodes, ...): every node, from `inputs`, (..., I), and `point`, (..., V), which broadcast."""
        values = np.empty(
            (len(self.nodes), *np.broadcast_shapes(inputs.shape[:-1], point.shape[:-1]))
        )
        for node, value in enumerate(self.fixed_values(inputs)):
            values[node] = value
        for variable in range(len(self.variables)):
            values[self.fixed + variable] = point[..., variable]
        self._compute(values, self.fixed + len(self.variables))
        return values

    def record(self) -> dict[str, Any]:
        """For JSON. A node is a line of text, such as "add 3 7" or "constant inf"."""
        nodes = [
            f"{op} {number!r}" if op == "constant" else " ".join([op, *map(str, args)])
            for op, args, number in self.nodes
        ]
        return json.loads(
            json.dumps(
                {each.name: getattr(self, each.name) for each in fields(self)} | {"nodes": nodes}
            )
        )

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Graph":
        def node(op: str, *words: str) -> Node:
            return (
                Node(op, number=float(words[0]))
                if op == "constant"
                else Node(op, tuple(map(int, words)))
            )

        def choice(rates: list[int], value: int, terms: list[int], require: list[Any]) -> Choice:
            inequalities = tuple(Inequality(low, high, tuple(own)) for low, high, own in require)
            return Choice(tuple(rates), value, tuple(terms), inequalities)

        return cls(
            users=record["users"],
            variables=tuple(record["variables"]),
            bounds=tuple((low, high) for low, high in record["bounds"]),
            minimize=record["minimize"],
            inputs=tuple(
                Input(field, tuple(index), name) for field, index, name in record["inputs"]
            ),
            fixed=record["fixed"],
            nodes=tuple(node(*text.split()) for text in record["nodes"]),
            outcomes=tuple(choice(*each) for each in record["outcomes"]),
        )

    def _compute(self, values: Floats, start: int) -> None:
        with np.errstate(all="ignore"):
            for number in range(start, len(values)):
                op, args, constant = self.nodes[number]
                values[number] = (
                    constant if op == "constant" else OPERATIONS[op](*(values[arg] for arg in args))
                )
