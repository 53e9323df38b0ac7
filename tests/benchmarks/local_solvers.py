"""`python -m tests.benchmarks.local_solvers`: the local solvers on the larger example models.

For each family of reference groups, it counts the feasible answers and the optimal ones, and takes
the median CPU time of a group. `--larger` takes instead the downlink with 100 users, whose optimum
the reference proves, and 20 and 100 interfering links. `--quick` takes one group of each.
"""

import argparse
import statistics
import time
from typing import NamedTuple

import numpy as np

from bench.drawing.numbers import duration
from problems import Group
from problems.group import input_matrix
from solvers import solve_inner
from solvers.evaluation.groups import judge
from solvers.subchannel.numerical.improve import improve
from tests.large_cases import ROOT, Family, families

SOLVERS = ("slsqp", "sca", "ipopt", "improve")
GAP = 2e-5


class Answer(NamedTuple):
    is_feasible: bool
    value: float
    seconds: float


def answer(solver, groups):
    """Solve a batch of one group. "improve" is the reference's local search."""
    started = time.process_time()
    if solver == "improve":
        point = improve(groups.model.graph, input_matrix(groups))
    else:
        point = solve_inner(groups, solver).point
    seconds = time.process_time() - started
    judged = judge(groups, point)
    return Answer(bool(judged.valid[0]), judged.value[0], seconds)


def hundred_users(is_weighted, count=3):
    rng = np.random.default_rng(0)
    gain = -np.sort(-(10 ** rng.uniform(-0.5, 2.5, (count, 100))))
    weight = rng.uniform(0.5, 2, gain.shape) if is_weighted else 1.0
    model = f"{ROOT / 'examples/models/downlink.py'}:downlink"
    groups = Group(model, gain, p_bs=100, r_min=0.01, weight=weight)
    name = "`downlink`, 100 users" + (", weights" if is_weighted else "")
    return Family(name, groups, solve_inner(groups).value)


def interfering_links(users, count=3):
    """Draw links that hear each other. No optimum is known, so the best answer stands for it."""
    rng = np.random.default_rng(0)
    model = f"{ROOT / 'examples/models/interference.py'}:sum_rate"
    gain = rng.exponential(1, (count, users))
    links = rng.exponential(0.2, (count, users, users))
    groups = Group(model, gain, p_bs=100, r_min=0, gain_d2d=links)
    return Family(f"`sum_rate`, {users} users, best known", groups, None)


def larger_families():
    return [hundred_users(False), hundred_users(True), *map(interfering_links, (20, 100))]


def in_words(answers, optimum):
    feasible = sum(each.is_feasible for each in answers)
    optimal = sum(
        each.value >= best * (1 - GAP) for each, best in zip(answers, optimum, strict=False)
    )
    seconds = statistics.median(each.seconds for each in answers)
    return f"{feasible}, {optimal}, {duration(seconds)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the families with these in their names")
    parser.add_argument("--solver", action="append", choices=SOLVERS)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--larger", action="store_true")
    given = parser.parse_args()
    solvers = given.solver or SOLVERS
    shared = families()
    for solver in solvers:  # the libraries load at the first call
        answer(solver, shared[-1].groups[:1])
    print("Feasible answers, optimal answers, and the median CPU time of a group\n")
    print(f"| Model | Groups | {' | '.join(solvers)} |\n|{'---|' * (2 + len(solvers))}")
    for name, groups, optimum in larger_families() if given.larger else shared:
        if not all(word in name for word in given.words):
            continue
        numbers = range(1 if given.quick else groups.shape[0])
        answers = [[answer(solver, groups[[at]]) for at in numbers] for solver in solvers]
        if optimum is None:
            optimum = np.max([[each.value for each in column] for column in answers], axis=0)
        columns = [in_words(column, optimum) for column in answers]
        print(f"| {name} | {len(numbers)} | {' | '.join(columns)} |", flush=True)


if __name__ == "__main__":
    main()
