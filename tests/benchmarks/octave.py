"""`python -m tests.benchmarks.octave`: what a cell costs a `.m` method beyond its function's time.

The same method in Python is timed beside it.
"""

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
from tests.benchmarks.timing import print_table

USERS = 20
ROUNDS = 7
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
    """Time all that a sweep waits for: the way to the worker and back, calls, and judging."""
    start = time.perf_counter()
    answers = user_methods.ask(method, cells, 0, 0, 10)
    assert not answers.failures, answers.failures
    return (time.perf_counter() - start) / cells.shape[0]


def seconds_in_function(kind, file, cells):
    """Give the time of one call, as Octave measures it."""
    problems = cells
    if kind == "solver":
        problems = InnerProblem(np.linspace(15, 20, 1000), 7, 1, 4, 1, 1, 1)
    step = problems.shape[0] if kind == "solver" else 1
    replies = user_method(file, kind).function.replies(problems, {}, [], step)
    return sum(reply.seconds for reply in replies) / problems.shape[0]


def row_for(kind, folder, cells):
    """Give the median milliseconds a cell. The first round only starts the workers."""
    source, in_python, calls = METHODS[kind]
    file = Path(folder, f"{kind}.m")
    file.write_text(f"function {source} end", encoding="utf-8")
    octave_method = method_of(kind, str(file))
    python_method = method_of(kind, in_python)
    rounds = [
        (
            seconds_a_cell(octave_method, cells),
            seconds_a_cell(python_method, cells),
            calls * seconds_in_function(kind, str(file), cells),
        )
        for _ in range(ROUNDS + 1)
    ]
    user_methods.close_workers()
    octave, python, function = 1e3 * np.median(rounds[1:], axis=0)
    return [
        kind,
        f"{octave:.2f}",
        f"{function:.2f}",
        f"**{octave - function:.2f}**",
        f"{python:.2f}",
    ]


def main():
    cells = draw_cells("macro", USERS, block_size(USERS))
    head = [
        f"A cell of {USERS} users, in ms",
        "Octave, in all",
        "Its function",
        "**Beyond that**",
        "Python, in all",
    ]
    with tempfile.TemporaryDirectory() as folder, engine_chosen("octave"):
        print_table(head, (row_for(kind, folder, cells) for kind in METHODS))


if __name__ == "__main__":
    main()
