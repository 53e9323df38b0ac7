"""`python -m tests.benchmarks.extended`: `exact` on the extended problem, beside NumPy.

NumPy runs the same formulas, and the two take turns.
"""

import argparse
from functools import partial

import numpy as np

from bench.drawing.numbers import duration
from bench.harness.storage.provenance import processor
from problems.models.cooperative.pair import take
from problems.models.cooperative.rates import RATE_TOLERANCE, rates, thresholds, value_at
from problems.scenario import Scenario, pair_fading
from solvers import solve_inner
from solvers.libraries import core_count
from solvers.subchannel.closed_form.formulas.vectorised import propose
from tests.benchmarks.timing import check_agreement, on_threads, print_table, race

PROBLEMS = {
    "`max-min`": {"objective": "max-min"},
    "`min-power`": {"objective": "min-power"},
    "Weights 1 and 2, ε = 0.01": {"weight_weak": 2.0, "sic_residual": 0.01},
}
# NumPy's best of these counts. Small blocks stay in the cache, and large ones need fewer calls.
BLOCKS = (2**13, 2**15, 2**17)


def in_numpy(pairs, block):
    """Work out all that `solve_inner` does, but for its clipping. It gives the values."""
    found = np.empty((7, *pairs.shape))
    for start in range(0, found.shape[1], block):
        part = pairs_from(pairs, start, block)
        proposal = propose(part)
        p_bs = part.p_bs if proposal.p_bs_used is None else proposal.p_bs_used
        strong, weak = rates(part, proposal.alpha, proposal.p_relay, p_bs)
        r_min_strong, r_min_weak = thresholds(part)
        is_valid = (strong >= r_min_strong - RATE_TOLERANCE) & (weak >= r_min_weak - RATE_TOLERANCE)
        value = value_at(part, strong, weak, proposal.p_relay, p_bs)
        invalid = ~is_valid
        strong[invalid] = weak[invalid] = value[invalid] = 0.0
        outputs = proposal.alpha, proposal.p_relay, p_bs, strong, weak, strong + weak, value
        for row, values in zip(found, outputs, strict=True):
            row[start : start + block] = values
    return found[-1]


def pairs_from(pairs, start, count):
    """Take a part of the batch, in which what all pairs share is still one number."""
    part = take(pairs, slice(start, start + count))
    shared = {name: value for name, value in vars(pairs).items() if isinstance(value, float)}
    vars(part).update(shared)
    return part


def measure(scenario, count, turn_seconds):
    """Give a pair's time in NumPy and by `exact`, and their ratio on two threads and on one."""
    pairs = scenario.pairs(pair_fading(np.random.default_rng(0), count))
    ways = {
        "two threads": partial(on_threads, 2, lambda: solve_inner(pairs).value),
        "one thread": partial(on_threads, 1, lambda: solve_inner(pairs).value),
        **{block: partial(in_numpy, pairs, block) for block in BLOCKS},
    }
    check_agreement(ways)
    seconds = race(ways, 3, turn_seconds)
    numpy = min(seconds[block] for block in BLOCKS)
    return [
        duration(numpy / count),
        duration(seconds["two threads"] / count),
        f"{numpy / seconds['two threads']:.1f}×",
        f"{numpy / seconds['one thread']:.1f}×",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="with few pairs and short turns")
    count, turn_seconds = (20_000, 0.0) if parser.parse_args().quick else (250_000, 0.25)
    print(f"{processor()}, {core_count()} cores; {count:,} pairs of the default scenario\n")
    head = ["Problem", "Mode", "NumPy, a pair", "`exact`, a pair", "Ratio", "On one thread"]
    rows = (
        [title, f"`{mode}`", *measure(Scenario(mode=mode, **settings), count, turn_seconds)]
        for title, settings in PROBLEMS.items()
        for mode in ("fd", "hd")
    )
    print_table(head, rows)


if __name__ == "__main__":
    main()
