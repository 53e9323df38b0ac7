"""`python -m tests.benchmarks.local_solvers`: the local solvers on the larger example models.

For each family of reference groups, it counts the feasible answers and the optimal ones, and takes
the median CPU time of a group. It then does the same for the downlink with 100 users, whose optimum
the reference proves. `--quick` takes one group of each family.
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
    gap: float
    seconds: float


def answer(solver, groups, optimum):
    """Solve a batch of one group. "improve" is the reference's local search."""
    started = time.process_time()
    if solver == "improve":
        point = improve(groups.model.graph, input_matrix(groups))
    else:
        point = solve_inner(groups, solver).point
    seconds = time.process_time() - started
    judged = judge(groups, point)
    return Answer(bool(judged.valid[0]), 1 - judged.value[0] / optimum, seconds)


def hundred_users(is_weighted, count=3):
    rng = np.random.default_rng(0)
    gain = -np.sort(-(10 ** rng.uniform(-0.5, 2.5, (count, 100))))
    weight = rng.uniform(0.5, 2, gain.shape) if is_weighted else 1.0
    model = f"{ROOT / 'examples/models/downlink.py'}:downlink"
    groups = Group(model, gain, p_bs=100, r_min=0.01, weight=weight)
    name = "`downlink`, 100 users" + (", weights" if is_weighted else "")
    return Family(name, groups, solve_inner(groups).value)


def in_words(answers):
    feasible = sum(each.is_feasible for each in answers)
    optimal = sum(each.is_feasible and each.gap <= GAP for each in answers)
    seconds = statistics.median(each.seconds for each in answers)
    return f"{feasible}, {optimal}, {duration(seconds)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the families with these in their names")
    parser.add_argument("--solver", action="append", choices=SOLVERS)
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()
    solvers = given.solver or SOLVERS
    shared = families()
    for solver in solvers:  # the libraries load at the first call
        answer(solver, shared[-1].groups[:1], 1.0)
    print("Feasible answers, optimal answers, and the median CPU time of a group\n")
    print(f"| Model | Groups | {' | '.join(solvers)} |\n|{'---|' * (2 + len(solvers))}")
    for name, groups, optimum in [*shared, hundred_users(False), hundred_users(True)]:
        if not all(word in name for word in given.words):
            continue
        numbers = range(1 if given.quick else len(optimum))
        columns = [
            in_words([answer(solver, groups[[at]], optimum[at]) for at in numbers])
            for solver in solvers
        ]
        print(f"| {name} | {len(numbers)} | {' | '.join(columns)} |", flush=True)


if __name__ == "__main__":
    main()
