"""`python -m tests.benchmarks.cost [COMMAND …]`: what the harness itself costs, as a Markdown table."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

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


def measure(command):
    """Seconds, the peak resident memory of all its processes together, and the bytes written."""
    with tempfile.TemporaryDirectory() as folder:
        examples = shutil.copytree(
            Path(__file__).parents[2] / "examples", Path(folder) / "examples"
        )
        start, peak = time.perf_counter(), 0
        line = [sys.executable, "-m", *f"bench.{command}".split()]
        process = psutil.Popen(
            line, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(
                    peak,
                    sum(
                        each.memory_info().rss
                        for each in (process, *process.children(recursive=True))
                    ),
                )
            time.sleep(0.1)
        assert process.returncode == 0
        seconds = time.perf_counter() - start
        shutil.rmtree(examples)
        return (
            seconds,
            peak,
            sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file()),
        )


def overshoot(limit=1.0):
    """How long after the limit a solver that hangs in C code is dead, and has its outcome."""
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
    cell = Scenario().cells(cell_fading(np.random.default_rng(0), users))
    solve_cell(cell)
    tracemalloc.start()
    solve_cell(cell)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def call_overhead():
    """The library's time a pair around a solver that does nothing, in a cell of 100 users."""
    cell = Scenario().cells(cell_fading(np.random.default_rng(0), 100))
    return time_in_loop(lambda: solve_cell(cell, lambda pair: (0.6, 0.0)), 1.0) / 50**2


def seconds_from_python():
    """In a new interpreter, once `bench` is imported."""
    code = "import time; from bench import run_sweep; t = time.time(); run_sweep().summary; print(time.time() - t)"
    return float(subprocess.check_output([sys.executable, "-c", code], stderr=subprocess.DEVNULL))


if __name__ == "__main__":
    print(f"A solve stopped at the limit overshoots by {overshoot():.2f} s.")
    print(
        "Memory of solve_cell:",
        ", ".join(f"{bytes_for_a_cell(n) / 1e6:.1f} MB at {n} users" for n in (1000, 2000, 4000)),
    )
    print(f"Calling a user's solver and checking its point: {call_overhead() * 1e6:.1f} µs a pair.")
    for problem in ("", "--budget shared --selective", HARVEST):  # so that the kernels are compiled
        measure(f"sweep --trials 1 --over users 4 --no-baselines {problem}")
    print(f"`run_sweep()`, with its summary and no figure: {seconds_from_python():.1f} s.")
    print("\n| Command | Time | Peak memory | Written |\n| --- | --- | --- | --- |")
    for command in COMMANDS:
        if command.startswith(tuple(sys.argv[1:]) or ""):
            seconds, peak, size = measure(command)
            print(
                f"| `{command}` | {seconds:.0f} s | {peak / 1e6:,.0f} MB | {size / 1e6:,.1f} MB |",
                flush=True,
            )
