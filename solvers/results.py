"""The results. A single problem gives Python scalars, and a batch gives arrays."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from problems.checks import Floats, Indices, Mask, Numbers, Words


@dataclass(frozen=True, eq=False)
class InnerSolution:
    """A back-end's point for a pair, and what the model makes of it. For a batch, each field has the batch's shape.

    Attributes:
        feasible: Whether the point is within its bounds, and each rate within 1e-6 of its threshold or above it.
        alpha, p_relay: The weak user's share of the base station's power, and the relay's power as a ratio to the
            noise. They hold a rejected point too, and NaN if there was none.
        mode: "fd", "hd" or "noma"; under "hybrid", the one chosen.
        rate_strong, rate_weak, sum_rate: In bit/s/Hz; 0 unless `feasible`.
        proposed: Whether there was a point.
        upper_bound: A proven bound on how good `value` can be, so under "min-power" a lower one. It is NaN from a
            back-end that gives none, and infinitely bad for a pair that it proved infeasible.
        value: The objective's: bit/s/Hz, or under "min-power" a ratio to the noise; 0 unless `feasible`.
        p_bs_used: The base station's power, which is `p_bs` unless the objective is "min-power".

    Example:
        >>> from problems import InnerProblem
        >>> from solvers import solve_inner
        >>> best = solve_inner(InnerProblem(15, 7, 1, 4, p_bs=1, p_relay_max=1, r_min=1))
        >>> best.feasible, round(best.rate_weak, 6)
        (True, 1.0)
    """

    feasible: bool | Mask
    alpha: Numbers
    p_relay: Numbers
    mode: str | Words
    rate_strong: Numbers
    rate_weak: Numbers
    sum_rate: Numbers
    proposed: bool | Mask
    upper_bound: Numbers
    value: Numbers = np.nan
    p_bs_used: Numbers = np.nan


@dataclass(frozen=True, eq=False)
class Plan:
    """Who is paired with whom in a cell of N users, at which point, and at what rates. K is ⌈N/2⌉.

    Attributes:
        pairs: (..., K, 2), the [strong, weak] users, counted from 0, by rising rank of the strong user. The weak
            one is −1 beside a lone user.
        alpha, p_relay: (..., K), the weak user's share of the base station's power, and the relay's power as a
            ratio to the noise. They hold a rejected point too, and NaN if there was none.
        mode: (..., K), "fd", "hd" or "noma". A subchannel with one user has "noma", no relay power, and α = 0 for
            the strong user or 1 for the weak.
        proposed: (..., K), whether the pair got a point.
        rates, served: (..., N), each user's rate in bit/s/Hz, and whether it is served, in the caller's order.
        users_served: (...), by which plans are compared first.
        sum_rate: (...), the plain sum of `rates`.
        value: (...), the objective's, by which they are compared next: bit/s/Hz, or under "min-power" a ratio to
            the noise.
        p_bs_used: (..., K), the base station's power, which is `p_bs` unless the objective is "min-power".

    Example:
        >>> from problems import draw_cells
        >>> from solvers import solve_cell
        >>> plan = solve_cell(draw_cells("paper", users=5, count=10))
        >>> plan.pairs.shape, plan.rates.shape, plan.users_served.shape
        ((10, 3, 2), (10, 5), (10,))
    """

    pairs: Indices
    alpha: Floats
    p_relay: Floats
    mode: Words
    proposed: Mask
    rates: Floats
    served: Mask
    users_served: int | Indices
    sum_rate: Numbers
    value: Numbers = np.nan
    p_bs_used: Floats = field(default_factory=lambda: np.array(np.nan))


class Solutions(NamedTuple):
    """The fields of `InnerSolution` as arrays of one shape, which is flat where a back-end returns them."""

    feasible: Mask
    alpha: Floats
    p_relay: Floats
    mode: Words
    rate_strong: Floats
    rate_weak: Floats
    sum_rate: Floats
    proposed: Mask
    upper_bound: Floats
    value: Floats
    p_bs_used: Floats

    def reshaped(self, shape: tuple[int, ...]) -> "Solutions":
        return Solutions._make(part.reshape(shape) for part in self)

    def replaced(self, where: Mask, other: "Solutions") -> "Solutions":
        return Solutions._make(np.where(where, new, old) for new, old in zip(other, self, strict=True))


Result = TypeVar("Result", InnerSolution, Plan)


def shaped(kind: type[Result], flat: Iterable[np.ndarray], shape: tuple[int, ...]) -> Result:
    """A result from its fields, each with one flat leading axis, which is turned into `shape`."""
    parts = (part.reshape(shape + part.shape[1:]) for part in flat)
    return kind(*(part if part.ndim else part.item() for part in parts))


def joined(plans: Iterable[Plan], shape: tuple[int, ...]) -> Plan:
    """One plan of `shape`, from those of its cells, or of flat batches of them."""
    parts = [
        [part if plan.rates.ndim > 1 else np.asarray(part)[None] for part in vars(plan).values()] for plan in plans
    ]
    return shaped(Plan, parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True)), shape)
