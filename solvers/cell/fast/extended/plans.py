"""From each cell's pairs to its plan, on either side of their objective's kernel for pairs.

`list_pairs` writes that kernel's inputs, and `write_plans` reads its results.
"""

from typing import Any, NamedTuple

import numpy as np

from problems.models.cooperative.pair import ALL_NUMBERS
from solvers.cell.fast.base.inputs import CELLS, HYBRID, PAIRS, Cells, one_cell, start_of
from solvers.cell.fast.extended.inputs import (
    EXTENSIONS,
    Extensions,
    Subchannel,
    serve_alone,
    weak_is_better,
)
from solvers.jit.compiler import RANGE, entry, inlined
from solvers.subchannel.closed_form.kernels.batch import (
    ALPHA,
    FEASIBLE,
    P_BS_USED,
    P_RELAY,
    PROPOSED,
    RATE_STRONG,
    RATE_WEAK,
    VALUE,
)

# The rows of a list of pairs: the problem's numbers, and δ of `r_min` in full and in half duplex.
LISTED = (*ALL_NUMBERS, "delta_fd", "delta_hd")


class PlanArrays(NamedTuple):
    """The first fields of a `Plan`, with one leading axis. A mode is its place in `MODES`."""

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


def new_plan_arrays(count: int, users: int) -> PlanArrays:
    by_pair = (count, (users + 1) // 2)
    by_user = (count, users)
    return PlanArrays(
        pairs=np.empty((*by_pair, 2), np.intp),
        alpha=np.empty(by_pair),
        p_relay=np.empty(by_pair),
        mode=np.empty(by_pair, np.intp),
        proposed=np.empty(by_pair, bool),
        rates=np.empty(by_user),
        served=np.empty(by_user, bool),
        users_served=np.empty(count, np.intp),
        sum_rate=np.empty(count),
        value=np.empty(count),
        p_bs_used=np.empty(by_pair),
    )


@entry(CELLS, EXTENSIONS, PAIRS, np.empty((0, 0)), *RANGE)
def list_pairs(
    cells: Cells, extensions: Extensions, pairs: Any, listed: Any, first_cell: int, end_cell: int
) -> None:
    """Fill `listed`, with the rows of `LISTED` and a column for each pair of these cells."""
    users = cells.users
    subchannels = (users + 1) // 2
    for cell_id in range(first_cell, end_cell):
        cell = one_cell(cells, cell_id)
        residual = extensions.sic_residual[start_of(extensions.sic_residual, cell_id, 1)]
        r_min_start = start_of(extensions.r_min_user, cell_id, users)
        weight_start = start_of(extensions.weight, cell_id, users)
        for at in range(cell_id * subchannels, (cell_id + 1) * subchannels):
            strong = pairs[at, 0]
            weak = max(pairs[at, 1], 0)  # any user may stand for the virtual one
            numbers = (
                cells.gain[cell.gain_start + strong],
                cells.gain[cell.gain_start + weak],
                cells.gain_d2d[cell.d2d_start + strong * users + weak],
                cells.gain_si[cell.si_start + strong],
                cell.p_bs,
                cell.p_relay_max,
                cell.r_min,
                extensions.r_min_user[r_min_start + strong],
                extensions.r_min_user[r_min_start + weak],
                extensions.weight[weight_start + strong],
                extensions.weight[weight_start + weak],
                residual,
                cell.delta_fd,
                cell.delta_hd,
            )
            for row in range(len(numbers)):
                listed[row, at - first_cell * subchannels] = numbers[row]


_RESULTS = np.empty((0, 0, 0)), np.empty((0, 0, 0), bool)


@entry(CELLS, EXTENSIONS, *_RESULTS, new_plan_arrays(1, 1), *RANGE)
def write_plans(
    cells: Cells,
    extensions: Extensions,
    numbers: Any,
    flags: Any,
    plan: PlanArrays,
    first_cell: int,
    end_cell: int,
) -> None:
    """Complete a plan that has its pairs, with their points, their rates and each cell's totals.

    `numbers` and `flags` are the pair kernel's results, (modes, rows, pairs), for the pairs of
    `list_pairs`. Only "hybrid" has two modes, and `turn` is the one that a pair takes.
    """
    subchannels = (cells.users + 1) // 2
    for cell_id in range(first_cell, end_cell):
        p_bs = one_cell(cells, cell_id).p_bs
        users_served = 0
        sum_rate = total_value = 0.0
        least_value = np.inf
        for k in range(subchannels):
            at = (cell_id - first_cell) * subchannels + k
            strong = plan.pairs[cell_id, k, 0]
            weak = plan.pairs[cell_id, k, 1]
            if weak < 0:  # the virtual user, so the strong one is alone
                is_weak = False
                found = serve_alone(cells, extensions, cell_id, strong, is_weak)
                plan.proposed[cell_id, k] = found.strong_served
            else:
                is_hybrid = cells.mode == HYBRID
                turn = _better_mode(numbers, flags, at, extensions.sense) if is_hybrid else 0
                is_feasible = flags[turn, FEASIBLE, at]
                plan.proposed[cell_id, k] = flags[turn, PROPOSED, at]
                found = Subchannel(
                    alpha=numbers[turn, ALPHA, at],
                    p_relay=numbers[turn, P_RELAY, at],
                    mode=turn if is_hybrid else cells.mode,
                    p_bs_used=numbers[turn, P_BS_USED, at] if extensions.sense < 0 else p_bs,
                    value=numbers[turn, VALUE, at],
                    rate_strong=numbers[turn, RATE_STRONG, at],
                    rate_weak=numbers[turn, RATE_WEAK, at],
                    strong_served=is_feasible,
                    weak_served=is_feasible,
                )
                if extensions.falls_back and not is_feasible:
                    found = _fall_back(cells, extensions, cell_id, strong, weak, found)
            _write_subchannel(found, strong, weak, plan, cell_id, k)
            if found.strong_served or found.weak_served:
                users_served += 2 if found.strong_served and found.weak_served else 1
                sum_rate += found.rate_strong + found.rate_weak
                total_value += found.value
                least_value = min(least_value, found.value)
        plan.users_served[cell_id] = users_served
        plan.sum_rate[cell_id] = sum_rate
        plan.value[cell_id] = least_value if extensions.is_max_min and users_served else total_value


@inlined
def _better_mode(numbers: Any, flags: Any, at: int, sense: int) -> int:
    """Choose "fd" (0) or "hd" (1) for a pair in the mode "hybrid". "fd" wins a tie.

    A feasible point beats an invalid one, which beats none, as in `solvers.evaluation`.
    """
    if flags[0, FEASIBLE, at]:
        is_higher = sense * numbers[1, VALUE, at] > sense * numbers[0, VALUE, at]
        return int(flags[1, FEASIBLE, at] and is_higher)
    return int(flags[1, FEASIBLE, at] or flags[1, PROPOSED, at] > flags[0, PROPOSED, at])


@inlined
def _fall_back(
    cells: Cells, extensions: Extensions, cell_id: int, strong: int, weak: int, outage: Subchannel
) -> Subchannel:
    """Leave the subchannel of a pair in outage to whichever user does better alone.

    If neither is served alone, the subchannel stays as it is in `outage`.
    """
    for_strong = serve_alone(cells, extensions, cell_id, strong, False)
    for_weak = serve_alone(cells, extensions, cell_id, weak, True)
    if weak_is_better(
        for_strong.strong_served,
        for_strong.value,
        for_weak.weak_served,
        for_weak.value,
        extensions.sense,
    ):
        return for_weak
    return for_strong if for_strong.strong_served else outage


@inlined
def _write_subchannel(
    found: Subchannel, strong: int, weak: int, plan: PlanArrays, cell_id: int, k: int
) -> None:
    """Write subchannel k of a cell, and the rates of its two users."""
    plan.alpha[cell_id, k] = found.alpha
    plan.p_relay[cell_id, k] = found.p_relay
    plan.mode[cell_id, k] = found.mode
    plan.p_bs_used[cell_id, k] = found.p_bs_used
    plan.rates[cell_id, strong] = found.rate_strong
    plan.served[cell_id, strong] = found.strong_served
    if weak >= 0:
        plan.rates[cell_id, weak] = found.rate_weak
        plan.served[cell_id, weak] = found.weak_served
