"""Numbers as a reader wants them. A missing one is a dash."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bench.harness.stats import Estimate

_MOST_ENTRIES = 8  # of an array that is written out whole


def array(values: ArrayLike, digits: int = 4) -> str:
    """Write a variable's value for a table: a number, or an array with its middle left out."""
    entries = ["-" if math.isnan(each) else f"{each:.{digits}g}" for each in np.ravel(values)]
    if np.ndim(values) == 0:
        return entries[0]
    if len(entries) > _MOST_ENTRIES:
        return f"[{', '.join([*entries[:4], '…', *entries[-2:]])}] ({len(entries)} numbers)"
    return f"[{', '.join(entries)}]"


def counted(count: int, noun: str) -> str:
    """Put a count before its noun, as in "1 cell" and "1,000 cells"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def duration(seconds: float) -> str:
    """Write a time with three digits, in the largest unit of which it has a whole one."""
    if math.isnan(seconds):
        return "-"
    seconds = float(f"{seconds:.3g}")
    for scale, unit in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")):
        if seconds >= scale:
            return f"{seconds / scale:.6g} {unit}"
    return f"{seconds / 1e-9:.6g} ns"


def gap(value: float) -> str:
    """Write a gap. One that is only rounding is written as 0."""
    if math.isnan(value):
        return "-"
    if abs(value) < 1e-12:
        return "0"
    return f"{value:.1e}" if abs(value) < 0.01 else f"{value:.3f}"


def share(part: float, whole: float) -> str:
    """Write a percentage, which is never 0% or 100% unless it is exactly that."""
    percent = 100 * part / whole
    if 0 < percent < 0.1 or 99.9 < percent < 100:
        return "under 0.1%" if percent < 1 else "over 99.9%"
    return f"{percent:.1f}%".replace(".0%", "%")


def fine_interval(estimate: Estimate, significant: int) -> str:
    """Write a mean and its margin, with two decimals or `significant` digits, whichever is finer.

    A value whose interval leaves out 0 gets the digits that show it: never 0.01 ± 0.01.
    """
    size = abs(float(estimate.value))
    if 0 < size < 1e-5 or 1e7 <= size < math.inf:  # too many zeros to count
        margin = "" if math.isnan(estimate.margin) else f" ± {estimate.margin:.1e}"
        return f"{estimate.value:.2e}{margin}"
    digits = 2
    if 0 < size < math.inf:
        first_digit = math.floor(math.log10(size))  # 0 for 3.1, and −2 for 0.031
        digits = max(digits, significant - 1 - first_digit)
    while size > estimate.margin and f"{size:.{digits}f}" == f"{estimate.margin:.{digits}f}":
        digits += 1
    return interval(estimate, digits)


def interval(estimate: Estimate, digits: int = 2) -> str:
    """Write a mean and its margin, with this many decimals."""
    if math.isnan(estimate.value):
        return "-"
    margin = "" if math.isnan(estimate.margin) else f" ± {estimate.margin:.{digits}f}"
    return f"{estimate.value:z.{digits}f}{margin}"
