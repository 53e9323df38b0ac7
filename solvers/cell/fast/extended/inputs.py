"""What cells add to the paper's problem, as the kernels take it, and what a lone user gets."""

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


class Extensions(NamedTuple):
    """The fields of a batch that `Cells` lacks. The arrays are flat, and hold one cell or all."""

    r_min_user: Any
    weight: Any
    sic_residual: Any
    sense: int  # 1 if higher values are better, and −1 under "min-power"
    is_max_min: bool
    falls_back: bool  # whether a pair in outage leaves its subchannel to one of its users


# An example of a kernel's argument.
EXTENSIONS = Extensions(GIVEN_REALS, GIVEN_REALS, GIVEN_REALS, 1, False, False)


def extensions_of(cells: Cell) -> Extensions:
    objective = OBJECTIVES[cells.objective]
    return Extensions(
        r_min_user=_flat(cells.r_min_user, cells.shape, (cells.users,)),
        weight=_flat(cells.weight, cells.shape, (cells.users,)),
        sic_residual=_flat(cells.sic_residual, cells.shape, ()),
        sense=objective.sense,
        is_max_min=objective.bottleneck,
        falls_back=cells.fallback == "alone",
    )


def _flat(values: Numbers, batch_shape: tuple[int, ...], cell_shape: tuple[int, ...]) -> Floats:
    """Flatten a field. If all cells share it, the result holds it once."""
    shape = cell_shape if np.shape(values) == cell_shape else batch_shape + cell_shape
    return np.broadcast_to(values, shape).ravel()


class Subchannel(NamedTuple):
    """One subchannel's point, and what that gives."""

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
def serve_alone(
    cells: Cells, extensions: Extensions, cell_id: int, user: int, is_weak: bool
) -> Subchannel:
    """Give a user a subchannel alone, as the strong or the weak one of its row.

    The rules are those of `solvers.evaluation`. Under "min-power" it gets just the power it needs.
    """
    cell = one_cell(cells, cell_id)
    per_user = extensions.r_min_user[start_of(extensions.r_min_user, cell_id, cells.users) + user]
    r_min = max(cell.r_min, per_user)
    weight = extensions.weight[start_of(extensions.weight, cell_id, cells.users) + user]
    gain = cells.gain[cell.gain_start + user]
    power = cell.p_bs
    rate, is_served = lone_rate(power * gain, r_min)
    value = weight * rate
    if extensions.sense < 0 and is_served:  # "min-power": the SNR need only be δ = 2^r_min − 1
        delta = smallest(exp2_m1(spread(r_min)))  # that function takes only vectors
        value = power = min(delta / gain, power) if r_min > 0.0 else 0.0
        rate = math.log1p(power * gain) / LN2
    elif extensions.sense < 0:
        power = np.nan
    return Subchannel(
        alpha=1.0 if is_weak else 0.0,
        p_relay=0.0,
        mode=NOMA,
        p_bs_used=power,
        value=value,
        rate_strong=0.0 if is_weak else rate,
        rate_weak=rate if is_weak else 0.0,
        strong_served=is_served and not is_weak,
        weak_served=is_served and is_weak,
    )


@inlined
def weak_is_better(
    strong_served: bool, strong_value: float, weak_served: bool, weak_value: float, sense: int
) -> bool:
    """Tell whether a pair's weak user does better alone than its strong user, who wins a tie."""
    return weak_served and (not strong_served or sense * weak_value > sense * strong_value)
