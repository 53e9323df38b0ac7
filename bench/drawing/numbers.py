"""Numbers as a reader wants them. A missing one is a dash."""

import math

from bench.harness.stats import Estimate


def duration(seconds: float) -> str:
    if math.isnan(seconds):
        return "-"
    seconds = float(f"{seconds:.3g}")
    for scale, unit in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")):
        if seconds >= scale:
            return f"{seconds / scale:.6g} {unit}"
    return f"{seconds / 1e-9:.6g} ns"


def gap(value: float) -> str:
    """A gap at the level of rounding is shown as 0."""
    if math.isnan(value):
        return "-"
    if abs(value) < 1e-12:
        return "0"
    return f"{value:.1e}" if abs(value) < 0.01 else f"{value:.3f}"


def share(part: float, whole: float) -> str:
    """Never 0% or 100% unless it is exactly that."""
    percent = 100 * part / whole
    if 0 < percent < 0.1 or 99.9 < percent < 100:
        return "under 0.1%" if percent < 1 else "over 99.9%"
    return f"{percent:.1f}%".replace(".0%", "%")


def fine_interval(estimate: Estimate, significant: int) -> str:
    """With two decimals, or as many more as these significant digits of a small value need.

    A value whose interval leaves out 0 gets the digits that show it, and so never reads as 0.01 ± 0.01.
    """
    size = abs(float(estimate.value))
    if 0 < size < 1e-5 or 1e7 <= size < math.inf:
        return f"{estimate.value:.2e}" + (
            "" if math.isnan(estimate.margin) else f" ± {estimate.margin:.1e}"
        )
    digits = max(2, significant - 1 - math.floor(math.log10(size))) if 0 < size < math.inf else 2
    while size > estimate.margin and f"{size:.{digits}f}" == f"{estimate.margin:.{digits}f}":
        digits += 1
    return interval(estimate, digits)


def interval(estimate: Estimate, digits: int = 2) -> str:
    if math.isnan(estimate.value):
        return "-"
    return f"{estimate.value:z.{digits}f}" + (
        "" if math.isnan(estimate.margin) else f" ± {estimate.margin:.{digits}f}"
    )
