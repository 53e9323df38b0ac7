"""The forms that most findings take: exceptions counted, or a mean that should be above 0."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from bench.paper.decisions import (
    Finding,
    always,
    everywhere,
    positive,
    unpaired,
)
from bench.paper.evidence import Evidence


def count_of(part: float, whole: float) -> str:
    percent = f" ({100 * part / whole:.1f}%)" if 0.001 * whole <= part <= 0.999 * whole and part else ""
    return f"{part:,.0f}{percent} of {whole:,.0f}"


def tally(signs: np.ndarray) -> str:
    undecided = "" if signs.all() else f", undecided at {(signs == 0).sum()}"
    return f"at {(signs > 0).sum()} of {len(signs)} points{undecided}"


def exceptions(lines: pd.DataFrame, what: str) -> Finding:
    wins, trials = lines["wins"].sum(), lines["trials"].sum()
    return Finding(what.format(count_of(wins, trials)), always(wins, trials))


def check(figure: int, name: str, what: str, evidence: Evidence) -> Finding:
    return exceptions(evidence.series(figure, name), what)


def advantage(parts: Iterable[pd.DataFrame], what: str, rule: Callable[[np.ndarray], str] = everywhere) -> Finding:
    lines = pd.concat(parts)
    signs = positive(lines)
    low, high = (f"{value:+.3g}" for value in (lines["rate"].min(), lines["rate"].max()))
    return Finding(
        f"{what}: {low if low == high else f'{low} to {high}'} bit/s/Hz; above 0 {tally(signs)}.", rule(signs)
    )


def first_less_last(lines: pd.DataFrame) -> pd.DataFrame:
    """The first point's mean less the last one's."""
    return unpaired(lines.head(1), lines.tail(1))
