"""`python -m tests.benchmarks.ratios [TABLE…]`: `exact` beside its rivals, interleaved, as the tables of speed.md."""

import os
import statistics
import sys
from functools import partial
from itertools import product

import numpy as np

from bench.drawing.numbers import duration
from bench.harness.execution.jobs import time_once
from bench.harness.storage.provenance import processor
from problems import InnerProblem, draw_cells
from problems.cell import cells_at
from solvers import evaluate, pair_values, solve_cell, solve_inner
from solvers.jit.lanes import WIDTH
from solvers.libraries import THREADS_VARIABLE, core_count
from tests.benchmarks import matching_rival, rival

CONDITIONS = {
    **{
        f"`paper`, {mode}, {dbm} dBm": partial(draw_cells, "paper", mode=mode, p_bs_dbm=dbm)
        for mode, dbm in product(("fd", "hd"), (42, 30))
    },
    **{f"`macro`, {mode}": partial(draw_cells, "macro", mode=mode) for mode in ("fd", "hd")},
}
LIBRARIES = {"SciPy": rival.scipy_assignment, "lapx": rival.lapx_assignment}
TURNS = (3, 0.3)  # rounds, and seconds a turn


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


def timed(ways, count=1, turns=TURNS):
    """The first way's time for each of `count`, and the others' as multiples of it."""
    own, *others = race(ways, *turns).items()
    return [
        duration(own[1] / count),
        *((name, f"{seconds / own[1]:.1f}×") for name, seconds in others),
    ]


def on_two_threads_and_one(call):
    return {"": partial(on_threads, 2, call), "ours on one thread": partial(on_threads, 1, call)}


def blossom(users, count, draw):
    cells = draw(users, count)
    ways = on_two_threads_and_one(lambda: solve_cell(cells, pairing="blossom").sum_rate)
    return timed(
        check_agreement(ways | {"rustworkx": lambda: matching_rival.solve_batch(cells)[-1]}), count
    )


def one_by_one(together):
    cells = [cells_at(together, at) for at in range(*together.shape)]
    ways = {"": lambda: [solve_cell(cell).sum_rate for cell in cells]}
    return ways | {
        name: lambda a=a: [rival.solve_cell(cell, a)[-1] for cell in cells]
        for name, a in LIBRARIES.items()
    }


def single(users, count, rounds, draw):
    return timed(check_agreement(one_by_one(draw(users, count))), count, (rounds,))


def batch(users, count, draw):
    cells = draw(users, count)
    ways = one_by_one(cells) | on_two_threads_and_one(lambda: solve_cell(cells).sum_rate)
    ways |= {
        f"{name}, batched": lambda a=a: rival.solve_batch(cells, a)[-1]
        for name, a in LIBRARIES.items()
    }
    return timed(check_agreement(ways), count)


def million_pairs(draw):
    cells = draw(2, 10**6)
    every, strong = np.arange(10**6), cells.gain.argmax(axis=1)
    gains = cells.gain[every, strong], cells.gain[every, 1 - strong]
    gains += cells.gain_d2d[every, strong, 1 - strong], cells.gain_si[every, strong]
    pairs = InnerProblem(*gains, cells.p_bs, cells.p_relay_max, cells.r_min, cells.mode)
    ways = {
        "": partial(on_threads, 2, lambda: solve_inner(pairs).sum_rate),
        "NumPy, in blocks": lambda: rival.solve_pairs(pairs)[-1],
    }
    # What no solver can avoid: reading the four gains, and writing five new arrays. It runs on one thread.
    return timed(
        check_agreement(ways) | {"only copying the arrays": lambda: np.array([*gains, gains[0]])}
    )


def rewards(draw):
    cells = draw(20, 5000)
    plan = solve_cell(cells)
    # A learner's rows come in no order.
    at = np.arange(5000)[:, None], np.random.default_rng(0).random(plan.alpha.shape).argsort()
    pairs, alpha, p_relay = plan.pairs[at], plan.alpha[at], plan.p_relay[at]
    ways = {
        "": partial(on_threads, 2, lambda: solve_cell(cells).sum_rate),
        "`evaluate`, pairs": lambda: evaluate(cells, pairs).sum_rate,
        "`evaluate`, pairs and points": lambda: evaluate(cells, pairs, alpha, p_relay).sum_rate,
    }
    return timed(
        check_agreement(ways) | {"`pair_values`": partial(pair_values, cells)}, 5000, (3, 0.2)
    )


def population(draw):
    cell = cells_at(draw(20, 1), 0)
    pairs = np.random.default_rng(0).random((100, 20)).argsort().reshape(100, 10, 2)
    return timed({"": partial(evaluate, cell, pairs)}, 1, (3, 0.02))


def one_optimum(pairing, users, count, draw):
    together = draw(users, count)
    cells = [cells_at(together, at) for at in range(count)]
    return timed({"": lambda: [solve_cell(cell, pairing=pairing) for cell in cells]}, count, (3,))


TABLES = {
    "blossom": {
        "2,000 cells of 20 users, a cell": partial(blossom, 20, 2000),
        "100 cells of 100 users, a cell": partial(blossom, 100, 100),
        "One cell of 100 users": partial(one_optimum, "blossom", 100, 100),
        "One cell of 1,000 users": partial(one_optimum, "blossom", 1000, 3),
        "One cell of 16 users, by `exhaustive`": partial(one_optimum, "exhaustive", 16, 3),
    },
    "hungarian": {
        "5,000 cells of 20 users, a cell": partial(batch, 20, 5000),
        "1,000 cells of 100 users, a cell": partial(batch, 100, 1000),
        "One cell of 100 users": partial(single, 100, 200, 11),
        "One cell of 1,000 users": partial(single, 1000, 4, 3),
    },
    "evaluate": {
        "`solve_cell` on 5,000 cells of 20 users, a cell": rewards,
        "`evaluate` on one such cell and 100 pairings, a call": population,
    },
    "solve_inner": {"A million pairs": million_pairs},
}


def table(title):
    lines = [[f"`{title}`", *CONDITIONS], ["---"] * (1 + len(CONDITIONS))]
    for work, measure in TABLES[title].items():
        own, *others = zip(*map(measure, CONDITIONS.values()), strict=True)
        lines += [
            [f"**{work}**", *own],
            *([row[0][0], *(ratio for _, ratio in row)] for row in others),
        ]
    print(*(f"| {' | '.join(line)} |" for line in lines), "", sep="\n", flush=True)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(TABLES):
        sys.exit(f"unknown table {min(unknown)}; the known ones are {', '.join(TABLES)}")
    print(f"{processor()}, {core_count()} cores, {WIDTH} lanes\n")
    for title in sys.argv[1:] or TABLES:
        table(title)
