"""`python -m tests.benchmarks.ratios`: `exact` beside the rival, interleaved, as Markdown tables."""

import os
import statistics
from functools import partial
from itertools import product

import numpy as np

from bench.drawing.numbers import duration
from bench.harness.execution.stopwatch import time_once
from bench.harness.storage.provenance import processor
from problems.scenario import Fading, Scenario, cell_fading, pair_fading
from solvers import solve_cell, solve_inner
from solvers.cores import THREADS_VARIABLE, core_count
from tests.benchmarks import rival

CONDITIONS = [Scenario(mode=mode, p_bs_dbm=dbm) for mode, dbm in product(("fd", "hd"), (42, 30))]
LIBRARIES = {"SciPy": rival.scipy_assignment, "lapx": rival.lapx_assignment}


def check_agreement(ways):
    first, *others = (call() for call in ways.values())
    for sum_rates in others:
        np.testing.assert_allclose(sum_rates, first, rtol=0, atol=1e-9)
    return ways


def race(ways, rounds, turn_seconds=0.0):
    """Each way's median seconds a call. They take turns, of at least one call and `turn_seconds`.

    Threads need long turns: a virtual machine may hand over its second core only under a lasting load.
    """
    seconds = {name: [] for name in ways}
    for _, (name, call) in product(range(rounds), ways.items()):
        times = [time_once(call)[1]]
        while sum(times) < turn_seconds:
            times.append(time_once(call)[1])
        seconds[name].append(statistics.median(times))
    return {name: statistics.median(values) for name, values in seconds.items()}


def on_threads(count, call):
    os.environ[THREADS_VARIABLE] = str(count)
    return call()


def draw(scenario, users, count):
    fading = cell_fading(np.random.default_rng(users), users, (count,))
    return scenario.cells(fading), [scenario.cells(Fading(*one)) for one in zip(*fading, strict=True)]


def one_by_one(cells):
    ways = {"exact": lambda: [solve_cell(cell).sum_rate for cell in cells]}
    return ways | {name: lambda a=a: [rival.solve_cell(cell, a)[-1] for cell in cells] for name, a in LIBRARIES.items()}


def single(users, count, rounds, scenario):
    seconds = race(check_agreement(one_by_one(draw(scenario, users, count)[1])), rounds)
    return seconds.pop("exact") / count, {name: value / count for name, value in seconds.items()}


def batch(users, count, scenario):
    together, cells = draw(scenario, users, count)
    ways = one_by_one(cells) | {"exact": partial(on_threads, 2, lambda: solve_cell(together).sum_rate)}
    ways |= {f"{name}, batched": lambda a=a: rival.solve_batch(together, a)[-1] for name, a in LIBRARIES.items()}
    ways["exact, one thread"] = partial(on_threads, 1, lambda: solve_cell(together).sum_rate)
    seconds = race(check_agreement(ways), 5, 0.6)
    return seconds.pop("exact") / count, {name: value / count for name, value in seconds.items()}


def million_pairs(scenario):
    pairs = scenario.pairs(pair_fading(np.random.default_rng(0), 10**6))
    ways = {
        "exact": partial(on_threads, 2, lambda: solve_inner(pairs).sum_rate),
        "NumPy, whole arrays": lambda: rival.solve_pairs(pairs, 10**6)[-1],
        "NumPy, in blocks": lambda: rival.solve_pairs(pairs)[-1],
    }
    check_agreement(ways)
    # What no solver can avoid: reading the four gains, and writing five new arrays. It runs on one thread.
    gains = (pairs.gain_strong, pairs.gain_weak, pairs.gain_d2d, pairs.gain_si, pairs.gain_si)
    seconds = race(ways | {"only copying the arrays": lambda: np.array(gains)[-1]}, 5, 0.6)
    return seconds.pop("exact"), seconds


def table(title, measure):
    """Our time, and how many times as long each of the others takes."""
    results = [measure(scenario) for scenario in CONDITIONS]
    lines = [[title, *(f"{s.mode}, {s.p_bs_dbm} dBm" for s in CONDITIONS)], ["---"] * 5]
    lines.append(["exact", *(duration(own) for own, _ in results)])
    lines += [[name, *(f"{others[name] / own:.1f}×" for own, others in results)] for name in results[0][1]]
    print(*(f"| {' | '.join(line)} |" for line in lines), "", sep="\n", flush=True)


def pairing_time(pairing, users, scenario):
    cells = draw(scenario, users, 30)[1]
    seconds = [time_once(partial(solve_cell, cell, pairing=pairing))[1] for cell in [cells[0], *cells]][1:]
    return statistics.median(seconds), {"the slowest of 30 cells": max(seconds)}


def drawing_time(scenario):
    rng, count = np.random.default_rng(0), 2000
    fading = cell_fading(rng, 10, (count,))
    cells = scenario.cells(fading)
    ways = {
        "exact": partial(on_threads, 1, lambda: solve_cell(cells).sum_rate),
        "drawing the fading": lambda: cell_fading(rng, 10, (count,)).si,
        "scaling and checking it": lambda: scenario.cells(fading).gain,
    }
    seconds = race(ways, 15)
    return seconds.pop("exact") / count, {name: value / count for name, value in seconds.items()}


if __name__ == "__main__":
    print(f"{processor()}, {core_count()} cores\n")
    table("One cell of 100 users", partial(single, 100, 200, 31))
    table("1,000 cells of 100 users, a cell", partial(batch, 100, 1000))
    table("5,000 cells of 20 users, a cell", partial(batch, 20, 5000))
    table("One cell of 1,000 users", partial(single, 1000, 5, 7))
    table("A million pairs", million_pairs)
    table("blossom, 100 users", partial(pairing_time, "blossom", 100))
    table("exhaustive, 16 users", partial(pairing_time, "exhaustive", 16))
    table("A trial of 10 users", drawing_time)
