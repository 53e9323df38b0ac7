"""Settings that are keywords in Python and flags of the same name on the command line."""

import math
from collections.abc import Collection, Mapping
from dataclasses import field, fields
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from problems.checks import BadInput, check_name, check_switch

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

MAX_DB = 400.0

Value = float | str
Settings = TypeVar("Settings", bound="DataclassInstance")
Default = TypeVar("Default")


class Setting(NamedTuple):
    """What a setting takes: on or off, a word among `choices`, or else a number."""

    meaning: str
    least: float = -MAX_DB
    most: float = MAX_DB
    open: bool = False  # whether `least` itself is refused
    choices: Collection[str] = ()
    title: str = ""  # for an axis, without the unit
    is_switch: bool = False
    whole: bool = False  # whether the number is an integer

    def fault(self, number: float) -> str:
        """Say which of the setting's limits a finite number breaks, or give "" for none."""
        if number > self.most:
            return f"it must be at most {self.most:g}"
        if number < self.least or (self.open and number == self.least):
            return f"it must be {'above' if self.open else 'at least'} {self.least:g}"
        if self.whole and number != int(number):
            return "it must be a whole number"
        return ""

    def checked(self, name: str, value: object) -> Value:
        """Give a value in the setting's type, or refuse it."""
        if self.is_switch:
            return check_switch(name, value)
        if self.choices:
            check_name(name, value, self.choices)
            return str(value)
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise BadInput(f"{name} is {value!r:.60}, but it must be one finite number")
        if fault := self.fault(float(value)):
            raise BadInput(f"{name} is {value!r}, but {fault}")
        return int(float(value)) if self.whole else float(value)


def number(
    default: float,
    meaning: str,
    least: float = -MAX_DB,
    most: float = MAX_DB,
    open: bool = False,
    title: str = "",
) -> float:
    """Declare a dataclass's field as a number. The default limits are those of decibels."""
    return _declared(default, Setting(meaning, least, most, open, title=title or meaning))


def optional_number(
    meaning: str, least: float, most: float, open: bool = False, title: str = ""
) -> float | None:
    """Declare a number that is None unless it is given."""
    return _declared(None, Setting(meaning, least, most, open, title=title or meaning))


def count(default: int | None, meaning: str, most: int, title: str) -> Any:
    """Declare an integer from 1 on."""
    return _declared(default, Setting(meaning, 1, most, title=title, whole=True))


def switch(meaning: str) -> bool:
    """Declare a setting that is off unless it is given."""
    return _declared(False, Setting(meaning, is_switch=True))


def word(default: str, meaning: str, choices: Collection[str]) -> str:
    """Declare a setting that is one of some words."""
    return _declared(default, Setting(meaning, choices=choices))


def _declared(default: Default, setting: Setting) -> Default:
    """Make a dataclass's field that carries its `Setting`, where `settings_of` finds it."""
    return field(default=default, metadata={"setting": setting})


def settings_of(kind: "type[DataclassInstance] | DataclassInstance") -> dict[str, Setting]:
    """List the settings that a dataclass declares."""
    return {each.name: each.metadata["setting"] for each in fields(kind) if each.metadata}


def built(kind: type[Settings], values: Mapping[str, Value]) -> Settings:
    """Make a dataclass from those of the values that are its settings."""
    return kind(**{name: values[name] for name in settings_of(kind) if name in values})
