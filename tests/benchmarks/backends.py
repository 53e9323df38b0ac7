"""`python -m tests.benchmarks.backends`: the numerical back-ends on users' models.

The first table has every group of the reference cases. The second has our own pair, posed as a user's model and by
the back-end's own formulation of it, in turns. Times are of the processor.
"""

import argparse
import time
from functools import cache

import numpy as np

from bench.drawing.numbers import duration
from problems import Group, InnerProblem, Outcome, model
from problems.families import ALL_FAMILIES, draw_block
from problems.models.cooperative.rates import thresholds, time_share
from problems.objectives import OBJECTIVES
from solvers import solve_inner
from tests.solvers.model_cases import GAP, group_cases, is_right

NUMERICAL = ("slsqp", "sca", "ipopt", "scip")


@cache
def pair_model(objective, mode, relay):
    least_power = objective == "min-power"
    variables = {"alpha": (0, 1), "relayed": (0, 1), "used": (0, 1)}

    def outcome(group, alpha, relayed, used):
        p_bs, p_relay = used * group.p_bs, (1 if relay == "fixed" else relayed) * group.p_relay_max
        strong, weak, rest = p_bs * group.gain[0], p_bs * group.gain[1], 1 - alpha
        noise = 1 + group.gain_si[0] * p_relay if mode == "fd" else 1
        own = rest * strong / (group.data["residual"][0] * alpha * strong + noise)
        decoded = alpha * strong / (rest * strong + noise)
        combined = p_relay * group.gain_d2d[0, 1] + alpha * weak / (rest * weak + 1)
        rates = [
            time_share(mode) * np.log2(1 + sinr) for sinr in (own, np.minimum(decoded, combined))
        ]
        values = {"max-min": np.minimum(*rates), "min-power": time_share(mode) * (p_bs + p_relay)}
        return Outcome(rates, values.get(objective))

    if least_power:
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


def on_cases():
    print(
        "| Model | " + " | ".join(f"`{name}`" for name in NUMERICAL) + " | `scip`'s bound closes |"
    )
    print("|---" * (len(NUMERICAL) + 2) + "|")
    for name, cases in group_cases().items():
        cells = []
        for solver in NUMERICAL:
            solve_inner(cases[0].group, solver)
            found, seconds = zip(*(timed(case.group, solver) for case in cases), strict=True)
            right = sum(map(is_right, found, cases))
            cells.append(f"{right}/{len(cases)}, {duration(np.median(seconds))}")
        bounds = [(each.upper_bound, case.value) for each, case in zip(found, cases, strict=True)]
        closed = sum(
            bound == -np.inf if best is None else abs(bound - best) <= GAP * best
            for bound, best in bounds
        )
        print(f"| `{name}` | {' | '.join(cells)} | {closed}/{len(cases)} |")


def on_our_pair(count):
    columns = [draw_block(family, 0, 0, {}) for family in ALL_FAMILIES]
    pairs = [
        InnerProblem(**{name: part[at].item() for name, part in own.items()})
        for own in columns
        for at in range(count)
    ]
    print(
        "\n| Solver | Right, as a pair | As a model | Median time, as a pair | As a model |\n|---|---|---|---|---|"
    )
    for solver in NUMERICAL:
        tallies = []
        for pair in pairs:
            best, objective = solve_inner(pair), OBJECTIVES[pair.objective]
            for problem in (pair, as_group(pair)):
                found, seconds = timed(problem, solver)
                right, closed = (
                    abs(objective.gap(value, best.value, pair.p_bs)) <= objective.tolerance
                    if best.feasible
                    else value in (0.0, -objective.sense * np.inf)
                    for value in (found.value, found.upper_bound)
                )
                tallies.append((right and found.feasible == best.feasible, closed, seconds))
        right, closed, seconds = np.reshape(tallies, (-1, 2, 3)).T
        counts = [f"{each.sum():.0f}/{len(pairs)}" for each in right]
        if solver == "scip":
            counts = [
                f"{text}, {each.sum():.0f} proven"
                for text, each in zip(counts, closed, strict=True)
            ]
        print(
            f"| `{solver}` | {' | '.join([*counts, *map(duration, np.median(seconds, axis=1))])} |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--pairs", type=int, default=12, help="of each of our families (default: 12)"
    )
    count = parser.parse_args().pairs
    on_cases()
    on_our_pair(count)
