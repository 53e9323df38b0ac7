"""How each featured method stands against the optimum and the best baseline, and what else a reader must know."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd

from bench.drawing import numbers
from bench.sweep.aggregate import reasons_in, reasons_text
from bench.sweep.means import LEAST_CELLS, Line, Means
from bench.sweep.methods import OPTIMUM
from bench.sweep.metrics import REJECTED
from bench.sweep.quantities import (
    gap_unit,
    gap_words,
    is_rounding,
    shown_mean,
    unproven_words,
    value_words,
)
from problems.channels import CHANNELS
from problems.models.cooperative import words
from solvers.cell.pairings import BASELINE_PAIRINGS, PAIRINGS

# Fewer cells than this can all differ one way by chance, and then leave no spread to show it.
_LEAST_DIFFERING = 6
_EARLIER_FORMAT = (
    "This run was stored by an earlier release, and keeps its numbers. Unlike today, a cell in which nobody is served "
    "counted as a gap of 0, the tolerance took no account of the weights, and every cell of a batch counted as a "
    "sample of the time, whose interval is therefore too narrow."
)


def finding(means: Means) -> list[str]:
    """A paragraph for each featured method, unless there is something to say first."""
    where = f"At {means.typed(*means.home)}: " if means.over.name else ""
    hopeless = nobody_served(means)
    if hopeless and not means.lines["users_served"][means.lines["method"] == OPTIMUM].any():
        return [hopeless]
    paragraphs = []
    for name in means.featured:
        here = [hopeless] if hopeless else [standing(means, name), against_baseline(means, name)]
        paragraphs.append(where + " ".join(filter(None, [*here, _elsewhere(means, name)])))
    return list(dict.fromkeys(paragraphs))


def nobody_served(means: Means) -> str:
    """If that is so of the optimum at the home point: with the likely cause."""
    best, settings = means.at_home(OPTIMUM), means.settings(*means.home)
    if not best or best["users_served"] != 0:
        return ""
    if "channel" in settings and settings["channel"] not in CHANNELS and settings["noise_dbm"] >= 0:
        cause = (
            f"the noise: --noise-dbm {settings['noise_dbm']:g} suits gains near 1. If your channel's gains include the "
            "path loss, give a receiver's noise, such as --noise-dbm -104"
        )
    elif "cells" in settings and "set" not in settings:
        cause = "the noise: a file's powers must be ratios to it, and for gains with path loss --noise-dbm is near -104"
    else:
        cause = "too little power against the noise (--p-bs-dbm, --noise-dbm) for the least rate (--r-min)"
    return f"Not even {means.reference} serves anyone, so there is nothing to compare. The likely cause is {cause}."


def standing(means: Means, method: str) -> str:
    """Against the optimum, at the home point."""
    line, settings = means.at_home(method), means.settings(*means.home)
    subject = means.reference.capitalize() if method == OPTIMUM else means.name(method)
    if not line or line["skipped"]:
        return f"{subject} was not run."
    if line["failed"]:
        subject += f" gave no plan for {line['failed']:,.0f} of the cells, and"
    served = f"serves {shown_mean(line, 'users_served')} of {settings['users']} users"
    if method != OPTIMUM:
        served += f", {_fewer(line)} than {means.reference}"
    against = (
        "" if method == OPTIMUM else f", {_gap_clause(means, line)}; {_optimal_clause(means, line)}"
    )
    if line["users_served"] == 0 and line["rejected"] > 0:
        return f"{subject} {served}: its points break the constraints, as the report's remarks say."
    if not _service_says_little(line, settings):
        return f"{subject} {served}{against}."
    unit = means.value_unit(*means.home)[1]
    value = f"reaches a {value_words(means, means.objective(line['by']))} of {shown_mean(line, 'value')} {unit}"
    text = f"{subject} {value}{against}. It {served}, but a least rate of 0 counts as met"
    if pd.isna(line["users_at_zero"]):
        return f"{text} even by a user who gets nothing."
    return f"{text}: {numbers.interval(numbers.Estimate(line['users_at_zero'], float('nan')))} of them get nothing."


def _service_says_little(line: Line, settings: dict) -> bool:
    thresholds = (
        float(settings.get(name, usual))
        for name, usual in (("r_min", 1), ("r_min_strong", 0), ("r_min_weak", 0))
    )
    return line["users_at_zero"] > 0 or not any(thresholds)


def _gap_clause(means: Means, line: Line) -> str:
    if line["gap_trials"] >= LEAST_CELLS and line["users_served"] != 0:
        return f"with {_loss(means, line)} where it serves as many"
    if not line["gap_trials"] or line["users_served"] == 0:
        return "and never as many"
    kind = gap_words(means, means.objective(line["by"]))
    return (
        f"and as many in only {line['gap_trials']:.0f} of the cells, too few to state a {kind} loss"
    )


def _optimal_clause(means: Means, line: Line) -> str:
    if line["solves_another_problem"]:
        return "it solves another problem"
    share = {0: "none", 1: "all"}.get(
        line["optimal"], shown_mean(line, "optimal", is_share=True) + "%"
    )
    text = f"it is {'optimal' if means.is_proven else 'at least as good'} in {share} of the cells"
    if line["hopeless"] > 0 and line["optimal"] > 0:
        text += f", though in {numbers.share(line['hopeless'], line['trials'])} of all cells nobody can be served"
    return text


def against_baseline(means: Means, method: str, subject: str = "it") -> str:
    line = _duel_with_best(means, means.home, method)
    if line is None:
        return ""
    rival, which = (
        means.name(line["against"]),
        "best other" if method in means.run.record["baselines"] else "best",
    )
    if words.solves_another_problem(line["against"], means.settings(*means.home)):
        rival += ", which solves another problem"
    start = f"Against the {which} baseline, {rival}, {subject}"
    if not line["wins"] + line["losses"]:
        return f"{start} does the same in every cell."
    users = f"{start} serves {_fewer(line)} users, which is {_noise(line, 'users_lost')}"
    if _sign(line, "users_lost") or line["gap_trials"] < LEAST_CELLS:
        return f"{users}."
    if not line["users_lost_squares"]:
        return f"{start} serves as many users, with {_loss(means, line)}, which is {_noise(line, 'gap')}."
    return f"{users}, with {_loss(means, line)} where it serves as many, which is {_noise(line, 'gap')}."


def _elsewhere(means: Means, method: str) -> str:
    duels = [_duel_with_best(means, point, method) for point in means.by_point]
    signs = Counter(_sign(line, "users_lost") or _sign(line, "gap") for line in duels if line)
    if signs.total() < 2:
        return ""
    ahead, behind, level = (
        f"{signs[sign]} of them" if signs[sign] else "none" for sign in (-1, 1, 0)
    )
    return (
        f"Of the {signs.total()} points, it is ahead of the best baseline at {ahead}, behind at {behind}, "
        f"and within the noise at {level}."
    )


def _duel_with_best(means: Means, point: tuple[float, str], method: str) -> Line | None:
    """The line that holds a method against the best of the baselines at this point."""
    here, by = means.by_point[point], point[1]
    own = {line["method"]: line for line in here if not line["against"] and line["skipped"] == 0}
    duels = {line["against"]: line for line in here if line["method"] == method}
    rivals = [
        line for name, line in own.items() if name in duels and (by, name) not in means.repeats
    ]
    if not rivals or method not in own:
        return None
    sense = means.objective(by).sense
    best = max(rivals, key=lambda line: (line["users_served"], sense * line["value"]))
    return duels[best["method"]]


def _sign(line: Line, name: str) -> int:
    """Of a paired loss whose 95% interval leaves out 0, and else 0. Rounding errors are no difference."""
    value, margin, differing = line[name], line[f"{name}_margin"], line["wins"] + line["losses"]
    if name == "gap" and line["gap_trials"] < LEAST_CELLS:
        return 0
    if not abs(value) > margin or not differing or (margin == 0 and differing < _LEAST_DIFFERING):
        return 0
    return 1 if value > 0 else -1


def _noise(line: Line, name: str) -> str:
    return "outside the noise" if _sign(line, name) else "within the noise"


def _fewer(line: Line) -> str:
    if line["users_lost"] < 0:
        return f"{shown_mean(line, 'users_lost', sign=-1)} more"
    return f"{shown_mean(line, 'users_lost')} fewer"


def _loss(means: Means, line: Line) -> str:
    objective, is_gain = means.objective(line["by"]), line["gap"] < 0 and not is_rounding(line)
    size = (
        f"gain of {shown_mean(line, 'gap', sign=-1)}"
        if is_gain
        else f"loss of {shown_mean(line, 'gap')}"
    )
    return f"a {gap_words(means, objective)} {size} {gap_unit(means, objective)}".strip()


def remarks(means: Means) -> list[str]:
    found = [
        unproven_words(means, means.lines),
        *_method_remarks(means),
        *_repeat_remarks(means),
        _row_order(means),
    ]
    found += [words.searched_step(point, means.is_weighted) for point in means.points]
    if means.run.record["format_version"] < 3:
        found.append(_EARLIER_FORMAT)
    return list(dict.fromkeys(filter(None, found)))


def _method_remarks(means: Means) -> Iterator[str]:
    for method, rows in means.rows[means.rows["against"] == ""].groupby("method"):
        name, lines = means.name(str(method)), means.lines[means.lines["method"] == method]
        trials, failed, skipped = (
            int(rows[column].sum()) for column in ("trials", "failed", "skipped")
        )
        if failed:
            yield f"{name} gave no plan for {failed:,} of its {trials:,} cells, which count as serving nobody."
        if skipped:
            yield f"{name} was skipped in {skipped:,} of its {trials:,} cells, and has no means there."
        reasons = list(
            reasons_in(reasons_text(each for text in rows["message"] for each in reasons_in(text)))
        )
        if any(REJECTED in message for _, message in reasons):
            yield _rejected_share(means, name, lines)
        for count, message in reasons:
            yield f"{name}, in {count:,} of its cells: {message}"
        lines = lines[~lines["solves_another_problem"]]
        if unproven := int(lines["unproven_wins"].sum()):
            yield f"{name} did better than the best plan known in {unproven:,} cells whose optimum is not proven."
        if (wins := int(lines["wins"].sum()) - unproven) and not means.anywhere_not(
            "csi_error", 0.0
        ):
            yield (
                f"{name} did better than the optimum in {wins:,} cells. Either its points fall short of a threshold by "
                "up to 1e-6, or that is a fault of the optimum; `validate` tells which."
            )


def _rejected_share(means: Means, name: str, lines: pd.DataFrame) -> str:
    share = numbers.share(lines["rejected_sum"].sum(), lines["trials"].sum())
    groups = "groups" if means.run.settings.get("model") else "pairs"
    outcome = (
        "at most one user of such a pair is"
        if means.anywhere_not("fallback", "none")
        else "their users are not"
    )
    return f"{name} chose powers that break a constraint for {share} of its {groups}, so {outcome} served."


def _repeat_remarks(means: Means) -> Iterator[str]:
    for (by, method), twin in means.repeats.items():
        where = f" at {means.by.name} {by}" if means.by.name else ""
        yield f"The baseline {method} is left out{where}, since it repeats {twin}; summary.csv has it."


def _row_order(means: Means) -> str:
    settings = means.run.settings
    ours = {*PAIRINGS, *BASELINE_PAIRINGS} - means.functions
    pairings = [name for name in settings.get("pairing") or () if name not in ours]
    has_own_pairs = pairings or settings.get("planner") or settings.get("answers")
    if (
        not has_own_pairs
        or settings.get("assign_subchannels")
        or not means.anywhere_not("selective", False)
    ):
        return ""
    return (
        "The order of the rows of your pairs was used: row k is on subchannel k, unless they came as a set. For a "
        "method written for equal subchannels, --assign-subchannels places the pairs as it does the baselines'."
    )
