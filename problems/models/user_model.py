"""Users' models: the decorator, the model that it makes, and loading one by its name."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from problems.checks import BadInput, Numbers
from problems.models.contract import Model
from problems.models.graph import Graph
from problems.models.layout import (
    DataShape,
    Layout,
    checked_data_shapes,
    checked_sizes,
    checked_variables,
)
from problems.models.lines import line_of_definition
from problems.models.traces import Declaration, Traces
from problems.objectives import RELATIVE_TOLERANCE, Objective, Share, relative_gap
from problems.user_code.loading import is_loading, load_function
from problems.user_code.spec import parse

# A model with a range of sizes stands for the one nearest to this, until it is told another.
DEFAULT_GROUP_SIZE = 4
RATE_UNIT = "bit/s/Hz"


class UserObjective(Objective):
    """The value that a model states. Its scale is the user's, so a gap is a share of it."""

    name = "model"
    quantity = "value"
    gap_unit = "share of the value"
    tolerance = RELATIVE_TOLERANCE
    takes_weights = True

    def __init__(self, minimize: bool, unit: str) -> None:
        self.sense = -1 if minimize else 1
        self.unit = unit

    def value(self, served: list[Share], power: Numbers) -> NoReturn:
        raise TypeError("a model's value comes from its graph")

    def gap(self, value: Numbers, best: Numbers, scale: Numbers) -> Numbers:
        return relative_gap(self.sense, value, best, scale)


class UserModel(Model):
    """A user's function, at one setting of its options and for one of its numbers of users.

    `users`, `variables`, `layout` and `graph` are those of that size. `of_size` gives the others.
    """

    def __init__(self, traces: Traces, users: int | None = None) -> None:
        stated = traces.declaration
        self.name = stated.name
        self.sizes = stated.sizes
        self.users = users or min(self.sizes, key=lambda size: abs(size - DEFAULT_GROUP_SIZE))
        self.order_by = stated.order_by
        self.layout = Layout(stated.variables, self.users)
        self.variables = tuple(self.layout.items)
        self.settings = traces.settings  # the value of every option
        self.traces = traces
        self.__doc__ = stated.doc
        self._of_size = {self.users: self}  # by number of users; all those models share this dict

    @property
    def graph(self) -> Graph:
        return self.traces.graph(self.users)

    @cached_property
    def objective(self) -> UserObjective:  # type: ignore[override]
        """How its values are compared. Unless it states a unit, only a sum of rates has one."""
        stated = self.traces.declaration
        if stated.unit is not None:
            return UserObjective(stated.minimize, stated.unit)
        return UserObjective(stated.minimize, "" if self.states_value else RATE_UNIT)

    @property
    def states_value(self) -> bool:
        """Whether it gives a value, in place of the weighted sum of its rates."""
        return self.graph.states_value

    @property
    def has_rates(self) -> bool:
        return self.graph.has_rates

    @property
    def gives_power(self) -> bool:
        """Whether it states its power, by `Outcome(power=)`."""
        return any(graph.gives_power for graph in self._typical_graphs())

    @property
    def needs_gain(self) -> bool:
        """Whether it reads the gains, or its users are sorted by them."""
        return self.order_by is None or self.reads("gain")

    @property
    def data_names(self) -> tuple[str, ...]:
        """The names in `data` that it reads, or by which its users are sorted."""
        names = [name for source, name in self._inputs_read() if source == "data"]
        return tuple(dict.fromkeys(names + ([self.order_by] if self.order_by else [])))

    @property
    def data_shapes(self) -> dict[str, DataShape]:
        return {name: self.data_shape(name) for name in self.data_names}

    def data_shape(self, name: str) -> DataShape:
        return self.traces.declaration.data.get(name, DataShape())

    def reads(self, field: str) -> bool:
        # Every graph has the thresholds as inputs, but without rates they need not matter.
        if field == "r_min" and not self.has_rates:
            return any(_uses_thresholds(graph) for graph in self._typical_graphs())
        # A source is a field with its name in `data`, and either may be the one asked for.
        return any(field in source for source in self._inputs_read())

    def of_size(self, users: int) -> "UserModel":
        """Give the same model for another of its numbers of users."""
        if users not in self._of_size:
            if users not in self.sizes:
                raise BadInput(f"the model {self.name} takes {self.sizes_in_words}, not {users}")
            other = UserModel(self.traces, int(users))
            other._of_size = self._of_size
            self._of_size[users] = other
        return self._of_size[users]

    @property
    def sizes_in_words(self) -> str:
        """Such as "2 users" or "1 to 100 users"."""
        if len(self.sizes) == 1:
            return "1 user" if self.users == 1 else f"{self.users} users"
        steps = f", in steps of {self.sizes.step}" if self.sizes.step > 1 else ""
        return f"{self.sizes[0]} to {self.sizes[-1]} users{steps}"

    def options(self, /, **changes: object) -> "UserModel":
        """Give the same model with other options, as in `harvest.options(efficiency=0.5)`."""
        unknown = [name for name in changes if name not in self.settings]
        if unknown:
            known = ", ".join(self.settings) or "none"
            raise BadInput(
                f"model {self.name} has no option {unknown[0]}; its options are: {known}"
            )
        return UserModel(self.traces.with_settings(self.settings | changes), self.users).traced()

    def with_graph(self, graph: Graph) -> "UserModel":
        """Give a model of this name that is the graph alone, and has no function."""
        return UserModel(self.traces.with_graph(graph))

    def refresh(self) -> "UserModel":
        """Forget its graphs if anything that its function reads has changed. It returns itself."""
        self.traces.refresh()
        return self

    def traced(self) -> "UserModel":
        """Trace the function as it is now, which raises `BadInput` if that fails. Return self."""
        _ = self.refresh().graph
        return self

    def record(self) -> dict[str, Any]:
        """Write what a stored run keeps of it, for JSON. That has the graph of this size only."""
        return {
            "name": self.name,
            "unit": self.objective.unit,
            "options": {name: repr(value) for name, value in self.settings.items()},
            **self.graph.record(),
            **self.traces.declaration.record(),
        }

    @classmethod
    def from_record(cls, record: dict[str, Any], *other_sizes: dict[str, Any]) -> "UserModel":
        """Read a stored model. It has its records' graphs and no function, and options as texts."""
        graphs = [Graph.from_record(each) for each in (record, *other_sizes)]
        declaration = Declaration.from_record(record, graphs[0])
        return cls(Traces(declaration, record["options"], graphs=graphs), graphs[0].users)

    def __call__(self, group: object, /, *point: object, **named: object) -> Any:
        """Call the function itself, with this model's options."""
        return self.traces.function(group, *point, **self.settings | named)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it for another process, with its function if that can be pickled."""
        pickled = self.traces.pickled(self.users, most_users=max(self._of_size))
        return _unpickled, (pickled, self.users)

    def snapshot_parts(self) -> list[object]:
        """List what a model that calls this one depends on."""
        return self.traces.snapshot_parts()

    def __deepcopy__(self, memo: object) -> "UserModel":
        return self

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in self.settings.items())
        return f"{self.name}[{options}]" if options else self.name

    def _typical_graphs(self) -> list[Graph]:
        """List its graph, and those of its smallest sizes, which may be special cases."""
        graphs = [self.graph]
        for size in self.sizes[:DEFAULT_GROUP_SIZE] if len(self.sizes) > 1 else ():
            with suppress(BadInput):  # it is reported if that size is ever used
                graphs.append(self.traces.graph(size))
        return graphs

    def _inputs_read(self) -> list[tuple[str, str]]:
        """List what its typical graphs read: each field, with the name if that field is "data"."""
        return [source for graph in self._typical_graphs() for source in graph.input_blocks]


def _unpickled(pickled: bytes, users: int) -> UserModel:
    return UserModel(Traces.unpickled(pickled), users)


def _uses_thresholds(graph: Graph) -> bool:
    """Tell whether any step or result of a graph depends on `r_min`."""
    used = [arg for node in graph.nodes for arg in node.args]
    for choice in graph.outcomes:
        used += [choice.value, *(side for each in choice.require for side in (each.low, each.high))]
    return min(used) < graph.users  # node k is user k's threshold


def model(
    users: int | range,
    variables: Mapping[str, object] | None = None,
    *,
    minimize: bool = False,
    unit: str | None = None,
    data: Mapping[str, object] | None = None,
    order_by: str | None = None,
) -> Callable[[Callable[..., Any]], UserModel]:
    """Make a model of a function that says what one subchannel gives its users.

    The function takes a group, then the variables, and then any options, with defaults. It returns
    an `Outcome`, or a list of them to choose from. One that cannot be followed raises ValueError,
    with its line and the remedy.

    Args:
        users: On one subchannel: a number from 1 to 100, or a range of those.
        variables: Names, in the order of the function's arguments. Each has `(low, high)` for a
            real number, a range or a set for one of those values, or an `Array` of either. A group
            has up to 200 numbers in all.
        minimize: Whether lower values are the better ones.
        unit: Of the value. The default is bit/s/Hz for the sum of the rates, and otherwise none.
        data: The shape in one group of names in `group.data`, such as `()` or `("users", 1000)`.
            The default is `("users",)`. With "subchannels" first, a cell has a row for each.
        order_by: The name in `data` by which a cell sorts a group's users, the highest first. The
            default is the gain.

    Example:
        >>> import numpy as np
        >>> from problems import Outcome
        >>> @model(users=2, variables={"alpha": (0, 1)})
        ... def downlink(group, alpha):
        ...     strong, weak = group.p_bs * group.gain
        ...     sinr = [(1 - alpha) * strong, alpha * weak / ((1 - alpha) * weak + 1)]
        ...     return Outcome(rates=np.log2(1 + np.array(sinr)))
        >>> downlink.variables
        ('alpha',)
    """
    if callable(users):  # `@model` was written without brackets, so this is the function
        _refuse(users, 'say what it has, as in @model(users=2, variables={"alpha": (0, 1)})')

    def decorate(function: Callable[..., Any]) -> UserModel:
        if not inspect.isfunction(function):
            raise BadInput(f"@model takes a plain function, not {function!r:.60}")
        try:
            if not isinstance(minimize, bool | np.bool_) or not isinstance(unit, str | None):
                raise BadInput(
                    "minimize must be True or False, and unit a text, not "
                    f"{minimize!r} and {unit!r}"
                )
            sizes = checked_sizes(users)
            shapes = checked_data_shapes({} if data is None else data)
            declaration = Declaration(
                name=function.__name__,
                doc=function.__doc__,
                sizes=sizes,
                variables=checked_variables({} if variables is None else variables, sizes),
                minimize=bool(minimize),
                unit=unit,
                data=shapes,
                order_by=_checked_order(order_by, shapes),
            )
            settings = _default_options(function, list(declaration.variables))
        except BadInput as error:
            _refuse(function, str(error))
        made = UserModel(Traces(declaration, settings, function))
        # Trace at once, so that a mistake shows at the definition. While a file is being loaded
        # that waits, or a mistake in this model would stop all else in the file.
        if not is_loading():
            try:
                made.traced()
            except BadInput as error:
                if not isinstance(error.__cause__, NameError):  # it may be defined further down
                    raise
        return made

    return decorate


def load_model(given: object) -> UserModel:
    """Take a model as it is now, or load it by a name like `harvest.py:harvest[efficiency=1]`."""
    if isinstance(given, UserModel):
        return given.traced()
    if not isinstance(given, str):
        raise BadInput(
            f"the model is {given!r:.60}; put @model(users=..., variables=...) above its function"
        )
    spec = parse(given, "model")
    if not spec.is_users:
        raise BadInput(f"model {given}: name its file and its function, as in harvest.py:harvest")
    try:
        found = load_function(spec.name, "model")
    except BadInput as error:
        # A refusal by `@model` in that file says more than the loader's message around it.
        raise error.__cause__ if isinstance(error.__cause__, BadInput) else error from None
    if not isinstance(found, UserModel):
        raise BadInput(f"model {given}: put @model(users=..., variables=...) above that function")
    return found.options(**spec.options) if spec.options else found.traced()


def _refuse(function: Callable[..., Any], remedy: str) -> NoReturn:
    """Raise `BadInput` with the remedy, and the line at which the function is defined."""
    place = line_of_definition(function)
    raise BadInput(f"model {function.__name__}: {remedy}\n  in {place}") from None


def _checked_order(order_by: object, shapes: dict[str, DataShape]) -> str | None:
    """Read `order_by`: a name in `data` with one number for each user, or None for the gain."""
    if order_by is None or (order_by == "gain" and "gain" not in shapes):
        return None
    if not isinstance(order_by, str) or shapes.get(order_by, DataShape()).axes != ("users",):
        raise BadInput(
            f"order_by is {order_by!r:.60}, but it must be a name in `data` that has one number "
            "for each user"
        )
    return order_by


def _default_options(function: Callable[..., Any], variables: list[str]) -> dict[str, object]:
    """Give the function's options with their defaults: its arguments after the variables.

    It raises `BadInput` unless the arguments begin with the group and then the variables in order.
    """
    parameters = list(inspect.signature(function).parameters.values())
    leading = parameters[: 1 + len(variables)]
    options = parameters[1 + len(variables) :]
    is_positional = all(
        each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD) for each in leading
    )
    if not leading or not is_positional or [each.name for each in leading[1:]] != variables:
        wanted = ", ".join(map(str, ["group", *variables]))
        raise BadInput(
            f"its arguments must begin ({wanted}): the group, then the variables in their order"
        )
    for each in options:
        if each.default is each.empty:
            raise BadInput(
                f"list {each.name} in `variables` with its bounds, or give it a default, as an "
                "option"
            )
    return {each.name: each.default for each in options}
