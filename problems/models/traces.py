"""A model's function with its graphs, which are kept for as long as the function is unchanged.

There is a graph for each number of users. A `Snapshot` of all that the function can read tells when
they must be traced again.
"""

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
    """The graphs of a function at one setting of its options, each traced when first needed.

    A stored model has no function, and only the `graphs` that it is given.
    """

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
        self._stale_graphs: dict[int, Graph] = {}  # if a new trace equals one, it needs no check
        self._statements: dict[int, Statement] = {}
        self._snapshot: Snapshot | None = None
        self._pickles: dict[int, bytes] = {}  # by number of users
        self._is_pickling = False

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
            # No graph may be newer than the snapshot. An incomplete snapshot never matches, so
            # taking it again would only throw away the graphs of the other sizes.
            if self._snapshot is None or self._snapshot.is_complete:
                self.refresh()
            graph = trace(self._statement(users), self.settings, self._stale_graphs.get(users))
            self._graphs[users] = graph
        return graph

    def refresh(self) -> None:
        """Mark the graphs as stale, unless all that the function can read is as it was."""
        if self._function is not None:
            snapshot = Snapshot(*self.snapshot_parts())
            if not snapshot.matches(self._snapshot):
                self.mark_stale()
                self._snapshot = snapshot

    def mark_stale(self) -> None:
        """Have each graph traced again before its next use. One that has not changed is kept."""
        if self._function is not None:
            self._stale_graphs |= self._graphs
            self._graphs = {}
            self._pickles = {}

    def check(self, users: int, trials: list[Trial]) -> None:
        """Raise `BadInput` if the function and its graph differ in one of these trials."""
        if self._function is None:
            return
        graph = self.graph(users)
        try:
            with np.errstate(all="ignore"):
                check_agreement(graph, self._statement(users), self.settings, trials)
        except Exception as error:
            self.mark_stale()
            raise BadInput(explained(error, self._function)) from error

    def pickled(self, users: int, most_users: int) -> bytes:
        """Pickle the function and its graph for `users`, for `unpickled` to read.

        If the function cannot be pickled, every graph up to `most_users` goes in its place.
        """
        if self._is_pickling:  # the function's globals lead back to its own model
            return self._pickled_with(None, self._graphs.values())
        self.refresh()
        if users not in self._pickles:
            function = self._pickled_function()
            sizes = [size for size in self.declaration.sizes if size <= most_users]
            graphs = []
            for size in [users] if function else sizes:
                with suppress(BadInput):  # it is reported if that size is ever used
                    graphs.append(self.graph(size))
            self._pickles[users] = self._pickled_with(function, graphs)
        return self._pickles[users]

    @staticmethod
    @lru_cache(maxsize=8)
    def unpickled(pickled: bytes) -> "Traces":
        """Read what `pickled` wrote, once in each process.

        The graphs are what the sender meant. So the function is dropped if it cannot be loaded
        here, or if here it gives other graphs, as when it reads a file that has changed.
        """
        declaration, settings, function, graphs = pickle.loads(pickled)
        with suppress(Exception):
            traces = Traces(declaration, settings, pickle.loads(function), graphs)
            traces.refresh()
            if all(traces.graph(graph.users) is graph for graph in graphs):
                return traces
        return Traces(declaration, settings, graphs=graphs)

    def with_settings(self, settings: dict[str, object]) -> "Traces":
        return Traces(self.declaration, settings, self.function)

    def with_graph(self, graph: Graph) -> "Traces":
        """Make traces that have this one graph and no function, declared to fit the graph."""
        arrays = {name: each.axes for name, each in self.declaration.variables.items()}
        declaration = replace(
            self.declaration,
            sizes=range(graph.users, graph.users + 1),
            variables=_variables_of(graph, arrays),
            minimize=graph.minimize,
        )
        return Traces(declaration, self.settings, graphs=[graph])

    def snapshot_parts(self) -> list[object]:
        """List what the graphs depend on: the function, and the values of its options."""
        return [self._function, *self.settings.values()]

    def _statement(self, users: int) -> Statement:
        if users not in self._statements:
            stated = self.declaration
            self._statements[users] = Statement(
                self.function, users, stated.variables, stated.minimize, stated.data
            )
        return self._statements[users]

    def _pickled_function(self) -> bytes | None:
        """Pickle the function by value, or give None if there is none or it cannot be pickled."""
        self._is_pickling = True
        try:
            return None if self._function is None else pickled_by_value(self._function).content
        except Exception:  # such as for a function that reads an open file
            return None
        finally:
            self._is_pickling = False

    def _pickled_with(self, function: bytes | None, graphs: Iterable[Graph]) -> bytes:
        return pickled_by_value((self.declaration, self.settings, function, list(graphs))).content


def _variables_of(graph: Graph, arrays: Mapping[str, Any]) -> dict[str, Variable]:
    """Rebuild the declared variables from a graph, which has an entry for each of their items.

    `arrays` has the axes of the variables that are arrays, so "share[0]" and "share[1]" give
    "share".
    """
    variables = {}
    for item, bounds, levels in zip(graph.variables, graph.bounds, graph.levels, strict=True):
        name = item.partition("[")[0]
        name = name if arrays.get(name) else item
        variables[name] = Variable(bounds, levels, tuple(arrays.get(name, ())))
    return variables
