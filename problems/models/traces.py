"""A model's function with its graphs, one for each size, which are kept while they are true."""

import pickle
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from problems.checks import BadInput
from problems.models.agreement import Trial, check_agreement
from problems.models.calling import Statement
from problems.models.graph import Graph
from problems.models.layout import DataShape, Variable
from problems.models.mistakes import explained
from problems.models.snapshots import Snapshot
from problems.models.tracing import trace
from problems.user_code.by_value import pickled_by_value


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
    """A function at one setting of its options, or else some `graphs` that have no function."""

    def __init__(
        self,
        declaration: Declaration,
        settings: dict[str, object],
        function: Callable[..., Any] | None = None,
        graphs: Iterable[Graph] = (),
    ) -> None:
        self.declaration = declaration
        self.settings = settings
        self._function = function
        self._graphs = {graph.users: graph for graph in graphs}
        self._earlier: dict[int, Graph] = {}  # graphs that may be out of date
        self._statements: dict[int, Statement] = {}
        self._snapshot: Snapshot | None = None
        self._parcels: dict[int, bytes] = {}
        self._is_packing = False

    @property
    def function(self) -> Callable[..., Any]:
        if self._function is None:
            raise BadInput(
                f"this copy of the model {self.declaration.name} has only its graph, since it was "
                "stored, or its function could not be pickled; import the model from its file"
            )
        return self._function

    def graph(self, users: int) -> Graph:
        """Give the graph for so many users. It is traced when it is first needed."""
        graph = self._graphs.get(users)
        if graph is None:
            if self._snapshot is None or self._snapshot.is_whole:
                self.refresh()  # so that no graph is newer than the snapshot
            graph = trace(self._statement(users), self.settings, self._earlier.get(users))
            self._graphs[users] = graph
        return graph

    def refresh(self) -> None:
        """Put the graphs in doubt, unless all that the function can read is as it was."""
        if self._function is not None:
            snapshot = Snapshot(*self.snapshot_parts())
            if not snapshot.matches(self._snapshot):
                self.doubt()
                self._snapshot = snapshot

    def doubt(self) -> None:
        """Have each graph traced again before its next use. One that has not changed is kept."""
        if self._function is not None:
            self._earlier |= self._graphs
            self._graphs = {}
            self._parcels = {}

    def check(self, users: int, trials: list[Trial]) -> None:
        """Raise `BadInput` if the function and its graph differ in one of these trials."""
        if self._function is None:
            return
        graph = self.graph(users)
        try:
            with np.errstate(all="ignore"):
                check_agreement(graph, self._statement(users), self.settings, trials)
        except Exception as error:
            self.doubt()
            raise BadInput(explained(error, self._function)) from error

    def parcel(self, users: int, most_users: int) -> bytes:
        """Pickle it for `unpacked`, with the function and the graph for `users`.

        If the function cannot be pickled, the parcel has every graph up to `most_users` instead.
        """
        if self._is_packing:  # the function's globals lead back to its own model
            return self._packed(None, self._graphs.values())
        self.refresh()
        if users not in self._parcels:
            function = self._pickled_function()
            sizes = [size for size in self.declaration.sizes if size <= most_users]
            graphs = []
            for size in [users] if function else sizes:
                with suppress(BadInput):  # it is reported if that size is ever used
                    graphs.append(self.graph(size))
            self._parcels[users] = self._packed(function, graphs)
        return self._parcels[users]

    @staticmethod
    @lru_cache(maxsize=8)
    def unpacked(parcel: bytes) -> "Traces":
        """Read a parcel, once in each process.

        The graphs are what the sender meant. So the function is dropped if it cannot be loaded
        here, or if here it gives other graphs, as when it reads a file that has changed.
        """
        declaration, settings, function, graphs = pickle.loads(parcel)
        with suppress(Exception):
            traces = Traces(declaration, settings, pickle.loads(function), graphs)
            traces.refresh()
            if all(traces.graph(graph.users) is graph for graph in graphs):
                return traces
        return Traces(declaration, settings, graphs=graphs)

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
        return Traces(declaration, self.settings, graphs=[graph])

    def snapshot_parts(self) -> list[object]:
        return [self._function, *self.settings.values()]

    def _statement(self, users: int) -> Statement:
        if users not in self._statements:
            stated = self.declaration
            self._statements[users] = Statement(
                self.function, users, stated.variables, stated.minimize, stated.data
            )
        return self._statements[users]

    def _pickled_function(self) -> bytes | None:
        self._is_packing = True
        try:
            return None if self._function is None else pickled_by_value(self._function).content
        except Exception:  # such as for a function that reads an open file
            return None
        finally:
            self._is_packing = False

    def _packed(self, function: bytes | None, graphs: Iterable[Graph]) -> bytes:
        return pickled_by_value((self.declaration, self.settings, function, list(graphs))).content


def _variables_of(graph: Graph, arrays: Mapping[str, Any]) -> dict[str, Variable]:
    """Gather a graph's numbers into variables. `arrays` has the axes of those that are arrays."""
    variables = {}
    for item, bounds, levels in zip(graph.variables, graph.bounds, graph.levels, strict=True):
        name = item.partition("[")[0]
        name = name if arrays.get(name) else item
        variables[name] = Variable(bounds, levels, tuple(arrays.get(name, ())))
    return variables
