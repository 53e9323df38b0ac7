"""`python -m tests.benchmarks.ratios`: `exact` beside its rivals, as the tables of docs/speed.md.

Each measurement gives a column: the time of our way, and the others' as multiples of that.
"""

import argparse
from functools import partial
from itertools import product

import numpy as np

from bench.drawing.numbers import duration
from bench.harness.storage.provenance import processor
from problems import InnerProblem, draw_cells
from problems.cell import cells_at
from solvers import evaluate, pair_values, solve_cell, solve_inner
from solvers.jit.lanes import WIDTH
from solvers.libraries import core_count
from tests.benchmarks import matching_rival, rival
from tests.benchmarks.timing import check_agreement, on_threads, print_table, race

# The columns. Each draws cells, given their users and their count.
CONDITIONS = {
    **{
        f"`paper`, {mode}, {dbm} dBm": partial(draw_cells, "paper", mode=mode, p_bs_dbm=dbm)
        for mode, dbm in product(("fd", "hd"), (42, 30))
    },
    **{f"`macro`, {mode}": partial(draw_cells, "macro", mode=mode) for mode in ("fd", "hd")},
}
LIBRARIES = {"SciPy": rival.scipy_assignment, "lapx": rival.lapx_assignment}
OURS = "ours"


def timed(ways, count=1, rounds=3, turn_seconds=0.3):
    """Give our time for each of `count` cells, and each other way's as a multiple of ours."""
    seconds = race(ways, rounds, turn_seconds)
    ours = seconds.pop(OURS)
    ratios = {name: f"{each / ours:.1f}×" for name, each in seconds.items()}
    return {OURS: duration(ours / count)} | ratios


def on_two_threads_and_one(call):
    return {OURS: partial(on_threads, 2, call), "ours on one thread": partial(on_threads, 1, call)}


def one_by_one(batch):
    """Give the ways that pair a batch's halves, with a call for each cell."""
    cells = [cells_at(batch, at) for at in range(*batch.shape)]

    def by_rival(assignment):
        return [rival.solve_cell(cell, assignment).sum_rate for cell in cells]

    ways = {OURS: lambda: [solve_cell(cell).sum_rate for cell in cells]}
    return ways | {name: partial(by_rival, assignment) for name, assignment in LIBRARIES.items()}


def optimum_of_batch(users, count, draw):
    cells = draw(users, count)
    ways = on_two_threads_and_one(lambda: solve_cell(cells, pairing="blossom").sum_rate)
    ways["rustworkx"] = lambda: matching_rival.solve_batch(cells).sum_rate
    check_agreement(ways)
    return timed(ways, count)


def optimum_of_one(pairing, users, count, draw):
    batch = draw(users, count)
    cells = [cells_at(batch, at) for at in range(count)]
    ways = {OURS: lambda: [solve_cell(cell, pairing=pairing) for cell in cells]}
    return timed(ways, count, turn_seconds=0.0)


def hungarian_on_batch(users, count, draw):
    cells = draw(users, count)

    def by_rival(assignment):
        return rival.solve_batch(cells, assignment).sum_rate

    ways = one_by_one(cells) | on_two_threads_and_one(lambda: solve_cell(cells).sum_rate)
    for name, assignment in LIBRARIES.items():
        ways[f"{name}, batched"] = partial(by_rival, assignment)
    check_agreement(ways)
    return timed(ways, count)


def hungarian_on_one(users, count, rounds, draw):
    ways = one_by_one(draw(users, count))
    check_agreement(ways)
    return timed(ways, count, rounds, turn_seconds=0.0)


def rewards(draw, count=5000):
    """Time what a learner's reward takes, beside the plan that it learns from."""
    cells = draw(20, count)
    plan = solve_cell(cells)
    shuffled = np.random.default_rng(0).random(plan.alpha.shape).argsort()
    rows = np.arange(count)[:, None], shuffled  # a learner's rows come in no order
    pairs = plan.pairs[rows]
    point = plan.alpha[rows], plan.p_relay[rows]
    ways = {
        OURS: partial(on_threads, 2, lambda: solve_cell(cells).sum_rate),
        "`evaluate`, pairs": lambda: evaluate(cells, pairs).sum_rate,
        "`evaluate`, pairs and points": lambda: evaluate(cells, pairs, *point).sum_rate,
    }
    check_agreement(ways)
    ways["`pair_values`"] = partial(pair_values, cells)
    return timed(ways, count, turn_seconds=0.2)


def many_pairings_of_one(draw):
    """Time one generation of a search such as a genetic algorithm."""
    cell = cells_at(draw(20, 1), 0)
    pairs = np.random.default_rng(0).random((100, 20)).argsort().reshape(100, 10, 2)
    return timed({OURS: partial(evaluate, cell, pairs)}, turn_seconds=0.02)


def million_pairs(draw, count=10**6):
    cells = draw(2, count)
    every = np.arange(count)
    strong = cells.gain.argmax(axis=1)
    weak = 1 - strong
    gains = (
        cells.gain[every, strong],
        cells.gain[every, weak],
        cells.gain_d2d[every, strong, weak],
        cells.gain_si[every, strong],
    )
    pairs = InnerProblem(*gains, cells.p_bs, cells.p_relay_max, cells.r_min, cells.mode)
    ways = {
        OURS: partial(on_threads, 2, lambda: solve_inner(pairs).sum_rate),
        "NumPy, in blocks": lambda: rival.solve_pairs(pairs).sum_rate,
    }
    check_agreement(ways)
    # No solver can avoid reading the four gains and writing five new arrays. This has one thread.
    ways["only copying the arrays"] = lambda: np.array([*gains, gains[0]])
    return timed(ways)


TABLES = {
    "blossom": {
        "2,000 cells of 20 users, a cell": partial(optimum_of_batch, 20, 2000),
        "100 cells of 100 users, a cell": partial(optimum_of_batch, 100, 100),
        "One cell of 100 users": partial(optimum_of_one, "blossom", 100, 100),
        "One cell of 1,000 users": partial(optimum_of_one, "blossom", 1000, 3),
        "One cell of 16 users, by `exhaustive`": partial(optimum_of_one, "exhaustive", 16, 3),
    },
    "hungarian": {
        "5,000 cells of 20 users, a cell": partial(hungarian_on_batch, 20, 5000),
        "1,000 cells of 100 users, a cell": partial(hungarian_on_batch, 100, 1000),
        "One cell of 100 users": partial(hungarian_on_one, 100, 200, 11),
        "One cell of 1,000 users": partial(hungarian_on_one, 1000, 4, 3),
    },
    "evaluate": {
        "`solve_cell` on 5,000 cells of 20 users, a cell": rewards,
        "`evaluate` on one such cell and 100 pairings, a call": many_pairings_of_one,
    },
    "solve_inner": {"A million pairs": million_pairs},
}


def rows_of(table, conditions):
    """Yield a bold row of our times for each piece of work, and a row for each other way."""
    for work, measure in table.items():
        columns = [measure(draw) for draw in conditions.values()]
        for way in columns[0]:
            yield [f"**{work}**" if way == OURS else way, *(column[way] for column in columns)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="measure only the last column")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"unknown table {min(unknown)}; the known ones are {', '.join(TABLES)}")
    conditions = dict(list(CONDITIONS.items())[-1:]) if arguments.quick else CONDITIONS
    print(f"{processor()}, {core_count()} cores, {WIDTH} lanes\n")
    for title in arguments.tables or TABLES:
        print_table([f"`{title}`", *conditions], rows_of(TABLES[title], conditions))


if __name__ == "__main__":
    main()
