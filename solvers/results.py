"""The results. A single problem gives Python scalars, and a batch gives arrays."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, TypeVar

import numpy as np

from problems.cell import Cell, Index, model_of
from problems.checks import Floats, Indices, Mask, Numbers, Words
from problems.models.cooperative.rates import mean_power
from problems.objectives import per_power
from problems.subchannels import NOBODY


def stacked(*parts: Numbers) -> Floats:
    """Stack arrays on a new last axis. Each stays contiguous, which is several times as quick."""
    return np.moveaxis(np.array(parts), 0, -1)


class _Derived:
    """A field that, unless it is given, is worked out from the others when it is first read.

    Working it out at once would add half to the time of the quickest solves.
    """

    def __init__(self, derive: Callable[[Any], np.ndarray]) -> None:
        self._derive = derive

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: object, owner: type) -> Any:
        if result is None:  # the dataclass asks for the default
            return None
        if self._name not in vars(result):
            vars(result)[self._name] = self._derive(result)
        return vars(result)[self._name]

    def __set__(self, result: object, value: np.ndarray | None) -> None:
        if value is not None:
            vars(result)[self._name] = value


def _stack_of(*names: str) -> Callable[[Any], Floats]:
    """Make the function that stacks these fields of a result on a new last axis."""
    return lambda result: stacked(*(getattr(result, name) for name in names))


def _rows_in_use(plan: "Plan") -> Mask:
    return np.asarray(served_in_rows(plan).any(axis=-1))


def _power_of_pairs(plan: "Plan") -> Floats:
    """Give the mean power that each row of cooperative pairs sends, and 0 for one not in use."""
    return np.where(plan.in_use, mean_power(plan.mode, plan.p_bs_used, plan.p_relay), 0.0)


@dataclass(frozen=True, eq=False)
class InnerSolution:
    """A solver's point for a pair or a group, and what the model makes of it.

    For a batch, each field has the batch's shape.

    Attributes:
        feasible: Whether the point is within its bounds, and no rate is more than 1e-6 below its
            threshold.
        alpha, p_relay: The weak user's share of the base station's power, and the relay's power as
            a ratio to the noise. They hold a rejected point too, and NaN if there was none.
        mode: "fd", "hd" or "noma"; under "hybrid", the one chosen.
        rate_strong, rate_weak, sum_rate: In bit/s/Hz; 0 unless `feasible`.
        proposed: Whether there was a point.
        upper_bound: A proven bound on how good `value` can be, so under "min-power" a lower one.
            It is NaN from a solver that gives none, and infinitely bad where it proved that no
            point exists.
        value: The objective's: bit/s/Hz, or under "min-power" a ratio to the noise; 0 unless
            `feasible`.
        p_bs_used: The base station's power, which is `p_bs` unless the objective is "min-power".
        point: (..., V), a model's variables in their order. For the cooperative pair they are α,
            `p_relay`, and `p_bs_used` if that is chosen.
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
    point: _Derived = _Derived(_stack_of("alpha", "p_relay"))
    rates: _Derived = _Derived(_stack_of("rate_strong", "rate_weak"))


@dataclass(frozen=True, eq=False)
class PowerSolution(InnerSolution):
    """An `InnerSolution` whose `point` has the base station's power too, as under "min-power"."""

    point: _Derived = _Derived(_stack_of("alpha", "p_relay", "p_bs_used"))


@dataclass(frozen=True, eq=False)
class Plan:
    """Who shares which of K subchannels in a cell of N users, at which points and rates.

    Attributes:
        pairs: (..., K, M), each subchannel's users, counted from 0, with the strongest first and −1
            in each empty place. Where subchannels differ, row k is on subchannel k. Elsewhere the
            rows go by the rising rank of their strongest user, with empty ones last.
        alpha, p_relay: (..., K), the weak user's share of the base station's power, and the relay's
            power as a ratio to the noise. They hold a rejected point too, and NaN if there was
            none. For a model they are NaN.
        mode: (..., K), "fd", "hd" or "noma". A subchannel with one user has "noma", no relay power,
            and α = 0 for the strong user or 1 for the weak.
        proposed: (..., K), whether the row got a point.
        rates, served: (..., N), each user's rate in bit/s/Hz, and whether it is served, in the
            caller's order.
        users_served: (...), by which plans are compared first.
        sum_rate: (...), the plain sum of `rates`.
        value: (...), the objective's, by which they are compared next.
        p_bs_used: (..., K), the base station's power. It is `p_bs` unless it is chosen: under a
            shared budget, "min-power" or "energy-efficiency".
        point: (..., K, V), a model's variables in their order, laid out for M users, with NaN for
            absent users. For the cooperative pair they are α, `p_relay`, and `p_bs_used` if that
            is chosen.
        bound: (...), no plan that serves as many has a better value. It is NaN unless a
            solver that proves bounds, such as `exact`, sought the optimum.
        proven: (...), whether no plan serves more, and the gap to `bound` counts as none. A plan
            that has a bound and is not proven is only the best known.
        in_use: (..., K), whether the row serves anyone.
        power: (..., K), what each row in use sends, as a ratio to the noise: the base station's and
            the relay's power as a mean over time, or a model's `power`. Other rows have 0.

    `plan[3]` or `plan[:100]` takes some of a batch.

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
    point: _Derived = _Derived(_stack_of("alpha", "p_relay"))
    bound: Numbers = np.nan
    proven: bool | Mask = False
    in_use: _Derived = _Derived(_rows_in_use)
    power: _Derived = _Derived(_power_of_pairs)

    def energy_efficiency(self, p_circuit: Numbers) -> Numbers:
        """Divide `sum_rate` by the power that is drawn, with `p_circuit` for each row in use.

        The powers are ratios to the noise, so divide by the noise in watts to get bit/s/Hz/W.
        """
        return per_power(self.sum_rate, self.power, self.in_use, p_circuit)[()]

    def __getitem__(self, index: Index) -> "Plan":
        """Take the plan of one cell of a batch, or of some, by a NumPy index of the batch."""
        shape = np.shape(self.users_served)
        if not shape:
            raise TypeError("this Plan is a single one, and no batch")
        chosen = np.arange(math.prod(shape)).reshape(shape)[index]  # type: ignore[index]
        parts = (part[np.ravel(chosen)] for part in _flat_fields(self))
        return shaped(Plan, parts, np.shape(chosen))


class Solutions(NamedTuple):
    """The fields of `InnerSolution`, as arrays of one shape. A back-end returns them flat."""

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
        """Give a copy that has `other`'s solutions at the pairs that `where` marks."""
        return Solutions._make(
            np.where(where, new, old) for new, old in zip(other, self, strict=True)
        )


Result = TypeVar("Result", InnerSolution, Plan)


def shaped(kind: type[Result], flat: Iterable[np.ndarray], shape: tuple[int, ...]) -> Result:
    """Make a result from its flat fields, in their order, with the batch axis reshaped to `shape`.

    A field that is left with no axes becomes a Python scalar.
    """
    parts = (part.reshape(shape + part.shape[1:]) for part in flat)
    return kind(*(part if part.ndim else part.item() for part in parts))


def joined(plans: Iterable[Plan], shape: tuple[int, ...]) -> Plan:
    """Make one plan of `shape` from those of its cells, or of batches of them."""
    parts = [_flat_fields(plan) for plan in plans]
    whole = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    return shaped(Plan, whole, shape)


def some_pairing(cells: Cell) -> Indices:
    """Make arbitrary rows, (K, M), that are a valid pairing in each of the cells.

    The users fill the places in their order. Spare places come first, and hold −1.
    """
    places = cells.subchannels * cells.group_size
    spare_places = max(places - cells.users, 0)
    users = np.maximum(np.arange(places) - spare_places, NOBODY)
    return users.reshape(-1, cells.group_size)[:, ::-1]  # reversed, so that −1 ends its row


def blank_plan(cells: Cell) -> Plan:
    """Make a flat batch's plan with some pairing and no point. Its arrays may be filled."""
    count = math.prod(cells.shape)
    rows = (count, cells.subchannels)
    return Plan(
        pairs=np.tile(some_pairing(cells), (count, 1, 1)),
        alpha=np.full(rows, np.nan),
        p_relay=np.full(rows, np.nan),
        mode=np.full(rows, "noma"),
        proposed=np.zeros(rows, bool),
        rates=np.zeros((count, cells.users)),
        served=np.zeros((count, cells.users), bool),
        users_served=np.zeros(count, np.intp),
        sum_rate=np.zeros(count),
        value=np.zeros(count),
        p_bs_used=np.full(rows, np.nan),
        point=np.full((*rows, len(model_of(cells).variables)), np.nan),
        bound=np.full(count, np.nan),
        proven=np.zeros(count, bool),
        in_use=np.zeros(rows, bool),
        power=np.zeros(rows),
    )


def served_in_rows(plan: Plan) -> Mask:
    """Tell whether the user in each place of `plan.pairs` is served, as (..., K, M)."""
    *batch, rows, size = plan.pairs.shape
    served = np.take_along_axis(plan.served, plan.pairs.reshape(*batch, rows * size), axis=-1)
    return served.reshape(plan.pairs.shape) & (plan.pairs != NOBODY)


def _flat_fields(plan: Plan) -> list[np.ndarray]:
    """Give each field with one leading axis. One that was left at its default is repeated."""
    shape = np.shape(plan.users_served)
    parts = (np.asarray(getattr(plan, each.name)) for each in fields(Plan))
    whole = (part if part.ndim else np.full(shape, part) for part in parts)
    return [part.reshape(math.prod(shape), *part.shape[len(shape) :]) for part in whole]
