"""The Python side of the kernels for cells beyond the paper's problem.

`tables` rates all pairs of a few cells at a time, which stay in the processor's cache, and `pairing` chooses among
them. Only the chosen pairs are then solved in full and checked, by their objective's kernel. `plans` does the rest.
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
from solvers.cell.fast.extended.demands import Demands, demands_of
from solvers.cell.fast.extended.objectives import KERNELS
from solvers.cell.fast.extended.pairing import choose_pairs
from solvers.cell.fast.extended.plans import LISTED, list_pairs, new_fields, write_plans
from solvers.cell.fast.extended.tables import TABLE_KERNELS, Tables
from solvers.jit.lanes import WIDTH, padded
from solvers.jit.threads import run_in_parts
from solvers.results import Plan, shaped, stacked
from solvers.subchannel.closed_form.pair_kernels import POWER

_PAIRS_AT_ONCE = 30_000
_MODE_NAMES = np.array(MODES, dtype="U4")
_GAIN_SI, _NO_LEAK = LISTED.index("gain_si"), np.zeros(1)

# It writes the pairs of a range of cells.
Chooser = Callable[[Cells, Demands, Indices, int, int], object]


def plan_blossom(cell: Cell) -> Plan | None:
    return _best_plan(cell, across=False)


def plan_hungarian(cell: Cell) -> Plan | None:
    return _best_plan(cell, across=True)


def plan_by_rule(cell: Cell, partners: Indices) -> Plan | None:
    if not (code := follow_rule.for_work(math.prod(cell.shape) * cell.users)):
        return None
    follow = partial(code, np.ascontiguousarray(partners, np.intp).ravel())
    return _plan(cell, lambda cells, _, pairs, first, last: follow(cells, pairs, first, last), 0)


def _best_plan(cell: Cell, across: bool) -> Plan | None:
    """`across` pairs the upper half with the lower."""
    users, cost = cell.users, KERNELS[cell.objective][1]
    pairs_rated = math.prod(cell.shape) * users * users // (4 if across else 2)
    rate, choose = (
        TABLE_KERNELS[cell.objective].for_work(pairs_rated * cost),
        choose_pairs.for_work(pairs_rated * 3),
    )
    if not (rate and choose):
        return None
    step = max(_PAIRS_AT_ONCE // (users * users), 1)

    def choose_best(cells: Cells, demands: Demands, pairs: Indices, first: int, last: int) -> None:
        most = min(step, last - first)
        tables = Tables(
            np.empty((most, users + users % 2), np.intp),
            np.empty((most, users, padded(users))),
            across,
        )
        for start in range(first, last, step):
            stop = min(start + step, last)
            tables.worth.fill(-np.inf)
            for mode in modes_tried(cell.mode):
                rate(cells, demands, time_share(mode), tables, start, stop)
            choose(cells, demands, tables, pairs, start, stop)

    return _plan(cell, choose_best, pairs_rated * (cost + 3))


def _plan(cell: Cell, choose: Chooser, work: int) -> Plan | None:
    """`choose` takes `work` pair solves for all the cells."""
    count, half, (kernel, cost) = (
        math.prod(cell.shape),
        (cell.users + 1) // 2,
        KERNELS[cell.objective],
    )
    size = count * half
    write_out, solve, write = (
        list_pairs.for_work(size),
        kernel.for_work(size * cost),
        write_plans.for_work(size),
    )
    if not (write_out and solve and write):
        return None
    cells, demands, plan = (
        Cells._make(inputs_of(cell)),
        demands_of(cell),
        new_fields(count, cell.users),
    )
    modes, pairs, step = (
        modes_tried(cell.mode),
        plan.pairs.reshape(size, 2),
        max(_PAIRS_AT_ONCE // (16 * half), 1),
    )

    def run(first: int, last: int) -> None:
        for start in range(first, last, step):
            stop = min(start + step, last)
            choose(cells, demands, pairs, start, stop)
            listed = np.empty((len(LISTED), (stop - start) * half))
            room = padded(listed.shape[1])
            numbers, flags = (
                np.empty((len(modes), POWER + 1, room)),
                np.empty((len(modes), 2, room), bool),
            )
            write_out(cells, demands, pairs, listed, start, stop)
            for turn, mode in enumerate(modes):
                solve(
                    _inputs_in(mode, listed),
                    time_share(mode),
                    cells.adaptive,
                    numbers[turn],
                    flags[turn],
                    0,
                    room // WIDTH,
                )
            write(cells, demands, numbers, flags, plan, start, stop)

    if count:
        run_in_parts(run, count, work + size * (cost + 3))
    variables = [getattr(plan, name) for name in model_of(cell).variables]
    return shaped(
        Plan, (*plan._replace(mode=_MODE_NAMES.take(plan.mode)), stacked(*variables)), cell.shape
    )


def _inputs_in(mode: str, listed: Floats) -> tuple[Floats, ...]:
    *numbers, delta_fd, delta_hd = listed
    if mode != "hd":
        return (*numbers, delta_fd)
    numbers[_GAIN_SI] = _NO_LEAK
    return (*numbers, delta_hd)
