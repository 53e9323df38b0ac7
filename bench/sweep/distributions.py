"""The two results that are more than a mean: the spread of users' rates, and gains step by step.

Each is stored as a text whose length does not grow with the trials, and such texts add up.
"""

import json
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bench.harness.stats import mean_from_sums
from problems.checks import Floats, Indices, Numbers

Columns = dict[str, Numbers | Indices]

_BINS_IN_AN_OCTAVE = 16
# Many rates lie on a round threshold, but for rounding. So edges lie just under the powers of two.
_FIRST_EDGE = 1 - 1e-5


class _Histogram(NamedTuple):
    """Users by their rate. Bin k holds the rates from 2^(k/16) on."""

    at_zero: int
    first_bin: int
    counts: np.ndarray


def rate_counts(rates: Floats, no_rate: float) -> str:
    """Write a histogram: the users with no rate, the first bin's number, and each bin's count."""
    some = rates[rates > no_rate]
    bins = np.floor(_BINS_IN_AN_OCTAVE * np.log2(some / _FIRST_EDGE)).astype(int)
    return _counts_text(rates.size - some.size, bins, np.ones(len(bins)))


def added_counts(texts: Iterable[str]) -> str:
    """Add up some texts of `rate_counts`."""
    histograms = [_histogram_in(text) for text in texts if text]
    if not histograms:
        return ""
    bins = np.concatenate([each.first_bin + np.arange(len(each.counts)) for each in histograms])
    counts = np.concatenate([each.counts for each in histograms])
    return _counts_text(sum(each.at_zero for each in histograms), bins, counts)


def _histogram_in(text: str) -> _Histogram:
    at_zero, first_bin, *counts = map(int, text.split())
    return _Histogram(at_zero, first_bin, np.array(counts, dtype=np.int64))


def _counts_text(at_zero: int, bins: np.ndarray, counts: np.ndarray) -> str:
    """Write a histogram from counts and the numbers of their bins, which may repeat."""
    first = bins.min() if len(bins) else 0
    histogram = np.bincount(bins - first, counts).astype(np.int64).tolist()
    return " ".join(map(str, [at_zero, first, *histogram]))


def rate_shares(text: str) -> Columns:
    """Give the share of users with at most each rate. Those rates are 0 and the bins' edges."""
    at_zero, first_bin, counts = _histogram_in(text)
    edges = _FIRST_EDGE * 2.0 ** ((first_bin + np.arange(len(counts) + 1)) / _BINS_IN_AN_OCTAVE)
    below = np.cumsum([at_zero, 0, *counts])  # the first bin's lower edge adds nobody
    return {"rate": np.r_[0.0, edges], "share": below / below[-1]}


def step_sums(users_lost: Floats, gap: Floats) -> str:
    """Write each step's sums over the cells, from arrays (steps, cells) with NaN for no gap.

    The sums are of the cells, the users lost and their squares, the cells with a gap, and the gaps
    and their squares.
    """
    known = np.nan_to_num(gap)
    terms = (np.ones_like(known), users_lost, users_lost**2, ~np.isnan(gap), known, known**2)
    return _steps_text(np.stack([term.sum(axis=1) for term in terms], axis=1))


def added_steps(texts: Iterable[str]) -> str:
    """Add up some texts of `step_sums`. One that ends early keeps its last sums."""
    parts = [_steps_in(text) for text in texts if text]
    if not parts:
        return ""
    count = max(map(len, parts))
    padded = [np.pad(part, ((0, count - len(part)), (0, 0)), "edge") for part in parts]
    return _steps_text(np.sum(padded, axis=0))


def _steps_text(sums: Floats) -> str:
    """Write the last step, and those at which something changes, each after its number."""
    kept = np.r_[True, (sums[1:] != sums[:-1]).any(axis=1)]
    kept[-1] = True
    return json.dumps(
        [[int(at) + 1, *sums[at].tolist()] for at in np.flatnonzero(kept)], separators=(",", ":")
    )


def _steps_in(text: str) -> Floats:
    """Read the sums of every step, with those that were left out filled in."""
    stored = np.array(json.loads(text))
    numbers = stored[:, 0]
    last_stored = np.searchsorted(numbers, np.arange(1, numbers[-1] + 1), side="right") - 1
    return stored[last_stored, 1:]


def step_means(text: str) -> Columns:
    """Give each step's mean users lost and mean gap, with their margins."""
    trials, lost, lost_squares, gap_trials, gap, gap_squares = _steps_in(text).T
    means: Columns = {"step": np.arange(1, len(trials) + 1), "trials": trials.astype(int)}
    means["users_lost"], means["users_lost_margin"] = mean_from_sums(trials, lost, lost_squares)
    means["gap"], means["gap_margin"] = mean_from_sums(gap_trials, gap, gap_squares)
    return means | {"gap_trials": gap_trials.astype(int)}
