"""`exact` on the extended problem, beside the same formulas in NumPy."""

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
from tests.benchmarks.ratios import check_agreement, on_threads, race

COUNT = 250_000
PROBLEMS = {
    "`max-min`": {"objective": "max-min"},
    "`min-power`": {"objective": "min-power"},
    "Weights 1 and 2, ε = 0.01": {"weight_weak": 2.0, "sic_residual": 0.01},
}
# NumPy is timed at each, and its best counts. Small blocks stay in the cache, and large ones need fewer calls.
BLOCKS = (2**13, 2**15, 2**17)


def in_numpy(pairs, block):
    """The numbers that `solve_inner` gives, with its check of the rates, but none of the library's clipping."""
    found = np.empty((7, *pairs.shape))
    for start in range(0, found.shape[1], block):
        part = pairs_from(pairs, start, block)
        alpha, p_relay, _, _, power = propose(part)
        power = part.p_bs if power is None else power
        (strong, weak), (for_strong, for_weak) = (
            rates(part, alpha, p_relay, power),
            thresholds(part),
        )
        invalid = ~((strong >= for_strong - RATE_TOLERANCE) & (weak >= for_weak - RATE_TOLERANCE))
        value = value_at(part, strong, weak, p_relay, power)
        strong[invalid] = weak[invalid] = value[invalid] = 0.0
        for row, values in zip(
            found, (alpha, p_relay, power, strong, weak, strong + weak, value), strict=True
        ):
            row[start : start + block] = values
    return found[-1]


def pairs_from(pairs, start, count):
    """A part of the batch, in which what all pairs share is still one number."""
    part = take(pairs, slice(start, start + count))
    vars(part).update(
        {name: value for name, value in vars(pairs).items() if isinstance(value, float)}
    )
    return part


def measure(scenario):
    """The seconds a pair of NumPy, and of `exact` on two threads and on one."""
    pairs = scenario.pairs(pair_fading(np.random.default_rng(0), COUNT))
    ways = {
        threads: partial(on_threads, threads, lambda: solve_inner(pairs).value)
        for threads in (2, 1)
    }
    seconds = race(
        check_agreement(ways | {block: partial(in_numpy, pairs, block) for block in BLOCKS}),
        3,
        0.25,
    )
    return min(seconds[block] for block in BLOCKS) / COUNT, seconds[2] / COUNT, seconds[1] / COUNT


if __name__ == "__main__":
    print(f"{processor()}, {core_count()} cores; {COUNT:,} pairs of the default scenario\n")
    print(
        "| Problem | Mode | NumPy, a pair | `exact`, a pair | Ratio | On one thread |",
        "| --- " * 6 + "|",
        sep="\n",
    )
    for title, settings in PROBLEMS.items():
        for mode in ("fd", "hd"):
            rival, two, one = measure(Scenario(mode=mode, **settings))
            cells = (
                title,
                f"`{mode}`",
                duration(rival),
                duration(two),
                f"{rival / two:.1f}×",
                f"{rival / one:.1f}×",
            )
            print(f"| {' | '.join(cells)} |", flush=True)
