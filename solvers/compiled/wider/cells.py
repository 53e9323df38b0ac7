"""The optimum of cells of the wider problem, a few thousand pairs at a time, which stay in the processor's cache.

`list_pairs` writes out all pairs of some cells, the objective's kernel solves them in each mode, and `_choose` finds
each cell's best pairing and writes its plan.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from problems.cell import Cell, model_of
from problems.models.cooperative.pair import MODES, modes_tried
from problems.models.cooperative.rates import LN2, time_share
from solvers.compiled.cells.inputs import (
    CELLS,
    HD,
    HYBRID,
    NOMA,
    PAIRS,
    Cells,
    inputs_of,
    lone_rate,
    one_cell,
    start_of,
)
from solvers.compiled.jit import RANGE, entry, inlined
from solvers.compiled.lanes import WIDTH, item, padded, smallest, spread
from solvers.compiled.logarithm import exp2_m1
from solvers.compiled.pairs import ALPHA, FEASIBLE, P_RELAY, POWER, PROPOSED, RATE_STRONG, RATE_WEAK, SUM_RATE, VALUE
from solvers.compiled.threads import run_in_parts
from solvers.compiled.wider.listing import DEMANDS, Demands, demands_of, inputs_in, list_pairs, room_to_list
from solvers.compiled.wider.objectives import KERNELS
from solvers.compiled.wider.pairing import pair_up, table_space
from solvers.results import Plan, shaped, stacked

_PAIRS_AT_ONCE = 12_000
_MODE_NAMES = np.array(MODES, dtype="U4")
_TURN = SUM_RATE  # no plan needs that row, so it notes which mode "hybrid" has chosen


class Row(NamedTuple):
    """What one subchannel gives."""

    alpha: float
    p_relay: float
    mode: int
    p_bs_used: float
    value: float
    rate_strong: float
    rate_weak: float
    strong_served: bool
    weak_served: bool


@inlined
def _alone(cells: Cells, demands: Demands, number: int, user: int, is_weak: bool) -> Row:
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
        return Row(1.0, 0.0, NOMA, power, value, 0.0, rate, False, served)
    return Row(0.0, 0.0, NOMA, power, value, rate, 0.0, served, False)


@inlined
def _keep_better_mode(numbers: Any, flags: Any, count: int, sense: int) -> None:
    """Of "hybrid", as `judging.assessment.better_of`. It goes in the place of the first."""
    for at in range(count):
        if flags[0, FEASIBLE, at]:
            wins = flags[1, FEASIBLE, at] & (sense * numbers[1, VALUE, at] > sense * numbers[0, VALUE, at])
        else:
            wins = flags[1, FEASIBLE, at] | (flags[1, PROPOSED, at] > flags[0, PROPOSED, at])
        turn = np.uintp(wins)
        for row in range(POWER + 1):
            numbers[0, row, at] = numbers[turn, row, at]
        flags[0, FEASIBLE, at], flags[0, PROPOSED, at] = flags[turn, FEASIBLE, at], flags[turn, PROPOSED, at]
        numbers[0, _TURN, at] = turn


@inlined
def _weak_is_better(lone: Any, strong: int, weak: int, sense: int) -> bool:
    """Alone. `lone` has a row for each rank, of whether it is served and its value."""
    return lone[weak, 0] > 0.0 and (lone[strong, 0] == 0.0 or sense * lone[weak, 1] > sense * lone[strong, 1])


@inlined
def _fill_table(feasible: Any, values: Any, at: int, lone: Any, odd: int, demands: Demands, table: Any) -> None:
    """From the pairs that start `at` a place in the list."""
    size, served, value = len(lone), table.served, table.value
    width = padded(size)
    for strong in range(1, size):
        if odd:
            served[strong * width] = served[strong] = lone[strong, 0]
            value[strong * width] = value[strong] = lone[strong, 1]
        for weak in range(odd, strong):
            count, worth = 2.0 * item(feasible, at), item(values, at)
            if demands.falls_back and count == 0.0:
                one = weak if _weak_is_better(lone, strong, weak, demands.sense) else strong
                count, worth = lone[one, 0], lone[one, 1]
            below, above = np.uintp(strong * width + weak), np.uintp(weak * width + strong)
            served[below], served[above], value[below], value[above] = count, count, worth, worth
            at += 1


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


def _new_fields(count: int, users: int) -> Fields:
    rows, each, empty = (count, (users + 1) // 2), (count, users), np.empty
    return Fields(
        empty((*rows, 2), np.intp), empty(rows), empty(rows), empty(rows, np.intp), empty(rows, bool), empty(each),
        empty(each, bool), empty(count, np.intp), empty(count), empty(count), empty(rows),
    )  # fmt: skip


@inlined
def _write(row: Row, strong: int, weak: int, plan: Fields, number: int, k: int) -> None:
    plan.pairs[number, k, 0], plan.pairs[number, k, 1] = strong, weak
    plan.alpha[number, k], plan.p_relay[number, k] = row.alpha, row.p_relay
    plan.mode[number, k], plan.p_bs_used[number, k] = row.mode, row.p_bs_used
    plan.rates[number, strong], plan.served[number, strong] = row.rate_strong, row.strong_served
    if weak >= 0:
        plan.rates[number, weak], plan.served[number, weak] = row.rate_weak, row.weak_served


@entry(CELLS, DEMANDS, PAIRS, np.empty((0, 0, 0)), np.empty((0, 0, 0), bool), _new_fields(1, 1), *RANGE)
def _choose(
    cells: Cells, demands: Demands, ranked: Any, numbers: Any, flags: Any, plan: Fields, first: int, last: int
) -> None:
    """`numbers` and `flags` are those of the pairs' kernel, for each mode."""
    users, odd = cells.users, cells.users % 2
    size, each = users + odd, users * (users - 1) // 2
    table, lone = table_space(size, odd), np.empty((size, 2))
    mate, feasible, pair_values = table.matching[0], flags[0, FEASIBLE], numbers[0, VALUE]
    if cells.mode == HYBRID:
        _keep_better_mode(numbers, flags, (last - first) * each, demands.sense)
    for number in range(first, last):
        user_at, start = ranked[number - first], (number - first) * each
        for at in range(odd, size if odd or demands.falls_back else 0):
            row = _alone(cells, demands, number, user_at[at], False)
            lone[at, 0], lone[at, 1] = row.strong_served, row.value
        _fill_table(feasible, pair_values, start, lone, odd, demands, table)
        pair_up(table, demands.sense, demands.bottleneck, cells.mode != HD)
        k, count, sum_rate, total, least = 0, 0, 0.0, 0.0, np.inf
        for strong in range(size):
            weak = mate[strong]
            if weak > strong:
                continue
            if weak < odd:
                row = _alone(cells, demands, number, user_at[strong], False)
                plan.proposed[number, k] = row.strong_served
            else:
                at = start + (strong - odd) * (strong - odd - 1) // 2 + weak - odd
                found, both, plan.proposed[number, k] = numbers[0, :, at], feasible[at], flags[0, PROPOSED, at]
                row = Row(
                    found[ALPHA], found[P_RELAY], int(found[_TURN]) if cells.mode == HYBRID else cells.mode,
                    found[POWER] if demands.sense < 0 else one_cell(cells, number).p_bs,
                    found[VALUE], found[RATE_STRONG], found[RATE_WEAK], both, both,
                )  # fmt: skip
                if demands.falls_back and not both and (lone[strong, 0] or lone[weak, 0]):
                    to_weak = _weak_is_better(lone, strong, weak, demands.sense)
                    row = _alone(cells, demands, number, user_at[weak if to_weak else strong], to_weak)
            _write(row, user_at[strong], user_at[weak], plan, number, k)
            k += 1
            if row.strong_served or row.weak_served:
                count += 2 if row.strong_served and row.weak_served else 1
                sum_rate += row.rate_strong + row.rate_weak
                total, least = total + row.value, min(least, row.value)
        plan.users_served[number], plan.sum_rate[number] = count, sum_rate
        plan.value[number] = least if demands.bottleneck and count else total


def plan_blossom(cell: Cell) -> Plan | None:
    count, users, half = math.prod(cell.shape), cell.users, (cell.users + 1) // 2
    each, (kernel, cost) = users * (users - 1) // 2, KERNELS[cell.objective]
    work = count * each
    write_out, solve, choose = list_pairs.for_work(work / 4), kernel.for_work(work * cost), _choose.for_work(work * 3)
    if not (write_out and solve and choose):
        return None
    cells, demands, plan = Cells._make(inputs_of(cell)), demands_of(cell), _new_fields(count, users)
    modes, step = modes_tried(cell.mode), max(_PAIRS_AT_ONCE // (each + 1), 1)

    def run(first: int, last: int) -> None:
        most = min(step, last - first)
        room = padded(most * each) + WIDTH
        ranked, listed = np.empty((most, 2 * half), np.intp), room_to_list(cell, cells, room)
        numbers, flags = np.empty((len(modes), POWER + 1, room)), np.empty((len(modes), 2, room), bool)
        inputs = [inputs_in(mode, listed) for mode in modes]
        for start in range(first, last, step):
            stop = min(start + step, last)
            write_out(cells, demands, ranked, listed, start, stop)
            groups = padded((stop - start) * each) // WIDTH
            for turn, mode in enumerate(modes):
                solve(inputs[turn], time_share(mode), cells.adaptive, numbers[turn], flags[turn], 0, groups)
            choose(cells, demands, ranked, numbers, flags, plan, start, stop)

    if count:
        run_in_parts(run, count, work * (cost + 3))
    variables = [getattr(plan, name) for name in model_of(cell).variables]
    return shaped(Plan, (*plan._replace(mode=_MODE_NAMES.take(plan.mode)), stacked(*variables)), cell.shape)
