"""Findings on duplex modes and relay power: Figs. 6 and 7."""

import numpy as np
import pandas as pd

from bench.paper.decisions import (
    TOO_SMALL,
    Finding,
    alike,
    everywhere,
    somewhere,
    unpaired,
)
from bench.paper.evidence import Evidence
from bench.paper.findings.forms import advantage, count_of, exceptions, first_less_last, tally


def _in_figs_6_and_7(evidence: Evidence, name: str, against: str = "") -> pd.DataFrame:
    figures = [figure for figure in (6, 7) if figure in evidence.run.settings["figure"]] or [6]
    return pd.concat([evidence.series(figure, name, against) for figure in figures], ignore_index=True)


def adaptive_fd_is_best(evidence: Evidence) -> Finding:
    return advantage([_in_figs_6_and_7(evidence, "fd, adaptive", "hd, adaptive")], "Adaptive fd less adaptive hd")


def fd_equals_hybrid(evidence: Evidence) -> Finding:
    lines = _in_figs_6_and_7(evidence, "hybrid, adaptive", "fd, adaptive")
    signs = alike(lines, _in_figs_6_and_7(evidence, "fd, adaptive")["rate"])
    cells = count_of(lines["wins"].sum(), lines["trials"].sum())
    return Finding(f"The means are alike {tally(signs)}. hybrid is better in {cells} cells.", everywhere(signs))


def hd_needs_no_adaptation(evidence: Evidence) -> Finding:
    return exceptions(_in_figs_6_and_7(evidence, "hd, adaptive", "hd, fixed"), "Adaptive power is better in {} cells.")


def fixed_hd_can_win(evidence: Evidence) -> Finding:
    return advantage([_in_figs_6_and_7(evidence, "hd, fixed", "fd, fixed")], "With fixed power, hd less fd", somewhere)


def fixed_hd_wins_at_low_power(evidence: Evidence) -> Finding:
    """Both figures are needed: Fig. 6 alone would make the verdict one on our choice of its budget."""
    settings = evidence.run.settings
    by_power, by_budget = (evidence.series(figure, "hd, fixed", "fd, fixed") for figure in (6, 7))
    below = [by_power[by_power["x"] < settings["p_relay_dbm"]], by_budget[by_budget["x"] > settings["p_bs_dbm"]]]
    if all(part.empty for part in below):
        return Finding("No P_BS below the relay's budget was run.", TOO_SMALL)
    return advantage(below, "With fixed power, hd less fd, at such points of Figs. 6 and 7")


def fixed_fd_wins_at_high_power(evidence: Evidence) -> Finding:
    last, budget = evidence.series(6, "hd, fixed", "fd, fixed").tail(1), evidence.run.settings["p_relay_dbm"]
    if last["x"].item() <= budget:
        return Finding("No P_BS above the relay's budget was run.", TOO_SMALL)
    what = f"At {last['x'].item():g} dBm with a fixed {budget:g} dBm (both our choices), fd less hd"
    return advantage([last.assign(rate=-last["rate"])], what)


def adaptive_is_flat(evidence: Evidence) -> Finding:
    lines = evidence.series(7, "fd, adaptive")
    last = lines.iloc[[-1] * (len(lines) - 1)].reset_index(drop=True)
    signs = alike(unpaired(lines.iloc[:-1], last), last["rate"])
    span = f"Adaptive fd goes from {lines['rate'].iloc[0]:.2f} to {last['rate'][0]:.2f} bit/s/Hz"
    return Finding(f"{span}; the mean is like the last one {tally(signs)}.", everywhere(signs))


def fixed_falls(evidence: Evidence) -> Finding:
    return advantage(
        [first_less_last(evidence.series(7, "fd, fixed"))],
        "Fixed-power fd at the lowest budget less that at the highest",
    )


def hybrid_converges(evidence: Evidence) -> Finding:
    low, high = (
        evidence.series(7, "hybrid, fixed", "fd, fixed").head(1),
        evidence.series(7, "hybrid, fixed", "hd, fixed").tail(1),
    )
    level = evidence.series(7, "hybrid, fixed")["rate"]
    signs = np.r_[alike(low, level.head(1)), alike(high, level.tail(1))]
    first, last = low["rate"].iloc[0], high["rate"].iloc[0]
    return Finding(
        f"hybrid less fd at the lowest budget: {first:+.3g} bit/s/Hz. hybrid less hd at the highest: {last:+.3g}.",
        everywhere(signs),
    )
