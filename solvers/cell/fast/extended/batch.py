"""From a `Cell` to the kernels' arguments, and from their results to a `Plan`.

`dispatch` says what each public function gives. A batch is taken a few cells at a time, so that
their tables stay in the processor's cache.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from problems.cell import Cell, model_of
from problems.checks import Floats, Indices
from problems.models.cooperative.pair import MODES, modes_tried
from problems.models.cooperative.rates import time_share
from solvers.cell.fast.base.choices import follow_rule
from solvers.cell.fast.base.inputs import Cells, inputs_of
from solvers.cell.fast.extended.choices import choose_pairs
from solvers.cell.fast.extended.inputs import Extensions, extensions_of
from solvers.cell.fast.extended.plans import LISTED, list_pairs, new_plan_arrays, write_plans
from solvers.cell.fast.extended.tables import TABLE_KERNELS, Tables
from solvers.jit.lanes import WIDTH, padded
from solvers.jit.threads import run_in_parts
from solvers.results import Plan, shaped, stacked
from solvers.subchannel.closed_form.kernels.batch import P_BS_USED
from solvers.subchannel.closed_form.kernels.extended import KERNELS

# About so many numbers are worked on at a time: one per table entry, and more per chosen pair.
_NUMBERS_AT_ONCE = 30_000
_NUMBERS_PER_CHOSEN_PAIR = 16
# In pair solves: the time to match on one entry of a table, or to write one pair's plan.
_OVERHEAD = 3
_MODE_NAMES = np.array(MODES, dtype="U4")
_NO_SELF_INTERFERENCE = np.zeros(1)

# It writes the pairs of the cells in a range.
Chooser = Callable[[Cells, Extensions, Indices, int, int], object]


def plan_blossom(cells: Cell) -> Plan | None:
    return _best_plan(cells, between_halves=False)


def plan_hungarian(cells: Cell) -> Plan | None:
    return _best_plan(cells, between_halves=True)


def plan_by_rule(cells: Cell, partners: Indices) -> Plan | None:
    code = follow_rule.for_work(math.prod(cells.shape) * cells.users)
    if not code:
        return None
    follow = partial(code, np.ascontiguousarray(partners, np.intp).ravel())

    def choose(
        inputs: Cells, extensions: Extensions, pairs: Indices, first_cell: int, end_cell: int
    ) -> None:
        follow(inputs, pairs, first_cell, end_cell)  # a rule needs only the ranks

    return _plan(cells, choose, work=0)


def _best_plan(cells: Cell, between_halves: bool) -> Plan | None:
    """Plan the best of all pairings, or of those that join the upper ranks to the lower ones."""
    users = cells.users
    cost = KERNELS[cells.objective].cost
    # A table's pairs fill half of its N² entries, or a quarter if they must join the two halves.
    entries = math.prod(cells.shape) * users * users // (4 if between_halves else 2)
    tabulate = TABLE_KERNELS[cells.objective].for_work(entries * cost)
    match = choose_pairs.for_work(entries * _OVERHEAD)
    if not (tabulate and match):
        return None
    cells_at_once = max(_NUMBERS_AT_ONCE // (users * users), 1)

    def choose(
        inputs: Cells, extensions: Extensions, pairs: Indices, first_cell: int, end_cell: int
    ) -> None:
        count = min(cells_at_once, end_cell - first_cell)
        tables = Tables(
            user_at=np.empty((count, users + users % 2), np.intp),
            values=np.empty((count, users, padded(users))),
            between_halves=between_halves,
        )
        for start in range(first_cell, end_cell, cells_at_once):
            stop = min(start + cells_at_once, end_cell)
            tables.values.fill(-np.inf)
            for mode in modes_tried(cells.mode):
                tabulate(inputs, extensions, time_share(mode), tables, start, stop)
            match(inputs, extensions, tables, pairs, start, stop)

    return _plan(cells, choose, entries * (cost + _OVERHEAD))


def _plan(cells: Cell, choose: Chooser, work: int) -> Plan | None:
    """Choose the pairs, which takes `work` pair solves in all, and then solve and check them."""
    count = math.prod(cells.shape)
    subchannels = (cells.users + 1) // 2
    pair_count = count * subchannels
    kernel = KERNELS[cells.objective]
    write_list = list_pairs.for_work(pair_count)
    solve = kernel.code.for_work(pair_count * kernel.cost)
    complete = write_plans.for_work(pair_count)
    if not (write_list and solve and complete):
        return None
    inputs = Cells._make(inputs_of(cells))
    extensions = extensions_of(cells)
    plan = new_plan_arrays(count, cells.users)
    pairs = plan.pairs.reshape(pair_count, 2)
    modes = modes_tried(cells.mode)
    cells_at_once = max(_NUMBERS_AT_ONCE // (_NUMBERS_PER_CHOSEN_PAIR * subchannels), 1)

    def plan_range(first_cell: int, end_cell: int) -> None:
        for start in range(first_cell, end_cell, cells_at_once):
            stop = min(start + cells_at_once, end_cell)
            choose(inputs, extensions, pairs, start, stop)
            listed = np.empty((len(LISTED), (stop - start) * subchannels))
            write_list(inputs, extensions, pairs, listed, start, stop)
            width = padded(listed.shape[1])
            numbers = np.empty((len(modes), P_BS_USED + 1, width))
            flags = np.empty((len(modes), 2, width), bool)
            for turn, mode in enumerate(modes):
                problem = _pair_inputs(listed, mode), time_share(mode), inputs.adaptive
                solve(*problem, numbers[turn], flags[turn], 0, width // WIDTH)
            complete(inputs, extensions, numbers, flags, plan, start, stop)

    if count:
        run_in_parts(plan_range, count, work + pair_count * (kernel.cost + _OVERHEAD))
    point = stacked(*(getattr(plan, name) for name in model_of(cells).variables))
    with_mode_names = plan._replace(mode=_MODE_NAMES.take(plan.mode))
    return shaped(Plan, (*with_mode_names, point), cells.shape)


def _pair_inputs(listed: Floats, mode: str) -> tuple[Floats, ...]:
    """Make the inputs of a kernel for pairs, in one mode, from the rows of `LISTED`."""
    *numbers, delta_fd, delta_hd = listed
    if mode != "hd":
        return (*numbers, delta_fd)
    numbers[LISTED.index("gain_si")] = _NO_SELF_INTERFERENCE
    return (*numbers, delta_hd)
