"""One cell of users: the outer problem."""

from dataclasses import dataclass, field, fields

import numpy as np

from problems.checks import (
    MAX_R_MIN,
    MAX_USERS,
    Numbers,
    check_name,
    check_snr,
    common_shape,
    numbers,
    real_array,
)
from problems.pair import MODES, RELAYS


@dataclass(frozen=True, eq=False)
class Cell:
    """Pair N users so as to serve the most, and then for the highest sum rate.

    `gain` (..., N) is from the base station to each user, `gain_d2d` (..., N, N) from relay i to user j
    (its diagonal is ignored), and `gain_si` (..., N) from each user to itself. Leading axes make a batch
    of `shape`; they broadcast, with each other and with `p_bs`, `p_relay_max` and `r_min`.
    Units, `mode` and `relay` are those of `InnerProblem`.
    """

    gain: Numbers
    gain_d2d: Numbers
    gain_si: Numbers
    p_bs: Numbers
    p_relay_max: Numbers
    r_min: Numbers
    mode: str = "fd"
    relay: str = "adaptive"
    shape: tuple[int, ...] = field(init=False, repr=False)
    users: int = field(init=False, repr=False)

    def __post_init__(self) -> None:
        check_name("mode", self.mode, MODES)
        check_name("relay", self.relay, RELAYS)
        own = vars(self)
        own["gain"] = numbers("gain", self.gain)
        own["users"] = users = _count_users(np.shape(self.gain))
        own["gain_si"] = numbers("gain_si", self.gain_si)
        _check_last_axes("gain_si", np.shape(self.gain_si), (users,))
        links = real_array("gain_d2d", self.gain_d2d)
        _check_last_axes("gain_d2d", links.shape, (users, users))
        links[..., np.arange(users), np.arange(users)] = 0.0
        own["gain_d2d"] = numbers("gain_d2d", links, copy=False)
        own["p_bs"] = numbers("p_bs", self.p_bs)
        own["p_relay_max"] = numbers("p_relay_max", self.p_relay_max)
        own["r_min"] = numbers("r_min", self.r_min, MAX_R_MIN)
        leading = {
            "gain": self.gain.shape[:-1],
            "gain_d2d": links.shape[:-2],
            "gain_si": self.gain_si.shape[:-1],
        }
        leading |= {name: np.shape(own[name]) for name in ("p_bs", "p_relay_max", "r_min")}
        own["shape"] = common_shape(leading, "leading shapes")
        check_snr("p_bs", np.expand_dims(self.p_bs, -1), "gain", self.gain)
        check_snr("p_relay_max", np.expand_dims(self.p_relay_max, -1), "gain_si", self.gain_si)
        check_snr("p_relay_max", np.expand_dims(self.p_relay_max, (-1, -2)), "gain_d2d", links)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A copy is built anew, so that its arrays are read-only and contiguous too."""
        return Cell, tuple(getattr(self, each.name) for each in fields(self) if each.init)


def _count_users(shape: tuple[int, ...]) -> int:
    if not shape or shape[-1] == 0:
        raise ValueError(f"gain has the shape {shape}, but it needs (..., N), with at least one user")
    if shape[-1] > MAX_USERS:
        raise ValueError(f"gain has {shape[-1]} users, but the limit is {MAX_USERS}")
    return shape[-1]


def _check_last_axes(name: str, shape: tuple[int, ...], wanted: tuple[int, ...]) -> None:
    if shape[-len(wanted) :] != wanted:
        axes = ", ".join(map(str, wanted))
        raise ValueError(f"{name} has the shape {shape}, but {wanted[0]} users need (..., {axes})")
