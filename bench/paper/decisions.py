"""The means and counts of a `paper` run, and the rules that turn them into verdicts.

A claim about means is tested at each point of a curve. That gives a sign: 1 if it holds there,
−1 if it does not, and 0 if the run cannot tell.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bench.harness.storage.reader import Run
from bench.harness.trials import added, with_means
from bench.paper.experiment import SUMS
from bench.paper.settings import FIG_8_FOLDER

HOLDS = "holds"
IN_PART = "holds in part"
FAILS = "fails"
TOO_SMALL = "too small to decide"
NOT_RUN = "not run"

TRIALS_FOR_A_MEAN = 100
# With no exception in this many, the share of exceptions is below 0.1% at the 95% level.
TRIALS_FOR_ALWAYS = 3000
ALIKE = 0.01  # two means are alike if they differ by less than this share
# From a 95% interval to one of 99.9%, because a claim is tested at many points.
_TO_STRICTER_INTERVAL = 3.291 / 1.960

RULES = (
    "A claim about every case fails on one exception, and holds after "
    f"{TRIALS_FOR_ALWAYS:,} cases without one. A claim about means needs {TRIALS_FOR_A_MEAN} "
    "trials, and is tested at each point with a 99.9% interval. It holds in part if it is true at "
    f"some points and false at others. Means are alike if they differ by under {ALIKE:.0%}. A plan "
    "is better if it serves more users, or as many with a sum rate that is higher by 1e-4."
)


class Finding(NamedTuple):
    measured: str
    verdict: str


def always(exceptions: float, trials: float) -> str:
    """Decide a claim about every case."""
    if exceptions:
        return FAILS
    return HOLDS if trials >= TRIALS_FOR_ALWAYS else TOO_SMALL


def positive(lines: pd.DataFrame) -> np.ndarray:
    """Give the signs of the claim that the mean `rate` is above 0."""
    rate = lines["rate"]
    margin = _TO_STRICTER_INTERVAL * lines["rate_margin"]
    signs = np.select([rate > margin, rate < -margin], [1, -1], 0)
    never_differs = (lines["rate_squares"] < 1e-12) & (lines["trials"] >= TRIALS_FOR_ALWAYS)
    decidable = (lines["trials"] >= TRIALS_FOR_A_MEAN) & (lines["rate_squares"] >= 1e-12)
    return np.select([never_differs, decidable], [-1, signs], 0)


def alike(differences: pd.DataFrame, level: pd.Series) -> np.ndarray:
    """Give the signs of the claim that a mean difference is small beside `level`."""
    size = differences["rate"].abs()
    margin = _TO_STRICTER_INTERVAL * differences["rate_margin"]
    signs = np.select([size + margin <= ALIKE * level, size - margin > ALIKE * level], [1, -1], 0)
    return np.where(differences["trials"] >= TRIALS_FOR_A_MEAN, signs, 0)


def unpaired(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Subtract two means. Their margins add, which is safe however the draws are related."""
    first = first.reset_index(drop=True)
    second = second.reset_index(drop=True)
    sums = {name: first[name] + second[name] for name in ("rate_margin", "rate_squares")}
    return pd.DataFrame(
        {
            "rate": first["rate"] - second["rate"],
            "trials": np.minimum(first["trials"], second["trials"]),
            **sums,
        }
    )


def everywhere(signs: np.ndarray) -> str:
    """Decide a claim that is made for every point."""
    if (signs > 0).any() and (signs < 0).any():
        return IN_PART
    if (signs > 0).all():
        return HOLDS
    return FAILS if (signs < 0).all() else TOO_SMALL


def somewhere(signs: np.ndarray) -> str:
    """Decide a claim that is made for at least one point."""
    if (signs > 0).any():
        return HOLDS
    return FAILS if (signs < 0).all() else TOO_SMALL


class NotRun(Exception):
    """The run has no rows for what was asked."""


class Results:
    """A run's sums, and its means with their 95% margins, for each series and x in `table`."""

    def __init__(self, run: Run) -> None:
        self.run = run
        # A run that broke off in its first chunk can have a series without all its points.
        series = ["figure", "series", "against"]
        rows = run.rows[run.rows.groupby(series)["x"].transform("nunique") == run.rows["points"]]
        table = with_means(added(rows, run.record["key"], [*series, "x"], SUMS), "rate", "outage")
        # Draws that all agree show no spread. The rule of three bounds what they may have missed.
        unanimous = (table["against"] == "") & ((table["outage"] == 0) | (table["outage"] == 1))
        table.loc[unanimous, "outage_margin"] = (3 / table["trials"]).clip(upper=1)
        self.table = table

    def series(self, figure: int, name: str, against: str = "") -> pd.DataFrame:
        """Give the lines of a curve, or of its difference from the one `against`, by rising x."""
        table = self.table
        lines = table[
            (table["figure"] == str(figure))
            & (table["series"] == name)
            & (table["against"] == against)
        ]
        if lines.empty:
            raise NotRun(figure)
        return lines.reset_index(drop=True)

    def timings(self) -> Run:
        """Give the run of `scaling` behind Fig. 8."""
        part = self.run.part(FIG_8_FOLDER)
        if part is None or part.rows.empty:
            raise NotRun(8)
        return part


def count_of(part: float, whole: float) -> str:
    """Write "3 (1.5%) of 200". A percentage that would read as 0 or 100 is left out."""
    has_percent = part and 0.001 * whole <= part <= 0.999 * whole
    percent = f" ({100 * part / whole:.1f}%)" if has_percent else ""
    return f"{part:,.0f}{percent} of {whole:,.0f}"


def at_points(signs: np.ndarray) -> str:
    """Say at how many points a claim holds."""
    undecided = "" if signs.all() else f", and undecided at {(signs == 0).sum()}"
    return f"at {(signs > 0).sum()} of {len(signs)} points{undecided}"


def exceptions(lines: pd.DataFrame, what: str) -> Finding:
    """Decide a claim whose exceptions are the lines' `wins`. Their count goes into `what`."""
    wins = lines["wins"].sum()
    trials = lines["trials"].sum()
    return Finding(what.format(count_of(wins, trials)), always(wins, trials))


def check(figure: int, name: str, what: str, results: Results) -> Finding:
    """Decide a claim by one of the checks that were run with a figure."""
    return exceptions(results.series(figure, name), what)


def advantage(
    parts: Iterable[pd.DataFrame], what: str, rule: Callable[[np.ndarray], str] = everywhere
) -> Finding:
    """Decide a claim that some mean differences, which `what` describes, are above 0."""
    lines = pd.concat(parts)
    signs = positive(lines)
    ends = dict.fromkeys(f"{value:+.3g}" for value in (lines["rate"].min(), lines["rate"].max()))
    measured = f"{what} is {' to '.join(ends)} bit/s/Hz. It is above 0 {at_points(signs)}."
    return Finding(measured, rule(signs))


def first_minus_last(lines: pd.DataFrame) -> pd.DataFrame:
    return unpaired(lines.head(1), lines.tail(1))
