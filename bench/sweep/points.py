"""The points of a sweep: a setting or option along x, and perhaps one for families of curves.

A setting is a flag, such as --r-min. An option is a keyword argument of a method, a channel or a
model, and those kinds of code are its owners.
"""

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
    """What is varied: the users, a setting, or an `option` of the kinds of code in `owners`."""

    name: str
    values: Sequence[Value]
    option: str = ""
    owners: tuple[str, ...] = ()

    def stored(self) -> list[Value]:
        """Write the axis for run.json, as [name, value, …]. `NO_AXIS` gives an empty list."""
        return [self.name, *self.values] if self.name else []


NO_AXIS = Axis("", [""])


class Point(NamedTuple):
    """One x in one family: its settings, and the `options` that each kind of code takes there."""

    x: float
    by: Value
    users: int
    given: dict[str, Value]
    options: dict[str, dict[str, Value]]

    def has_cells_of(self, other: "Point") -> bool:
        """Tell whether two points differ only in the options of methods."""
        same_options = all(
            self.options[owner] == other.options[owner] for owner in ("channel", "model")
        )
        return same_options and (self.users, self.given) == (other.users, other.given)


def points_of(over: Axis, by: Axis, users: int, shared: Mapping[str, Value]) -> Iterator[Point]:
    """Yield a point for each x in each family. `shared` has the settings that no axis varies."""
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


def with_the_same_cells(points: Iterable[Point]) -> list[list[Point]]:
    """Gather the points that have the same cells, so that those are drawn and solved once."""
    gathered: list[list[Point]] = []
    for point in points:
        same = next((each for each in gathered if point.has_cells_of(each[0])), None)
        if same is None:
            gathered.append([point])
        else:
            same.append(point)
    return gathered


def default_axis(name: str, dbm: float) -> Axis:
    """Make an axis of powers around `dbm`. Rounding keeps 30.1 − 15 from showing 17 digits."""
    return Axis(name, [round(dbm + step, 12) for step in _DEFAULT_STEPS_DB])


def is_setting(choice: AxisChoice | None) -> bool:
    """Tell whether an axis is none or a flag, so that no code need be asked for its options."""
    return choice is None or _split("", choice)[0] in (USERS, *flags.SETTINGS)


def read_axis(
    flag: str,
    choice: AxisChoice,
    options: Mapping[str, Collection[str]],
    other_flags: Collection[str],
) -> Axis:
    """Read and check an axis, as the user gave it.

    Args:
        flag: "--over", which takes only numbers, or "--by".
        options: The names of the options that each kind of code has.
        other_flags: The study's flags that are no settings, and cannot be varied.
    """
    name, typed = _split(flag, choice)
    label = f"{flag} {name.replace('_', '-')}"
    numeric = flag == "--over"
    if name in (USERS, *flags.SETTINGS):
        axis = Axis(name, [_setting_value(label, name, value, numeric) for value in typed])
    else:
        axis = _option_axis(label, name, options, name in other_flags, numeric)
        axis = axis._replace(values=[_option_value(label, value, numeric) for value in typed])
    if not typed:
        raise BadInput(f"{label} needs its values after it")
    # Rows hold a family as text, so values that are written alike are one value.
    by_text = {str(value): value for value in dict.fromkeys(axis.values)}
    values = list(by_text.values())
    return axis._replace(values=sorted(values) if numeric else values)


def _split(flag: str, choice: AxisChoice) -> tuple[str, list[Any]]:
    """Split an axis into its name, as a keyword, and its values."""
    is_list = isinstance(choice, Sequence) and not isinstance(choice, str)
    if not (is_list and choice and isinstance(choice[0], str)):
        raise BadInput(
            f'{flag or "an axis"} takes a name and its values, as in ("p_bs_dbm", [20, 30]), '
            f"not {choice!r:.60}"
        )
    name, *values = choice
    if len(values) == 1 and isinstance(values[0], Iterable) and not isinstance(values[0], str):
        values = list(values[0])
    # NumPy's numbers become Python's, which run.json can hold.
    values = [each.item() if hasattr(each, "item") else each for each in values]
    return name.lstrip("-").replace("-", "_"), values


def _setting_value(label: str, name: str, value: object, numeric: bool) -> Value:
    """Check one value of a setting as its flag would. An error starts with `label`."""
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
    """Find whose option a name such as "beta" or "channel.k" is, and make its axis, with no values.

    Args:
        is_flag: Whether the name is also that of a flag which cannot be varied, such as "seed".
        numeric: Whether the axis takes only numbers, so that an error suggests only those.
    """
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
    # Methods may share an option, and are then varied together. A channel or a model may not.
    if len(owners) > 1 and not set(owners) <= set(METHOD_KINDS):
        raise BadInput(f"{label} could be {' or '.join(spelt_out)}; write the one that you mean")
    return Axis(name if owners[0] in METHOD_KINDS else spelt_out[0], [], option, owners)


def _option_value(label: str, value: Any, numeric: bool) -> Value:
    """Check one value of an option. Text is read as it would be in brackets after a method."""
    read = value
    if isinstance(value, str) and value.strip():
        read = parse(f"name[option={value}]").options.get("option")
    if isinstance(read, Real) and not isinstance(read, bool) and math.isfinite(read):
        return read if isinstance(read, int) else float(read)
    if numeric:
        raise BadInput(f"{label}: {value!r:.60} is not a finite number; other values go to --by")
    if not isinstance(read, str | bool):
        raise BadInput(f"{label}: {value!r:.60} is not a finite number, a text, True or False")
    return read
