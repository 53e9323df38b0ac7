"""What got worse between two runs of `sweep`, or two of `score`, on the same cells."""

import numpy as np
import pandas as pd

from bench import flags
from bench.compare.regressions import Comparison, check_same_cells, check_same_optima
from bench.drawing import numbers
from bench.harness.stats import Estimate, mean_of
from bench.harness.storage.reader import Run
from bench.harness.summary import objective_of
from problems.checks import BadInput
from problems.objectives import Objective

HEADER = (
    *("method", "point", "cells", "old users served", "new users served", "change"),
    *("objective", "old value", "new value", "change", "new / old time"),
)
WORD_COLUMNS = tuple(map(HEADER.index, ("method", "point", "objective")))
# These may differ between the runs: they choose which cells are solved and by whom, not what a cell is.
_SELECTING = (
    "no_baselines",
    "answers",
    "circuit_watts",
    "trials",
    "over",
    "by",
    "cells",
    "baselines",
    "assign_subchannels",
)
_TOTALS = ("users_served", "value", "failed", "skipped", "seconds", "tolerance")


def compare_means(old: Run, new: Run) -> Comparison:
    """The draws are the same, so any fall in a mean is the method's and not chance's."""
    _check(old, new)
    before, after = _totals(old), _totals(new)
    own_old, own_new = _asked_for(old), _asked_for(new)
    if len(own_old) == len(own_new) == 1 and own_old != own_new:
        both_names = f"{own_old[0]}, then {own_new[0]}"
        before, after = (
            _renamed(before, own_old[0], both_names, new),
            _renamed(after, own_new[0], both_names, old),
        )
        own_old = own_new = [both_names]
    both = before.merge(
        after, on=["method", "x", "by", "first", "trials"], suffixes=("_old", "_new")
    )
    if both.empty:
        raise BadInput(
            "the runs have no trial in common: they need a method, a point and --trials to be the same"
        )
    own = list(dict.fromkeys(own_old + own_new))
    unmatched = [name for name in own if name not in set(both["method"])]
    if own_old and own_new and unmatched == own:
        raise BadInput(
            f"the runs have none of their own methods in common: {', '.join(own_old)} in OLD, and "
            f"{', '.join(own_new)} in NEW. Methods are matched by name, unless each run has just one"
        )
    best = both[both["method"] == "optimum"]
    check_same_optima(new, best["value_old"], best["value_new"])
    matched = int(both["trials"].sum())
    result = Comparison(
        matched, int(before["trials"].sum()) - matched, int(after["trials"].sum()) - matched
    )
    result.warnings += [f"{name} is not in both runs, and is not judged" for name in unmatched]
    for (method, by, x), rows in both.groupby(["method", "by", "x"], sort=False):
        axes = zip((new.settings.get(option) for option in ("over", "by")), (x, by), strict=True)
        point = {stored[0]: value for stored, value in axes if stored}
        _judge(result, str(method), flags.typed(point), objective_of(new.settings | point), rows)
    return result


def _asked_for(run: Run) -> list[str]:
    typed = any(run.settings.get(flag) for flag in ("solver", "pairing", "planner", "answers"))
    return list(run.record["featured"]) if typed else []


def _renamed(totals: pd.DataFrame, method: str, name: str, other: Run) -> pd.DataFrame:
    """It keeps its old name too if the other run has it, as a baseline."""
    own = totals["method"] == method
    return pd.concat(
        [
            totals[own].assign(method=name),
            totals if method in other.record["methods"] else totals[~own],
        ]
    )


def _judge(
    result: Comparison, method: str, point: str, objective: Objective, rows: pd.DataFrame
) -> None:
    count, label = rows["trials"].sum(), f"{method} at {point}: " if point else f"{method}: "
    old, new = (
        {name: rows[f"{name}_{side}"].sum() / count for name in _TOTALS} for side in ("old", "new")
    )
    if old["skipped"] or new["skipped"]:
        result.unanswered.append(f"{label}skipped")
        return
    more = (rows["users_served_new"] - rows["users_served_old"]).to_numpy()
    # Only a score keeps each cell, which an interval of the difference needs.
    change = mean_of(more) if len(rows) == count else Estimate(more.sum() / count, np.nan)
    gap = float(objective.gap(new["value"], old["value"], 0.0))
    tolerance = (
        new["tolerance"] or old["tolerance"] or objective.tolerance
    )  # formats 1 and 2 do not store it
    if new["failed"] > old["failed"]:
        result.regressions.append(f"{label}more cells got no plan")
    if change.value < 0:
        result.regressions.append(f"{label}serves fewer users, by {-change.value:.3g} a cell")
    elif change.value == 0 and gap > tolerance:
        result.regressions.append(f"{label}the gap grew by {gap:.3g} {objective.gap_unit}")
    if not point or change.value or abs(gap) > tolerance:
        values = f"{old['value']:.5g}", f"{new['value']:.5g}", f"{new['value'] - old['value']:+.3g}"
        time = (
            f"{new['seconds'] / old['seconds']:.2f}" if old["seconds"] and new["seconds"] else "-"
        )
        served = (
            f"{old['users_served']:.2f}",
            f"{new['users_served']:.2f}",
            numbers.fine_interval(change, 1),
        )
        result.means.append(
            [
                method,
                point or "-",
                f"{count:,.0f}",
                *served,
                f"{objective.name} ({objective.unit})",
                *values,
                time,
            ]
        )


def _check(old: Run, new: Run) -> None:
    if old.record["command"] == "score":
        if (
            len({run.settings["cells"].rpartition("(")[2] for run in (old, new)}) > 1
        ):  # a file may have been renamed
            raise BadInput(
                f"the scores are of other cells: {old.settings['cells']} and {new.settings['cells']}"
            )
        check_same_cells(old, new, (*_SELECTING, "seed", "noise_dbm"))
        return
    axes = [[run.settings[option][:1] for option in ("over", "by")] for run in (old, new)]
    if axes[0] != axes[1]:
        raise BadInput(
            "the runs have no point in common: they vary other settings with --over and --by"
        )
    check_same_cells(old, new, (*_SELECTING, *(name for axis in axes[0] for name in axis)))


def _totals(run: Run) -> pd.DataFrame:
    """A line for each method's cell, or chunk of trials."""
    if run.record["command"] == "score":
        rows = run.rows.assign(x=0.0, by="", first=run.rows["cell"], trials=1)
    else:
        rows = run.rows[run.rows["against"] == ""].rename(
            columns={f"{name}_sum": name for name in _TOTALS}
        )
        rows = rows.rename(columns={"first_trial": "first"})
    return rows.reindex(columns=["method", "x", "by", "first", "trials", *_TOTALS])
