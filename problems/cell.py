"""One cell of users: the outer problem."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from problems.checks import (
    MAX_R_MIN,
    MAX_USERS,
    BadInput,
    Floats,
    Indices,
    Numbers,
    check_name,
    check_snr,
    common_shape,
    numbers,
    real_array,
    sealed,
    weights,
)
from problems.models.cooperative.pair import MODES, RELAYS
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES

FALLBACKS = ("none", "alone")
# Each field that holds numbers, and how many of its last axes run over the users.
USER_AXES = {"gain": 1, "gain_d2d": 2, "gain_si": 1, "r_min_user": 1, "weight": 1}
USER_AXES |= dict.fromkeys(("p_bs", "p_relay_max", "r_min", "sic_residual"), 0)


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

    Example:
        >>> links = [[0, 2, 1], [2, 0, 5], [1, 5, 0]]
        >>> cell = Cell(gain=[9, 0.5, 4], gain_d2d=links, gain_si=[1, 1, 1], p_bs=[4, 16], p_relay_max=1, r_min=1)
        >>> cell.users, cell.shape
        (3, (2,))
    """

    gain: Floats
    gain_d2d: Floats
    gain_si: Floats
    p_bs: Numbers
    p_relay_max: Numbers
    r_min: Numbers
    mode: str = "fd"
    relay: str = "adaptive"
    _: KW_ONLY
    r_min_user: Floats = 0.0  # type: ignore[assignment]
    weight: Floats = 1.0  # type: ignore[assignment]
    sic_residual: Numbers = 0.0
    objective: str = DEFAULT_OBJECTIVE
    fallback: str = "none"
    shape: tuple[int, ...] = field(init=False, repr=False)
    users: int = field(init=False, repr=False)

    if TYPE_CHECKING:  # the arguments are looser than the fields that they become

        def __init__(
            self, gain: ArrayLike, gain_d2d: ArrayLike, gain_si: ArrayLike, p_bs: ArrayLike, p_relay_max: ArrayLike,
            r_min: ArrayLike, mode: str = ..., relay: str = ..., *, r_min_user: ArrayLike = ...,
            weight: ArrayLike = ..., sic_residual: ArrayLike = ..., objective: str = ..., fallback: str = ...,
        ) -> None: ...  # fmt: skip

    def __post_init__(self) -> None:
        own = vars(self)
        for name, known in (("mode", MODES), ("relay", RELAYS), ("objective", OBJECTIVES), ("fallback", FALLBACKS)):
            if isinstance(own[name], np.ndarray) and own[name].size == 1:  # as an .npz or a .mat holds a word
                own[name] = own[name].item()
            check_name(name, own[name], known)
        own["gain"] = sealed("gain", real_array("gain", self.gain))
        own["users"] = users = _count_users(self.gain.shape)
        own["gain_si"] = sealed("gain_si", real_array("gain_si", self.gain_si))
        _check_last_axes("gain_si", self.gain_si.shape, (users,))
        links = real_array("gain_d2d", self.gain_d2d)
        _check_last_axes("gain_d2d", links.shape, (users, users))
        links[..., np.arange(users), np.arange(users)] = 0.0
        own["gain_d2d"] = sealed("gain_d2d", links)
        for name, most in (("p_bs", np.inf), ("p_relay_max", np.inf), ("r_min", MAX_R_MIN), ("sic_residual", 1.0)):
            own[name] = numbers(name, own[name], most)
        weighted = OBJECTIVES[self.objective].takes_weights
        own["r_min_user"] = _for_each("r_min_user", numbers("r_min_user", shared(self.r_min_user), MAX_R_MIN), users)
        own["weight"] = _for_each("weight", weights("weight", shared(self.weight), self.objective, weighted), users)
        own["shape"] = common_shape({name: leading_shape(self, name) for name in USER_AXES}, "leading shapes")
        check_snr("p_bs", np.expand_dims(self.p_bs, -1), "gain", self.gain)
        check_snr("p_relay_max", np.expand_dims(self.p_relay_max, -1), "gain_si", self.gain_si)
        check_snr("p_relay_max", np.expand_dims(self.p_relay_max, (-1, -2)), "gain_d2d", links)
        own["is_plain"] = self.is_plain

    @cached_property
    def is_plain(self) -> bool:
        """Whether all its cells pose the paper's problem."""
        if self.objective != DEFAULT_OBJECTIVE or self.fallback != "none":
            return False
        weight, own, residual = shared(self.weight), shared(self.r_min_user), self.sic_residual
        if all(isinstance(each, float) for each in (weight, own, residual)) and (weight, own, residual) == (1, 0, 0):
            return True
        return bool(np.all(weight == 1) and np.all(own <= np.expand_dims(self.r_min, -1)) and not np.any(residual))

    def __getitem__(self, index: int | slice | ArrayLike | tuple[int | slice, ...]) -> "Cell":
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


def leading_shape(cell: Cell, name: str) -> tuple[int, ...]:
    shape = getattr(getattr(cell, name), "shape", ())
    return shape[: len(shape) - USER_AXES[name]]


def shared(value: Numbers) -> Numbers:
    """The one number behind a field that only repeats it for each user, or else the field.

    So `dataclasses.replace` can change the number of users of a cell that has no values of its users' own.
    """
    return float(value[0]) if isinstance(value, np.ndarray) and value.strides == (0,) and value.size else value


def _for_each(name: str, value: Numbers, users: int) -> Floats:
    if isinstance(value, float):
        return np.ndarray(users, np.float64, np.float64(value).tobytes(), strides=(0,))
    _check_last_axes(name, value.shape, (users,))
    return value


def _count_users(shape: tuple[int, ...]) -> int:
    if not shape or shape[-1] == 0:
        raise BadInput(f"gain has the shape {shape}, but it needs (..., N), with at least one user")
    if shape[-1] > MAX_USERS:
        raise BadInput(f"gain has {shape[-1]} users, but the limit is {MAX_USERS}")
    return shape[-1]


def _check_last_axes(name: str, shape: tuple[int, ...], wanted: tuple[int, ...]) -> None:
    if shape[-len(wanted) :] != wanted:
        axes = ", ".join(map(str, wanted))
        raise BadInput(f"{name} has the shape {shape}, but {wanted[0]} users need (..., {axes})")


def cells_at(cells: Cell, index: int | Indices) -> Cell:
    """A private copy of one cell of a batch, counted in C order, or of a batch of some.

    In a batch the three gains always have the leading axes; any other field that all cells share stays as it is.
    """
    numbers, own = np.asarray(index), {}
    at = np.unravel_index(numbers, cells.shape or 1)
    for name, axes in USER_AXES.items():
        value = getattr(cells, name)
        if name.startswith("gain") or leading_shape(cells, name):
            whole = (cells.shape or (1,)) + (cells.users,) * axes
            value = (value if value.shape == whole else np.broadcast_to(value, whole))[at]
            value = value if numbers.ndim else value.copy() if axes else float(value)
        elif axes and value.strides != (0,):
            value = value.copy()
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        own[name] = value
    return _changed(cells, **own, shape=numbers.shape)


def spread_over(cells: Cell, shape: tuple[int, ...]) -> Cell:
    """The same arrays, standing for a batch of a shape to which theirs broadcasts."""
    return cells if shape == cells.shape else _changed(cells, shape=shape)


def _changed(cell: Cell, **changes: object) -> Cell:
    other = object.__new__(Cell)
    vars(other).update(vars(cell), **changes)
    return other
