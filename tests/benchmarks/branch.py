"""`python -m tests.benchmarks.branch`: `branch` beside SCIP and MAiNGO, in a cell, and on a model it has not seen.

It needs the extra `rivals`. The rivals have one thread, so `branch` is also timed on one.
"""

import subprocess
import sys
from dataclasses import replace
from functools import partial
from itertools import product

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
from tests.benchmarks.timing import on_threads, race
from tests.solvers.subchannel.branch.traps import EXAMPLES

CHANNELS = ("paper", "macro")
GROUPS, RIVAL_GROUPS, ROUNDS, CELLS, USERS = 20_000, 60, 3, 100, 20
PLAIN_BRANCH = replace(backend_for("branch"), is_reference=False, propose_groups=Branch().search)
_UNSEEN = """
import time
from problems import Group
from tests.solvers.subchannel.branch.traps import rate_splitting
start = time.perf_counter()
from solvers import solve_inner
assert solve_inner(Group(rate_splitting, [100, 10], p_bs=1, r_min=0.5), "branch").feasible
print(time.perf_counter() - start)
"""


def print_row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def print_head(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def beside_the_rivals(own, channel):
    """The rivals take the first of the same groups, and must agree. Of a library's settings, the fastest counts."""
    groups = whole_groups(draw_cells(channel, own.users, GROUPS, model=own))
    found, few = solve_inner(groups, "branch"), [groups[number] for number in range(RIVAL_GROUPS)]
    is_open = np.where(
        found.feasible, found.upper_bound > found.value * (1 + GAP), found.upper_bound > -np.inf
    )

    def rival(solve):
        values = [best_value(solve, own.name, group, GAP) for group in few]
        np.testing.assert_allclose(values, found.value[:RIVAL_GROUPS], rtol=3 * GAP)

    ours = {
        threads: partial(on_threads, threads, partial(solve_inner, groups, "branch"))
        for threads in (2, 1)
    }
    seconds = race(
        ours | {name: partial(rival, solve) for name, solve in RIVALS.items()}, ROUNDS, 0.2
    )
    scip, maingo = (
        min(seconds[each] for each in RIVALS if each[0] == name) for name in ("SCIP", "MAiNGO")
    )
    scip, maingo, two, one = (
        scip / RIVAL_GROUPS,
        maingo / RIVAL_GROUPS,
        seconds[2] / GROUPS,
        seconds[1] / GROUPS,
    )
    ratios = (f"{min(scip, maingo) / each:,.0f}×" for each in (two, one))
    return duration(scip), duration(maingo), duration(two), *ratios, f"{is_open.sum()}"


def in_a_cell(own, channel):
    """The last figure is for a lazy search that is told for nothing what each pair needs to enter the best plan."""
    cells = draw_cells(channel, USERS, CELLS, model=own)
    # When it is not the reference it is a solver like any other, which is given every pair.
    lazy, every = (partial(solve_cell, cells, each, "optimal") for each in ("branch", PLAIN_BRANCH))
    np.testing.assert_allclose(lazy().value, every().value, rtol=2 * GAP)
    members = np.argsort(-cells.gain)[:, USERS - 1 - all_groups(USERS, 2)]
    cell = np.repeat(np.arange(CELLS), members.shape[1])
    pairs = groups_on(cells, cell, members.reshape(-1, 2), np.zeros_like(cell))
    found = solve_inner(pairs, "branch")
    inputs = input_matrix(pairs)
    served = found.feasible.reshape(CELLS, -1)
    value = found.value.reshape(CELLS, -1)
    resources = Slots(USERS, all_groups(USERS, 2), None, USERS // 2).resources
    loss = np.zeros(value.shape)
    for at, users in enumerate(lazy().users_served):
        usable = np.flatnonzero(served[at])
        sizes = np.full(len(usable), 2)
        loss[at, usable] = relaxed(among(resources, usable), sizes, value[at, usable], users).loss
    needed = np.where(served, value + loss, -np.inf).ravel()
    ways = (
        every,
        lazy,
        partial(search, own.graph, inputs),
        partial(search, own.graph, inputs, cutoff=needed),
    )
    every, lazy, closing, told = race(
        {way: partial(on_threads, 2, way) for way in ways}, ROUNDS, 0.1
    ).values()
    return (
        duration(every / CELLS),
        duration(lazy / CELLS),
        f"{every / lazy:.1f}×",
        f"{closing / told:.1f}×",
    )


def first_answer():
    """In a new process, with the loading of numba and of the cached kernel."""
    done, whole = time_once(
        lambda: subprocess.run([sys.executable, "-c", _UNSEEN], capture_output=True, check=True)
    )
    return duration(float(done.stdout)), duration(whole)


if __name__ == "__main__":
    print(
        f"{processor()}, {core_count()} cores; a gap of {GAP:g}; times are for one group, or one cell of 20 users"
    )
    print_head(
        "Model",
        "Channel",
        "SCIP",
        "MAiNGO",
        "`branch`",
        "Ratio",
        "On one thread",
        f"Open, of {GROUPS:,}",
    )
    for own, channel in product(EXAMPLES, CHANNELS):
        print_row(f"`{own.name}`", f"`{channel}`", *beside_the_rivals(own, channel))
    print_head(
        "Model",
        "Channel",
        "Every pair closed",
        "`optimal`",
        "Ratio",
        "Search alone, told the cut-offs",
    )
    for own, channel in product((each for each in EXAMPLES if each.users == 2), CHANNELS):
        print_row(f"`{own.name}`", f"`{channel}`", *in_a_cell(own, channel))
    print_head("An unseen model's first answer", "With Python's start")
    print_row(*first_answer())
