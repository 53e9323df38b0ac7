"""One pair of users: the inner problem.

The base problem is the paper's: the sum rate, with one threshold for both users, no weights and
perfect SIC. Any other is an extended problem.
"""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from types import EllipsisType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from problems.checks import (
    MAX_R_MIN,
    BadInput,
    Indices,
    Mask,
    Numbers,
    check_name,
    check_snr,
    common_shape,
    numbers,
    weights,
)
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES, PAIR_OBJECTIVES

MODES = ("fd", "hd", "noma", "hybrid")
RELAYS = ("adaptive", "fixed")
# The paper's problem, in the order of the positional arguments.
NUMBER_FIELDS = ("gain_strong", "gain_weak", "gain_d2d", "gain_si", "p_bs", "p_relay_max", "r_min")
FIELDS = (*NUMBER_FIELDS, "mode", "relay")
# What the extended problem adds.
EXTENDED_NUMBERS = ("r_min_strong", "r_min_weak", "weight_strong", "weight_weak", "sic_residual")
EXTENDED_FIELDS = (*EXTENDED_NUMBERS, "objective")
ALL_NUMBERS = (*NUMBER_FIELDS, *EXTENDED_NUMBERS)
WORD_FIELDS = ("mode", "relay", "objective")

_LIMITS = {
    "r_min": MAX_R_MIN,
    "r_min_strong": MAX_R_MIN,
    "r_min_weak": MAX_R_MIN,
    "sic_residual": 1.0,
}


@dataclass(frozen=True, eq=False)
class InnerProblem:
    """Two users on one subchannel: choose the weak user's power share α, and the relay's power.

    Gains are linear power gains |h|², powers are linear ratios to the noise, and rates are in
    bit/s/Hz. Each number may be an array; they broadcast to `shape`, which makes a batch. Bad input
    raises ValueError.

    Args:
        gain_strong, gain_weak: From the base station to the user who relays, and to the other.
        gain_d2d: From the strong user to the weak one.
        gain_si: The strong user's self-interference, in full duplex.
        p_bs, p_relay_max: The budgets of the base station and of the relay.
        r_min: The rate that both users need, at most 15.
        mode: "fd", "hd", "noma" (no relaying) or "hybrid" (the better of "fd" and "hd").
        relay: "adaptive" (any power up to the budget) or "fixed" (the budget).
        r_min_strong, r_min_weak: A user needs the larger of its own and `r_min`.
        weight_strong, weight_weak: Positive weights of the two rates, under "sum-rate" only.
        sic_residual: The share, from 0 to 1, of the weak user's signal that cancellation leaves.
        objective: "sum-rate", "max-min" or "min-power".

    Example:
        >>> pairs = InnerProblem(15, [7, 3], gain_d2d=1, gain_si=4, p_bs=1, p_relay_max=1, r_min=1)
        >>> pairs.shape
        (2,)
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
    _: KW_ONLY
    r_min_strong: Numbers = 0.0
    r_min_weak: Numbers = 0.0
    weight_strong: Numbers = 1.0
    weight_weak: Numbers = 1.0
    sic_residual: Numbers = 0.0
    objective: str = DEFAULT_OBJECTIVE
    shape: tuple[int, ...] = field(init=False, repr=False)

    if TYPE_CHECKING:  # the arguments are looser than the fields that they become

        def __init__(
            self,
            gain_strong: ArrayLike,
            gain_weak: ArrayLike,
            gain_d2d: ArrayLike,
            gain_si: ArrayLike,
            p_bs: ArrayLike,
            p_relay_max: ArrayLike,
            r_min: ArrayLike,
            mode: str = ...,
            relay: str = ...,
            *,
            r_min_strong: ArrayLike = ...,
            r_min_weak: ArrayLike = ...,
            weight_strong: ArrayLike = ...,
            weight_weak: ArrayLike = ...,
            sic_residual: ArrayLike = ...,
            objective: str = ...,
        ) -> None: ...

    def __post_init__(self) -> None:
        check_name("mode", self.mode, MODES)
        check_name("relay", self.relay, RELAYS)
        check_name("objective", self.objective, OBJECTIVES)
        if self.objective not in PAIR_OBJECTIVES:
            raise BadInput(
                f"the objective {self.objective} belongs to a whole cell, and one pair has "
                f"{', '.join(PAIR_OBJECTIVES)}; pose it as a Cell, which may have two users"
            )
        fields = vars(self)  # since the class is frozen
        takes_weights = OBJECTIVES[self.objective].takes_weights
        for name in ALL_NUMBERS:
            if name.startswith("weight"):
                fields[name] = weights(name, fields[name], self.objective, takes_weights)
            else:
                fields[name] = numbers(name, fields[name], _LIMITS.get(name, np.inf))
        shapes = {name: getattr(fields[name], "shape", ()) for name in ALL_NUMBERS}
        fields["shape"] = common_shape(shapes)
        for name in ("gain_strong", "gain_weak"):
            check_snr("p_bs", self.p_bs, name, fields[name])
        for name in ("gain_d2d", "gain_si"):
            check_snr("p_relay_max", self.p_relay_max, name, fields[name])

    @property
    def is_plain(self) -> bool:
        """Another name for `is_base`."""
        return self.is_base

    @cached_property
    def is_base(self) -> bool:
        """Whether all its pairs pose the paper's problem."""
        is_base = base_pairs(self)
        return is_base if isinstance(is_base, bool) else bool(is_base.all())


def base_pairs(pair: InnerProblem) -> bool | Mask:
    """Tell which pairs of a batch pose the paper's problem.

    A per-user threshold changes nothing unless it exceeds `r_min`. The result is one bool if the
    fields that decide are single floats, which saves a pass over the batch.
    """
    is_base: bool | Mask = pair.objective == DEFAULT_OBJECTIVE
    for threshold in (pair.r_min_strong, pair.r_min_weak):
        is_unset = isinstance(threshold, float) and threshold == 0
        if not is_unset:
            is_base = is_base & (threshold <= pair.r_min)
    return is_base & (pair.weight_strong == 1) & (pair.weight_weak == 1) & (pair.sic_residual == 0)


def unchecked(**fields: object) -> InnerProblem:
    """Make an `InnerProblem` of values, `shape` included, that have passed the checks."""
    pair = object.__new__(InnerProblem)
    vars(pair).update(fields)
    return pair


def take(
    pair: InnerProblem, index: Indices | Mask | slice | EllipsisType | tuple[int, ...] | int
) -> InnerProblem:
    """Take the pairs of a batch at a NumPy index. A single pair has Python floats.

    An extended field that all pairs share stays one float, which keeps `base_pairs` quick.
    """
    varying = [
        name
        for name in ALL_NUMBERS
        if name in NUMBER_FIELDS or not isinstance(getattr(pair, name), float)
    ]
    parts = {name: np.broadcast_to(getattr(pair, name), pair.shape)[index] for name in varying}
    shape = parts["p_bs"].shape
    shared = {name: getattr(pair, name) for name in (*EXTENDED_NUMBERS, *WORD_FIELDS)}
    taken = {name: part if shape else float(part) for name, part in parts.items()}
    return unchecked(**shared | taken, shape=shape)


def reshaped(pairs: InnerProblem, shape: tuple[int, ...]) -> InnerProblem:
    """Give a flat batch another shape."""
    arrays = {
        name: np.reshape(getattr(pairs, name), shape)
        for name in ALL_NUMBERS
        if not isinstance(getattr(pairs, name), float)
    }
    return unchecked(**vars(pairs) | arrays | {"shape": shape})


def each_pair(pairs: InnerProblem) -> Iterator[InnerProblem]:
    """Go through the single pairs of a batch, in C order."""
    shared = {name: getattr(pairs, name) for name in (*ALL_NUMBERS, *WORD_FIELDS)} | {"shape": ()}
    # `p_bs` always counts, so that there is a column to go through even if no field varies.
    varying = [
        name for name in ALL_NUMBERS if name == "p_bs" or not isinstance(shared[name], float)
    ]
    columns = (np.broadcast_to(shared[name], pairs.shape).ravel().tolist() for name in varying)
    for values in zip(*columns, strict=True):
        pair = object.__new__(InnerProblem)
        vars(pair).update(shared)
        vars(pair).update(zip(varying, values, strict=True))
        yield pair


def in_mode(pair: InnerProblem, mode: str) -> InnerProblem:
    """Give the "fd" or "hd" problem that stands for `pair` in `mode`, which is not "hybrid".

    "noma" is full duplex with no budget for the relay.
    """
    changes = {"mode": "fd", "p_relay_max": 0.0} if mode == "noma" else {"mode": mode}
    return unchecked(**{**vars(pair), **changes})


def modes_tried(mode: str) -> tuple[str, ...]:
    """List the modes among which `mode` chooses. The first wins a tie."""
    return ("fd", "hd") if mode == "hybrid" else (mode,)
