"""What else a reader must know of a run: open searches, failures, and baselines left out."""

from collections.abc import Iterator

import pandas as pd

from bench.drawing import numbers
from bench.harness.verdicts import STOPPED_EARLY
from bench.sweep.aggregate import FOR_EXAMPLE, reasons_in, reasons_text
from bench.sweep.cautions import unproven_words
from bench.sweep.means import BEST_KNOWN, Means
from bench.sweep.methods import OPTIMUM
from bench.sweep.metrics import REJECTED
from bench.sweep.quantities import cell_count
from problems.models.cooperative import words
from solvers.cell.pairings import BASELINE_PAIRINGS, PAIRINGS
from solvers.subchannel.branch import BOXES

_EARLIER_FORMAT = (
    "This run was stored by an earlier release, and keeps its numbers. That release gave a cell "
    "in which nobody is served a gap of 0. Its tolerance ignored the weights. Its intervals of "
    "the time are too narrow, since it counted each cell of a batch as a sample."
)


def remarks(means: Means) -> list[str]:
    """List the remarks, a paragraph each."""
    found = [unproven_words(means, means.lines)]
    for method in means.run.record["methods"]:
        found += _of_method(means, method)
    found.append(_longer_search(means))
    found += _repeats(means)
    found.append(_row_order(means))
    found += [words.searched_step(point, means.is_weighted) for point in means.points]
    if means.run.record["format_version"] < 3:
        found.append(_EARLIER_FORMAT)
    return list(dict.fromkeys(filter(None, found)))


def _of_method(means: Means, method: str) -> Iterator[str]:
    """Say where a method failed, was skipped, stopped early or beat the optimum."""
    name = means.name(method)
    lines = means.lines[means.lines["method"] == method]
    cells = cell_count(_main_rows(means, method)["trials"].sum())
    if failed := int(lines["failed"].sum()):
        yield f"{name} gave no plan for {failed:,} of its {cells}. Those count as serving nobody."
    if skipped := int(lines["skipped"].sum()):
        yield f"{name} was skipped in {skipped:,} of its {cells}, and has no means there."
    reasons = _reasons(means, method)
    if any(REJECTED in message for message in reasons):
        yield _rejected_share(means, name, lines)
    why_open = [message for message in _reasons(means, OPTIMUM) if STOPPED_EARLY in message]
    for message, count in reasons.items():
        if message not in why_open:
            yield f"{name}, in {count:,} of its cells: {message}"
        elif method == OPTIMUM:  # a method that stops for the same reason need not say so again
            cause = message.removeprefix(FOR_EXAMPLE).removeprefix(STOPPED_EARLY)
            yield f"In {cell_count(count)}, {cause.removesuffix('.')}."
    yield from _wins(means, name, lines[~lines["solves_another_problem"]])


def _main_rows(means: Means, method: str) -> pd.DataFrame:
    return means.rows[(means.rows["method"] == method) & (means.rows["against"] == "")]


def _reasons(means: Means, method: str) -> dict[str, int]:
    """Count the cells for each of a method's commonest messages."""
    texts = _main_rows(means, method)["message"]
    joined = reasons_text(reason for text in texts for reason in reasons_in(text))
    return {message: count for count, message in reasons_in(joined)}


def _rejected_share(means: Means, name: str, lines: pd.DataFrame) -> str:
    """Say what share of a method's points break a constraint, and what that costs."""
    share = numbers.share(lines["rejected_sum"].sum(), lines["trials"].sum())
    groups = "subchannels" if means.run.settings.get("model") else "pairs"
    outcome = "Their users are not served."
    if means.anywhere_not("fallback", "none"):
        outcome = "At most one user of such a pair is served."
    return f"{name} broke a constraint on {share} of its {groups}. {outcome}"


def _wins(means: Means, name: str, lines: pd.DataFrame) -> Iterator[str]:
    """Report the cells in which a method for the same problem did better than our search."""
    unproven = int(lines["unproven_wins"].sum())
    if unproven:
        text = f"{name} found a better plan than our search in {cell_count(unproven)}."
        if means.run.record["format_version"] >= 4:
            text += f" There, all methods are measured against the {BEST_KNOWN} plan of any method."
        yield text
    proven = int(lines["wins"].sum()) - unproven
    if proven and not means.anywhere_not("csi_error", 0.0):
        yield (
            f"{name} beat a proven optimum in {cell_count(proven)}. Either it misses a threshold "
            "by up to 1e-6 there, or the optimum is wrong. `validate` tells which."
        )


def _longer_search(means: Means) -> str:
    """Say how a study gives the search for a model's optimum more boxes."""
    if means.is_proven or not means.run.settings.get("model"):
        return ""
    if not any("boxes=" in message for message in _reasons(means, OPTIMUM)):
        return ""
    return (
        f"To search for longer, add it as a method: --solver 'branch[boxes={10 * BOXES}]' "
        "--pairing optimal. Its plans and its proofs then count for the reference."
    )


def _repeats(means: Means) -> Iterator[str]:
    """Name the baselines that the figures leave out, since they equal another method."""
    for (by, method), same_as in means.repeats.items():
        where = f" at {means.by.name} {by}" if means.by.name else ""
        yield (
            f"The baseline {method} is left out{where}, since it repeats {means.name(same_as)}. "
            "It is still in summary.csv."
        )


def _row_order(means: Means) -> str:
    """Warn that the order of a user's rows matters, where subchannels differ."""
    settings = means.run.settings
    if settings.get("assign_subchannels") or not means.anywhere_not("selective", False):
        return ""
    built_in = {*PAIRINGS, *BASELINE_PAIRINGS} - means.functions
    has_users_pairing = any(name not in built_in for name in settings.get("pairing") or ())
    if not (has_users_pairing or settings.get("planner") or settings.get("answers")):
        return ""
    return (
        "Row k of your pairs was put on subchannel k, unless the pairs came as a set. If your "
        "method does not choose subchannels, --assign-subchannels chooses them for it, as for the "
        "baselines."
    )
