"""The optimum of cells of the wider problem, a few thousand pairs at a time, which stay in the processor's cache.

`_list_pairs` writes out all pairs of some cells, the objective's kernel solves them in each mode, and `_choose` finds
each cell's best pairing and writes its plan. The pairs of a cell are listed by rank: (1, 0), (2, 0), (2, 1), …
"""

import math
from typing import Any, NamedTuple

import numpy as np

from problems.cell import Cell, shared
from problems.checks import Floats, Numbers
from problems.models.cooperative.pair import ALL_NUMBERS, MODES, modes_tried
from problems.models.cooperative.rates import LN2, time_share
from problems.objectives import OBJECTIVES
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
    rank,
    rank_space,
    start_of,
)
from solvers.compiled.jit import FLAGS, GIVEN_REALS, INDICES, RANGE, REALS, called, entry, inlined
from solvers.compiled.lanes import WIDTH, gather, item, load, padded, spread, store
from solvers.compiled.pairs import ALPHA, FEASIBLE, P_RELAY, POWER, PROPOSED, RATE_STRONG, RATE_WEAK, SUM_RATE, VALUE
from solvers.compiled.threads import run_in_parts
from solvers.compiled.wider.objectives import KERNELS
from solvers.compiled.wider.pairing import pair_up, table_space
from solvers.results import Plan, shaped, stacked

_PAIRS_AT_ONCE = 12_000
_MODE_NAMES = np.array(MODES, dtype="U4")
_TURN = SUM_RATE  # no plan needs that row, so it notes which mode "hybrid" has chosen


class Demands(NamedTuple):
    """What the wider problem adds to `Cells`. The arrays are flat, and hold one cell or all."""

    r_min_user: Any
    weight: Any
    residual: Any
    sense: int
    bottleneck: bool
    falls_back: bool


class Listed(NamedTuple):
    """The numbers of the listed pairs, and δ of `r_min` in each mode. One that all of them share is not written."""

    gain_strong: Any
    gain_weak: Any
    gain_d2d: Any
    gain_si: Any
    p_bs: Any
    p_relay_max: Any
    r_min: Any
    r_min_strong: Any
    r_min_weak: Any
    weight_strong: Any
    weight_weak: Any
    sic_residual: Any
    delta_fd: Any
    delta_hd: Any


_DEMANDS = Demands(GIVEN_REALS, GIVEN_REALS, GIVEN_REALS, 1, False, False)


@called
def _list_by_rank(values: Any, start: int, ranks: Any, of_strong: Any, of_weak: Any, out: int) -> None:
    """`ranks` holds the number of users, each rank's user, and scratch. A vector runs on into the next row."""
    users, user_in, in_order = ranks
    if of_strong.size == 1:
        return
    for at in range(0, users, WIDTH):
        store(in_order, at, gather(values, start, user_in, at))
    for strong in range(1, users):
        for at in range(0, strong, WIDTH):
            store(of_strong, out + at, spread(item(in_order, strong)))
            if of_weak.size > 1:
                store(of_weak, out + at, load(in_order, at))
        out += strong


@called
def _repeat(value: float, line: Any, out: int, count: int) -> None:
    for at in range(0, count if line.size > 1 else 0, WIDTH):
        store(line, out + at, spread(value))


@entry(CELLS, _DEMANDS, PAIRS, Listed._make([REALS] * len(Listed._fields)), *RANGE)
def _list_pairs(cells: Cells, demands: Demands, ranked: Any, listed: Listed, first: int, last: int) -> None:
    """Each row of `ranked` gets a cell's user at each rank."""
    users, odd, ranks = cells.users, cells.users % 2, rank_space(cells.users)
    each, user_in, unused = users * (users - 1) // 2, np.empty(padded(users), np.intp), np.empty(1)
    by_rank = users, user_in, np.empty(padded(users))
    for number in range(first, last):
        cell, out = one_cell(cells, number), (number - first) * each
        rank(cells.gain, cell.gain, ranks)
        for at in range(users + odd):
            ranked[number - first, at] = ranks[0][at]
        for at in range(len(user_in)):
            user_in[at] = ranks[0][odd + min(at, users - 1)]
        own, weight = start_of(demands.r_min_user, number, users), start_of(demands.weight, number, users)
        _list_by_rank(cells.gain, cell.gain, by_rank, listed.gain_strong, listed.gain_weak, out)
        _list_by_rank(cells.gain_si, cell.gain_si, by_rank, listed.gain_si, unused, out)
        _list_by_rank(demands.r_min_user, own, by_rank, listed.r_min_strong, listed.r_min_weak, out)
        _list_by_rank(demands.weight, weight, by_rank, listed.weight_strong, listed.weight_weak, out)
        _repeat(cell.p_bs, listed.p_bs, out, each)
        _repeat(cell.budget, listed.p_relay_max, out, each)
        _repeat(cell.r_min, listed.r_min, out, each)
        _repeat(cell.delta_fd, listed.delta_fd, out, each)
        _repeat(cell.delta_hd, listed.delta_hd, out, each)
        _repeat(demands.residual[start_of(demands.residual, number, 1)], listed.sic_residual, out, each)
        for strong in range(1, users):
            links = cell.gain_d2d + user_in[strong] * users
            for at in range(0, strong, WIDTH):
                store(listed.gain_d2d, out + at, gather(cells.gain_d2d, links, user_in, at))
            out += strong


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
        delta = math.expm1(needs * LN2) if needs < 1.0 else 2.0**needs - 1.0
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


@inlined
def _write(row: Row, out: int, strong: int, weak: int, first_user: int, plan: Any) -> None:
    pairs, alphas, relay_powers, modes, _, rates, served, _, _, _, powers = plan
    pairs[out, 0], pairs[out, 1] = strong, weak
    alphas[out], relay_powers[out], modes[out], powers[out] = row.alpha, row.p_relay, row.mode, row.p_bs_used
    rates[first_user + strong], served[first_user + strong] = row.rate_strong, row.strong_served
    if weak >= 0:
        rates[first_user + weak], served[first_user + weak] = row.rate_weak, row.weak_served


_FIELDS = (PAIRS, REALS, REALS, INDICES, FLAGS, REALS, FLAGS, INDICES, REALS, REALS, REALS)


@entry(CELLS, _DEMANDS, PAIRS, np.empty((0, 0, 0)), np.empty((0, 0, 0), bool), _FIELDS, *RANGE)
def _choose(
    cells: Cells, demands: Demands, ranked: Any, numbers: Any, flags: Any, plan: Any, first: int, last: int
) -> None:
    """`numbers` and `flags` are those of the pairs' kernel, for each mode. `plan` has the flat fields of a `Plan`."""
    _, _, _, _, proposed, _, _, users_served, sum_rates, values, _ = plan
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
        out, count, sum_rate, total, least = number * size // 2, 0, 0.0, 0.0, np.inf
        for strong in range(size):
            weak = mate[strong]
            if weak > strong:
                continue
            if weak < odd:
                row = _alone(cells, demands, number, user_at[strong], False)
                proposed[out] = row.strong_served
            else:
                at = start + (strong - odd) * (strong - odd - 1) // 2 + weak - odd
                found, both, proposed[out] = numbers[0, :, at], feasible[at], flags[0, PROPOSED, at]
                row = Row(
                    found[ALPHA], found[P_RELAY], int(found[_TURN]) if cells.mode == HYBRID else cells.mode,
                    found[POWER] if demands.sense < 0 else one_cell(cells, number).p_bs,
                    found[VALUE], found[RATE_STRONG], found[RATE_WEAK], both, both,
                )  # fmt: skip
                if demands.falls_back and not both and (lone[strong, 0] or lone[weak, 0]):
                    to_weak = _weak_is_better(lone, strong, weak, demands.sense)
                    row = _alone(cells, demands, number, user_at[weak if to_weak else strong], to_weak)
            _write(row, out, user_at[strong], user_at[weak], number * users, plan)
            out += 1
            if row.strong_served or row.weak_served:
                count += 2 if row.strong_served and row.weak_served else 1
                sum_rate += row.rate_strong + row.rate_weak
                total, least = total + row.value, min(least, row.value)
        users_served[number], sum_rates[number] = count, sum_rate
        values[number] = least if demands.bottleneck and count else total


def plan_blossom(cell: Cell) -> Plan | None:
    count, users, half = math.prod(cell.shape), cell.users, (cell.users + 1) // 2
    each, (kernel, cost), objective = users * (users - 1) // 2, KERNELS[cell.objective], OBJECTIVES[cell.objective]
    works = (_list_pairs, count * each / 4), (kernel, count * each * cost), (_choose, count * each * 3)
    list_pairs, solve, choose = (step.for_work(work) for step, work in works)
    if not (list_pairs and solve and choose):
        return None
    cells, modes, step = Cells._make(inputs_of(cell)), modes_tried(cell.mode), max(_PAIRS_AT_ONCE // (each + 1), 1)
    demands = Demands(
        _flat(cell.r_min_user, cell.shape, (users,)), _flat(cell.weight, cell.shape, (users,)),
        _flat(cell.sic_residual, cell.shape, ()), objective.sense, objective.bottleneck, cell.fallback == "alone",
    )  # fmt: skip
    rows, everyone = count * half, count * users
    plan = (
        np.empty((rows, 2), np.intp), np.empty(rows), np.empty(rows), np.empty(rows, np.intp), np.empty(rows, bool),
        np.empty(everyone), np.empty(everyone, bool), np.empty(count, np.intp), np.empty(count), np.empty(count),
        np.empty(rows),
    )  # fmt: skip

    def run(first: int, last: int) -> None:
        most = min(step, last - first)
        room = padded(most * each) + WIDTH
        ranked, listed = np.empty((most, 2 * half), np.intp), _room_to_list(cell, cells, room)
        numbers, flags = np.empty((len(modes), POWER + 1, room)), np.empty((len(modes), 2, room), bool)
        inputs = [_inputs_in(mode, listed) for mode in modes]
        for start in range(first, last, step):
            stop = min(start + step, last)
            list_pairs(cells, demands, ranked, listed, start, stop)
            groups = padded((stop - start) * each) // WIDTH
            for turn, mode in enumerate(modes):
                solve(inputs[turn], time_share(mode), cells.adaptive, numbers[turn], flags[turn], 0, groups)
            choose(cells, demands, ranked, numbers, flags, plan, start, stop)

    if count:
        run_in_parts(run, count, count * each * (cost + 3))
    pairs, alpha, p_relay, mode, proposed, rates, served, *totals, power = plan
    point = stacked(alpha, p_relay, power) if objective.chooses_p_bs else stacked(alpha, p_relay)
    fields = pairs, alpha, p_relay, _MODE_NAMES.take(mode), proposed, power, point
    by_row = [part.reshape(count, half, *part.shape[1:]) for part in fields]
    by_user = rates.reshape(count, users), served.reshape(count, users)
    return shaped(Plan, (*by_row[:5], *by_user, *totals, *by_row[5:]), cell.shape)


def _flat(values: Numbers, shape: tuple[int, ...], own_axes: tuple[int, ...]) -> Floats:
    """For one cell, or for each."""
    return np.broadcast_to(values, own_axes if np.shape(values) == own_axes else shape + own_axes).ravel()


def _room_to_list(cell: Cell, cells: Cells, room: int) -> Listed:
    """Ones, not what memory held before, which could be slow to compute with past the last pair."""

    def line(values: Numbers) -> Floats:
        return np.array(values, ndmin=1).ravel() if np.size(values) == 1 else np.ones(room)

    p_bs, budget, r_min, delta_fd, delta_hd = map(line, cells.budgets.T)
    own = (line(shared(values)) for values in (cell.r_min_user, cell.r_min_user, cell.weight, cell.weight))
    budget = line(0.0) if cell.mode == "noma" else budget
    return Listed._make((*np.ones((4, room)), p_bs, budget, r_min, *own, line(cell.sic_residual), delta_fd, delta_hd))


def _inputs_in(mode: str, listed: Listed) -> tuple[Floats, ...]:
    if mode == "hd":
        return (*listed._replace(gain_si=np.zeros(1))[: len(ALL_NUMBERS)], listed.delta_hd)
    return (*listed[: len(ALL_NUMBERS)], listed.delta_fd)
