"""One cell of users: the outer problem."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from problems import checks
from problems.checks import (
    MAX_R_MIN,
    MAX_USERS,
    BadInput,
    Floats,
    Indices,
    Numbers,
    numbers,
    real_array,
    sealed,
)
from problems.combinations import check_can_share, check_fits_model
from problems.models.contract import Model
from problems.models.cooperative import cooperative_pair
from problems.models.cooperative.pair import MODES, RELAYS
from problems.models.user_model import UserModel, load_model
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES
from problems.user_arrays import (
    check_last_axes,
    check_snrs,
    checked_data,
    link_gains,
    read_only,
    repeated,
    shared,
)

FALLBACKS = ("none", "alone")
BUDGETS = ("own", "shared")
MAX_SELECTIVE_USERS = 100
# Each field that always holds numbers, and how many of its last axes run over the users.
USER_AXES = {
    "gain": 1,
    "gain_d2d": 2,
    "gain_si": 1,
    "r_min_user": 1,
    "weight": 1,
    "p_bs": 0,
    "p_relay_max": 0,
    "r_min": 0,
    "sic_residual": 0,
}
_WORDS = {
    "mode": MODES,
    "relay": RELAYS,
    "objective": OBJECTIVES,
    "fallback": FALLBACKS,
    "budget": BUDGETS,
}
_ABSENT: Any = None  # as a default, so that a message can say which argument is missing

Index = int | slice | ArrayLike | tuple[int | slice, ...]


@dataclass(frozen=True, eq=False)
class Cell:
    """N users of one base station: pair them so as to serve the most, and then for the best value of `objective`.

    Gains are linear power gains |h|², powers are linear ratios to the noise, and rates are in bit/s/Hz. Leading axes
    broadcast to `shape`, which makes a batch, and `cells[3]` or `cells[:100]` takes some of it; `users` is N. The
    arrays are read-only copies. Bad input raises ValueError.

    Args:
        gain: (..., N), from the base station to each user.
        gain_d2d: (..., N, N), from relay i to user j. The diagonal is ignored.
        gain_si: (..., N), each user's self-interference.
        p_bs, p_relay_max: (...), the budgets of the base station on one subchannel, and of each relay.
        r_min: (...), the rate that every user needs, at most 15.
        mode: "fd", "hd", "noma" (no relaying) or "hybrid" (the better of "fd" and "hd", pair by pair).
        relay: "adaptive" (any power up to the budget) or "fixed" (the budget).
        r_min_user: (..., N) or one number. A user needs the larger of its own and `r_min`.
        weight: (..., N) or one number. Positive weights of the rates, under "sum-rate" only.
        sic_residual: (...), the share, from 0 to 1, of a weak user's signal that cancellation leaves.
        objective: "sum-rate", "max-min" or "min-power".
        fallback: "none", or "alone": a pair that is not served gives its subchannel to one of its users.
        budget: "own", or "shared": `p_bs` is then the cell's total, which its subchannels share.
        gain_subchannel: (..., ⌈N/2⌉, N), each user's gain on each subchannel, if they differ. `gain`, which gives
            the ranks, may then be None, and is their mean.
        position: (..., N, 2), in metres, or None. It only informs methods; one that does not fit becomes None.
        model: Your own model, in place of the cooperative pair. The users then form groups of its size, and
            `gain_d2d`, `gain_si` and `p_relay_max` are 0 unless given.
        data: For a model, whatever else is known of each user: names, each with (..., N).

    Example:
        >>> links = [[0, 2, 1], [2, 0, 5], [1, 5, 0]]
        >>> cell = Cell(gain=[9, 0.5, 4], gain_d2d=links, gain_si=[1, 1, 1], p_bs=[4, 16], p_relay_max=1, r_min=1)
        >>> cell.users, cell.shape
        (3, (2,))
    """

    gain: Floats = _ABSENT
    gain_d2d: Floats = _ABSENT
    gain_si: Floats = _ABSENT
    p_bs: Numbers = _ABSENT
    p_relay_max: Numbers = _ABSENT
    r_min: Numbers = _ABSENT
    mode: str = "fd"
    relay: str = "adaptive"
    _: KW_ONLY
    r_min_user: Floats = 0.0  # type: ignore[assignment]
    weight: Floats = 1.0  # type: ignore[assignment]
    sic_residual: Numbers = 0.0
    objective: str = DEFAULT_OBJECTIVE
    fallback: str = "none"
    budget: str = "own"
    gain_subchannel: Floats | None = None
    position: Floats | None = field(default=None, repr=False)
    model: UserModel | None = None
    data: Mapping[str, Floats] = field(default_factory=dict)
    shape: tuple[int, ...] = field(init=False, repr=False)
    users: int = field(init=False, repr=False)

    if TYPE_CHECKING:  # the arguments are looser than the fields that they become

        def __init__(
            self, gain: ArrayLike | None = ..., gain_d2d: ArrayLike | None = ..., gain_si: ArrayLike | None = ...,
            p_bs: ArrayLike = ..., p_relay_max: ArrayLike = ..., r_min: ArrayLike = ..., mode: str = ...,
            relay: str = ..., *, r_min_user: ArrayLike = ..., weight: ArrayLike = ..., sic_residual: ArrayLike = ...,
            objective: str = ..., fallback: str = ..., budget: str = ..., gain_subchannel: ArrayLike | None = ...,
            position: ArrayLike | None = ..., model: UserModel | str | None = ..., data: Mapping[str, ArrayLike] = ...,
        ) -> None: ...  # fmt: skip

    def __post_init__(self) -> None:
        own = vars(self)
        for name, known in _WORDS.items():
            if (
                isinstance(own[name], np.ndarray) and own[name].size == 1
            ):  # as an .npz or a .mat holds a word
                own[name] = own[name].item()
            checks.check_name(name, own[name], known)
        if self.model is not None:
            own["model"] = load_model(self.model)
        self._take_gains()
        self._take_numbers()
        leading = {name: leading_shape(self, name) for name in USER_AXES}
        leading |= {f"data[{name!r}]": values.shape[:-1] for name, values in self.data.items()}
        if self.gain_subchannel is not None:
            leading["gain_subchannel"] = self.gain_subchannel.shape[:-2]
        own["shape"] = checks.common_shape(leading, "leading shapes")
        if self.position is not None:
            own["position"] = _position_if_it_fits(self.position, (*self.shape, self.users, 2))
        check_snrs(self.p_bs, self.p_relay_max, self.gain, self.gain_d2d, self.gain_si)
        if self.gain_subchannel is not None:
            checks.check_snr(
                "p_bs", np.expand_dims(self.p_bs, (-1, -2)), "gain_subchannel", self.gain_subchannel
            )
        if self.model is not None:
            check_fits_model(self.model, self.users, own)
        elif self.budget == "shared":
            check_can_share(
                self.objective, self.mode, self.fallback, self.sic_residual, self.weight
            )
        own["is_base"] = self.is_base  # now, so that every part of a batch inherits it

    def _take_gains(self) -> None:
        own = vars(self)
        if self.gain_subchannel is not None:
            own["gain_subchannel"] = by_subchannel = _subchannel_gains(self.gain_subchannel)
            if self.gain is None:
                own["gain"] = by_subchannel.mean(axis=-2)
        own["gain"] = sealed("gain", real_array("gain", self.gain))
        own["users"] = users = _count_users(self.gain.shape)
        if self.gain_subchannel is not None:
            check_last_axes(
                "gain_subchannel", self.gain_subchannel.shape, ((users + 1) // 2, users)
            )
        if self.model is not None:
            zeros = {
                "gain_d2d": np.zeros((users, users)),
                "gain_si": np.zeros(users),
                "p_relay_max": 0.0,
            }
            own.update({name: zero for name, zero in zeros.items() if own[name] is None})
        own["gain_si"] = sealed("gain_si", real_array("gain_si", self.gain_si))
        check_last_axes("gain_si", self.gain_si.shape, (users,))
        own["gain_d2d"] = link_gains(real_array("gain_d2d", self.gain_d2d), users)

    def _take_numbers(self) -> None:
        own, users = vars(self), self.users
        for name, most in (
            ("p_bs", np.inf),
            ("p_relay_max", np.inf),
            ("r_min", MAX_R_MIN),
            ("sic_residual", 1.0),
        ):
            own[name] = numbers(name, own[name], most)
        takes_weights = OBJECTIVES[self.objective].takes_weights
        weights = checks.weights("weight", shared(self.weight), self.objective, takes_weights)
        own["r_min_user"] = repeated(
            "r_min_user", numbers("r_min_user", shared(self.r_min_user), MAX_R_MIN), users
        )
        own["weight"] = repeated("weight", weights, users)
        if self.model is None and self.data:
            raise BadInput(
                "data is for a model of your own, and this cell has none; give it as model="
            )
        own["data"] = checked_data(self.model, self.data, users) if self.model else {}

    @property
    def is_plain(self) -> bool:
        """Another name for `is_base`."""
        return self.is_base

    @cached_property
    def is_base(self) -> bool:
        """Whether all its cells pose the paper's problem."""
        if (
            self.objective != DEFAULT_OBJECTIVE
            or self.fallback != "none"
            or self.is_coupled
            or self.model is not None
        ):
            return False
        weight, own, residual = shared(self.weight), shared(self.r_min_user), self.sic_residual
        if all(isinstance(each, float) for each in (weight, own, residual)) and (
            weight,
            own,
            residual,
        ) == (1, 0, 0):
            return True  # the usual case, without NumPy's overhead
        return bool(
            np.all(weight == 1)
            and np.all(own <= np.expand_dims(self.r_min, -1))
            and not np.any(residual)
        )

    @property
    def is_coupled(self) -> bool:
        """Whether its pairs compete, for one budget or for subchannels that differ."""
        return self.budget == "shared" or self.gain_subchannel is not None

    @property
    def group_size(self) -> int:
        """M, the users on a subchannel."""
        return 2 if self.model is None else self.model.users

    @property
    def subchannels(self) -> int:
        """K = ⌈N/M⌉."""
        return -(-self.users // self.group_size)

    def __getitem__(self, index: Index) -> "Cell":
        """One cell of a batch, or some, by a NumPy index of its leading axes."""
        if not self.shape:
            raise TypeError("this Cell is a single one, and no batch")
        if len(self.shape) == 1 and isinstance(index, int | slice):  # without a pass over the batch
            return cells_at(self, np.array(range(self.shape[0])[index], dtype=np.intp))
        return cells_at(self, np.arange(math.prod(self.shape)).reshape(self.shape)[index])  # type: ignore[index]

    def __reduce__(self) -> tuple[Callable[[], "Cell"], tuple[()]]:
        """A copy is built anew, so that its arrays are read-only and contiguous too."""
        given = {each.name: getattr(self, each.name) for each in fields(self) if each.init}
        given.update(r_min_user=shared(self.r_min_user), weight=shared(self.weight))
        return partial(Cell, **given), ()


def model_of(cell: Cell) -> Model:
    return (
        cell.model
        if cell.model is not None
        else cooperative_pair(cell.objective, cell.budget == "shared")
    )


def gap_tolerance(cell: Cell) -> Numbers:
    """The largest gap that counts as none, for each cell. A gap in weighted rates grows with the weights."""
    tolerance, weight = model_of(cell).objective.tolerance, shared(cell.weight)
    if cell.model is not None:
        return tolerance
    return tolerance * (weight if isinstance(weight, float) else weight.mean(axis=-1))


def leading_shape(cell: Cell, name: str) -> tuple[int, ...]:
    """Of one field, without its users' axes."""
    shape = getattr(getattr(cell, name), "shape", ())
    return shape[: len(shape) - USER_AXES[name]]


def cells_at(cells: Cell, index: int | Indices) -> Cell:
    """A private copy of one cell of a batch, counted in C order, or of a batch of some. Nothing is checked again.

    In a batch the gains and `data` always have the leading axes; any other field that all cells share stays as it is.
    """
    numbers, batch = np.asarray(index), cells.shape or (1,)
    at = checks.unravelled(numbers, batch)

    def part(value: Floats, axes: int) -> Numbers:
        whole = batch + value.shape[value.ndim - axes :]
        value = (value if value.shape == whole else np.broadcast_to(value, whole))[at]
        if not numbers.ndim and not axes:
            return float(value)
        return read_only(value if numbers.ndim else value.copy())

    own: dict[str, object] = {
        "data": {name: part(values, 1) for name, values in cells.data.items()}
    }
    for name, axes in USER_AXES.items():
        value = getattr(cells, name)
        if name.startswith("gain") or leading_shape(cells, name):
            own[name] = part(value, axes)
        elif axes and value.strides != (0,):
            own[name] = read_only(value.copy())
    for name in ("gain_subchannel", "position"):
        if (value := getattr(cells, name)) is not None:
            own[name] = part(value, 2)
    return _changed(cells, **own, shape=numbers.shape)


def first_users(cells: Cell, count: int) -> Cell:
    """The same cells with only their first `count` users, and the subchannels that those need."""
    changes: dict[str, Any] = {
        name: getattr(cells, name)[..., :count] for name, axes in USER_AXES.items() if axes == 1
    }
    changes["gain_d2d"] = cells.gain_d2d[..., :count, :count]
    changes["data"] = {name: values[..., :count] for name, values in cells.data.items()}
    if cells.gain_subchannel is not None:
        changes["gain_subchannel"] = cells.gain_subchannel[..., : (count + 1) // 2, :count]
    return replace(
        cells,
        position=None if cells.position is None else cells.position[..., :count, :],
        **changes,
    )


def spread_over(cells: Cell, shape: tuple[int, ...]) -> Cell:
    """The same arrays, standing for a batch of a shape to which theirs broadcasts."""
    return cells if shape == cells.shape else _changed(cells, shape=shape)


def _changed(cell: Cell, **changes: object) -> Cell:
    other = object.__new__(Cell)
    vars(other).update(vars(cell), **changes)
    return other


def _subchannel_gains(value: object) -> Floats:
    gains = sealed("gain_subchannel", real_array("gain_subchannel", value))
    if gains.ndim < 2 or 0 in gains.shape[-2:]:
        raise BadInput(f"gain_subchannel has the shape {gains.shape}, but it needs (..., ⌈N/2⌉, N)")
    if gains.shape[-1] > MAX_SELECTIVE_USERS:
        raise BadInput(
            f"gain_subchannel has {gains.shape[-1]} users, but its limit is {MAX_SELECTIVE_USERS}"
        )
    return gains


def _position_if_it_fits(given: object, whole: tuple[int, ...]) -> Floats | None:
    position = real_array("position", given)
    if position.shape[-2:] != whole[-2:] or position.ndim > len(whole):
        return None
    fits = all(
        size in (1, wanted) for size, wanted in zip(position.shape[::-1], whole[::-1], strict=False)
    )
    return read_only(position) if fits else None


def _count_users(shape: tuple[int, ...]) -> int:
    if not shape or shape[-1] == 0:
        raise BadInput(f"gain has the shape {shape}, but it needs (..., N), with at least one user")
    if shape[-1] > MAX_USERS:
        raise BadInput(f"gain has {shape[-1]} users, but the limit is {MAX_USERS}")
    return shape[-1]
