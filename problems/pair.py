"""One pair of users: the inner problem."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from problems.checks import MAX_R_MIN, Numbers, check_name, check_snr, common_shape, numbers

MODES = ("fd", "hd", "noma", "hybrid")
RELAYS = ("adaptive", "fixed")
NUMBER_FIELDS = ("gain_strong", "gain_weak", "gain_d2d", "gain_si", "p_bs", "p_relay_max", "r_min")
FIELDS = (*NUMBER_FIELDS, "mode", "relay")


@dataclass(frozen=True, eq=False)
class InnerProblem:
    """Choose the weak user's share α of `p_bs`, and the relay power p, for the highest sum rate.

    Both users must reach `r_min`, in bit/s/Hz. Gains are linear power gains |h|², and powers are
    ratios to the noise. The seven numbers broadcast to `shape`, which makes a batch.

    `mode` is "fd", "hd", "noma" (no relaying) or "hybrid" (the better of "fd" and "hd").
    `relay` is "adaptive" (0 ≤ p ≤ `p_relay_max`) or "fixed" (p = `p_relay_max`).
    """

    gain_strong: Numbers
    gain_weak: Numbers
    gain_d2d: Numbers
    gain_si: Numbers
    p_bs: Numbers
    p_relay_max: Numbers
    r_min: Numbers
    mode: str = "fd"
    relay: str = "adaptive"
    shape: tuple[int, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        check_name("mode", self.mode, MODES)
        check_name("relay", self.relay, RELAYS)
        own = vars(self)
        for name in NUMBER_FIELDS:
            own[name] = numbers(name, own[name], MAX_R_MIN if name == "r_min" else np.inf)
        own["shape"] = common_shape({name: getattr(own[name], "shape", ()) for name in NUMBER_FIELDS})
        for name in ("gain_strong", "gain_weak"):
            check_snr("p_bs", self.p_bs, name, own[name])
        for name in ("gain_d2d", "gain_si"):
            check_snr("p_relay_max", self.p_relay_max, name, own[name])


def unchecked(**fields: Any) -> InnerProblem:
    """An `InnerProblem`, `shape` included, from values that have passed the checks already."""
    pair = object.__new__(InnerProblem)
    vars(pair).update(fields)
    return pair


def take(pair: InnerProblem, index: Any) -> InnerProblem:
    """The pairs of a batch at a NumPy index. A single pair has plain floats."""
    parts = {name: np.broadcast_to(getattr(pair, name), pair.shape)[index] for name in NUMBER_FIELDS}
    shape = parts["p_bs"].shape
    if not shape:
        parts = {name: float(value) for name, value in parts.items()}
    return unchecked(**parts, mode=pair.mode, relay=pair.relay, shape=shape)


def each_pair(pairs: InnerProblem) -> Iterator[InnerProblem]:
    """The single pairs of a batch, in C order."""
    shared = {"mode": pairs.mode, "relay": pairs.relay, "shape": ()}
    columns = (np.broadcast_to(getattr(pairs, name), pairs.shape).ravel().tolist() for name in NUMBER_FIELDS)
    for values in zip(*columns, strict=True):
        pair = object.__new__(InnerProblem)
        vars(pair).update(zip(NUMBER_FIELDS, values, strict=True), **shared)
        yield pair


def in_mode(pair: InnerProblem, mode: str) -> InnerProblem:
    """The "fd" or "hd" problem that stands for `pair` in `mode`, which is not "hybrid"."""
    changes = {"mode": "fd", "p_relay_max": 0.0} if mode == "noma" else {"mode": mode}
    return unchecked(**{**vars(pair), **changes})


def modes_tried(mode: str) -> tuple[str, ...]:
    """The modes among which `mode` chooses. The first wins a tie."""
    return ("fd", "hd") if mode == "hybrid" else (mode,)
