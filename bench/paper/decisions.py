"""The means and counts of a `paper` run, and the rules by which they become verdicts on a claim."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bench.harness.storage.reader import Run
from bench.harness.trials import added, with_means
from bench.paper.experiment import SUMS
from bench.paper.settings import FIG_8_FOLDER

HOLDS, IN_PART, FAILS = "holds", "holds in part", "fails"
TOO_SMALL, NOT_RUN = "too small to decide", "not run"

TRIALS_FOR_A_MEAN = 100
# With no exception in this many, the share of exceptions is below 0.1% at the 95% level.
TRIALS_FOR_ALWAYS = 3000
ALIKE = 0.01  # two means are alike if they differ by less than this share
# From a 95% interval to one of 99.9%, because a claim is tested at many points.
_WIDER = 3.291 / 1.960

RULES = (
    f"A claim about every case fails on one exception, and holds after {TRIALS_FOR_ALWAYS:,} cases without one. "
    f"A claim about means is tested at each point with a 99.9% interval, from {TRIALS_FOR_A_MEAN} trials on: it "
    "holds in part if it is true at some points and false at others. Means are alike if they differ by under "
    f"{ALIKE:.0%}. One plan is better than another if it serves more users, or as many at a sum rate higher by 1e-4."
)


class Finding(NamedTuple):
    measured: str
    verdict: str


def always(exceptions: float, trials: float) -> str:
    return FAILS if exceptions else HOLDS if trials >= TRIALS_FOR_ALWAYS else TOO_SMALL


def positive(lines: pd.DataFrame) -> np.ndarray:
    """At each point: 1 if the mean `rate` is above 0, −1 if it is not, and 0 if the run cannot tell."""
    rate, margin = lines["rate"], _WIDER * lines["rate_margin"]
    signs = np.select([rate > margin, rate < -margin], [1, -1], 0)
    never_differs = (lines["rate_squares"] < 1e-12) & (lines["trials"] >= TRIALS_FOR_ALWAYS)
    decidable = (lines["trials"] >= TRIALS_FOR_A_MEAN) & (lines["rate_squares"] >= 1e-12)
    return np.select([never_differs, decidable], [-1, signs], 0)


def alike(differences: pd.DataFrame, level: pd.Series) -> np.ndarray:
    """The same, for whether the mean difference is small beside `level`."""
    size, margin = differences["rate"].abs(), _WIDER * differences["rate_margin"]
    signs = np.select([size + margin <= ALIKE * level, size - margin > ALIKE * level], [1, -1], 0)
    return np.where(differences["trials"] >= TRIALS_FOR_A_MEAN, signs, 0)


def unpaired(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """The difference of two means. Their margins add, which is safe however the draws are related."""
    first, second = first.reset_index(drop=True), second.reset_index(drop=True)
    sums = {name: first[name] + second[name] for name in ("rate_margin", "rate_squares")}
    return pd.DataFrame(
        {
            "rate": first["rate"] - second["rate"],
            "trials": np.minimum(first["trials"], second["trials"]),
            **sums,
        }
    )


def everywhere(signs: np.ndarray) -> str:
    if (signs > 0).any() and (signs < 0).any():
        return IN_PART
    return HOLDS if (signs > 0).all() else FAILS if (signs < 0).all() else TOO_SMALL


def somewhere(signs: np.ndarray) -> str:
    return HOLDS if (signs > 0).any() else FAILS if (signs < 0).all() else TOO_SMALL


class NotRun(Exception):
    """The run has no rows for what was asked."""


class Results:
    """`table` has a line for each series and x: the sums, and the means with their 95% half-widths."""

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
        """Its lines, by rising x."""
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
        """The run of `scaling` behind Fig. 8."""
        part = self.run.part(FIG_8_FOLDER)
        if part is None or part.rows.empty:
            raise NotRun(8)
        return part


def count_of(part: float, whole: float) -> str:
    percent = (
        f" ({100 * part / whole:.1f}%)" if 0.001 * whole <= part <= 0.999 * whole and part else ""
    )
    return f"{part:,.0f}{percent} of {whole:,.0f}"


def tally(signs: np.ndarray) -> str:
    undecided = "" if signs.all() else f", undecided at {(signs == 0).sum()}"
    return f"at {(signs > 0).sum()} of {len(signs)} points{undecided}"


def exceptions(lines: pd.DataFrame, what: str) -> Finding:
    wins, trials = lines["wins"].sum(), lines["trials"].sum()
    return Finding(what.format(count_of(wins, trials)), always(wins, trials))


def check(figure: int, name: str, what: str, results: Results) -> Finding:
    return exceptions(results.series(figure, name), what)


def advantage(
    parts: Iterable[pd.DataFrame], what: str, rule: Callable[[np.ndarray], str] = everywhere
) -> Finding:
    lines = pd.concat(parts)
    signs = positive(lines)
    low, high = (f"{value:+.3g}" for value in (lines["rate"].min(), lines["rate"].max()))
    return Finding(
        f"{what}: {low if low == high else f'{low} to {high}'} bit/s/Hz; above 0 {tally(signs)}.",
        rule(signs),
    )


def first_less_last(lines: pd.DataFrame) -> pd.DataFrame:
    """The first point's mean less the last one's."""
    return unpaired(lines.head(1), lines.tail(1))
