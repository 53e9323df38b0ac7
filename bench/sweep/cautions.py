"""The sentences that must stand beside some quantities wherever they go, lest they mislead.

A line is one method's means at one point. A family is one value of `--by`.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bench.drawing import numbers
from bench.sweep.labels import capital
from bench.sweep.means import BEST_KNOWN, LEAST_CELLS, Means, each_line
from bench.sweep.methods import OPTIMUM
from bench.sweep.quantities import Quantity, cell_count, has_relative_gap, value_is_efficiency
from problems.population import MORE_IF_SHARED_DB


def cautions(
    means: Means, lines: pd.DataFrame, shown: Sequence[Quantity], least_visible: float = 1e-9
) -> list[str]:
    """List what a reader of these lines must know, in a figure or a table.

    Args:
        least_visible: The share of a value by which two must differ for the reader to see it.
    """
    columns = {each.column for each in shown}
    found = []
    if any(column.endswith("equal_service") for column in columns):
        found.append(
            "Equal service is an estimate, from the cells in which a method serves as many users "
            f"as {means.reference}. It needs {LEAST_CELLS} such cells."
        )
    has_efficiency = any(column.startswith("energy_efficiency") for column in columns)
    if has_efficiency and not value_is_efficiency(means):
        found.append(_not_the_objective(means, lines))
    if any(_is_flattered(means, lines, each, least_visible) for each in shown if each.sense):
        found.append(f"A method can look better than {means.reference} by serving fewer users.")
    if {"users_served", "outage"} & columns and (lines["users_at_zero"] > 0).any():
        found.append("A user whose least rate is 0 counts as served, even at the rate 0.")
    if {"value", "value_equal_service"} & columns:
        found += _values_in_other_units(means, lines)
    if "seconds" in columns:
        found.append(_timed_alone(means, lines))
    found.append(_budgets_side_by_side(means))
    found.append(unproven_words(means, lines))
    return list(dict.fromkeys(filter(None, found)))


def _not_the_objective(means: Means, lines: pd.DataFrame) -> str:
    """Warn that the optimum need not have the highest sum rate per watt."""
    is_ratio = {means.objective(by).is_ratio for by in lines["by"].unique()}
    if len(is_ratio) > 1:
        return "Only the objective energy-efficiency aims at efficiency."
    return "This efficiency is not the objective."


def _is_flattered(
    means: Means, lines: pd.DataFrame, quantity: Quantity, least_visible: float
) -> bool:
    """Tell whether a method looks better than the optimum at a point where it serves fewer."""
    points = zip(lines["x"], lines["by"], strict=True)
    optima = [means.shown_lines.get((*point, OPTIMUM), {}) for point in points]
    best = np.array([line.get(quantity.column, np.nan) for line in optima])
    ahead = quantity.sense * (lines[quantity.column] - best) > least_visible * np.abs(best)
    return bool((ahead & (lines["users_lost"] > 0)).any())


def _values_in_other_units(means: Means, lines: pd.DataFrame) -> Iterator[str]:
    """Name the further models whose values are left out for their unit."""
    for line in each_line(lines[lines["method"].isin(means.other_models)]):
        if not means.has_comparable_value(line["method"], line["by"]):
            label = means.label(line["method"], line["x"], line["by"])
            yield f"{label} has a value of another kind, which only summary.csv gives."


def _timed_alone(means: Means, lines: pd.DataFrame) -> str:
    """Name the methods that were timed cell by cell, if others were timed in batches."""
    timed = lines[lines["seconds_trials"] > 0]
    is_batched = timed["calls"] < timed["seconds_trials"]
    alone = timed[~is_batched]
    if len(alone) in (0, len(timed)):
        return ""
    firsts = each_line(alone.drop_duplicates("method"))
    names = ", ".join(means.label(line["method"], line["x"], line["by"]) for line in firsts)
    return f"Timed cell by cell, with more overhead than the others' batches: {names}."


def _budgets_side_by_side(means: Means) -> str:
    """Give the two powers, where the families are the two kinds of budget."""
    if means.by.name != "budget" or means.over.name == "p_bs_dbm":
        return ""
    each = means.run.settings["p_bs_dbm"]
    total = each if "p_bs_dbm" in means.run.record["given"] else each + MORE_IF_SHARED_DB
    return (
        f"Own budgets are {each:g} dBm on each subchannel; the shared one is {total:g} dBm in all."
    )


def unproven_words(means: Means, lines: pd.DataFrame) -> str:
    """Say how often each optimum lacks its proof at these lines' points, and by how much."""
    points = lines[["x", "by"]].drop_duplicates()
    here = means.lines.merge(points)
    here = here[here["trials"] > 0]
    texts = [
        _open_search(means, method, here[here["method"] == method])
        for method in means.open_searches
    ]
    return " ".join(filter(None, texts))


def _open_search(means: Means, method: str, lines: pd.DataFrame) -> str:
    """Describe one model's best known plans, from their lines."""
    cells = lines["trials"].sum()
    proven = lines["proven_sum"].sum()
    if proven == cells:
        return ""
    subject = f"The {BEST_KNOWN} plan"
    if means.other_models:
        subject += f" of {means.model_name(method)}"
    if proven:
        sentences = [f"{subject} is proven in only {numbers.share(proven, cells)} of the cells."]
    else:
        sentences = [f"{subject} is not proven in any cell."]
    bounded = lines[lines["bound_gap_trials"] > 0]
    unbounded = cells - proven - bounded["bound_gap_trials"].sum()
    if not bounded.empty:
        distance = _distance_to_bound(means, method, bounded)
        if unbounded:
            distance = f"where it has a bound but no proof, {distance}"
        elif proven:
            distance = f"in the others, {distance}"
        sentences.append(f"{capital(distance)}.")
    if unbounded:
        sentences.append(f"No bound is known for {cell_count(unbounded)}.")
    return " ".join(sentences)


def _distance_to_bound(means: Means, method: str, lines: pd.DataFrame) -> str:
    """Give the mean gap to the bound, once for each unit that the families' objectives have."""
    distances = []
    units = lines["by"].map(lambda by: means.objective_of_method(method, by).gap_unit)
    for unit, alike in lines.groupby(units, sort=False):
        objective = means.objective_of_method(method, alike["by"].iloc[0])
        gap = alike["bound_gap_sum"].sum() / alike["bound_gap_trials"].sum()
        if gap > objective.tolerance:
            is_relative = has_relative_gap(objective)
            rounded = float(f"{gap:.2g}")
            distances.append(f"{100 * rounded:g}%" if is_relative else f"{rounded:g} {unit}")
    if not distances:
        return "its value meets the bound, but a plan that serves more users may exist"
    return f"its mean gap to the bound is {' or '.join(distances)}"
