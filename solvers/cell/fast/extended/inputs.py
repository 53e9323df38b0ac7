"""What a cell asks beyond the paper's problem, as the kernels take it, and what a user gets alone on a subchannel."""

import math
from typing import Any, NamedTuple

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Numbers
from problems.models.cooperative.rates import LN2
from problems.objectives import OBJECTIVES
from solvers.cell.fast.base.inputs import NOMA, Cells, lone_rate, one_cell, start_of
from solvers.jit.compiler import GIVEN_REALS, called, inlined
from solvers.jit.lanes import smallest, spread
from solvers.jit.logarithm import exp2_m1


class Demands(NamedTuple):
    """The arrays are flat, and hold one cell or all."""

    r_min_user: Any
    weight: Any
    residual: Any
    sense: int
    bottleneck: bool
    falls_back: bool


DEMANDS = Demands(GIVEN_REALS, GIVEN_REALS, GIVEN_REALS, 1, False, False)


def demands_of(cell: Cell) -> Demands:
    objective, shape, each_user = OBJECTIVES[cell.objective], cell.shape, (cell.users,)
    own = _flat(cell.r_min_user, shape, each_user), _flat(cell.weight, shape, each_user)
    residual = _flat(cell.sic_residual, shape, ())
    return Demands(*own, residual, objective.sense, objective.bottleneck, cell.fallback == "alone")


def _flat(values: Numbers, shape: tuple[int, ...], own_axes: tuple[int, ...]) -> Floats:
    """For one cell, or for each."""
    return np.broadcast_to(
        values, own_axes if np.shape(values) == own_axes else shape + own_axes
    ).ravel()


class Subchannel(NamedTuple):
    """Its point, and what that gives."""

    alpha: float
    p_relay: float
    mode: int
    p_bs_used: float
    value: float
    rate_strong: float
    rate_weak: float
    strong_served: bool
    weak_served: bool


@called
def alone(cells: Cells, demands: Demands, number: int, user: int, is_weak: bool) -> Subchannel:
    """As `judging.alone.lone_solution`."""
    cell, users = one_cell(cells, number), cells.users
    needs = max(cell.r_min, demands.r_min_user[start_of(demands.r_min_user, number, users) + user])
    gain, power = cells.gain[cell.gain + user], cell.p_bs
    rate, served = lone_rate(power * gain, needs)
    value = demands.weight[start_of(demands.weight, number, users) + user] * rate
    if demands.sense < 0 and served:
        delta = smallest(exp2_m1(spread(needs)))
        value = power = min(delta / gain, power) if needs > 0.0 else 0.0
        rate = math.log1p(power * gain) / LN2
    elif demands.sense < 0:
        power = np.nan
    if is_weak:
        return Subchannel(1.0, 0.0, NOMA, power, value, 0.0, rate, False, served)
    return Subchannel(0.0, 0.0, NOMA, power, value, rate, 0.0, served, False)


@inlined
def weak_is_better(
    strong_served: bool, strong_value: float, weak_served: bool, weak_value: float, sense: int
) -> bool:
    """Of a pair's two users, each alone."""
    return weak_served and (not strong_served or sense * weak_value > sense * strong_value)
