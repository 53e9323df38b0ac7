"""What a model's function gets as its group, and the `Outcome` that it returns."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from problems.models.builder import CannotFollow
from problems.models.layout import DataShape, Layout, checked_variable
from problems.models.lines import Line, read_line
from problems.models.tracers import lifted

# Each field that a model may read, and how many of its axes run over the users.
GROUP_AXES = {
    "gain": 1,
    "gain_d2d": 2,
    "gain_si": 1,
    "p_bs": 0,
    "p_relay_max": 0,
    "r_min": 1,
    "weight": 1,
}

# Gives a new array, of numbers or of tracers, from a field, its name in `data`, and its shape.
ArraySource = Callable[[str, str, tuple[int, ...]], np.ndarray]


@dataclass(frozen=True)
class Statement:
    """A function with all that its decorator said of it, for one number of users."""

    function: Callable[..., Any]
    users: int
    variables: Mapping[str, object]
    minimize: bool
    data: Mapping[str, DataShape] = field(default_factory=dict)

    @cached_property
    def layout(self) -> Layout:
        variables = {name: checked_variable(name, each) for name, each in self.variables.items()}
        return Layout(variables, self.users)

    def call(self, options: Mapping[str, object], source: ArraySource, point: np.ndarray) -> Any:
        """Call the function on one group, and list its outcomes as `FlatOutcome`s.

        `source` gives the group's arrays. They and the flat `point` hold numbers or tracers.
        """
        group = OneGroup(self, options, source)
        variables = [lifted(each) for each in self.layout.split(point.copy()).values()]
        returned = self.function(group, *variables, **options)
        outcomes = list(returned) if isinstance(returned, list | tuple) else [returned]
        if not outcomes or not all(isinstance(each, Outcome) for each in outcomes):
            raise CannotFollow(
                f"it returns {returned!r:.80}; return Outcome(rates=[...]), or a list of Outcomes"
            )
        return [_flat_outcome(outcome, group) for outcome in outcomes]


class OneGroup:
    """What the function gets as its group. A field is made when it is first read."""

    def __init__(
        self, statement: Statement, options: Mapping[str, object], source: ArraySource
    ) -> None:
        self.users = statement.users
        self.options = dict(options)
        self.data = _Data(statement, source)
        self._source = source

    def __getattr__(self, name: str) -> Any:
        """Make a field on its first reading, and keep it, so that Python finds it from then on."""
        if name not in GROUP_AXES:
            raise AttributeError(
                f"a group has no {name}. It has {', '.join(GROUP_AXES)}, with the strongest user "
                "at 0, and data['name'] for whatever else is known of it"
            )
        values = self._source(name, "", (self.users,) * GROUP_AXES[name])
        if name == "gain_d2d":
            np.fill_diagonal(values, 0.0)  # a user has no link to itself
        vars(self)[name] = _read_only(values)
        return vars(self)[name]


class _Data:
    """`group.data`, which has whatever name the function asks for."""

    def __init__(self, statement: Statement, source: ArraySource) -> None:
        self._statement = statement
        self._source = source
        self._read: dict[str, Any] = {}

    def __getitem__(self, name: object) -> Any:
        if not isinstance(name, str):
            raise CannotFollow(
                "read `data` by a name, as in group.data['name'][0]; which names it has is not "
                "known"
            )
        if name not in self._read:
            shape = self._statement.data.get(name, DataShape()).in_group(self._statement.users)
            self._read[name] = _read_only(self._source("data", name, shape))
        return self._read[name]

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError("read `data` by a name in brackets, as in group.data['name'][0]")


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a model gives its group at one point. Of a list of them, the best valid one counts.

    Args:
        rates: One for each user, which must reach that user's `r_min`. A model that gives only a
            value has no thresholds.
        value: What is optimised; by default, the sum of `weight` times rate.
        require: Constraints that must hold, written with `<=`, `>=` or `==`.
        power: What the group draws, as a ratio to the noise; by default `group.p_bs`. A cell's
            objectives "min-power" and "energy-efficiency" count it.

    Example:
        >>> Outcome(rates=[2.0, 1.0]).rates
        [2.0, 1.0]
    """

    rates: Any = None
    value: Any = None
    require: Any = ()
    power: Any = None
    _place: tuple[str, int] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        caller = sys._getframe(2)  # past this method and the dataclass's __init__
        vars(self)["_place"] = caller.f_code.co_filename, caller.f_lineno

    @property
    def line(self) -> Line:
        """The user's line that made it."""
        return read_line(*self._place)


class FlatOutcome(NamedTuple):
    """An `Outcome` as single numbers or tracers, with its default value filled in."""

    rates: list[Any]
    value: Any
    require: list[Any]
    power: Any
    given: Outcome


class AtLine(CannotFollow):
    """A fault that shows only after the function has returned, and the line to blame."""

    def __init__(self, remedy: str, line: Line | None) -> None:
        super().__init__(remedy)
        self.line = line


def _flat_outcome(outcome: Outcome, group: OneGroup) -> FlatOutcome:
    """Flatten and check an outcome. Its value is by default the weighted sum of its rates."""
    rates = [] if outcome.rates is None else _flat_items(outcome.rates)
    try:
        if outcome.rates is None and outcome.value is None:
            raise CannotFollow("give the Outcome its `rates`, its `value`, or both")
        if outcome.rates is not None and len(rates) != group.users:
            raise CannotFollow(
                f"the model has {group.users} users, so give {group.users} rates, not "
                f"{len(rates)}; or give no rates, as in Outcome(value=...)"
            )
        if outcome.value is None:
            value = sum(weight * rate for weight, rate in zip(group.weight, rates, strict=True))
        else:
            value = _one_number("value", outcome.value)
        power = None if outcome.power is None else _one_number("power", outcome.power)
    except CannotFollow as error:
        raise AtLine(str(error), outcome.line) from None
    return FlatOutcome(rates, value, _flat_items(outcome.require), power, outcome)


def _one_number(name: str, given: object) -> Any:
    """Take the single number out of `given`, which may be an array or a list of one item."""
    items = _flat_items(given)
    if len(items) != 1:
        raise CannotFollow(
            f"the {name} must be one number, not {len(items)}; sum them, or take np.min of them"
        )
    return items[0]


def _flat_items(values: Any) -> list[Any]:
    """List the single values in nested lists and arrays."""
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if isinstance(values, str | Mapping) or not np.iterable(values):
        return [values]
    return [item for each in values for item in _flat_items(each)]


def _read_only(values: np.ndarray) -> Any:
    """Protect a group's field from the function. A field with no axes becomes its one item."""
    values.flags.writeable = False
    return lifted(values) if values.ndim else values[()]
