"""What a draw of `validate`'s search costs, beyond the solver's time and the reference's.

    python -m tests.benchmarks.search [--quick]

Each case is searched with real workers. The processor time of all the processes is read after a
quarter of the draws, when they have started, and again at the end. The solver and the reference
are then timed alone on draws of the same families, and subtracted.
"""

import sys
import time
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import psutil

from bench import run_validate
from bench.drawing.terminal import print_table
from bench.validate.blocks import joined
from bench.validate.draws import from_families
from bench.validate.formulations import formulation_for
from bench.validate.search.loop import Search
from bench.validate.solving import posed_batches
from problems.group import each_group
from problems.models.cooperative.pair import each_pair
from problems.models.user_model import load_model
from problems.user_code.functions import user_method
from solvers import solve_inner
from solvers.evaluation.group_verdicts import reference
from solvers.subchannel.registry import backend_for

TARGET_MICROSECONDS = 20
DOWNLINK = "examples/models/downlink.py:downlink"


def no_relaying(pair):
    """A closed form of one pair that takes about a microsecond, and is often wrong."""
    need = 2**pair.r_min - 1
    weak = pair.p_bs * pair.gain_weak + 1e-300
    alpha = need * (weak + 1) / (weak * (1 + need))
    return (alpha, 0.0) if alpha <= 1 else None


def equal_shares(group):
    """A solver of `downlink` that is nearly always wrong, which is the dearest to judge."""
    return [0.25] * 4


class Case(NamedTuple):
    solver: str
    model: str | None = None


CASES = {
    "paper, in batches": Case("paper"),
    "a function of one pair": Case("tests.benchmarks.search:no_relaying"),
    "a right theorem of downlink": Case("examples/models/textbook.py:closed_form", DOWNLINK),
    "a wrong theorem of downlink": Case("tests.benchmarks.search:equal_shares", DOWNLINK),
}


class Reading(NamedTuple):
    draws: int
    seconds: float
    megabytes: float


def read_processes(draws):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    seconds = sum(each.cpu_times().user + each.cpu_times().system for each in processes)
    return Reading(draws, seconds, sum(each.memory_info().rss for each in processes) / 1e6)


def readings_of_search(case, draws):
    """Read the processes after a quarter of a search, and at its end."""
    record = Search._record
    readings = []

    def reading_too(search, solver, chunk):
        record(search, solver, chunk)
        if chunk.stop >= draws / 4 and (not readings or chunk.stop == draws):
            readings.append(read_processes(chunk.stop))

    with patch.object(Search, "_record", reading_too):
        run_validate(solver=case.solver, model=case.model, instances=1, search=draws, jobs=1)
    return readings


def microseconds_alone(case, draws):
    """Time the solver's calls and the reference, each for one draw."""
    model = load_model(case.model) if case.model else None
    source = from_families(model, [], 0, {})
    each = draws // len(source.families)
    block = joined([source.draw(family, 0, each) for family in source.families])
    batches = posed_batches(formulation_for(model), block)
    if backend_for(case.solver).propose_one:
        solve = user_method(case.solver, "solver").function
        problems = [one for batch in batches for one in (each_group if model else each_pair)(batch)]
    else:
        solve = backend_for(case.solver).solve
        problems = batches

    def timed(function, arguments):
        function(arguments[0])
        start = time.process_time()
        for argument in arguments:
            function(argument)
        return 1e6 * (time.process_time() - start) / len(block["instance"])

    return timed(solve, problems), timed(reference if model else solve_inner, batches)


def main():
    draws = 100_000 if "--quick" in sys.argv else 1_000_000
    rows = []
    overheads = []
    for name, case in CASES.items():
        early, late = readings_of_search(case, draws)
        whole = 1e6 * (late.seconds - early.seconds) / (late.draws - early.draws)
        solver, best = microseconds_alone(case, 16_000)
        overheads.append(whole - solver - best)
        times = (f"{each:.1f}" for each in (whole, solver, best, overheads[-1]))
        rows.append([name, *times, f"{early.megabytes:.0f}", f"{late.megabytes:.0f}"])
    header = ["", "µs a draw", "solver", "reference", "the rest", "MB at a quarter", "at the end"]
    print_table(header, rows)
    print(f"The rest is at most {np.max(overheads):.1f} µs; the target is {TARGET_MICROSECONDS}.")
    return int(np.max(overheads) > TARGET_MICROSECONDS)


if __name__ == "__main__":
    sys.exit(main())
