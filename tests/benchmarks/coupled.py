"""`python -m tests.benchmarks.coupled`: our pair's optimum under one budget, and the plain method.

With `--proofs`, it solves the whole test split of each set, and counts the cells that are proven.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from bench.drawing.numbers import duration
from bench.harness.storage.provenance import processor
from problems.channels.stream import Split
from problems.sets import TEST_CELLS, cell_set
from solvers import solve_cell
from solvers.libraries import core_count
from tests.benchmarks import coupled_rival
from tests.benchmarks.timing import on_threads, race

# The rival solves so many first cells of each test split. We are timed on those, and on the whole.
RIVAL_CELLS = {"shared-20": 40, "selective-20": 8}
SETS = ("shared-10", "shared-20", "shared-50", "shared-100", "selective-10", "selective-20")


def cells_of(name):
    population = cell_set(name, Split.TEST)
    return population.cells(population.source.sample(0, TEST_CELLS))[0]


def by_rival(cells, found):
    """On two threads, since HiGHS releases the GIL."""
    with ThreadPoolExecutor(2) as pool:
        found[:] = pool.map(coupled_rival.solve, (cells[at] for at in range(*cells.shape)))


def speed(name):
    cells = cells_of(name)
    count = RIVAL_CELLS[name]
    found = []
    best = solve_cell(cells[:count], pairing="optimal")
    ours = partial(solve_cell, cells, pairing="optimal")
    ways = {threads: partial(on_threads, threads, ours) for threads in (2, 1)}
    ways["same"] = partial(on_threads, 2, partial(solve_cell, cells[:count], pairing="optimal"))
    seconds = race(ways | {"rival": partial(by_rival, cells[:count], found)}, 2, 0.5)
    np.testing.assert_allclose(
        np.stack([best.users_served, best.value], axis=1), found, rtol=0, atol=1e-4
    )
    rival = seconds["rival"] / count
    two = seconds[2] / TEST_CELLS
    one = seconds[1] / TEST_CELLS
    return (
        duration(rival),
        duration(two),
        *(f"{rival / each:,.0f}×" for each in (two, one, seconds["same"] / count)),
    )


def proofs(name):
    cells = cells_of(name)
    found = []
    solve_cell(cells[:20], pairing="optimal")
    seconds = race({name: lambda: found.append(solve_cell(cells, pairing="optimal"))}, 1)[name]
    return (
        f"{found[0].proven.sum():,}",
        f"{np.max(found[0].bound - found[0].value):.0e}",
        duration(seconds / TEST_CELLS),
    )


if __name__ == "__main__":
    if "--proofs" in sys.argv:
        measure = proofs
        names = SETS
        titles = ["Proven", "Widest gap to the bound", "A cell"]
    else:
        measure = speed
        names = tuple(RIVAL_CELLS)
        titles = [
            "Plain method, a cell",
            "`optimal`, a cell",
            "Ratio",
            "On one thread",
            "On the rival's cells alone",
        ]
    print(f"{processor()}, {core_count()} cores; {TEST_CELLS:,} cells of each test split\n")
    print(f"| Set | {' | '.join(titles)} |", "| --- " * (len(titles) + 1) + "|", sep="\n")
    for name in names:
        print(f"| `{name}` | {' | '.join(measure(name))} |", flush=True)
