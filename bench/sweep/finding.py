"""The first sentences of a report: how a method stands against the optimum and the baselines.

A line is one method's means at one point. A family is one value of `--by`.
"""

from collections import Counter

import pandas as pd

from bench.drawing import numbers
from bench.sweep.labels import capital
from bench.sweep.means import LEAST_CELLS, Line, Means
from bench.sweep.methods import OPTIMUM
from bench.sweep.quantities import (
    cell_count,
    has_relative_gap,
    is_rounding,
    shown_mean,
    value_words,
)
from bench.sweep.tables import listed
from problems.channels import CHANNELS

# Fewer cells than this can all differ one way by chance, and then leave no spread to show it.
_LEAST_DIFFERING = 6


def findings(means: Means) -> list[str]:
    """Write a paragraph for each featured method, and then one for each further model."""
    where = f"At {means.typed(*means.finding_point)}: " if means.over.name else ""
    nobody = nobody_served(means)
    if nobody and not means.lines["users_served"][means.lines["method"] == OPTIMUM].any():
        return [nobody]
    paragraphs = []
    for name in (*means.featured, *means.other_models):
        here = [nobody] if nobody else [standing(means, name), against_baseline(means, name)]
        paragraphs.append(where + _joined(*here, _over_all_points(means, name)))
    return list(dict.fromkeys(paragraphs))


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def nobody_served(means: Means) -> str:
    """Say so if even the optimum serves nobody at the finding's point, with the likely cause."""
    best = means.at_finding_point(OPTIMUM)
    if not best or best["users_served"] != 0:
        return ""
    if best["proven"] < 1:
        return (
            "No plan was found that serves anyone, so there is nothing to compare. The search "
            "stayed open, so such a plan may still exist."
        )
    start = f"Not even {means.reference} serves anyone, so there is nothing to compare."
    return f"{start} {_likely_cause(means)}"


def _likely_cause(means: Means) -> str:
    """Guess why nobody can be served. With a user's gains, that is mostly their scale."""
    settings = means.settings(*means.finding_point)
    if not means.has_rates:
        return "No point meets the model's constraints."
    has_users_channel = "channel" in settings and settings["channel"] not in CHANNELS
    if has_users_channel and settings["noise_dbm"] >= 0:
        return (
            f"The likely cause is the noise: --noise-dbm {settings['noise_dbm']:g} suits gains "
            "near 1. If your channel's gains include the path loss, give a receiver's noise, such "
            "as --noise-dbm -104."
        )
    if "cells" in settings and "set" not in settings:
        return (
            "The likely cause is the noise. A file's powers must be ratios to it. If its gains "
            "include the path loss, give a receiver's noise, such as --noise-dbm -104."
        )
    text = "The power (--p-bs-dbm) is probably too low for the least rate (--r-min)."
    if settings.get("model"):
        text += " If it is not, check the model's constraints."
    return text


def standing(means: Means, method: str) -> str:
    """Say how a method does against the optimum, at the finding's point."""
    line = means.at_finding_point(method)
    is_reference = method == OPTIMUM
    subject = means.reference if is_reference else means.name(method)
    start = capital(subject) if is_reference and subject != means.name(method) else subject
    if not line or line["skipped"]:
        return f"{start} was not run."
    served = _service(means, line)
    failed = f"It gave no plan for {cell_count(line['failed'])}." if line["failed"] else ""
    if line["users_served"] == 0:
        broken = "Its points break the constraints." if line["rejected"] > 0 else ""
        return _joined(f"{start} {served}.", failed, broken)
    leads_with_value = _service_says_little(means, line)
    needs_value = leads_with_value or is_reference or not means.value_is_sum_rate
    value = _value(means, line) if needs_value else ""
    loss = "" if is_reference else _loss(means, line, follows_value=bool(value))
    optimal = "" if is_reference else _share_optimal(means, line)
    if value and leads_with_value:
        first = f"For {subject}, the {value}."
        return _joined(first, loss, f"It {served}.", _at_rate_zero(line), failed, optimal)
    return _joined(f"{start} {served}.", failed, f"Its {value}." if value else "", loss, optimal)


def _service(means: Means, line: Line) -> str:
    """Write "serves 15.5 ± 0.2 of 20 users", and how that compares with the optimum."""
    users = means.settings(*means.finding_point)["users"]
    text = f"serves {shown_mean(line, 'users_served')} of {users} users"
    if line["method"] == OPTIMUM:
        return text
    if not line["users_lost_squares"]:
        return f"{text}, as many as {means.reference}"
    return f"{text}, {_fewer(line)} than {means.reference}"


def _value(means: Means, line: Line) -> str:
    """Write "sum rate is …", or nothing for a further model whose value is of another kind."""
    if pd.isna(line["value"]):
        return ""
    words = value_words(means, means.objective(line["by"]))
    unit = means.value_unit(line["x"], line["by"]).name
    return f"{words} is {shown_mean(line, 'value')} {unit}".strip()


def _service_says_little(means: Means, line: Line) -> bool:
    """Tell whether users count as served whatever they get, so that the value must lead."""
    settings = means.settings(*means.finding_point)
    defaults = {"r_min": 1, "r_min_strong": 0, "r_min_weak": 0}
    has_threshold = any(float(settings.get(name, usual)) for name, usual in defaults.items())
    return bool(line["users_at_zero"] > 0 or not (has_threshold and means.has_rates))


def _at_rate_zero(line: Line) -> str:
    """Say how many served users get no rate. Formats 1 and 2 do not count them."""
    if line["users_at_zero"] > 0:
        return (
            f"But {line['users_at_zero']:.2f} of them get nothing, since a least rate of 0 is "
            "always met."
        )
    is_unknown = pd.isna(line["users_at_zero"]) and not pd.isna(line["sum_rate"])
    return "With a least rate of 0, even a user who gets nothing counts." if is_unknown else ""


def _loss(means: Means, line: Line, follows_value: bool) -> str:
    """Say how much value a method loses against the optimum, if enough cells can be compared."""
    if not means.has_comparable_value(line["method"], line["by"]):
        return ""
    always_as_many = not line["users_lost_squares"]
    if line["gap_trials"] >= LEAST_CELLS:
        if always_as_many:
            return (
                f"{capital(_gap(means, line, means.reference, follows_value, names_other=True))}."
            )
        gap = _gap(means, line, means.reference, follows_value)
        return f"Where it serves as many users as {means.reference}, {gap}."
    if always_as_many:
        return f"No gap is stated from fewer than {LEAST_CELLS} cells."
    if not line["gap_trials"]:
        return f"It never serves as many users as {means.reference}, so no gap is stated."
    return (
        f"It serves as many users as {means.reference} in only {cell_count(line['gap_trials'])}, "
        "too few to state a gap."
    )


def _gap(
    means: Means, line: Line, other: str, follows_value: bool = False, names_other: bool = False
) -> str:
    """Put a line's gap to an `other` method in words, as in "its sum rate is 2.0 ± 0.1% lower".

    Args:
        follows_value: Whether the sentence before has given the value, so that "that" will do.
        names_other: Whether the clause must say what the value is compared with.
    """
    objective = means.objective(line["by"])
    words = value_words(means, objective)
    subject = "that" if follows_value else f"its {words}"
    if is_rounding(line):
        return f"{subject} is the same" + (f" as for {other}" if names_other else "")
    is_relative = has_relative_gap(objective)
    is_loss = line["gap"] > 0
    is_lower = is_loss == (objective.sense > 0)
    size = shown_mean(line, "gap", is_relative, sign=1 if is_loss else -1)
    size += "%" if is_relative else f" {objective.gap_unit}"
    if is_relative and not is_lower:
        # A relative gap is a share of the larger value. Twice as much would read as 50% higher.
        return f"for {other} the {words} is {size} lower"
    clause = f"{subject} is {size} {'lower' if is_lower else 'higher'}"
    return f"{clause} than for {other}" if names_other else clause


def _share_optimal(means: Means, line: Line) -> str:
    """Say how often a method is optimal. It is so by default where nobody can be served."""
    if line["solves_another_problem"]:
        return "It solves another problem."
    share = shown_mean(line, "optimal", is_share=True) + "%"
    share = {0: "none", 1: "all"}.get(line["optimal"], share)
    verdict = "optimal" if means.is_proven else f"as good as {means.reference}"
    text = f"It is {verdict} in {share} of the cells"
    if line["hopeless"] > 0 and line["optimal"] > 0:
        unservable = numbers.share(line["hopeless"], line["trials"])
        text += f", though in {unservable} of all cells even {means.reference} serves nobody"
    return f"{text}."


def against_baseline(means: Means, method: str, subject: str = "it") -> str:
    """Say how a method does against the best baseline, from their differences cell by cell."""
    line = _against_best_baseline(means, means.finding_point, method)
    if line is None:
        return ""
    baseline = means.name(line["against"])
    if means.solves_another_problem(line["against"], means.settings(*means.finding_point)):
        baseline += ", which solves another problem"
    which = "best other" if method in means.run.record["baselines"] else "best"
    start = f"Against the {which} baseline, {baseline}, {subject}"
    # Values in other units are never wins or losses, though they differ.
    is_comparable = means.has_comparable_value(line["against"], line["by"])
    if is_comparable and not line["wins"] + line["losses"]:
        return f"{start} does the same in every cell."
    users = f"{start} serves as many users."
    if line["users_lost_squares"]:
        users = f"{start} serves {_fewer(line)} users, {_significance(line, 'users_lost')}."
    if _sign(line, "users_lost") or line["gap_trials"] < LEAST_CELLS:
        return users
    ending = "" if is_rounding(line) else f", {_significance(line, 'gap')}"
    gap = _gap(means, line, means.name(line["against"]))
    gap = f"Where both serve equally many, {gap}" if line["users_lost_squares"] else capital(gap)
    return f"{users} {gap}{ending}."


def _over_all_points(means: Means, method: str) -> str:
    """Count the points at which a method beats the best baseline, and those at which it loses."""
    lines = [_against_best_baseline(means, point, method) for point in means.by_point]
    signs = Counter(_sign(line, "users_lost") or _sign(line, "gap") for line in lines if line)
    points = signs.total()
    if points < 2:
        return ""
    verbs = {-1: "beats", 1: "loses to", 0: "does not differ significantly from"}
    first, *others = [sign for sign in verbs if signs[sign]]
    if not others:
        where = "both swept points" if points == 2 else f"all {points} swept points"
        return f"It {verbs[first]} the best baseline at {where if first else 'any swept point'}."
    clauses = [f"{verbs[first]} the best baseline at {signs[first]}"]
    clauses += [f"{verbs[sign]} it at {signs[sign]}" for sign in others]
    return f"Of the {points} swept points, it {listed(clauses)}."


def _against_best_baseline(means: Means, point: tuple[float, str], method: str) -> Line | None:
    """Find the line that holds a method against the best of the baselines at this point."""
    by = point[1]
    against = {line["against"]: line for line in means.by_point[point] if line["method"] == method}
    shown = [means.shown_lines.get((*point, name)) for name in against if name]
    baselines = [line for line in shown if line and not line["skipped"]]
    if not baselines or "" not in against or against[""]["skipped"]:
        return None
    sense = means.objective(by).sense

    def merit(line: Line) -> tuple[float, bool, float]:
        """Rank by users served, and then by the value, if it is of the first model's kind."""
        return line["users_served"], not pd.isna(line["value"]), sense * line["value"]

    return against[max(baselines, key=merit)["method"]]


def _sign(line: Line, name: str) -> int:
    """Give the sign of a paired loss whose 95% interval leaves out 0, and else 0."""
    margin = line[f"{name}_margin"]
    differing = line["wins"] + line["losses"]  # rounding errors do not count among these
    if name == "gap" and line["gap_trials"] < LEAST_CELLS:
        return 0
    needed = _LEAST_DIFFERING if margin == 0 else 1
    if not abs(line[name]) > margin or differing < needed:  # the margin of one cell is NaN
        return 0
    return 1 if line[name] > 0 else -1


def _significance(line: Line, name: str) -> str:
    return "a significant difference" if _sign(line, name) else "which could be chance"


def _fewer(line: Line) -> str:
    """Write the users lost as "0.5 ± 0.1 fewer", or as "more" if they are below 0."""
    if line["users_lost"] < 0:
        return f"{shown_mean(line, 'users_lost', sign=-1)} more"
    return f"{shown_mean(line, 'users_lost')} fewer"
