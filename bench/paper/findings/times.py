"""Findings on time: Fig. 8."""

import numpy as np
import pandas as pd

from bench.harness.stats import fit_line
from bench.paper.decisions import (
    FAILS,
    HOLDS,
    TOO_SMALL,
    Finding,
)
from bench.paper.evidence import Evidence


def _measured(evidence: Evidence, solver: str) -> pd.DataFrame:
    rows = evidence.timings().rows
    return rows[(rows["solver"] == solver) & rows["seconds"].notna()]


def sca_is_exponential(evidence: Evidence) -> Finding:
    rows = _measured(evidence, "sca")
    if rows["users"].nunique() < 4:
        return Finding(f"SCA was timed at {rows['users'].nunique()} sizes, and 4 are needed.", TOO_SMALL)
    users, log_time = rows["users"].to_numpy(), np.log(rows["seconds"].to_numpy())
    power, exponential = fit_line(np.log(users), log_time), fit_line(users, log_time)
    measured = (
        f"From {users.min():g} to {users.max():g} users the time grows as the power {power.slope.value:.2f} ± "
        f"{power.slope.margin:.2f}. The residual in log time is {power.residual:.2f}, "
        f"and {exponential.residual:.2f} for an exponential."
    )
    ratio = exponential.residual / power.residual
    return Finding(measured, FAILS if ratio > 1.5 else HOLDS if ratio < 1 / 1.5 else TOO_SMALL)


def closed_form_is_quick(evidence: Evidence) -> Finding:
    rows = _measured(evidence, "paper")
    seconds = rows["seconds"][rows["users"] == 100]
    if seconds.empty:
        return Finding("No cell of 100 users was timed.", TOO_SMALL)
    return Finding(
        f"The repaired rule takes {1000 * seconds.median():.2g} ms here.",
        HOLDS if seconds.median() <= 0.01 else FAILS,
    )
