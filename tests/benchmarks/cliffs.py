"""`python -m tests.benchmarks.cliffs [optimum] [first] [avx2]`: what is slower than the paper's problem, compiled.

`optimum` times two pairings on each variant beside the paper's problem, in turns, and the steps of the slowest.
`first` times commands with no cache beside later runs. `avx2`, which runs only if it is named, is `optimum` compiled
without AVX-512.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from bench.drawing.numbers import duration
from problems import draw_cells
from problems.models.cooperative.rates import time_share
from solvers import solve_cell
from solvers.cell.fast.base.inputs import inputs_of
from solvers.cell.fast.extended.choices import choose_pairs
from solvers.cell.fast.extended.inputs import extensions_of
from solvers.cell.fast.extended.tables import TABLE_KERNELS, Tables
from solvers.jit import notice
from solvers.jit.lanes import WIDTH, padded
from solvers.libraries import THREADS_VARIABLE, thread_count
from tests.benchmarks.ratios import race

EXAMPLES = Path(__file__).parents[2] / "examples"
BATCHES = {
    "`paper`, fd": partial(draw_cells, "paper", 20, 2000),
    "`paper`, fd, 30 dBm": partial(draw_cells, "paper", 20, 2000, p_bs_dbm=30),
    "`paper`, hd": partial(draw_cells, "paper", 20, 2000, mode="hd"),
    "`macro`, fd": partial(draw_cells, "macro", 20, 2000),
    "`paper`, fd, 100 users": partial(draw_cells, "paper", 100, 100),
}
SLOWEST = (("`min-power`", "`paper`, hd"), ("Weights, 0.5 to 2", "`paper`, fd, 100 users"))
COMMANDS = {
    "`solve examples/users.csv`": [
        "bench.solve",
        EXAMPLES / "users.csv",
        "--d2d",
        EXAMPLES / "links.csv",
        "--noise-dbm",
        "-100",
    ],
    "`sweep --pairing examples/pairing.py:pair`": [
        "bench.sweep",
        "--pairing",
        f"{EXAMPLES / 'pairing.py'}:pair",
    ],
}
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,-avx512f"}


def variants(cells):
    each = np.random.default_rng(0).uniform(0.5, 2, cells.gain.shape)
    return {
        "Per-user thresholds, 0.5 to 2": replace(cells, r_min_user=each),
        '`fallback="alone"`': replace(cells, fallback="alone"),
        "`min-power`": replace(cells, objective="min-power"),
        "`max-min`": replace(cells, objective="max-min"),
        "Weights, 0.5 to 2": replace(cells, weight=each),
        "ε = 0.01": replace(cells, sic_residual=0.01),
    }


def column(cells, pairing):
    problems = {"**The paper's problem, a cell**": cells} | variants(cells)
    ways = {name: partial(solve_cell, each, pairing=pairing) for name, each in problems.items()}
    for way in ways.values():
        way()
    (title, paper), *others = race(ways, 5, 0.06).items()
    return {title: duration(paper / cells.shape[0])} | {
        name: f"{seconds / paper:.1f}×" for name, seconds in others
    }


def print_table(head, rows):
    print(
        *(f"| {' | '.join(line)} |" for line in (head, ["---"] * len(head), *rows)),
        "",
        sep="\n",
        flush=True,
    )


def steps(cells, variant):
    """On one thread: rating every pair, and matching them, each over the whole time of the paper's problem."""
    count, users = cells.gain.shape
    given = inputs_of(variant), extensions_of(variant)
    tables = Tables(
        np.empty((count, users), np.intp), np.full((count, users, padded(users)), -np.inf), False
    )
    rate, choose = (
        kernel.for_work(np.inf) for kernel in (TABLE_KERNELS[variant.objective], choose_pairs)
    )
    ways = {
        "paper": partial(solve_cell, cells, pairing="blossom"),
        "rating": partial(rate, *given, time_share(cells.mode), tables, 0, count),
        "matching": partial(
            choose, *given, tables, np.empty((count * users // 2, 2), np.intp), 0, count
        ),
    }
    with patch.dict(os.environ, {THREADS_VARIABLE: "1"}):
        paper, *others = race(ways, 5, 0.06).values()
    return [f"{seconds / paper:.1f}×" for seconds in others]


def optimum():
    print(f"{WIDTH} lanes, {thread_count()} threads\n")
    for pairing in ("blossom", "hungarian"):
        with notice.always_compiled():
            columns = [column(draw(), pairing) for draw in BATCHES.values()]
        print_table(
            [f"`{pairing}`", *BATCHES],
            ([name, *(each[name] for each in columns)] for name in columns[0]),
        )
    slowest = [(name, batch, BATCHES[batch]()) for name, batch in SLOWEST]
    rows = (
        [f"{name}; {batch}", *steps(cells, variants(cells)[name])] for name, batch, cells in slowest
    )
    print_table(["One thread", "Rating the pairs", "Matching"], rows)


def avx2():
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | AVX2 | {"NUMBA_CACHE_DIR": cache}
        subprocess.run([sys.executable, "-m", __spec__.name, "optimum"], env=variables, check=True)


def first():
    def seconds(arguments):
        with tempfile.TemporaryDirectory() as output:
            command, start = [sys.executable, "-m", *arguments], time.perf_counter()
            subprocess.run(command, cwd=output, env=variables, check=True, capture_output=True)
            return duration(time.perf_counter() - start)

    with tempfile.TemporaryDirectory() as cache:
        # `solve` goes first and leaves the cache empty. By its later run, the sweep has filled it.
        variables = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(EXAMPLES.parent)}
        cold, later = (list(map(seconds, COMMANDS.values())) for _ in range(2))
    print_table(["Command", "With no cache", "Later"], zip(COMMANDS, cold, later, strict=True))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (optimum, first, avx2)}
    if unknown := set(sys.argv[1:]) - set(tables):
        sys.exit(f"unknown table {min(unknown)}; the known ones are {', '.join(tables)}")
    for name in sys.argv[1:] or ("optimum", "first"):
        tables[name]()
