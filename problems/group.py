"""The users of one subchannel under a user's own model: its inner problem."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from problems.checks import (
    MAX_R_MIN,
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
from problems.models.calling import GROUP_AXES
from problems.models.user_model import UserModel, load_model
from problems.user_arrays import check_last_axes, check_snrs, checked_data, filled, link_gains


@dataclass(frozen=True, eq=False)
class Group:
    """The M users of one subchannel, in the order given: choose the variables of `model` for them.

    Gains are linear power gains |h|², powers are linear ratios to the noise, and rates are in bit/s/Hz. Leading axes
    broadcast to `shape`, which makes a batch, and `groups[3]` or `groups[:100]` takes some of it. `options` has the
    model's options. Bad input raises ValueError.

    Args:
        model: A function under `@model`, or its name, as in "harvest.py:harvest[efficiency=0.5]".
        gain: (..., M), from the base station to each user.
        p_bs, p_relay_max: (...), the budgets of the base station and of each user.
        r_min, weight: (..., M) or one number: the rate that each user needs, and how much its rate counts.
        gain_d2d: (..., M, M), from the row's user to the column's. The diagonal is ignored.
        gain_si: (..., M), each user's self-interference.
        data: Names, each with (..., M): whatever else is known of each user.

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
    gain: Floats
    _: KW_ONLY
    p_bs: Numbers
    r_min: Floats
    gain_d2d: Floats = 0.0  # type: ignore[assignment]
    gain_si: Floats = 0.0  # type: ignore[assignment]
    p_relay_max: Numbers = 0.0
    weight: Floats = 1.0  # type: ignore[assignment]
    data: Mapping[str, Floats] = field(default_factory=dict)
    shape: tuple[int, ...] = field(init=False, repr=False)

    if TYPE_CHECKING:  # the arguments are looser than the fields that they become

        def __init__(
            self, model: UserModel | str, gain: ArrayLike, *, p_bs: ArrayLike, r_min: ArrayLike,
            gain_d2d: ArrayLike = ..., gain_si: ArrayLike = ..., p_relay_max: ArrayLike = ...,
            weight: ArrayLike = ..., data: Mapping[str, ArrayLike] | None = ...,
        ) -> None: ...  # fmt: skip

    def __post_init__(self) -> None:
        own = vars(self)
        own["model"] = load_model(self.model)
        users = self.users
        gain = real_array("gain", self.gain)
        check_last_axes("gain", gain.shape, (users,))
        own["gain"] = sealed("gain", gain)
        own["gain_d2d"] = link_gains(filled("gain_d2d", self.gain_d2d, (users, users)), users)
        own["weight"] = weights("weight", self.weight, self.model.name, allowed=True)
        for name, most in (("gain_si", np.inf), ("r_min", MAX_R_MIN), ("weight", np.inf)):
            own[name] = sealed(name, filled(name, own[name], (users,)), most)
        for name in ("p_bs", "p_relay_max"):
            own[name] = numbers(name, own[name])
        own["data"] = checked_data(self.model, self.data, users)
        shapes = {
            name: np.shape(own[name])[: np.ndim(own[name]) - axes]
            for name, axes in GROUP_AXES.items()
        }
        shapes |= {f"data[{name!r}]": each.shape[:-1] for name, each in self.data.items()}
        own["shape"] = common_shape(shapes, "leading shapes")
        check_snrs(self.p_bs, self.p_relay_max, self.gain, self.gain_d2d, self.gain_si)

    @property
    def users(self) -> int:
        return self.model.users

    @property
    def options(self) -> dict[str, object]:
        return dict(self.model.settings)

    def __getitem__(self, index: Any) -> "Group":
        """One group of a batch, or some, by a NumPy index of its leading axes. Every field then has those axes."""
        if not self.shape:
            raise TypeError("this Group is a single one, and no batch")
        return _groups_at(self, np.arange(math.prod(self.shape)).reshape(self.shape)[index])

    def __reduce__(self) -> tuple[Callable[[], "Group"], tuple[()]]:
        """A copy is built anew, so that its arrays are read-only too."""
        return partial(
            Group, self.model, data=self.data, **{name: getattr(self, name) for name in GROUP_AXES}
        ), ()


def unchecked_group(model: UserModel, data: Mapping[str, Floats], **fields: Floats) -> Group:
    """From arrays that have passed the checks already, and all have the same leading axes."""
    for array in (*fields.values(), *data.values()):
        array.flags.writeable = False
    group = object.__new__(Group)
    plain = {name: each if each.ndim else float(each) for name, each in fields.items()}
    vars(group).update(plain, model=model, data=data, shape=fields["p_bs"].shape)
    return group


def flat_groups(groups: Group) -> Group:
    """The batch with one leading axis, in C order. A single group becomes a batch of one."""
    return _groups_at(groups, np.arange(math.prod(groups.shape)))


def each_group(groups: Group) -> Iterator[Group]:
    """The single groups of a batch, in C order."""
    return (_groups_at(groups, number) for number in range(math.prod(groups.shape)))


def input_matrix(groups: Group) -> Floats:
    """(*shape, I): the inputs of the model's graph, in its order."""
    inputs = groups.model.graph.inputs
    matrix = np.empty((*groups.shape, len(inputs)))
    for column, (source, index, name) in enumerate(inputs):
        values: Any = groups.data[name] if source == "data" else np.asarray(getattr(groups, source))
        matrix[..., column] = values[(..., *index)]
    return matrix


def _groups_at(groups: Group, numbers: int | Indices) -> Group:
    """One group of a batch, counted in C order, or a batch of some."""
    shape = groups.shape or (1,)
    at = unravelled(np.asarray(numbers), shape) if len(shape) > 1 else numbers

    def part(values: Numbers, axes: int) -> Floats:
        return np.array(np.broadcast_to(values, shape + (groups.users,) * axes)[at], copy=None)

    fields = {name: part(getattr(groups, name), axes) for name, axes in GROUP_AXES.items()}
    return unchecked_group(
        groups.model, {name: part(each, 1) for name, each in groups.data.items()}, **fields
    )
