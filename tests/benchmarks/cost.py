"""`python -m tests.benchmarks.cost [COMMAND …]`: what the harness itself costs, as a table."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from bench.harness.execution.jobs import time_in_loop, time_once
from bench.harness.execution.runner import Runner
from bench.harness.execution.user_code import Code
from bench.validate.formulations.cooperative import CooperativePair
from bench.validate.solving import SolveJob
from problems import InnerProblem
from problems.scenario import Scenario, cell_fading
from solvers import solve_cell
from tests.benchmarks.timing import print_table

EXAMPLES = Path(__file__).parents[2] / "examples"
CLOSED_FORMS = "--solver exact --solver paper --solver paper-printed"
FIGS_3_TO_7 = " ".join(f"--figure {number}" for number in range(3, 8))
EXPORT = "--split train --cells 100000"
HARVEST = "--model examples/models/harvest.py:harvest --channel paper"
COMMANDS = (
    "sweep",
    "sweep --trials 100000",
    "sweep --trials 1000000 --over p-bs-dbm 30",
    "sweep --budget shared",
    f"sweep {HARVEST}",
    f"sweep {HARVEST} --trials 2000",
    "score shared-100",
    "sweep --pairing examples/pairing.py:pair",
    "score macro-20 --pairing examples/pairing.py:pair",
    f"export macro-20 train.npz {EXPORT}",
    f"export macro-20 train.mat {EXPORT}",
    f"validate {CLOSED_FORMS} --family paper --instances 100000",
    "validate",
    "scaling --max-users 100",
    "scaling --budget shared --selective --max-users 100",
    f"paper {FIGS_3_TO_7}",
)


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int  # the resident memory of all its processes together
    written_bytes: int


def measure(command):
    """Run a command in an empty folder that has the examples."""
    with tempfile.TemporaryDirectory() as folder:
        examples = shutil.copytree(EXAMPLES, Path(folder) / "examples")
        line = [sys.executable, "-m", *f"bench.{command}".split()]
        start = time.perf_counter()
        process = psutil.Popen(
            line, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        peak = 0
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = process, *process.children(recursive=True)
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.1)
        assert process.returncode == 0, command
        seconds = time.perf_counter() - start
        shutil.rmtree(examples)
        files = [path for path in Path(folder).rglob("*") if path.is_file()]
        return Cost(seconds, peak, sum(path.stat().st_size for path in files))


def row_for(command):
    cost = measure(command)
    sizes = f"{cost.peak_bytes / 1e6:,.0f} MB", f"{cost.written_bytes / 1e6:,.1f} MB"
    return [f"`{command}`", f"{cost.seconds:.0f} s", *sizes]


def overshoot(limit=1.0):
    """Measure how long after the limit a solver that hangs in C code is dead, and judged."""
    with tempfile.TemporaryDirectory() as folder, Runner() as runner:
        path = Path(folder) / "hang.py"
        path.write_text(
            "import ctypes\ndef solve(pair): ctypes.PyDLL(None).sleep(int(pair.gain_d2d == 0) * 99)"
        )
        solver = Code.gather(f"{path}:solve")
        quick, endless = (
            SolveJob(solver, CooperativePair(), (InnerProblem([15], 7, link, 4, 1, 1, 1),))
            for link in (1, 0)
        )
        runner.execute(quick, limit)
        outcome, seconds = time_once(lambda: runner.execute(endless, limit))
    assert outcome.result.verdict == "timeout"
    return seconds - limit


def bytes_for_a_cell(users):
    """Measure the most memory that solving one cell allocates."""
    cell = Scenario().cells(cell_fading(np.random.default_rng(0), users))
    solve_cell(cell)
    tracemalloc.start()
    solve_cell(cell)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def call_overhead():
    """Measure our time a pair around a solver that does nothing, in a cell of 100 users."""
    cell = Scenario().cells(cell_fading(np.random.default_rng(0), 100))
    return time_in_loop(lambda: solve_cell(cell, lambda pair: (0.6, 0.0)), 1.0) / 50**2


def seconds_from_python():
    """Time a default sweep in a new interpreter, once `bench` is imported."""
    code = """
import time
from bench import run_sweep
start = time.time()
run_sweep().summary
print(time.time() - start)
"""
    return float(subprocess.check_output([sys.executable, "-c", code], stderr=subprocess.DEVNULL))


def main():
    print(f"A solve stopped at the limit overshoots by {overshoot():.2f} s.")
    sizes = [f"{bytes_for_a_cell(n) / 1e6:.1f} MB at {n} users" for n in (1000, 2000, 4000)]
    print("Memory of solve_cell:", ", ".join(sizes))
    print(f"Calling a user's solver and checking its point: {call_overhead() * 1e6:.1f} µs a pair.")
    for problem in ("", "--budget shared --selective", HARVEST):  # so that the kernels are compiled
        measure(f"sweep --trials 1 --over users 4 --no-baselines {problem}")
    print(f"`run_sweep()`, with its summary and no figure: {seconds_from_python():.1f} s.\n")
    chosen = [command for command in COMMANDS if command.startswith(tuple(sys.argv[1:]) or "")]
    print_table(["Command", "Time", "Peak memory", "Written"], map(row_for, chosen))


if __name__ == "__main__":
    main()
