"""A model's function with its graphs, one for each size, which are kept while they are true."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from problems.checks import BadInput
from problems.models.calling import Statement
from problems.models.graph import Graph
from problems.models.layout import DataShape, Variable
from problems.models.tracing import trace


@dataclass(frozen=True)
class Declaration:
    """What `@model` was told."""

    name: str
    doc: str | None
    sizes: range
    variables: Mapping[str, Variable]
    minimize: bool
    unit: str | None
    data: Mapping[str, DataShape]
    order_by: str | None

    def record(self) -> dict[str, Any]:
        """Write for JSON what a graph does not tell. Whatever has its default is left out."""
        sizes = self.sizes
        record = {
            "sizes": [sizes.start, sizes.stop, sizes.step] if len(sizes) > 1 else None,
            "arrays": {name: list(each.axes) for name, each in self.variables.items() if each.axes},
            "data": {name: [list(axes), rows] for name, (axes, rows) in self.data.items()},
            "order_by": self.order_by,
        }
        return {key: value for key, value in record.items() if value}

    @classmethod
    def from_record(cls, record: dict[str, Any], graph: Graph) -> "Declaration":
        """Read the declaration of a stored model."""
        return cls(
            name=record["name"],
            doc=None,
            sizes=range(*record.get("sizes", [graph.users, graph.users + 1])),
            variables=_variables_of(graph, record.get("arrays", {})),
            minimize=graph.minimize,
            unit=record["unit"],
            data={
                name: DataShape(tuple(axes), rows)
                for name, (axes, rows) in record.get("data", {}).items()
            },
            order_by=record.get("order_by"),
        )


class Traces:
    """A function at one setting of its options, or else a single `graph` that has no function."""

    def __init__(
        self,
        declaration: Declaration,
        settings: dict[str, object],
        function: Callable[..., Any] | None = None,
        graph: Graph | None = None,
    ) -> None:
        self.declaration = declaration
        self.settings = settings
        self._function = function
        self._graphs = {graph.users: graph} if graph else {}

    @property
    def function(self) -> Callable[..., Any]:
        if self._function is None:
            raise BadInput(
                f"this copy of the model {self.declaration.name} has only its graph; import the "
                "model from its file"
            )
        return self._function

    def graph(self, users: int) -> Graph:
        if users not in self._graphs:
            self._graphs[users] = trace(self._statement(users), self.settings)
        return self._graphs[users]

    def refresh(self) -> None:
        """Forget the graphs if anything that the function reads has changed."""

    def prepare_to_travel(self, most_users: int) -> None:
        for size in self.declaration.sizes:
            if size <= most_users:
                self.graph(size)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_function": None}

    def with_settings(self, settings: dict[str, object]) -> "Traces":
        return Traces(self.declaration, settings, self.function)

    def with_graph(self, graph: Graph) -> "Traces":
        arrays = {name: each.axes for name, each in self.declaration.variables.items()}
        declaration = replace(
            self.declaration,
            sizes=range(graph.users, graph.users + 1),
            variables=_variables_of(graph, arrays),
            minimize=graph.minimize,
        )
        return Traces(declaration, self.settings, graph=graph)

    def _statement(self, users: int) -> Statement:
        stated = self.declaration
        return Statement(self.function, users, stated.variables, stated.minimize, stated.data)


def _variables_of(graph: Graph, arrays: Mapping[str, Any]) -> dict[str, Variable]:
    """Gather a graph's numbers into variables. `arrays` has the axes of those that are arrays."""
    variables = {}
    for item, bounds, levels in zip(graph.variables, graph.bounds, graph.levels, strict=True):
        name = item.partition("[")[0]
        name = name if arrays.get(name) else item
        variables[name] = Variable(bounds, levels, tuple(arrays.get(name, ())))
    return variables
