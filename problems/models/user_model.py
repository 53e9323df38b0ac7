"""Users' own models: the decorator, the model that it makes, and loading one by its name."""

import inspect
import math
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from problems.checks import BadInput, Numbers
from problems.models.contract import Model
from problems.models.graph import Graph
from problems.models.mistakes import line_of_definition
from problems.models.tracing import Statement, trace
from problems.objectives import Objective, Share
from problems.user_code.loading import load_function
from problems.user_code.spec import parse

GROUP_SIZES = (2, 3, 4)
MAX_VARIABLES = 6
# While a file is run for one of its models, the others are not traced: a mistake in them is not in the way.
_loading = ContextVar("loading", default=False)


class UserObjective(Objective):
    """The value that a model states. Its scale is the user's, so a gap is a share of it."""

    name = "model"
    quantity = "value"
    gap_unit = "share of the value"
    tolerance = 2e-5
    takes_weights = True

    def __init__(self, minimize: bool, unit: str) -> None:
        self.sense = -1 if minimize else 1
        self.unit = unit

    def value(self, served: list[Share], power: Numbers) -> NoReturn:
        raise TypeError("a model's value comes from its graph")

    def gap(self, value: Numbers, best: Numbers, scale: Numbers) -> Numbers:
        """As a share of the largest of |value|, |best| and `scale`. Against an infinite bound it is infinite."""
        loss = self.sense * np.subtract(best, value)
        size = np.fmax(np.maximum(np.abs(value), np.abs(best)), scale)
        with np.errstate(invalid="ignore"):
            return np.where((loss == 0) | np.isinf(loss), loss, loss / size)[()]


class UserModel(Model):
    """A user's function at one setting of its options. A pickled copy has the graph, and not the function."""

    def __init__(self, statement: Statement, unit: str, settings: dict[str, object]) -> None:
        self.name = statement.function.__name__
        self.users = statement.users
        self.variables = tuple(statement.bounds)
        self.objective = UserObjective(statement.minimize, unit)
        self.settings = settings  # the value of every option
        self.__doc__ = statement.function.__doc__
        self._statement: Statement | None = statement

    @cached_property
    def graph(self) -> Graph:
        return trace(self._stated(), self.settings)

    @property
    def data_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(each.name for each in self.graph.inputs if each.field == "data"))

    def reads(self, field: str) -> bool:
        return any(
            field == each.field or (each.field == "data" and field == each.name)
            for each in self.graph.inputs
        )

    def options(self, /, **changes: object) -> "UserModel":
        """The same model with other values for some of its options, as in `harvest.options(efficiency=0.5)`."""
        if unknown := [name for name in changes if name not in self.settings]:
            known = ", ".join(self.settings) or "none"
            raise BadInput(
                f"model {self.name} has no option {unknown[0]}; its options are: {known}"
            )
        return UserModel(self._stated(), self.objective.unit, self.settings | changes).traced()

    def traced(self) -> "UserModel":
        """Itself, once it is known that the function can be followed."""
        _ = self.graph
        return self

    def record(self) -> dict[str, Any]:
        """What a stored run keeps of it, for JSON."""
        options = {name: repr(value) for name, value in self.settings.items()}
        return {
            "name": self.name,
            "unit": self.objective.unit,
            "options": options,
            **self.graph.record(),
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "UserModel":
        """Like a pickled copy, it has the graph and not the function. Its options are texts."""
        graph, made = Graph.from_record(record), object.__new__(cls)
        vars(made).update(
            name=record["name"], users=graph.users, variables=graph.variables, graph=graph
        )
        vars(made).update(
            objective=UserObjective(graph.minimize, record["unit"]), settings=record["options"]
        )
        made._statement = None
        return made

    def __call__(self, group: object, /, *point: object, **named: object) -> Any:
        """Call the function itself, with this model's options."""
        return self._stated().function(group, *point, **self.settings | named)

    def __getstate__(self) -> dict[str, object]:
        return vars(self.traced()) | {"_statement": None}

    def __deepcopy__(self, memo: object) -> "UserModel":
        return self

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in self.settings.items())
        return f"{self.name}[{options}]" if options else self.name

    def _stated(self) -> Statement:
        if self._statement is None:
            raise BadInput(
                f"this copy of the model {self.name} has only its graph; import the model from its file"
            )
        return self._statement


def model(
    users: int,
    variables: Mapping[str, tuple[float, float]] | None = None,
    *,
    minimize: bool = False,
    unit: str = "bit/s/Hz",
) -> Callable[[Callable[..., Any]], UserModel]:
    """Make a model of a function that says what one subchannel gives its users.

    The function takes a group, then the variables, and then any options, with defaults. It returns an `Outcome`, or
    a list of them to choose from. One that cannot be followed raises ValueError, with its line and the remedy.

    Args:
        users: On one subchannel, from 2 to 4.
        variables: Up to 6 names with finite bounds, in the order of the function's arguments.
        minimize: Whether lower values are the better ones.
        unit: Of the value.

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
    if callable(users):
        _refuse(users, 'say what it has, as in @model(users=2, variables={"alpha": (0, 1)})')

    def decorate(function: Callable[..., Any]) -> UserModel:
        if not inspect.isfunction(function):
            raise BadInput(f"@model takes a plain function, not {function!r:.60}")
        if not isinstance(users, int | np.integer) or users not in GROUP_SIZES:
            _refuse(function, f"users is {users!r}, but a subchannel takes 2, 3 or 4")
        if not isinstance(minimize, bool | np.bool_) or not isinstance(unit, str):
            _refuse(
                function,
                f"minimize must be True or False, and unit a text, not {minimize!r} and {unit!r}",
            )
        bounds = _checked_bounds(function, {} if variables is None else variables)
        made = UserModel(
            Statement(function, int(users), bounds, bool(minimize)),
            unit,
            _defaults(function, [*bounds]),
        )
        try:
            return made if _loading.get() else made.traced()
        except BadInput as error:
            if isinstance(error.__cause__, NameError):  # its file may define that name further down
                return made
            raise

    return decorate


def load_model(given: object) -> UserModel:
    """From the model itself, or from its name, as in `harvest.py:harvest[efficiency=0.5]`."""
    if isinstance(given, UserModel):
        return given.traced()
    if not isinstance(given, str):
        raise BadInput(
            f"the model is {given!r:.60}; put @model(users=..., variables=...) above its function"
        )
    spec = parse(given, "model")
    if not spec.is_users:
        raise BadInput(f"model {given}: name its file and its function, as in harvest.py:harvest")
    token = _loading.set(True)
    try:
        found = load_function(spec.name, "model")
    except BadInput as error:
        raise error.__cause__ if isinstance(error.__cause__, BadInput) else error from None
    finally:
        _loading.reset(token)
    if not isinstance(found, UserModel):
        raise BadInput(f"model {given}: put @model(users=..., variables=...) above that function")
    return found.options(**spec.options) if spec.options else found.traced()


def _refuse(function: Callable[..., Any], remedy: str) -> NoReturn:
    raise BadInput(f"model {function.__name__}: {remedy}\n  in {line_of_definition(function)}")


def _checked_bounds(
    function: Callable[..., Any], variables: object
) -> dict[str, tuple[float, float]]:
    if not isinstance(variables, Mapping):
        _refuse(function, 'give each variable with its bounds, as in variables={"alpha": (0, 1)}')
    if len(variables) > MAX_VARIABLES:
        _refuse(function, f"it has {len(variables)} variables, but the limit is {MAX_VARIABLES}")
    bounds = {}
    for name, given in variables.items():
        try:
            low, high = map(float, given)
        except (TypeError, ValueError):
            low = high = math.nan
        if not (low <= high and math.isfinite(high - low)):
            _refuse(
                function,
                f"the bounds of {name} are {given!r}, but they must be two finite numbers, the lower first. State a "
                "power as a share of its budget, from 0 to 1",
            )
        bounds[name] = low, high
    return bounds


def _defaults(function: Callable[..., Any], variables: list[str]) -> dict[str, object]:
    """The options, once the arguments before them are seen to be the group and the variables."""
    parameters = list(inspect.signature(function).parameters.values())
    leading, options = parameters[: 1 + len(variables)], parameters[1 + len(variables) :]
    is_positional = all(
        each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD) for each in leading
    )
    if not leading or not is_positional or [each.name for each in leading[1:]] != variables:
        wanted = ", ".join(map(str, ["group", *variables]))
        _refuse(
            function,
            f"its arguments must begin ({wanted}): the group, then the variables in their order",
        )
    for each in options:
        if each.default is each.empty:
            _refuse(
                function,
                f"list {each.name} in `variables` with its bounds, or give it a default, as an option",
            )
    return {each.name: each.default for each in options}
