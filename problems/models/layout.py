"""What `@model` is told of its variables and its data, and where each number lies in a point."""

import math
import numbers
from collections.abc import Mapping, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from problems.checks import BadInput, Floats, Indices
from problems.models.graph import Levels

MAX_GROUP_SIZE = 100
MAX_VARIABLES = 200
MAX_LEVELS = 1_000_000
# A point is made of float64, which holds every whole number up to here.
_LARGEST_EXACT_INTEGER = 2**53

# Each axis has a length, or is "users".
Axes = tuple[int | str, ...]


@dataclass(frozen=True)
class Array:
    """A variable of a model that is an array.

    Args:
        domain: Of each item: `(low, high)` for a real number, or a range or a set of its values.
        shape: A number, "users" for one item for each user, or a tuple of those.

    Example:
        >>> Array((0, 1), "users")
        Array(domain=(0, 1), shape='users')
    """

    domain: Any
    shape: Any


class Variable(NamedTuple):
    """A variable whose statement has been checked. A single number has no axes."""

    bounds: tuple[float, float]
    levels: Levels = ()
    axes: Axes = ()


class DataShape(NamedTuple):
    """The shape of one name in `data`. With `by_subchannel`, a cell has a row per subchannel."""

    axes: Axes = ("users",)
    by_subchannel: bool = False

    def in_group(self, users: int) -> tuple[int, ...]:
        return shape_for(self.axes, users)

    def in_cell(self, users: int, subchannels: int) -> tuple[int, ...]:
        return (subchannels,) * self.by_subchannel + shape_for(self.axes, users)


@dataclass(frozen=True)
class Layout:
    """A model's variables for so many users. A point holds them in order, each in C order."""

    variables: Mapping[str, Variable]
    users: int

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.variables)

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: shape_for(each.axes, self.users) for name, each in self.variables.items()}

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each variable lies in a point."""
        slices = {}
        start = 0
        for name, shape in self.shapes.items():
            slices[name] = slice(start, start + math.prod(shape))
            start = slices[name].stop
        return slices

    @property
    def size(self) -> int:
        """V, the length of a point."""
        return sum(math.prod(shape) for shape in self.shapes.values())

    @cached_property
    def items(self) -> dict[str, Variable]:
        """Each number of a point, by a name such as "alpha", "share[0]" or "beam[0,1]"."""
        return {
            f"{name}[{','.join(map(str, index))}]" if index else name: variable
            for name, variable in self.variables.items()
            for index in np.ndindex(self.shapes[name])
        }

    def split(self, point: Floats) -> dict[str, Any]:
        """Cut points, (..., V), into their variables."""
        return {
            name: point[..., self.slices[name]].reshape(point.shape[:-1] + shape)[()]
            for name, shape in self.shapes.items()
        }

    def positions_in(self, larger: "Layout") -> Indices:
        """Find where each number of this layout's point lies in a point of the `larger` layout.

        That layout is for more users, of whom this one's are the first.
        """
        position = {name: place for place, name in enumerate(larger.items)}
        return np.array([position[name] for name in self.items], dtype=np.intp)


def shape_for(axes: Axes, users: int) -> tuple[int, ...]:
    """Turn axes into a shape, with the number of users in place of each "users"."""
    return tuple(users if isinstance(axis, str) else axis for axis in axes)


def checked_sizes(users: object) -> range:
    """Read `users`, a number or a range, as a rising range."""
    sizes = range(int(users), int(users) + 1) if _is_whole(users) else users  # type: ignore[call-overload]
    if isinstance(sizes, range) and sizes:
        sizes = sizes if sizes.step > 0 else sizes[::-1]
        if sizes[0] >= 1 and sizes[-1] <= MAX_GROUP_SIZE:
            return sizes
    raise BadInput(
        f"users is {users!r:.60}, but it must be a number from 1 to {MAX_GROUP_SIZE}, or a range "
        "of those, as in range(1, 5)"
    )


def checked_variables(variables: object, sizes: range) -> dict[str, Variable]:
    """Read `variables`, which must keep to the limit at every size."""
    if not isinstance(variables, Mapping):
        raise BadInput('give each variable with its bounds, as in variables={"alpha": (0, 1)}')
    checked = {name: checked_variable(name, given) for name, given in variables.items()}
    count = Layout(checked, sizes[-1]).size
    if count > MAX_VARIABLES:
        fitting = [size for size in sizes if Layout(checked, size).size <= MAX_VARIABLES]
        remedy = f"; it would take up to {fitting[-1]} users" if fitting else ""
        raise BadInput(
            f"with {sizes[-1]} users its variables are {count} numbers, but the limit is "
            f"{MAX_VARIABLES}{remedy}"
        )
    return checked


def checked_variable(name: str, given: object) -> Variable:
    """Read one variable: two bounds, a range or a set, or an `Array` of either."""
    if isinstance(given, Variable):
        return given
    domain = given.domain if isinstance(given, Array) else given
    axes = _checked_axes(name, given.shape) if isinstance(given, Array) else ()
    if isinstance(domain, range | Set):
        levels = _checked_levels(name, domain)
        return Variable((float(levels[0]), float(levels[-1])), levels, axes)
    return Variable(_checked_bounds(name, domain), (), axes)


def checked_data_shapes(data: object) -> dict[str, DataShape]:
    """Read `data`: each name's shape in one group, which may begin with "subchannels"."""
    if not isinstance(data, Mapping) or not all(isinstance(name, str) for name in data):
        raise BadInput(
            'give each name in `data` with its shape, as in data={"length": (), "eve": ("users",)}'
        )
    shapes = {}
    for name, given in data.items():
        axes = _as_tuple(given)
        by_subchannel = bool(axes) and isinstance(axes[0], str) and axes[0] == "subchannels"
        rest = axes[1:] if by_subchannel else given
        shapes[name] = DataShape(_checked_axes(f"data[{name!r}]", rest), by_subchannel)
    return shapes


def _is_whole(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def _as_tuple(shape: object) -> tuple[Any, ...]:
    return tuple(shape) if isinstance(shape, tuple | list) else (shape,)


def _checked_axes(name: str, shape: object) -> Axes:
    """Read a shape, each of whose axes is a positive whole number or "users"."""
    axes = _as_tuple(shape)
    for axis in axes:
        if not (axis == "users" if isinstance(axis, str) else _is_whole(axis) and axis > 0):
            raise BadInput(
                f"the shape of {name} is {shape!r:.60}, but it must be a whole number above 0, "
                '"users", or a tuple of those'
            )
    return tuple(axis if isinstance(axis, str) else int(axis) for axis in axes)


def _checked_levels(name: str, values: range | Set[Any]) -> Levels:
    """Read the values of a discrete variable, in rising order. A range stays a range."""
    if isinstance(values, range):
        levels: Levels = values if values.step > 0 else values[::-1]
        ends: Any = [*levels[:1], *levels[-1:]]
        is_numeric = all(abs(end) <= _LARGEST_EXACT_INTEGER for end in ends)
    else:
        is_numeric = all(isinstance(each, numbers.Real) and math.isfinite(each) for each in values)
        levels = tuple(sorted({float(each) for each in values})) if is_numeric else ()
    if not levels or not is_numeric:
        raise BadInput(
            f"the values of {name} are {values!r:.60}, but they must be one or more finite numbers"
        )
    if len(levels) > MAX_LEVELS:
        raise BadInput(
            f"{name} has {len(levels):,} values, but the limit is {MAX_LEVELS:,}; make it a real "
            f"number, as in ({levels[0]}, {levels[-1]})"
        )
    return levels


def _checked_bounds(name: str, given: Any) -> tuple[float, float]:
    """Read the `(low, high)` of a real variable."""
    try:
        # A text such as "01", or a dict of two keys, would unpack too, so it is made to fail.
        low, high = map(float, () if isinstance(given, str | Mapping) else given)
    except (TypeError, ValueError, OverflowError):
        raise BadInput(
            f"the bounds of {name} are {given!r:.60}, but they must be two finite numbers. For one "
            "of several values, give a set or a range, as in {1, 2, 4}; for an array, write "
            'Array((0, 1), "users")'
        ) from None
    if not (low <= high and math.isfinite(high - low)):
        raise BadInput(
            f"the bounds of {name} are {given!r}, but they must be two finite numbers, the lower "
            "first. State a power as a share of its budget, from 0 to 1"
        )
    return low, high
