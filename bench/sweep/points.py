"""The points of a sweep: one setting along the x axis, and perhaps another for each family of curves."""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from bench import flags
from problems.checks import MAX_USERS, BadInput
from problems.settings import Value

USERS, DEFAULT_USERS = "users", 20
DEFAULT_AXIS, _DEFAULT_STEPS_DB = "p_bs_dbm", range(-15, 16, 5)


class Axis(NamedTuple):
    name: str
    values: Sequence[Value]

    def stored(self) -> list[Value]:
        return [self.name, *self.values] if self.name else []


NO_AXIS = Axis("", [""])


class Point(NamedTuple):
    x: float
    by: Value
    users: int
    given: dict[str, Value]


class Grid(NamedTuple):
    """`given` has the settings that all points share, and may have `users`."""

    over: Axis
    by: Axis
    given: Mapping[str, Value]

    def points(self) -> Iterator[Point]:
        for by in self.by.values:
            for x in self.over.values:
                given = {**self.given, self.over.name: x} | ({self.by.name: by} if self.by.name else {})
                yield Point(float(x), by, int(given.pop(USERS, DEFAULT_USERS)), given)


def read_axis(option: str, words: Sequence[str], given: Mapping[str, Value]) -> Axis:
    name, numeric = words[0].lstrip("-").replace("-", "_"), option == "--over"
    known = [USERS, *(name for name, setting in flags.SETTINGS.items() if not (numeric and setting.choices))]
    if name not in known:
        advice = "; it is no number, so give it to --by" if name in flags.SETTINGS else ""
        listed = ", ".join(flags.flag(name)[2:] for name in known)
        raise BadInput(f"{option} {words[0]}{advice or f': the known names are {listed}'}")
    if len(words) < 2:
        raise BadInput(f"{option} {words[0]} needs its values after it")
    if name in given:
        raise BadInput(f"{flags.flag(name)} is given, and also varied by {option}; leave one of them out")
    convert = flags.number(1, MAX_USERS, whole=True) if name == USERS else flags.setting_type(flags.SETTINGS[name])
    try:
        values = list(dict.fromkeys(map(convert, words[1:])))
    except argparse.ArgumentTypeError as error:
        raise BadInput(f"{option} {words[0]}: {error}") from None
    return Axis(name, sorted(values) if numeric else values)


def default_axis(p_bs_dbm: float) -> Axis:
    return Axis(DEFAULT_AXIS, [round(p_bs_dbm + step, 12) for step in _DEFAULT_STEPS_DB])
