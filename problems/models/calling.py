"""What a model's function gets as its group, and the `Outcome` that it returns."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from problems.models.graph import Input
from problems.models.mistakes import Line
from problems.models.tracers import CannotFollow, lifted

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


class OneGroup:
    """What the function gets as its group. `number` gives each input: a stand-in, or a float."""

    users: int
    weight: np.ndarray

    def __init__(
        self, users: int, options: Mapping[str, object], number: Callable[[Input], object]
    ) -> None:
        def array(name: str, axes: int, data_name: str = "") -> Any:
            if not axes:
                return number(Input(name))
            shape = (users,) * axes
            values = np.array(
                [number(Input(name, index, data_name)) for index in np.ndindex(shape)]
            ).reshape(shape)
            if axes == 2:
                np.fill_diagonal(values, 0.0)
            values.flags.writeable = False
            return lifted(values)

        vars(self).update({name: array(name, axes) for name, axes in GROUP_AXES.items()})
        vars(self).update(
            users=users, options=dict(options), data=_Data(lambda name: array("data", 1, name))
        )

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"a group has no {name}. It has {', '.join(GROUP_AXES)}, with the strongest user at 0, and "
            "data['name'] for whatever else is known of each user"
        )


class _Data:
    def __init__(self, array: Callable[[str], Any]) -> None:
        self._array = array

    def __getitem__(self, name: object) -> Any:
        if not isinstance(name, str):
            raise CannotFollow(
                "read `data` by a name, as in group.data['name'][0]; which names it has is not known"
            )
        return self._array(name)

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError("read `data` by a name in brackets, as in group.data['name'][0]")


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a model gives its group at one point. A model that returns a list of them takes the best valid one.

    Args:
        rates: One for each user, in bit/s/Hz. Each must reach that user's `r_min`.
        value: What is optimised; by default, the sum of `weight` times rate.
        require: Inequalities that must hold, written with `<=` or `>=`.

    Example:
        >>> Outcome(rates=[2.0, 1.0]).rates
        [2.0, 1.0]
    """

    rates: Any
    value: Any = None
    require: Any = ()
    line: Line = field(init=False, repr=False)

    def __post_init__(self) -> None:
        caller = sys._getframe(2)
        vars(self)["line"] = Line(caller.f_code.co_filename, caller.f_lineno)


def outcomes_in(returned: object) -> list[Outcome]:
    outcomes: list[Any] = list(returned) if isinstance(returned, list | tuple) else [returned]
    if not outcomes or not all(isinstance(each, Outcome) for each in outcomes):
        raise CannotFollow(
            f"it returns {returned!r:.80}; return Outcome(rates=[...]), or a list of Outcomes"
        )
    return outcomes


def flat_items(values: object) -> list[Any]:
    """The single values in nested lists and arrays."""
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if isinstance(values, str | Mapping) or not np.iterable(values):
        return [values]
    return [item for each in values for item in flat_items(each)]


def value_of(outcome: Outcome, rates: list[Any], group: OneGroup) -> Any:
    if outcome.value is None:
        return sum(weight * rate for weight, rate in zip(group.weight, rates, strict=True))
    values = flat_items(outcome.value)
    if len(values) != 1:
        raise CannotFollow(
            f"the value must be one number, not {len(values)}; sum them, or take np.minimum of them"
        )
    return values[0]
