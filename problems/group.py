"""The users of one subchannel under a user's model: its inner problem."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from problems.checks import (
    BadInput,
    Floats,
    Indices,
    Numbers,
    common_shape,
    numbers,
    real_array,
    sealed,
    unravelled,
    weights,
)
from problems.models.agreement import Trial
from problems.models.calling import GROUP_AXES
from problems.models.graph import Graph
from problems.models.user_model import UserModel, load_model
from problems.user_arrays import check_last_axes, check_snrs, checked_data, filled, link_gains

_ABSENT: Any = None  # the default of an argument that `__post_init__` fills in or refuses
# After a solve, the model's function is called at up to so many of the points found, and at as many
# again that lie on a bound.
_CHECKED_POINTS = 3


@dataclass(frozen=True, eq=False)
class Group:
    """The M users of one subchannel, in the order given: choose the variables of `model` for them.

    Gains are linear power gains |h|², powers are linear ratios to the noise, and thresholds are in
    the unit of the model's rates. Leading axes broadcast to `shape`, which makes a batch, and
    `groups[3]` or `groups[:100]` takes some of it. `options` has the model's options. A model that
    does not read `gain`, `p_bs` or `r_min` needs none. Bad input raises ValueError.

    Args:
        model: A function under `@model`, or its name, as in "harvest.py:harvest[efficiency=0.5]".
            If it takes a range of sizes, M is that of the arrays.
        gain: (..., M), from the base station to each user.
        p_bs, p_relay_max: (...), the budgets of the base station and of each user.
        r_min, weight: (..., M) or one number: the rate that each user needs, and how much its rate
            counts.
        gain_d2d: (..., M, M), from the row's user to the column's. The diagonal is ignored.
        gain_si: (..., M), each user's self-interference.
        data: Whatever else is known, by name. Each is (..., M), or has the model's shape for it.

    Example:
        >>> import numpy as np
        >>> from problems import Outcome, model
        >>> @model(users=2)
        ... def halves(group):
        ...     return Outcome(rates=np.log2(1 + group.p_bs * group.gain) / 2)
        >>> Group(halves, gain=[15, 3], p_bs=[1, 10, 100], r_min=1).shape
        (3,)
    """

    model: UserModel
    gain: Floats = _ABSENT
    _: KW_ONLY
    p_bs: Numbers = _ABSENT
    r_min: Floats = _ABSENT
    gain_d2d: Floats = 0.0  # type: ignore[assignment]
    gain_si: Floats = 0.0  # type: ignore[assignment]
    p_relay_max: Numbers = 0.0
    weight: Floats = 1.0  # type: ignore[assignment]
    data: Mapping[str, Floats] = field(default_factory=dict)
    shape: tuple[int, ...] = field(init=False, repr=False)

    if TYPE_CHECKING:  # the arguments are looser than the fields that they become

        def __init__(
            self,
            model: UserModel | str,
            gain: ArrayLike | None = ...,
            *,
            p_bs: ArrayLike | None = ...,
            r_min: ArrayLike | None = ...,
            gain_d2d: ArrayLike = ...,
            gain_si: ArrayLike = ...,
            p_relay_max: ArrayLike = ...,
            weight: ArrayLike = ...,
            data: Mapping[str, ArrayLike] | None = ...,
        ) -> None: ...

    def __post_init__(self) -> None:
        """Replace each argument with its checked form, and find the batch's `shape`."""
        fields = vars(self)  # the dataclass is frozen, so its fields are written through this
        fields["model"] = load_model(self.model)
        if self.gain is not None:
            fields["gain"] = real_array("gain", self.gain)
        fields["model"] = self.model.of_size(self._count_users())
        self._fill_in_unread_fields()
        self._check_fields()
        data_read = [name for source, name in self.model.graph.input_blocks if source == "data"]
        fields["data"] = checked_data(self.model, self.data, self.users, needed=data_read)
        leading = {name: _leading_shape(fields[name], axes) for name, axes in GROUP_AXES.items()}
        for name, values in self.data.items():
            leading[f"data[{name!r}]"] = _leading_shape(
                values, len(self.model.data_shape(name).axes)
            )
        fields["shape"] = common_shape(leading, "leading shapes")
        check_snrs(self.p_bs, self.p_relay_max, self.gain, self.gain_d2d, self.gain_si)

    @property
    def users(self) -> int:
        """M, the number of users in each group."""
        return self.model.users

    @property
    def options(self) -> dict[str, object]:
        """The options of its model."""
        return dict(self.model.settings)

    def __getitem__(self, index: Any) -> "Group":
        """Take one group of a batch, or some, by a NumPy index of its leading axes.

        Every field then has those axes.
        """
        if not self.shape:
            raise TypeError("this Group is a single one, and no batch")
        return _groups_at(self, np.arange(math.prod(self.shape)).reshape(self.shape)[index])

    def __reduce__(self) -> tuple[Callable[[], "Group"], tuple[()]]:
        """Pickle it as a call of `Group`, so that a copy's arrays are read-only too."""
        fields = {name: getattr(self, name) for name in GROUP_AXES}
        return partial(Group, self.model, data=self.data, **fields), ()

    def _count_users(self) -> int:
        """Find M: the model's only size, or else the length of the first array over users."""
        model = self.model
        if len(model.sizes) == 1:
            return model.users
        # Each array that might tell, with the names of its last axes, in the order of trying them.
        arrays = {name: (getattr(self, name), ("users",)) for name in ("gain", "gain_d2d")}
        for name, values in self.data.items() if isinstance(self.data, Mapping) else ():
            arrays[f"data[{name!r}]"] = values, model.data_shape(name).axes  # type: ignore[assignment]
        for name in ("gain_si", "weight", "r_min"):
            arrays[name] = getattr(self, name), ("users",)
        for name, (values, axes) in arrays.items():
            shape = () if values is None else real_array(name, values).shape
            if "users" in axes and len(shape) >= len(axes):
                users = shape[axes.index("users") - len(axes)]  # counted from the last axis
                if users not in model.sizes:
                    raise BadInput(
                        f"{name} has the shape {shape}, but the model {model.name} takes "
                        f"{model.sizes_in_words}"
                    )
                return users
        raise BadInput(
            f"the model {model.name} takes {model.sizes_in_words}; to say how many there are, give "
            "gain, or a name in data, with a number for each"
        )

    def _fill_in_unread_fields(self) -> None:
        """Put a placeholder for a missing `gain`, `p_bs` or `r_min`, unless the model reads it."""
        placeholders = {"gain": np.zeros(self.users), "p_bs": 1.0, "r_min": 0.0}
        for name, placeholder in placeholders.items():
            if getattr(self, name) is None:
                if self.model.reads(name):
                    raise BadInput(f"the model {self.model.name} needs {name}; it has no default")
                vars(self)[name] = placeholder

    def _check_fields(self) -> None:
        """Check the gains, powers, thresholds and weights, and make their arrays read-only."""
        fields = vars(self)
        users = self.users
        check_last_axes("gain", self.gain.shape, (users,))
        fields["gain"] = sealed("gain", self.gain)
        fields["gain_d2d"] = link_gains(filled("gain_d2d", self.gain_d2d, (users, users)), users)
        fields["weight"] = weights("weight", self.weight, self.model.name, allowed=True)
        for name in ("gain_si", "r_min", "weight"):
            fields[name] = sealed(name, filled(name, fields[name], (users,)))
        for name in ("p_bs", "p_relay_max"):
            fields[name] = numbers(name, fields[name])


def unchecked_group(model: UserModel, data: Mapping[str, Floats], **fields: Floats) -> Group:
    """Make a `Group` of arrays that have passed the checks, and have the same leading axes.

    The arrays are not copied, and become read-only. One without axes becomes a number.
    """
    for array in (*fields.values(), *data.values()):
        if array.ndim:
            array.flags.writeable = False
    group = object.__new__(Group)
    vars(group).update(
        {name: each if each.ndim else float(each) for name, each in fields.items()},
        model=model.of_size(fields["gain"].shape[-1]),
        data={name: each if each.ndim else each[()] for name, each in data.items()},
        shape=fields["p_bs"].shape,
    )
    return group


def flat_groups(groups: Group) -> Group:
    """Give the batch one leading axis, in C order. A single group becomes a batch of one."""
    return _groups_at(groups, np.arange(math.prod(groups.shape)))


def each_group(groups: Group) -> Iterator[Group]:
    """Yield the single groups of a batch, in C order. Their arrays are read-only views.

    Each is built without the checks of `Group`, which the batch has passed.
    """
    flat = flat_groups(groups)
    data_names = list(flat.data)
    columns = [
        getattr(flat, name) if axes else getattr(flat, name).tolist()
        for name, axes in GROUP_AXES.items()
    ]
    data_rows = zip(*flat.data.values(), strict=True) if data_names else repeat(())
    for row, data in zip(zip(*columns, strict=True), data_rows, strict=False):
        group = object.__new__(Group)
        fields = vars(group)
        fields.update(zip(GROUP_AXES, row, strict=True))
        fields["model"] = flat.model
        fields["data"] = dict(zip(data_names, data, strict=True)) if data_names else {}
        fields["shape"] = ()
        yield group


def input_matrix(groups: Group) -> Floats:
    """Gather the I numbers of each group that its model's graph reads, as (*shape, I)."""
    graph = groups.model.graph
    matrix = np.empty((*groups.shape, len(graph.inputs)))
    for (source, name), (columns, index) in graph.input_blocks.items():
        values: Any = np.asarray(groups.data[name] if source == "data" else getattr(groups, source))
        # A field with one number for each group, such as `p_bs`, has no index.
        matrix[..., columns] = values[(..., *index)] if index else values[..., None]
    return matrix


def check_model(groups: Group, point: Floats | None = None) -> None:
    """Check that the model's graph agrees with its function, by calling that on a few groups.

    The graph is the record of the function's arithmetic, on which solvers work. A difference
    between the two raises `BadInput`.

    Args:
        point: None before a solve: a graph that is out of date is then traced again. After a solve,
            the points found, (*shape, V), with NaN for none.
    """
    model = groups.model
    if 0 in groups.shape:
        return None
    if point is None:
        model.refresh()
        with suppress(BadInput):  # a failed check has the graph traced again, for a second try
            return model.traces.check(model.users, _trials_at_sample_points(groups))
        return model.traces.check(model.users, _trials_at_sample_points(groups))
    point = np.reshape(point, (math.prod(groups.shape), len(model.variables)))
    trials = [_trial(groups, at, point[at]) for at in _points_to_check(model.graph, point)]
    return model.traces.check(model.users, trials or _trials_at_sample_points(groups))


def _trials_at_sample_points(groups: Group) -> list[Trial]:
    """Take the first, the middle and the last group, each at one of the graph's sample points."""
    count = math.prod(groups.shape)
    points = groups.model.graph.sample_points
    return [_trial(groups, at, points[turn]) for turn, at in enumerate((0, count // 2, count - 1))]


def _points_to_check(graph: Graph, point: Floats) -> list[int]:
    """Choose a few rows of `point`, (B, V): some within the bounds, and some on a bound."""
    low, high = graph.box
    is_inside = ((low <= point) & (point <= high)).all(axis=1)
    is_on_a_bound = is_inside & ((point == low) | (point == high)).any(axis=1)
    chosen: set[int] = set()
    for is_eligible in (is_inside, is_on_a_bound):
        rows = np.flatnonzero(is_eligible)
        stride = len(rows) // _CHECKED_POINTS + 1  # spreads the choice evenly over the batch
        chosen.update(rows[::stride].tolist())
    return sorted(chosen)


def _trial(groups: Group, number: int, point: Floats) -> Trial:
    """Set up the comparison of function and graph at one point, for the batch's group `number`."""
    group = _groups_at(groups, number) if groups.shape else groups

    def source(field: str, name: str, shape: tuple[int, ...]) -> Floats:
        # The function may read what its result does not depend on, which a group need not have.
        values = group.data.get(name, np.ones(shape)) if field == "data" else getattr(group, field)
        return np.array(values)

    return Trial(source, input_matrix(group), point)


def _leading_shape(values: Numbers, axes: int) -> tuple[int, ...]:
    """Give the shape of a field without its last `axes` axes, which belong to one group."""
    return np.shape(values)[: np.ndim(values) - axes]


def _groups_at(groups: Group, numbers: int | Indices) -> Group:
    """Take one group of a batch, counted in C order, or a batch of some."""
    shape = groups.shape or (1,)
    at = unravelled(np.asarray(numbers), shape) if len(shape) > 1 else numbers

    def part(values: Any, axes: int) -> Floats:
        """Take the chosen groups from a field whose last `axes` axes belong to one group."""
        full_shape = shape + np.shape(values)[np.ndim(values) - axes :]
        if np.shape(values) != full_shape:
            values = np.broadcast_to(values, full_shape)
        return np.asarray(values[at])

    model = groups.model
    fields = {
        name: part(getattr(groups, name), axes)
        for name, axes in GROUP_AXES.items()
        if name != "gain_d2d"
    }
    links = groups.gain_d2d
    all_share_one_matrix = links.size and not any(links.strides[:-2])
    if all_share_one_matrix:  # it is not copied for each group
        matrix = links[(0,) * (links.ndim - 2)]
        fields["gain_d2d"] = np.broadcast_to(matrix, fields["p_bs"].shape + matrix.shape)
    else:
        fields["gain_d2d"] = part(links, axes=2)

    data = {
        name: part(values, len(model.data_shape(name).axes)) for name, values in groups.data.items()
    }
    return unchecked_group(model, data, **fields)
