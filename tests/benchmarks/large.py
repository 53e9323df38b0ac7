"""`python -m tests.benchmarks.large`: proofs of the larger models, beside SCIP and MAiNGO.

It needs the extra `rivals`. Everything runs on one thread, at one gap. A rival has several
formulations and settings. Those that are quick on a family's first group are given all its groups,
and the best time for each group counts.
"""

import argparse
import statistics
from functools import partial

import numpy as np

from bench.drawing.numbers import duration
from bench.harness.execution.jobs import time_once
from bench.harness.storage.provenance import processor
from solvers import solve_inner
from solvers.subchannel.branch import GAP
from tests.benchmarks.large_rivals import ways
from tests.benchmarks.timing import on_threads, print_table, race
from tests.large_cases import families

RIVALS = ("SCIP", "MAiNGO")
# A batch repeats a family's groups so that it takes about this long, as a study's batches do.
BATCH_SECONDS = 0.5
LARGEST_BATCH = 1000
QUICK_SECONDS = 0.5


def rival_seconds(rival, family):
    """Time a rival on each group: ∞ where it stays open, or None if it cannot state the model."""
    candidates = ways(rival, family.groups.model.name)
    if not candidates:
        return None

    def seconds(way, number):
        answer, taken = time_once(partial(way, family.groups[number], GAP))
        is_right = abs(answer.value / family.optimum[number] - 1) <= 3 * GAP
        return taken if answer.is_closed and is_right else np.inf

    first = [seconds(way, 0) for way in candidates]
    # A first call also loads the library, so short times are too rough to rule a way out.
    quick = [way for way, taken in zip(candidates, first, strict=True) if taken < QUICK_SECONDS]
    kept = quick or [candidates[int(np.argmin(first))]]
    return np.array([min(seconds(way, at) for way in kept) for at in range(len(family.optimum))])


def our_seconds(groups):
    """Time one call of `solve_inner`, which judges and certifies too."""
    solve = partial(on_threads, 1, partial(solve_inner, groups, "branch"))
    return race({"ours": solve}, 3, 0.05)["ours"]


def our_seconds_in_a_batch(groups, number, alone):
    """Time one group's share of a batch, which grows until it takes about `BATCH_SECONDS`."""
    seconds = alone
    for _ in range(2):  # a call's fixed cost makes the first batch too small
        size = int(np.clip(BATCH_SECONDS / seconds, 1, LARGEST_BATCH))
        seconds = our_seconds(groups[[number] * size]) / size
    return seconds


def ratio_in_words(ratio):
    return f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.1f}×"


def in_words(seconds):
    if seconds is None:
        return "Cannot state it"
    closed = seconds[seconds < np.inf]
    if not len(closed):
        return "Open"
    left_open = len(seconds) - len(closed)
    return duration(statistics.median(closed)) + (f"; {left_open} open" if left_open else "")


def row(family):
    groups = family.groups
    count = len(family.optimum)
    found = solve_inner(groups, "branch")
    np.testing.assert_allclose(found.value, family.optimum, rtol=2 * GAP)
    closed = (found.upper_bound <= found.value * (1 + GAP)).sum()
    alone = np.array([our_seconds(groups[number]) for number in range(count)])
    batched = np.array([our_seconds_in_a_batch(groups, *each) for each in enumerate(alone)])
    theirs = [rival_seconds(rival, family) for rival in RIVALS]
    fastest = np.min([each for each in theirs if each is not None], axis=0)
    closes = fastest < np.inf
    ratios = [
        ratio_in_words(statistics.median((fastest / ours)[closes])) if closes.any() else "No ratio"
        for ours in (alone, batched)
    ]
    ours = [duration(statistics.median(each)) for each in (alone, batched)]
    return [family.name, f"{closed} of {count}", *map(in_words, theirs), *ours, *ratios]


def first_group(family):
    return family._replace(groups=family.groups[:1], optimum=family.optimum[:1])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="take only the families whose names have these")
    parser.add_argument("--quick", action="store_true", help="one group of each family")
    arguments = parser.parse_args()
    chosen = [each for each in families() if all(word in each.name for word in arguments.words)]
    print(f"{processor()}, one thread; a gap of {GAP:g}; medians over a family's groups\n")
    head = ["Model", "Closed", *RIVALS, "Ours, alone", "In a batch", "Ratio, alone", "In a batch"]
    print_table(head, map(row, map(first_group, chosen) if arguments.quick else chosen))
