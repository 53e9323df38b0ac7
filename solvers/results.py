"""The results. A single problem gives Python scalars, and a batch gives arrays."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, TypeVar

import numpy as np

from problems.cell import Cell, Index, model_of
from problems.checks import Floats, Indices, Mask, Numbers, Words


def stacked(*parts: Numbers) -> Floats:
    """On a new last axis. Each part stays contiguous, which makes the copy several times as quick."""
    return np.moveaxis(np.array(parts), 0, -1)


class _Stacked:
    """A field that, unless it is given, stacks some others when it is read.

    Stacking them at once would add half to the time of the quickest solves.
    """

    def __init__(self, *names: str) -> None:
        self._names = names

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: object, owner: type) -> Any:
        if result is None:  # the dataclass asks for the default
            return None
        given = vars(result).get(self._name)
        return stacked(*(getattr(result, name) for name in self._names)) if given is None else given

    def __set__(self, result: object, value: Floats | None) -> None:
        if value is not None:
            vars(result)[self._name] = value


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
        point: (..., V), a model's variables in their order; here α, `p_relay`, and `p_bs_used` if that is chosen.
        rates: (..., M), each user's. For a model, `alpha` and `p_relay` are NaN.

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
    point: _Stacked = _Stacked("alpha", "p_relay")
    rates: _Stacked = _Stacked("rate_strong", "rate_weak")


@dataclass(frozen=True, eq=False)
class PowerSolution(InnerSolution):
    """One whose point has the base station's power too."""

    point: _Stacked = _Stacked("alpha", "p_relay", "p_bs_used")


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
        p_bs_used: (..., K), the base station's power, which is `p_bs` unless that is chosen: under "min-power", or
            a shared budget.
        point: (..., K, V), a model's variables in their order; here α, `p_relay`, and `p_bs_used` if that is chosen.
        bound: (...), no plan that serves as many has a better value. It is NaN unless `exact` sought the optimum.
        proven: (...), whether no plan serves more, and the gap to `bound` counts as none.

    Where subchannels differ, row k is on subchannel k. For a model of M users, K is N/M, `pairs` is (..., K, M) with
    the strongest first, and `alpha` and `p_relay` are NaN. `plan[3]` or `plan[:100]` takes some of a batch.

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
    point: _Stacked = _Stacked("alpha", "p_relay")
    bound: Numbers = np.nan
    proven: bool | Mask = False

    def __getitem__(self, index: Index) -> "Plan":
        """The plan of one cell of a batch, or of some, by a NumPy index of its leading axes."""
        shape = np.shape(self.users_served)
        if not shape:
            raise TypeError("this Plan is a single one, and no batch")
        chosen = np.arange(math.prod(shape)).reshape(shape)[index]  # type: ignore[index]
        return shaped(
            Plan, (part[np.ravel(chosen)] for part in _flat_fields(self)), np.shape(chosen)
        )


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
        return Solutions._make(
            np.where(where, new, old) for new, old in zip(other, self, strict=True)
        )


Result = TypeVar("Result", InnerSolution, Plan)


def shaped(kind: type[Result], flat: Iterable[np.ndarray], shape: tuple[int, ...]) -> Result:
    """A result from its fields, each with one flat leading axis, which is turned into `shape`."""
    parts = (part.reshape(shape + part.shape[1:]) for part in flat)
    return kind(*(part if part.ndim else part.item() for part in parts))


def joined(plans: Iterable[Plan], shape: tuple[int, ...]) -> Plan:
    """One plan of `shape`, from those of its cells, or of batches of them."""
    parts = [_flat_fields(plan) for plan in plans]
    return shaped(
        Plan, parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True)), shape
    )


def blank_plan(cells: Cell) -> Plan:
    """Of a flat batch: some pairing, with no point. Its arrays are there to be filled."""
    count, users, size = math.prod(cells.shape), cells.users, cells.group_size
    rows = count, cells.subchannels
    return Plan(
        pairs=np.tile(np.arange(-(users % size), users).reshape(-1, size)[:, ::-1], (count, 1, 1)),
        alpha=np.full(rows, np.nan),
        p_relay=np.full(rows, np.nan),
        mode=np.full(rows, "noma"),
        proposed=np.zeros(rows, bool),
        rates=np.zeros((count, users)),
        served=np.zeros((count, users), bool),
        users_served=np.zeros(count, np.intp),
        sum_rate=np.zeros(count),
        value=np.zeros(count),
        p_bs_used=np.full(rows, np.nan),
        point=np.full((*rows, len(model_of(cells).variables)), np.nan),
        bound=np.full(count, np.nan),
        proven=np.zeros(count, bool),
    )


def served_in_rows(plan: Plan) -> Mask:
    """(..., K, M): whether each user of each row is served."""
    users = plan.pairs.reshape(*plan.pairs.shape[:-2], plan.pairs.shape[-2] * plan.pairs.shape[-1])
    return np.take_along_axis(plan.served, users, axis=-1).reshape(plan.pairs.shape) & (
        plan.pairs >= 0
    )


def _flat_fields(plan: Plan) -> list[np.ndarray]:
    """Each with one leading axis. A field that was left at its default is repeated."""
    shape = np.shape(plan.users_served)
    parts = (np.asarray(getattr(plan, each.name)) for each in fields(Plan))
    whole = (part if part.ndim else np.full(shape, part) for part in parts)
    return [part.reshape(math.prod(shape), *part.shape[len(shape) :]) for part in whole]
