"""Settings that are keywords in Python and flags of the same name on the command line."""

import math
from collections.abc import Collection, Mapping
from dataclasses import field, fields
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from problems.checks import BadInput, check_name, check_switch

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

MAX_DB = 400.0

Value = float | str
Settings = TypeVar("Settings", bound="DataclassInstance")


class Setting(NamedTuple):
    """A switch, a word among `choices`, or else a number from `least` to `most`, and above `least` if it is `open`."""

    meaning: str
    least: float = -MAX_DB
    most: float = MAX_DB
    open: bool = False
    choices: Collection[str] = ()
    title: str = ""  # for an axis, without the unit
    is_switch: bool = False

    def fault(self, number: float) -> str:
        """What is wrong with a finite number, if anything."""
        if number > self.most:
            return f"it must be at most {self.most:g}"
        if number < self.least or (self.open and number == self.least):
            return f"it must be {'above' if self.open else 'at least'} {self.least:g}"
        return ""

    def checked(self, name: str, value: object) -> Value:
        if self.is_switch:
            return check_switch(name, value)
        if self.choices:
            check_name(name, value, self.choices)
            return str(value)
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise BadInput(f"{name} is {value!r:.60}, but it must be one finite number")
        if fault := self.fault(float(value)):
            raise BadInput(f"{name} is {value!r}, but {fault}")
        return float(value)


def number(
    default: float,
    meaning: str,
    least: float = -MAX_DB,
    most: float = MAX_DB,
    open: bool = False,
    title: str = "",
) -> float:
    """A dataclass's field. The default limits are those of decibels."""
    return field(
        default=default,
        metadata={"setting": Setting(meaning, least, most, open, title=title or meaning)},
    )


def optional_number(
    meaning: str, least: float, most: float, open: bool = False, title: str = ""
) -> float | None:
    return field(
        default=None,
        metadata={"setting": Setting(meaning, least, most, open, title=title or meaning)},
    )


def switch(meaning: str) -> bool:
    return field(default=False, metadata={"setting": Setting(meaning, is_switch=True)})


def word(default: str, meaning: str, choices: Collection[str]) -> str:
    return field(default=default, metadata={"setting": Setting(meaning, choices=choices)})


def settings_of(kind: "type[DataclassInstance] | DataclassInstance") -> dict[str, Setting]:
    return {each.name: each.metadata["setting"] for each in fields(kind) if each.metadata}


def built(kind: type[Settings], values: Mapping[str, Value]) -> Settings:
    """From those of the values that are its settings."""
    return kind(**{name: values[name] for name in settings_of(kind) if name in values})
