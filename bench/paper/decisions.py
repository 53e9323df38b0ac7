"""The rules by which measurements become verdicts on a claim."""

from typing import NamedTuple

import numpy as np
import pandas as pd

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
    return np.where(
        never_differs, -1, signs * (lines["trials"] >= TRIALS_FOR_A_MEAN) * (lines["rate_squares"] >= 1e-12)
    )


def alike(differences: pd.DataFrame, level: pd.Series) -> np.ndarray:
    """The same, for whether the mean difference is small beside `level`."""
    size, margin = differences["rate"].abs(), _WIDER * differences["rate_margin"]
    signs = np.select([size + margin <= ALIKE * level, size - margin > ALIKE * level], [1, -1], 0)
    return signs * (differences["trials"] >= TRIALS_FOR_A_MEAN).to_numpy()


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
