"""How each featured method stands against the optimum and the best baseline, in words."""

import math
from collections import Counter
from typing import Any

import pandas as pd

from bench.drawing import numbers
from bench.harness.stats import Estimate
from bench.sweep.contenders import OPTIMUM
from bench.sweep.means import Means
from bench.sweep.tally import reasons_in, reasons_text

Line = dict[str, Any]


# Far below the tolerance: a smaller gap is the rounding of a point, as to single precision.
_NO_GAP = 1e-6


def shown_mean(line: Line, name: str, is_share: bool = False, sign: int = 1) -> str:
    """With enough digits that a small loss, or a share near 0% or 100%, never reads as none."""
    found = Estimate(sign * line[name], line[f"{name}_margin"])
    if is_share:
        nearest = min(found.value, 1 - found.value) * 100
        digits = max(1, -math.floor(math.log10(nearest))) if nearest > 1e-9 else 1
        return numbers.interval(Estimate(100 * found.value, 100 * found.margin), digits)
    if name == "gap" and abs(line[name]) < _NO_GAP:
        return numbers.interval(Estimate(0.0, found.margin))
    return numbers.fine_interval(found, 1 if name.startswith("users") else 2)


def finding(means: Means) -> list[str]:
    """A paragraph for each featured method."""
    where = f"At {means.words(*means.home)}: " if means.over.name else ""
    parts = (standing, against_baseline, _elsewhere)
    return [
        where + " ".join(filter(None, (part(means, name) for part in parts)))
        for name in means.run.record["featured"] or [OPTIMUM]
    ]


def standing(means: Means, name: str) -> str:
    """Against the optimum, at the home point."""
    x, by = means.home
    lines = means.lines
    found = lines[(lines["x"] == x) & (lines["by"] == by) & (lines["method"] == name)].to_dict("records")
    if not found or found[0]["skipped"]:
        return f"{name} was not run."
    [line] = found
    served = f"{name} serves {shown_mean(line, 'users_served')} of {means.settings(x, by)['users']} users"
    if line["failed"]:
        served = served.replace(" serves ", f" gave no plan for {line['failed']:,.0f} of the cells, and serves ", 1)
    if name == OPTIMUM:
        return f"The {served}."
    gap = f"with {_loss(means, line)} where it serves as many" if line["gap_trials"] else "and never as many"
    share = {0: "none", 1: "all"}.get(line["optimal"], shown_mean(line, "optimal", is_share=True) + "%")
    return f"{served}, {_fewer(line)} than the optimum, {gap}; it is optimal in {share} of the cells."


def remarks(means: Means) -> list[str]:
    best = means.lines[means.lines["method"] == OPTIMUM]
    hopeless = "Not even the optimum serves anyone, so every plan counts as optimal. Check the powers and the noise."
    found = [hopeless] * bool(len(best) and not best["users_served"].any())
    for name, rows in means.rows[means.rows["against"] == ""].groupby("method"):
        trials, failed, skipped, wins = (int(rows[column].sum()) for column in ("trials", "failed", "skipped", "wins"))
        reasons = list(reasons_in(reasons_text(each for text in rows["message"] for each in reasons_in(text))))
        if failed:
            found.append(f"{name} gave no plan for {failed:,} of its {trials:,} cells, which count as serving nobody.")
        if skipped:
            found.append(f"{name} was skipped in {skipped:,} of its {trials:,} cells, and has no means there.")
        found += [f"{name}, in {count:,} of its cells: {message}" for count, message in reasons]
        if wins and name not in ("noma", "oma") and not means.anywhere_not("csi_error", 0.0):
            found.append(
                f"{name} did better than the optimum in {wins:,} cells. A point may fall short of a threshold by 1e-6, "
                "which can do that; `validate` tells it from a fault of the optimum."
            )
    return found


def against_baseline(means: Means, name: str) -> str:
    (x, by), table = means.home, means.table
    line = _duel_with_best(means, table[(table["x"] == x) & (table["by"] == by)], name)
    if line is None:
        return ""
    start = f"Against the best {'other ' * (name in means.run.record['baselines'])}baseline, {line['against']}, it"
    if not line["wins"] + line["losses"]:
        return f"{start} does the same in every cell."
    users = f"{start} serves {_fewer(line)} users, which is {_noise(line, 'users_lost')}"
    if _sign(line, "users_lost") or not line["gap_trials"]:
        return f"{users}."
    return f"{users}, with {_loss(means, line)} where it serves as many, which is {_noise(line, 'gap')}."


def _elsewhere(means: Means, name: str) -> str:
    duels = [_duel_with_best(means, here, name) for _, here in means.table.groupby(["by", "x"])]
    signs = Counter(_sign(line, "users_lost") or _sign(line, "gap") for line in duels if line)
    if signs.total() < 2:
        return ""
    return (
        f"Of the {signs.total()} points, it is ahead of the best baseline at {signs[-1]}, behind at {signs[1]}, "
        f"and within the noise at {signs[0]}."
    )


def _duel_with_best(means: Means, here: pd.DataFrame, name: str) -> Line | None:
    own, duels = here[(here["against"] == "") & (here["skipped"] == 0)], here[here["method"] == name]
    rivals = own[own["method"].isin(duels["against"])]
    if rivals.empty or name not in set(own["method"]):
        return None
    sense = means.objective(here["by"].iloc[0]).sense
    best = max(rivals.to_dict("records"), key=lambda line: (line["users_served"], sense * line["value"]))
    return duels[duels["against"] == best["method"]].to_dict("records")[0]


def _sign(line: Line, name: str) -> int:
    """Of a paired loss whose 95% interval leaves out 0, and else 0. Rounding errors are no difference."""
    value, margin = line[name], line[f"{name}_margin"]
    return 0 if not abs(value) > margin or not line["wins"] + line["losses"] else 1 if value > 0 else -1


def _noise(line: Line, name: str) -> str:
    return f"{'outside' if _sign(line, name) else 'within'} the noise"


def _fewer(line: Line) -> str:
    more = line["users_lost"] < 0
    return f"{shown_mean(line, 'users_lost', sign=-1 if more else 1)} {'more' if more else 'fewer'}"


def _loss(means: Means, line: Line) -> str:
    gain, objective = line["gap"] <= -_NO_GAP, means.objective(line["by"])
    size = shown_mean(line, "gap", sign=-1 if gain else 1)
    return f"a {means.gap_name(objective)} {'gain' if gain else 'loss'} of {size} {objective.gap_unit}"
