"""From each cell's pairs to its plan. `list_pairs` makes them the inputs of their objective's kernel, and
`write_plans` reads that kernel's results.
"""

from typing import Any, NamedTuple

import numpy as np

from problems.models.cooperative.pair import ALL_NUMBERS
from solvers.cell.fast.base.inputs import CELLS, HYBRID, PAIRS, Cells, one_cell, start_of
from solvers.cell.fast.extended.demands import DEMANDS, Demands, Subchannel, alone, weak_is_better
from solvers.jit.compiler import RANGE, entry, inlined
from solvers.subchannel.closed_form.pair_kernels import (
    ALPHA,
    FEASIBLE,
    P_RELAY,
    POWER,
    PROPOSED,
    RATE_STRONG,
    RATE_WEAK,
    VALUE,
)

# The rows of a list: the numbers of the problem, and then δ of `r_min` in full and in half duplex.
LISTED = (*ALL_NUMBERS, "delta_fd", "delta_hd")


@entry(CELLS, DEMANDS, PAIRS, np.empty((0, 0)), *RANGE)
def list_pairs(
    cells: Cells, demands: Demands, pairs: Any, listed: Any, first: int, last: int
) -> None:
    """A lone user's partner is a placeholder."""
    users, half = cells.users, (cells.users + 1) // 2
    for number in range(first, last):
        cell, residual = (
            one_cell(cells, number),
            demands.residual[start_of(demands.residual, number, 1)],
        )
        gain, links, leaks = (
            cells.gain[cell.gain :],
            cells.gain_d2d[cell.gain_d2d :],
            cells.gain_si[cell.gain_si :],
        )
        needs = demands.r_min_user[start_of(demands.r_min_user, number, users) :]
        weight = demands.weight[start_of(demands.weight, number, users) :]
        for at in range(number * half, (number + 1) * half):
            strong, weak = pairs[at, 0], max(pairs[at, 1], 0)
            numbers = (
                gain[strong], gain[weak], links[strong * users + weak], leaks[strong], cell.p_bs, cell.budget,
                cell.r_min, needs[strong], needs[weak], weight[strong], weight[weak], residual,
                cell.delta_fd, cell.delta_hd,
            )  # fmt: skip
            for row in range(len(numbers)):
                listed[row, at - first * half] = numbers[row]


class Fields(NamedTuple):
    """Those of a `Plan`, with one leading axis, and a number for each mode."""

    pairs: Any
    alpha: Any
    p_relay: Any
    mode: Any
    proposed: Any
    rates: Any
    served: Any
    users_served: Any
    sum_rate: Any
    value: Any
    p_bs_used: Any


def new_fields(count: int, users: int) -> Fields:
    rows, each, empty = (count, (users + 1) // 2), (count, users), np.empty
    return Fields(
        empty((*rows, 2), np.intp), empty(rows), empty(rows), empty(rows, np.intp), empty(rows, bool), empty(each),
        empty(each, bool), empty(count, np.intp), empty(count), empty(count), empty(rows),
    )  # fmt: skip


@inlined
def _better_turn(numbers: Any, flags: Any, at: int, sense: int) -> int:
    """Of the two modes of "hybrid", as `evaluation.pairs.better_of`."""
    if flags[0, FEASIBLE, at]:
        return int(
            flags[1, FEASIBLE, at] and sense * numbers[1, VALUE, at] > sense * numbers[0, VALUE, at]
        )
    return int(flags[1, FEASIBLE, at] or flags[1, PROPOSED, at] > flags[0, PROPOSED, at])


@inlined
def _fall_back(
    cells: Cells, demands: Demands, number: int, strong: int, weak: int, outage: Subchannel
) -> Subchannel:
    upper, lower = (
        alone(cells, demands, number, strong, False),
        alone(cells, demands, number, weak, True),
    )
    if weak_is_better(
        upper.strong_served, upper.value, lower.weak_served, lower.value, demands.sense
    ):
        return lower
    return upper if upper.strong_served else outage


@inlined
def _write(found: Subchannel, strong: int, weak: int, plan: Fields, number: int, k: int) -> None:
    plan.alpha[number, k], plan.p_relay[number, k] = found.alpha, found.p_relay
    plan.mode[number, k], plan.p_bs_used[number, k] = found.mode, found.p_bs_used
    plan.rates[number, strong], plan.served[number, strong] = found.rate_strong, found.strong_served
    if weak >= 0:
        plan.rates[number, weak], plan.served[number, weak] = found.rate_weak, found.weak_served


@entry(CELLS, DEMANDS, np.empty((0, 0, 0)), np.empty((0, 0, 0), bool), new_fields(1, 1), *RANGE)
def write_plans(
    cells: Cells, demands: Demands, numbers: Any, flags: Any, plan: Fields, first: int, last: int
) -> None:
    """`numbers` and `flags` are those of the objective's kernel, for each mode. The plan has its pairs already."""
    half = (cells.users + 1) // 2
    for number in range(first, last):
        count, sum_rate, total, least, p_bs = 0, 0.0, 0.0, np.inf, one_cell(cells, number).p_bs
        for k in range(half):
            at, strong, weak = (
                (number - first) * half + k,
                plan.pairs[number, k, 0],
                plan.pairs[number, k, 1],
            )
            if weak < 0:
                found = alone(cells, demands, number, strong, False)
                plan.proposed[number, k] = found.strong_served
            else:
                turn = (
                    _better_turn(numbers, flags, at, demands.sense) if cells.mode == HYBRID else 0
                )
                solved, both = numbers[turn, :, at], flags[turn, FEASIBLE, at]
                plan.proposed[number, k] = flags[turn, PROPOSED, at]
                found = Subchannel(
                    solved[ALPHA], solved[P_RELAY], turn if cells.mode == HYBRID else cells.mode,
                    solved[POWER] if demands.sense < 0 else p_bs,
                    solved[VALUE], solved[RATE_STRONG], solved[RATE_WEAK], both, both,
                )  # fmt: skip
                if demands.falls_back and not both:
                    found = _fall_back(cells, demands, number, strong, weak, found)
            _write(found, strong, weak, plan, number, k)
            if found.strong_served or found.weak_served:
                count += 2 if found.strong_served and found.weak_served else 1
                sum_rate += found.rate_strong + found.rate_weak
                total, least = total + found.value, min(least, found.value)
        plan.users_served[number], plan.sum_rate[number] = count, sum_rate
        plan.value[number] = least if demands.bottleneck and count else total
