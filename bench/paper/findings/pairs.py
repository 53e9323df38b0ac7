"""Findings on single pairs: Fig. 3."""

import pandas as pd

from bench.paper.catalogue import (
    FIG_3_MEANS,
    NUMERICAL,
    setting_name,
)
from bench.paper.decisions import (
    Finding,
    unpaired,
)
from bench.paper.evidence import Evidence
from bench.paper.findings.forms import advantage, exceptions, first_less_last

_SETTINGS = [setting_name(means) for means in FIG_3_MEANS]


def matches_numerical(evidence: Evidence) -> Finding:
    rule, exact = (
        pd.concat(
            evidence.series(3, f"{NUMERICAL}, {name}, marker draws", f"{solver}, {name}, marker draws")
            for name in _SETTINGS
        )
        for solver in ("paper", "exact")
    )
    what = (
        f"{NUMERICAL} is better than the repaired rule in {{}} solves. "
        f"It is better than exact in {exact['wins'].sum():,.0f}, and worse in {exact['losses'].sum():,.0f}."
    )
    return exceptions(rule, what)


def falls_with_si(evidence: Evidence) -> Finding:
    return advantage(
        (first_less_last(evidence.series(3, f"exact, {name}")) for name in _SETTINGS),
        "Rate at the lowest λSI less that at the highest",
    )


def d2d_matters_less(evidence: Evidence) -> Finding:
    gains = (evidence.series(3, f"exact, {_SETTINGS[at]}", f"exact, {_SETTINGS[at + 1]}") for at in (0, 2))
    steps = (unpaired(gain.iloc[:-1], gain.iloc[1:]) for gain in gains)
    return advantage(steps, "Gain from λd = 12 dB over 3 dB, at each λSI less that at the next")
