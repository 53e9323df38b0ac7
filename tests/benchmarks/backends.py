"""`python -m tests.benchmarks.backends`: the numerical back-ends on users' models.

The first table has every group of the reference cases. The second has the built-in pair, posed by
the back-end's formulation of it and as a user's model, in turns. Times are of the processor.
"""

import argparse
import time
from functools import cache
from typing import NamedTuple

import numpy as np

from bench.drawing.numbers import duration
from problems import Group, InnerProblem, Outcome, model
from problems.families import ALL_FAMILIES, draw_block
from problems.models.cooperative.rates import thresholds, time_share
from problems.objectives import OBJECTIVES
from solvers import solve_inner
from tests.benchmarks.timing import print_table
from tests.solvers.model_cases import GAP, group_cases, is_right

NUMERICAL = ("slsqp", "sca", "ipopt", "scip")


@cache
def pair_model(objective, mode, relay):
    """State the built-in pair as a user's model."""
    variables = {"alpha": (0, 1), "relayed": (0, 1), "used": (0, 1)}

    def outcome(group, alpha, relayed, used):
        p_bs = used * group.p_bs
        p_relay = (1 if relay == "fixed" else relayed) * group.p_relay_max
        strong = p_bs * group.gain[0]
        weak = p_bs * group.gain[1]
        rest = 1 - alpha
        noise = 1 + group.gain_si[0] * p_relay if mode == "fd" else 1
        sinr_strong = rest * strong / (group.data["residual"][0] * alpha * strong + noise)
        decoded = alpha * strong / (rest * strong + noise)
        combined = p_relay * group.gain_d2d[0, 1] + alpha * weak / (rest * weak + 1)
        rates = [
            time_share(mode) * np.log2(1 + sinr)
            for sinr in (sinr_strong, np.minimum(decoded, combined))
        ]
        values = {"max-min": np.minimum(*rates), "min-power": time_share(mode) * (p_bs + p_relay)}
        return Outcome(rates, values.get(objective))

    if objective == "min-power":
        return model(users=2, variables=variables, minimize=True)(outcome)
    del variables["used"]
    return model(users=2, variables=variables)(
        lambda group, alpha, relayed: outcome(group, alpha, relayed, 1)
    )


def as_group(pair):
    return Group(
        pair_model(pair.objective, pair.mode, pair.relay),
        gain=[pair.gain_strong, pair.gain_weak],
        gain_d2d=pair.gain_d2d,
        gain_si=pair.gain_si,
        p_bs=pair.p_bs,
        p_relay_max=pair.p_relay_max,
        r_min=thresholds(pair),
        weight=[pair.weight_strong, pair.weight_weak],
        data={"residual": [pair.sic_residual] * 2},
    )


def timed(problem, solver):
    start = time.process_time()
    return solve_inner(problem, solver), time.process_time() - start


def row_of_cases(name, cases):
    """Count the groups of one model that each solver gets right, and that `scip` proves."""
    cells = []
    answers = {}
    for solver in NUMERICAL:
        solve_inner(cases[0].group, solver)
        answers[solver], seconds = zip(*(timed(case.group, solver) for case in cases), strict=True)
        right = sum(map(is_right, answers[solver], cases))
        cells.append(f"{right}/{len(cases)}, {duration(np.median(seconds))}")
    proven = sum(map(is_proven, answers["scip"], cases))
    return [f"`{name}`", *cells, f"{proven}/{len(cases)}"]


def is_proven(found, case):
    if case.value is None:
        return found.upper_bound == -np.inf
    return abs(found.upper_bound - case.value) <= GAP * case.value


class Solve(NamedTuple):
    is_right: bool
    is_proven: bool
    seconds: float


def solve_pair(pair, posed, solver):
    """Solve a pair, as it is `posed`, and hold the value and the bound against the closed form."""
    best = solve_inner(pair)
    objective = OBJECTIVES[pair.objective]

    def matches(value):
        if best.feasible:
            return abs(objective.gap(value, best.value, pair.p_bs)) <= objective.tolerance
        return value in (0.0, -objective.sense * np.inf)

    found, seconds = timed(posed, solver)
    agrees = matches(found.value) and found.feasible == best.feasible
    return Solve(agrees, matches(found.upper_bound), seconds)


def row_of_pairs(solver, pairs):
    """Give a solver's counts and median times, on pairs as such and as groups of a model."""
    in_turns = [
        [solve_pair(pair, posed, solver) for posed in (pair, as_group(pair))] for pair in pairs
    ]
    counts = []
    times = []
    for solves in zip(*in_turns, strict=True):
        count = f"{sum(each.is_right for each in solves)}/{len(pairs)}"
        proven = sum(each.is_proven for each in solves)
        counts.append(f"{count}, {proven} proven" if solver == "scip" else count)
        times.append(duration(np.median([each.seconds for each in solves])))
    return [f"`{solver}`", *counts, *times]


def first_pairs(count):
    """Draw the first pairs of each family."""
    blocks = [draw_block(family, 0, 0, {}) for family in ALL_FAMILIES]
    return [
        InnerProblem(**{name: column[at].item() for name, column in block.items()})
        for block in blocks
        for at in range(count)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=12, help="of each family (default: 12)")
    parser.add_argument("--quick", action="store_true", help="two groups, and one pair, of each")
    arguments = parser.parse_args()
    most_groups = 2 if arguments.quick else None
    head = ["Model", *(f"`{name}`" for name in NUMERICAL), "`scip`'s bound closes"]
    rows = (row_of_cases(name, cases[:most_groups]) for name, cases in group_cases().items())
    print_table(head, rows)
    pairs = first_pairs(1 if arguments.quick else arguments.pairs)
    head = ["Solver", "Right, as a pair", "As a model", "Median time, as a pair", "As a model"]
    print_table(head, (row_of_pairs(solver, pairs) for solver in NUMERICAL))


if __name__ == "__main__":
    main()
