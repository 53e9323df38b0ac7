"""What a cell costs a live `.m` method beyond its function's own time, beside the same method in Python.

python -m tests.benchmarks.octave
"""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from bench.harness.execution import user_methods
from bench.harness.execution.method import Method
from problems import InnerProblem, draw_cells
from problems.population import block_size
from problems.user_code.functions import user_method
from problems.user_code.matlab.engine import engine_chosen

USERS, ROUNDS = 20, 7
PAIRS = np.arange(USERS).reshape(-1, 2)
# Each in MATLAB's language and in Python, and how many times a cell calls it.
METHODS = {
    "pairing": ("p = pairing(c), p = reshape(1:c.users, 2, [])';", lambda cell: PAIRS, 1),
    "planner": (
        "[p, a, r] = planner(c), p = reshape(1:c.users, 2, [])'; a = 0.8; r = 0;",
        lambda cell: (PAIRS, 0.8, 0),
        1,
    ),
    "solver": ("[a, r] = solver(p), a = 0.8; r = 0;", lambda pair: (0.8, 0.0), (USERS // 2) ** 2),
}


def method_of(kind, given):
    if kind == "planner":
        return Method.of_planner(given)
    return Method.of(given, "hungarian") if kind == "solver" else Method.of("exact", given)


def seconds_a_cell(method, cells):
    """All that a sweep waits for: the way to the worker and back, the calls, and judging the answers."""
    start = time.perf_counter()
    answers = user_methods.ask(method, cells, 0, 0, 10)
    assert not answers.failures, answers.failures
    return (time.perf_counter() - start) / cells.shape[0]


def own_seconds(kind, file, cells):
    """Of one call, as Octave times it."""
    problems = cells
    if kind == "solver":
        problems = InnerProblem(np.linspace(15, 20, 1000), 7, 1, 4, 1, 1, 1)
    step = problems.shape[0] if kind == "solver" else 1
    replies = user_method(file, kind).function.replies(problems, {}, [], step)
    return sum(reply.seconds for reply in replies) / problems.shape[0]


def main():
    cells = draw_cells("macro", USERS, block_size(USERS))
    print(
        f"| A cell of {USERS} users, in ms | Octave, in all | Its function | **Beyond that** | Python's twin, in all |"
    )
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, engine_chosen("octave"):
        for kind, (source, twin, calls) in METHODS.items():
            file = Path(folder, f"{kind}.m")
            file.write_text(f"function {source} end", encoding="utf-8")
            methods = method_of(kind, str(file)), method_of(kind, twin)
            rounds = [
                [
                    *(seconds_a_cell(method, cells) for method in methods),
                    calls * own_seconds(kind, str(file), cells),
                ]
                for _ in range(ROUNDS + 1)
            ]
            octave, python, own = (
                1e3 * statistics.median(column) for column in zip(*rounds[1:], strict=True)
            )
            print(f"| {kind} | {octave:.2f} | {own:.2f} | **{octave - own:.2f}** | {python:.2f} |")
            user_methods.close_workers()


if __name__ == "__main__":
    main()
