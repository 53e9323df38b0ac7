"""`python -m tests.benchmarks.cliffs`: what is slower than the paper's problem, once compiled.

`optimum` times two pairings on each variant beside the paper's problem, and the steps of the
slowest. `first` times commands with no cache beside later runs. `avx2`, which runs only if it is
named, is `optimum` compiled without AVX-512.
"""

import argparse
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
from tests.benchmarks.timing import print_table, race

EXAMPLES = Path(__file__).parents[2] / "examples"
BATCHES = {
    "`paper`, fd": partial(draw_cells, "paper", 20, 2000),
    "`paper`, fd, 30 dBm": partial(draw_cells, "paper", 20, 2000, p_bs_dbm=30),
    "`paper`, hd": partial(draw_cells, "paper", 20, 2000, mode="hd"),
    "`macro`, fd": partial(draw_cells, "macro", 20, 2000),
    "`paper`, fd, 100 users": partial(draw_cells, "paper", 100, 100),
}
# Each is a variant and a batch.
SLOWEST = (("`min-power`", "`paper`, hd"), ("Weights, 0.5 to 2", "`paper`, fd, 100 users"))
COMMANDS = {
    "`solve examples/users.csv`": [
        "bench.solve",
        EXAMPLES / "users.csv",
        *("--d2d", EXAMPLES / "links.csv"),
        *("--noise-dbm", "-100"),
    ],
    "`sweep --pairing examples/pairing.py:pair`": [
        "bench.sweep",
        *("--pairing", f"{EXAMPLES / 'pairing.py'}:pair"),
    ],
}
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,-avx512f"}
BASE = "**The paper's problem, a cell**"


def variants(cells):
    per_user = np.random.default_rng(0).uniform(0.5, 2, cells.gain.shape)
    return {
        "Per-user thresholds, 0.5 to 2": replace(cells, r_min_user=per_user),
        '`fallback="alone"`': replace(cells, fallback="alone"),
        "`min-power`": replace(cells, objective="min-power"),
        "`max-min`": replace(cells, objective="max-min"),
        "Weights, 0.5 to 2": replace(cells, weight=per_user),
        "ε = 0.01": replace(cells, sic_residual=0.01),
    }


def column(cells, pairing):
    """Give a cell's time under the paper's problem, and each variant's as a multiple of that."""
    problems = {BASE: cells} | variants(cells)
    ways = {name: partial(solve_cell, each, pairing=pairing) for name, each in problems.items()}
    for way in ways.values():
        way()
    seconds = race(ways, 5, 0.06)
    base = seconds.pop(BASE)
    ratios = {name: f"{each / base:.1f}×" for name, each in seconds.items()}
    return {BASE: duration(base / cells.shape[0])} | ratios


def steps(variant_name, batch_name):
    """Time a variant's table and its matching, each as a multiple of the whole base problem."""
    cells = BATCHES[batch_name]()
    variant = variants(cells)[variant_name]
    count, users = cells.gain.shape
    inputs = inputs_of(variant), extensions_of(variant)
    tables = Tables(
        user_at=np.empty((count, users), np.intp),
        values=np.full((count, users, padded(users)), -np.inf),
        between_halves=False,
    )
    pairs = np.empty((count * users // 2, 2), np.intp)
    tabulate = TABLE_KERNELS[variant.objective].for_work(np.inf)
    match = choose_pairs.for_work(np.inf)
    ways = {
        BASE: partial(solve_cell, cells, pairing="blossom"),
        "table": partial(tabulate, *inputs, time_share(cells.mode), tables, 0, count),
        "matching": partial(match, *inputs, tables, pairs, 0, count),
    }
    with patch.dict(os.environ, {THREADS_VARIABLE: "1"}):
        seconds = race(ways, 5, 0.06)
    return [f"{seconds[step] / seconds[BASE]:.1f}×" for step in ("table", "matching")]


def optimum(is_quick):
    batches = dict(list(BATCHES.items())[:1]) if is_quick else BATCHES
    print(f"{WIDTH} lanes, {thread_count()} threads\n")
    for pairing in ("blossom", "hungarian"):
        with notice.always_compiled():
            columns = [column(draw(), pairing) for draw in batches.values()]
        rows = ([name, *(each[name] for each in columns)] for name in columns[0])
        print_table([f"`{pairing}`", *batches], rows)
    rows = (["; ".join(names), *steps(*names)] for names in SLOWEST)
    print_table(["One thread", "The pairs' values", "Matching"], rows)


def avx2(is_quick):
    command = [sys.executable, "-m", __spec__.name, "optimum", *["--quick"] * is_quick]
    with tempfile.TemporaryDirectory() as cache:
        subprocess.run(command, env=os.environ | AVX2 | {"NUMBA_CACHE_DIR": cache}, check=True)


def time_of_command(arguments, cache):
    variables = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(EXAMPLES.parent)}
    command = [sys.executable, "-m", *arguments]
    with tempfile.TemporaryDirectory() as output:
        start = time.perf_counter()
        subprocess.run(command, cwd=output, env=variables, check=True, capture_output=True)
        return duration(time.perf_counter() - start)


def first(is_quick):
    commands = dict(list(COMMANDS.items())[:1]) if is_quick else COMMANDS
    with tempfile.TemporaryDirectory() as cache:
        # `solve` goes first and leaves the cache empty. By its later run, the sweep has filled it.
        cold = [time_of_command(arguments, cache) for arguments in commands.values()]
        later = [time_of_command(arguments, cache) for arguments in commands.values()]
    print_table(["Command", "With no cache", "Later"], zip(commands, cold, later, strict=True))


def main():
    tables = {"optimum": optimum, "first": first, "avx2": avx2}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["optimum", "first"])
    parser.add_argument("--quick", action="store_true", help="only the first batch or command")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"unknown table {min(unknown)}; the known ones are {', '.join(tables)}")
    for name in arguments.tables:
        tables[name](arguments.quick)


if __name__ == "__main__":
    main()
