"""What got worse between two runs of `sweep`, or two of `score`, on the same cells."""

import numpy as np
import pandas as pd

from bench import flags
from bench.compare.regressions import Comparison
from bench.compare.sameness import check_same_cells, check_same_optima
from bench.drawing import numbers
from bench.harness.stats import Estimate, mean_of
from bench.harness.storage.reader import Run
from bench.harness.stored_settings import Settings, objective_of, shown_unit
from problems.checks import BadInput
from problems.settings import Value

HEADER = (
    *("method", "point", "cells", "old users served", "new users served", "change"),
    *("objective", "old value", "new value", "change", "new / old time"),
)
WORD_COLUMNS = tuple(map(HEADER.index, ("method", "point", "objective")))
_OPTIMUM = "optimum"
# These may differ between the runs. They choose which cells are solved and by whom.
_SELECTING = (
    *("no_baselines", "baselines", "answers", "assign_subchannels", "other_models"),
    *("trials", "over", "by", "cells"),
)
_TOTALS = ("users_served", "value", "failed", "skipped", "seconds", "tolerance", "proven")


def compare_means(old: Run, new: Run) -> Comparison:
    """Compare each method at each point. The draws are the same, so no change is chance."""
    _check(old, new)
    before = _totals(old)
    after = _totals(new)
    old_names = _asked_for(old)
    new_names = _asked_for(new)
    if len(old_names) == len(new_names) == 1 and old_names != new_names:
        both_names = f"{old_names[0]}, then {new_names[0]}"
        before = _renamed(before, old_names[0], both_names, new)
        after = _renamed(after, new_names[0], both_names, old)
        old_names = new_names = [both_names]
    keys = ["method", "x", "by", "first", "trials"]
    both = before.merge(after, on=keys, suffixes=("_old", "_new"))
    unmatched = _unmatched(both, old_names, new_names)
    optima = both[(both["method"] == _OPTIMUM) & _is_proven(both)]
    check_same_optima(old, new, optima["value_old"], optima["value_new"])
    matched = int(both["trials"].sum())
    only_old = int(before["trials"].sum()) - matched
    only_new = int(after["trials"].sum()) - matched
    result = Comparison(matched, only_old, only_new)
    result.warnings += [f"{name} is not in both runs, and is not judged" for name in unmatched]
    axes = [new.settings.get(option) for option in ("over", "by")]
    for (method, by, x), rows in both.groupby(["method", "by", "x"], sort=False):
        point = {
            axis[0]: _value_on(axis, at) for axis, at in zip(axes, (x, by), strict=True) if axis
        }
        settings = new.record.get("problem", {}) | new.settings | point
        if method in new.settings.get("other_models", {}):
            settings["model"] = new.settings["other_models"][method]
        _judge(result, str(method), flags.typed(point), settings, rows)
    return result


def _value_on(axis: list[Value], stored: object) -> Value:
    """Find the value of a stored axis, [name, value, …], that a row holds as a number or a text."""
    return next(value for value in axis[1:] if stored in (value, str(value)))


def _asked_for(run: Run) -> list[str]:
    """List the methods that the user named."""
    is_named = any(run.settings.get(flag) for flag in ("solver", "pairing", "planner", "answers"))
    return list(run.record["featured"]) if is_named else []


def _renamed(totals: pd.DataFrame, method: str, name: str, other: Run) -> pd.DataFrame:
    """Give a method another name. It keeps its old one too if the other run has that baseline."""
    is_method = totals["method"] == method
    kept = totals if method in other.record["methods"] else totals[~is_method]
    return pd.concat([totals[is_method].assign(method=name), kept])


def _unmatched(both: pd.DataFrame, old_names: list[str], new_names: list[str]) -> list[str]:
    """List the user's methods that only one run has, and refuse runs with nothing to compare."""
    if both.empty:
        raise BadInput(
            "the runs have no trial in common: they need a method, a point and --trials to be the "
            "same"
        )
    names = list(dict.fromkeys(old_names + new_names))
    unmatched = [name for name in names if name not in set(both["method"])]
    if old_names and new_names and unmatched == names:
        raise BadInput(
            f"the runs have none of your methods in common: {', '.join(old_names)} in OLD, and "
            f"{', '.join(new_names)} in NEW. Methods are matched by name, unless each run has just "
            "one"
        )
    return unmatched


def _is_proven(both: pd.DataFrame) -> pd.Series:
    """Mark the lines whose reference both runs have proven. Formats 1 and 2 knew no other."""
    return ~((both["proven_old"] < both["trials"]) | (both["proven_new"] < both["trials"]))


def _judge(
    result: Comparison, method: str, point: str, settings: Settings, rows: pd.DataFrame
) -> None:
    """Add one method's regressions at one point to the result, and its line of the table."""
    objective = objective_of(settings)
    count = rows["trials"].sum()
    old = {name: rows[f"{name}_old"].sum() / count for name in _TOTALS}
    new = {name: rows[f"{name}_new"].sum() / count for name in _TOTALS}
    is_best_known = method == _OPTIMUM and not _is_proven(rows).all()
    if is_best_known:
        method = "best known"
    start = f"{method} at {point}: " if point else f"{method}: "
    if old["skipped"] or new["skipped"]:
        result.unanswered.append(f"{start}skipped")
        return
    more = (rows["users_served_new"] - rows["users_served_old"]).to_numpy()
    # Only a score keeps each cell, which an interval of the difference needs.
    change = mean_of(more) if len(rows) == count else Estimate(more.sum() / count, np.nan)
    gap = float(objective.gap(new["value"], old["value"], 0.0))
    # Formats 1 and 2 do not store the tolerance.
    tolerance = new["tolerance"] or old["tolerance"] or objective.tolerance
    faults = ["more cells got no plan"] if new["failed"] > old["failed"] else []
    if change.value < 0:
        faults.append(f"serves fewer users, by {-change.value:.3g} a cell")
    elif change.value == 0 and gap > tolerance:
        faults.append(f"the gap grew by {gap:.3g} ({objective.gap_unit})")
    # The best known plan is the best of any method's, so it falls if a good method is left out.
    if not is_best_known:
        result.regressions += [start + fault for fault in faults]
    if not point or change.value or abs(gap) > tolerance:
        means = _shown_means(settings, old, new, change)
        result.means.append([method, point or "-", f"{count:,.0f}", *means])


def _shown_means(
    settings: Settings, old: dict[str, float], new: dict[str, float], change: Estimate
) -> list[str]:
    """Write the columns of `HEADER` from the users served on."""
    unit = shown_unit(settings)
    old_value = unit.factor * old["value"]
    new_value = unit.factor * new["value"]
    return [
        f"{old['users_served']:.2f}",
        f"{new['users_served']:.2f}",
        numbers.fine_interval(change, 1),
        objective_of(settings).name + (f" ({unit.name})" if unit.name else ""),
        f"{old_value:.5g}",
        f"{new_value:.5g}",
        f"{new_value - old_value:+.3g}",
        f"{new['seconds'] / old['seconds']:.2f}" if old["seconds"] and new["seconds"] else "-",
    ]


def _check(old: Run, new: Run) -> None:
    """Refuse two runs that are not of the same cells and the same problem."""
    free = [*_SELECTING]
    if not any(map(_circuit_power_counts, (old, new))):
        free.append("circuit_watts")
    if old.record["command"] == "score":
        # Only the checksum or the fingerprint counts, for a file may have been renamed.
        if len({run.settings["cells"].rpartition("(")[2] for run in (old, new)}) > 1:
            cells = " and ".join(run.settings["cells"] for run in (old, new))
            raise BadInput(f"the scores are of other cells: {cells}")
        check_same_cells(old, new, (*free, "seed", "noise_dbm"))
        return
    old_axes, new_axes = (
        [run.settings[option][:1] for option in ("over", "by")] for run in (old, new)
    )
    if old_axes != new_axes:
        raise BadInput(
            "the runs have no point in common: they vary other settings with --over and --by"
        )
    check_same_cells(old, new, (*free, *old_axes[0], *old_axes[1]))


def _circuit_power_counts(run: Run) -> bool:
    """Tell whether some objective of a run divides by the power that is drawn."""
    by = run.settings.get("by") or [""]
    families = [{"objective": name} for name in by[1:]] if by[0] == "objective" else [{}]
    return any(objective_of(run.settings | family).is_ratio for family in families)


def _totals(run: Run) -> pd.DataFrame:
    """Give a line of sums for each method and cell of a score, or chunk of trials of a sweep."""
    if run.record["command"] == "score":
        rows = run.rows.assign(x=0.0, by="", first=run.rows["cell"], trials=1)
    else:
        names = {f"{name}_sum": name for name in _TOTALS} | {"first_trial": "first"}
        rows = run.rows[run.rows["against"] == ""].rename(columns=names)
    return rows.reindex(columns=["method", "x", "by", "first", "trials", *_TOTALS])
