"""`python -m tests.benchmarks.branch`: `branch` beside SCIP and MAiNGO, in a cell, and when cold.

It needs the extra `rivals`. The rivals have one thread, so `branch` is also timed on one.
"""

import argparse
import subprocess
import sys
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from bench.drawing.numbers import duration
from bench.harness.execution.jobs import time_once
from bench.harness.storage.provenance import processor
from problems import draw_cells
from problems.group import input_matrix
from problems.subchannels import groups_on
from solvers import solve_cell, solve_inner
from solvers.cell.candidates import Slots, all_groups
from solvers.cell.given import whole_groups
from solvers.cell.selection.packing import among, relaxed
from solvers.libraries import core_count
from solvers.subchannel.branch.solve import GAP, search
from solvers.subchannel.groups import Branch
from solvers.subchannel.registry import backend_for
from tests.benchmarks.branch_rivals import RIVALS, best_value
from tests.benchmarks.timing import on_threads, print_table, race
from tests.solvers.subchannel.branch.traps import EXAMPLES

CHANNELS = ("paper", "macro")
USERS = 20
# When it is not the reference, `branch` is a solver like any other, which is given every pair.
AS_ANY_SOLVER = replace(backend_for("branch"), is_reference=False, propose_groups=Branch().search)
_UNSEEN = """
import time
from problems import Group
from tests.solvers.subchannel.branch.traps import rate_splitting
start = time.perf_counter()
from solvers import solve_inner
assert solve_inner(Group(rate_splitting, [100, 10], p_bs=1, r_min=0.5), "branch").feasible
print(time.perf_counter() - start)
"""


class Sizes(NamedTuple):
    groups: int
    rival_groups: int
    cells: int
    rounds: int
    turn_seconds: float


FULL = Sizes(groups=20_000, rival_groups=60, cells=100, rounds=3, turn_seconds=0.2)
QUICK = Sizes(groups=2000, rival_groups=2, cells=5, rounds=1, turn_seconds=0.0)


def beside_the_rivals(model, channel, sizes):
    """Time the rivals on the first of our groups, and check that they agree.

    Of a library's settings, the fastest counts.
    """
    groups = whole_groups(draw_cells(channel, model.users, sizes.groups, model=model))
    found = solve_inner(groups, "branch")
    few = [groups[number] for number in range(sizes.rival_groups)]
    is_open = found.upper_bound > np.where(found.feasible, found.value * (1 + GAP), -np.inf)

    def rival(solve):
        values = [best_value(solve, model.name, group, GAP) for group in few]
        np.testing.assert_allclose(values, found.value[: len(few)], rtol=3 * GAP)

    solve = partial(solve_inner, groups, "branch")
    ways = {threads: partial(on_threads, threads, solve) for threads in (2, 1)}
    ways |= {name: partial(rival, solve) for name, solve in RIVALS.items()}
    seconds = race(ways, sizes.rounds, sizes.turn_seconds)
    theirs = [
        min(seconds[each] for each in RIVALS if each[0] == library) / len(few)
        for library in ("SCIP", "MAiNGO")
    ]
    ours = [seconds[threads] / sizes.groups for threads in (2, 1)]
    ratios = [f"{min(theirs) / each:,.0f}×" for each in ours]
    return [*map(duration, theirs), duration(ours[0]), *ratios, f"{is_open.sum()}"]


def needed_values(users_served, found):
    """Give the value that each pair needs to enter the best plan, from the plans' prices."""
    served = found.feasible.reshape(len(users_served), -1)
    value = found.value.reshape(served.shape)
    resources = Slots(USERS, all_groups(USERS, 2), None, USERS // 2).resources
    loss = np.zeros(value.shape)
    for at, users in enumerate(users_served):
        usable = np.flatnonzero(served[at])
        sizes = np.full(len(usable), 2)
        loss[at, usable] = relaxed(among(resources, usable), sizes, value[at, usable], users).loss
    return np.where(served, value + loss, -np.inf).ravel()


def in_a_cell(model, channel, sizes):
    """Time a cell with every pair closed, and with only those that matter.

    The last figure is for a search that is told for nothing which value each pair needs.
    """
    cells = draw_cells(channel, USERS, sizes.cells, model=model)
    lazy = partial(solve_cell, cells, "branch", "optimal")
    every = partial(solve_cell, cells, AS_ANY_SOLVER, "optimal")
    plans = lazy()
    np.testing.assert_allclose(plans.value, every().value, rtol=2 * GAP)
    members = np.argsort(-cells.gain)[:, USERS - 1 - all_groups(USERS, 2)]
    cell = np.repeat(np.arange(sizes.cells), members.shape[1])
    pairs = groups_on(cells, cell, members.reshape(-1, 2), np.zeros_like(cell))
    needed = needed_values(plans.users_served, solve_inner(pairs, "branch"))
    closing = partial(search, model.graph, input_matrix(pairs))
    ways = {
        "every": every,
        "lazy": lazy,
        "closing": closing,
        "told": partial(closing, cutoff=needed),
    }
    on_two = {name: partial(on_threads, 2, way) for name, way in ways.items()}
    seconds = race(on_two, sizes.rounds, sizes.turn_seconds / 2)
    return [
        duration(seconds["every"] / sizes.cells),
        duration(seconds["lazy"] / sizes.cells),
        f"{seconds['every'] / seconds['lazy']:.1f}×",
        f"{seconds['closing'] / seconds['told']:.1f}×",
    ]


def first_answer():
    """Time a model's first answer in a new process, with the loading of the cached kernel."""
    command = [sys.executable, "-c", _UNSEEN]
    done, whole = time_once(partial(subprocess.run, command, capture_output=True, check=True))
    return [duration(float(done.stdout)), duration(whole)]


def rows(measure, models, sizes):
    for model, channel in product(models, CHANNELS):
        yield [f"`{model.name}`", f"`{channel}`", *measure(model, channel, sizes)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one model, and a few groups")
    is_quick = parser.parse_args().quick
    sizes = QUICK if is_quick else FULL
    models = EXAMPLES[:1] if is_quick else EXAMPLES
    print(f"{processor()}, {core_count()} cores; a gap of {GAP:g}")
    print(f"Times are for one group, or one cell of {USERS} users.\n")
    head = ["Model", "Channel", "SCIP", "MAiNGO", "`branch`", "Ratio", "On one thread"]
    print_table([*head, f"Open, of {sizes.groups:,}"], rows(beside_the_rivals, models, sizes))
    head = ["Model", "Channel", "Every pair closed", "`optimal`", "Ratio"]
    of_pairs = [model for model in models if model.users == 2]
    print_table([*head, "Search alone, told the cut-offs"], rows(in_a_cell, of_pairs, sizes))
    print_table(["An unseen model's first answer", "With Python's start"], [first_answer()])
