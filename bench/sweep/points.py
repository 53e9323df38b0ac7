"""The points of a sweep: one setting or option along the x axis, and perhaps another for each family of curves."""

import argparse
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from bench import flags
from problems.checks import MAX_USERS, BadInput
from problems.settings import Value
from problems.user_code.spec import parse

USERS = "users"
METHOD_KINDS = ("solver", "pairing", "planner")
_OWNERS = (*METHOD_KINDS, "channel", "model")
_DEFAULT_STEPS_DB = range(-15, 16, 5)

# A name and its values, as ("p_bs_dbm", [20, 30]), or as they are typed after the flag.
AxisChoice = tuple[str, Iterable[Any]] | Sequence[Any]


class Axis(NamedTuple):
    """It is the users or a setting, or else the `option` of the kinds of code that are its `owners`."""

    name: str
    values: Sequence[Value]
    option: str = ""
    owners: tuple[str, ...] = ()

    def stored(self) -> list[Value]:
        return [self.name, *self.values] if self.name else []


NO_AXIS = Axis("", [""])


class Point(NamedTuple):
    """`options` has the values that each kind of code takes here."""

    x: float
    by: Value
    users: int
    given: dict[str, Value]
    options: dict[str, dict[str, Value]]

    def has_cells_of(self, other: "Point") -> bool:
        """Whether they differ only in the options of methods."""
        same_options = all(
            self.options[owner] == other.options[owner] for owner in ("channel", "model")
        )
        return same_options and (self.users, self.given) == (other.users, other.given)


def points_of(over: Axis, by: Axis, users: int, shared: Mapping[str, Value]) -> Iterator[Point]:
    for family in by.values:
        for x in over.values:
            given: dict[str, Any] = {USERS: users, **shared}
            options: dict[str, dict[str, Value]] = {owner: {} for owner in _OWNERS}
            for axis, value in ((over, x), (by, family)):
                for owner in axis.owners:
                    options[owner][axis.option] = value
                if axis.name and not axis.owners:
                    given[axis.name] = value
            yield Point(float(x), family, given.pop(USERS), given, options)


def default_axis(name: str, dbm: float) -> Axis:
    return Axis(name, [round(dbm + step, 12) for step in _DEFAULT_STEPS_DB])


def is_setting(choice: AxisChoice | None) -> bool:
    """Whether no code need be asked for its options."""
    return choice is None or _split("", choice)[0] in (USERS, *flags.SETTINGS)


def read_axis(
    flag: str,
    choice: AxisChoice,
    options: Mapping[str, Collection[str]],
    other_flags: Collection[str],
) -> Axis:
    """`flag` is --over or --by. `options` has the names of the options that each kind of code has."""
    name, typed = _split(flag, choice)
    label, numeric = f"{flag} {name.replace('_', '-')}", flag == "--over"
    if name in (USERS, *flags.SETTINGS):
        axis = Axis(name, [_setting_value(label, name, value, numeric) for value in typed])
    else:
        axis = _option_axis(label, name, options, name in other_flags, numeric)
        axis = axis._replace(values=[_option_value(label, value, numeric) for value in typed])
    if not typed:
        raise BadInput(f"{label} needs its values after it")
    values = list({str(value): value for value in dict.fromkeys(axis.values)}.values())
    return axis._replace(values=sorted(values) if numeric else values)


def _split(flag: str, choice: AxisChoice) -> tuple[str, list[Any]]:
    if (
        isinstance(choice, str)
        or not isinstance(choice, Sequence)
        or not choice
        or not isinstance(choice[0], str)
    ):
        raise BadInput(
            f'{flag or "an axis"} takes a name and its values, as in ("p_bs_dbm", [20, 30]), not {choice!r:.60}'
        )
    name, *values = choice
    if len(values) == 1 and isinstance(values[0], Iterable) and not isinstance(values[0], str):
        values = list(values[0])
    return name.lstrip("-").replace("-", "_"), [
        each.item() if hasattr(each, "item") else each for each in values
    ]


def _setting_value(label: str, name: str, value: object, numeric: bool) -> Value:
    setting = flags.SETTINGS.get(name)
    if setting and setting.is_switch:
        raise BadInput(f"{label}: it is a switch; run once with it and once without")
    if setting and setting.choices and numeric:
        raise BadInput(f"{label}; it is no number, so give it to --by")
    convert = flags.setting_type(setting) if setting else flags.number(1, MAX_USERS, whole=True)
    try:
        return convert(str(value))
    except argparse.ArgumentTypeError as error:
        raise BadInput(f"{label}: {error}") from None


def _option_axis(
    label: str, name: str, options: Mapping[str, Collection[str]], is_flag: bool, numeric: bool
) -> Axis:
    prefix, _, option = name.rpartition(".")
    owners = tuple(
        owner for owner, known in options.items() if option in known and prefix in ("", owner)
    )
    spelt_out = [f"{owner}.{option}" for owner in owners]
    if is_flag:
        advice = f"; for the option, write {' or '.join(spelt_out)}" if owners else ""
        raise BadInput(f"{label}: that flag cannot be varied{advice}")
    if not owners:
        settings = [
            name
            for name, each in flags.SETTINGS.items()
            if not (each.is_switch or (numeric and each.choices))
        ]
        listed = [f"{owner}.{each}" for owner, known in options.items() for each in known]
        listed += [flags.flag(each)[2:] for each in (USERS, *settings)]
        raise BadInput(f"{label}: the known names are {', '.join(listed)}")
    if len(owners) > 1 and not set(owners) <= set(METHOD_KINDS):
        raise BadInput(f"{label} could be {' or '.join(spelt_out)}; write the one that you mean")
    return Axis(name if owners[0] in METHOD_KINDS else spelt_out[0], [], option, owners)


def _option_value(label: str, value: Any, numeric: bool) -> Value:
    """Text is read as it would be in brackets."""
    read = (
        parse(f"name[option={value}]").options.get("option")
        if isinstance(value, str) and value.strip()
        else value
    )
    if isinstance(read, Real) and not isinstance(read, bool) and math.isfinite(read):
        return read if isinstance(read, int) else float(read)
    if numeric:
        raise BadInput(f"{label}: {value!r:.60} is not a finite number; other values go to --by")
    if not isinstance(read, str | bool):
        raise BadInput(f"{label}: {value!r:.60} is not a finite number, a text, True or False")
    return read
