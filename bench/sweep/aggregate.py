"""From what is measured in each cell to the rows that are stored, and from those rows to means."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bench.harness.stats import Estimate, ratio_from_sums
from bench.harness.storage.csv_text import Row, one_line
from bench.harness.trials import added, sum_columns, sums, with_means
from bench.sweep import worst
from bench.sweep.distributions import added_counts, added_steps, step_sums
from bench.sweep.methods import OPTIMUM
from bench.sweep.metrics import (
    MEASURES,
    MEASURES_OF_FORMAT_3,
    REJECTED,
    Measures,
    Showing,
    loss,
    wins_and_losses,
)
from problems.checks import Floats
from problems.objectives import Objective

if TYPE_CHECKING:  # workers import this module, and pandas would slow their start
    import pandas as pd

KEY = ("method", "against", "x", "by", "first_trial")
MEANS = (
    *("users_served", "outage", "sum_rate", "value", "optimal", "users_lost", "gap", "rejected"),
    *("jain", "energy_efficiency", "seconds"),
)
SUMS = (
    *("trials", "failed", "skipped", "wins", "losses", "gap_trials", "seconds_trials"),
    *(*sum_columns(*MEANS, "planned", "broken"), "broken_by_planned"),
)
# Serving fewer users can improve these, so they are also summed over the cells of equal service.
AT_EQUAL_SERVICE = ("value", "energy_efficiency")
_RATIO_PARTS = ("sum", "squares", "best_sum", "best_squares", "by_best")
_SUMS_OF_FORMAT_3 = (
    *("calls", "call_seconds_squares", "call_cells_squares", "call_seconds_by_cells"),
    *("hopeless", "users_at_zero_sum", "tolerance_sum", "proven_sum", "unproven_wins"),
    *("bound_gap_trials", "bound_gap_sum"),
    *(f"level_{name}_{part}" for name in AT_EQUAL_SERVICE for part in _RATIO_PARTS),
)
SWEEP_COLUMNS = (*KEY, *SUMS, "message", "worst", *_SUMS_OF_FORMAT_3, "rate_counts", "steps")
SCORE_COLUMNS = (
    "cell",
    "method",
    *MEASURES,
    "message",
    "worst",
    *MEASURES_OF_FORMAT_3,
    "rate_counts",
    "steps",
)

_MOST_REASONS, _SUCH_AS = 8, "for example, "


def row_names(
    methods: Sequence[str], featured: Sequence[str], baselines: Sequence[str]
) -> list[tuple[str, str]]:
    """Each method with "", for its own sums, and with whatever it is held against."""
    return [
        *((name, "") for name in methods),
        *((a, b) for a in featured for b in baselines if a != b),
    ]


def sweep_row(
    objective: Objective, blocks: Sequence[Mapping[str, Showing]], method: str, against: str
) -> Row:
    """All but its key: a method's own sums, with its loss against the optimum; or only its loss against another."""
    own, other = (_joined(blocks, name) for name in (method, against or OPTIMUM))
    row: Row = {name: int(own[name].sum()) for name in ("failed", "skipped")} | {
        "trials": len(own["value"])
    }
    fewer, gap = loss(objective, own, other) if against else (own["users_lost"], own["gap"])
    wins, losses = wins_and_losses(fewer, gap, own["tolerance"])
    row |= (
        sums(users_lost=fewer)
        | _where_known(gap=gap)
        | {"wins": int(wins.sum()), "losses": int(losses.sum())}
    )
    row["tolerance_sum"] = float(own["tolerance"].sum())
    if against:
        return row
    showings = [block[method] for block in blocks]
    return row | {
        **_own_sums(own, other),
        "unproven_wins": int((wins & (own["proven"] == 0)).sum()),
        "message": reasons_text((1, text) for each in showings for text in each.messages.values()),
        "worst": worst.as_text(worst.worst_of(each.worst for each in showings)),
        "rate_counts": added_counts(each.rate_counts for each in showings),
        "steps": added_steps(map(_steps_of, showings))
        if any(each.steps for each in showings)
        else "",
    }


def score_rows(showings: Mapping[str, Showing], cells: range) -> list[Row]:
    """A row for each method and cell. What holds for the whole block stands in the row of its first cell."""
    rows = []
    for method, showing in showings.items():
        columns = {name: values.tolist() for name, values in showing.measures.items()}
        own: list[Row] = [
            {"cell": cell, "method": method, "message": one_line(showing.messages.get(at, ""))}
            | {name: _shortest(values[at]) for name, values in columns.items()}
            for at, cell in enumerate(cells)
        ]
        own[0] |= {"rate_counts": showing.rate_counts, "steps": showing.steps}
        if showing.worst:
            own[cells.index(showing.worst["trial"])]["worst"] = worst.as_text(showing.worst)
        rows += own
    return rows


def _shortest(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 1e9 else value


def _joined(blocks: Sequence[Mapping[str, Showing]], method: str) -> Measures:
    parts = [block[method].measures for block in blocks]
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _steps_of(showing: Showing) -> str:
    """A block in which no cell has steps, as when all of them failed, still counts in each step's mean."""
    return showing.steps or step_sums(
        showing.measures["users_lost"][None], showing.measures["gap"][None]
    )


def _own_sums(own: Measures, best: Measures) -> Row:
    row: Row = sums(
        **{
            name: own[name]
            for name in (*MEANS, "planned", "broken")
            if name not in ("gap", "seconds")
        }
    )
    row |= _where_known(seconds=own["seconds"]) | _call_sums(own["seconds"], own["call_cells"])
    bounded, level = own["bound_gap"][~np.isnan(own["bound_gap"])], ~np.isnan(own["gap"])
    row |= {
        "broken_by_planned": float(own["broken"] @ own["planned"]),
        "hopeless": int((best["users_served"] == 0).sum()),
        "users_at_zero_sum": float(own["users_at_zero"].sum()),
        "proven_sum": float(own["proven"].sum()),
        "bound_gap_trials": len(bounded),
        "bound_gap_sum": float(bounded.sum()),
    }
    for name in AT_EQUAL_SERVICE:
        top, bottom = own[name][level], best[name][level]
        totals = (
            top.sum(),
            (top * top).sum(),
            bottom.sum(),
            (bottom * bottom).sum(),
            (top * bottom).sum(),
        )
        row |= {
            f"level_{name}_{part}": float(total)
            for part, total in zip(_RATIO_PARTS, totals, strict=True)
        }
    return row


def _call_sums(seconds: Floats, call_cells: Floats) -> Row:
    """A timed call is one sample, however many cells share it. Each cell brings its share of the call's terms."""
    timed = ~np.isnan(seconds)
    seconds, cells = seconds[timed], call_cells[timed]
    return {
        "calls": float((1 / cells).sum()),
        "call_seconds_squares": float((seconds**2 * cells).sum()),
        "call_cells_squares": float(cells.sum()),
        "call_seconds_by_cells": float((seconds * cells).sum()),
    }


def _where_known(**quantities: Floats) -> Row:
    known = {name: values[~np.isnan(values)] for name, values in quantities.items()}
    return sums(**known) | {f"{name}_trials": len(values) for name, values in known.items()}


def means_from(rows: "pd.DataFrame") -> "pd.DataFrame":
    """A line for each method, what it is held against, and point. A method that was skipped there has no means.

    A run of an earlier format lacks some sums. It has no means that need them, and its times keep their intervals.
    """
    columns = [*SUMS, *_SUMS_OF_FORMAT_3]
    table = with_means(
        added(rows.reindex(columns=[*KEY, *columns]), KEY, KEY[:-1], columns), *MEANS
    )

    def ratio(*parts: str) -> Estimate:
        return ratio_from_sums(*(table[name].to_numpy() for name in parts))

    more = {"broken": ratio("trials", *sum_columns("broken", "planned"), "broken_by_planned")}
    table["calls"] = table["calls"].round()
    by_call = (
        "seconds_sum",
        "call_seconds_squares",
        "seconds_trials",
        "call_cells_squares",
        "call_seconds_by_cells",
    )
    table["seconds_margin"] = table["seconds_margin"].where(
        table["calls"].isna(), ratio("calls", *by_call).margin
    )
    for name in AT_EQUAL_SERVICE:
        more[f"{name}_ratio"] = ratio(
            "gap_trials", *(f"level_{name}_{part}" for part in _RATIO_PARTS)
        )
    table = table.assign(
        **{name: each.value for name, each in more.items()},
        **{f"{name}_margin": each.margin for name, each in more.items()},
        **{name: table[f"{name}_sum"] / table["trials"] for name in ("users_at_zero", "tolerance")},
        bound_gap=table["bound_gap_sum"] / table["bound_gap_trials"],
        proven=(table["proven_sum"] / table["trials"]).fillna(1.0),
    )
    table.loc[
        table["skipped"] > 0,
        [f"{name}{end}" for name in (*MEANS, *more) for end in ("", "_margin")],
    ] = np.nan
    return table.assign(trials=table["trials"].where(table["skipped"] == 0, 0))


def reasons_text(messages: Iterable[tuple[int, str]]) -> str:
    """The commonest kinds, each with its count. Messages that differ only in their numbers are of one kind."""
    counts: Counter[str] = Counter()
    first: dict[str, str] = {}
    for count, message in messages:
        text = one_line(message).replace(" | ", " / ")
        text = text.partition("; ")[0] if text.startswith(REJECTED) else text
        kind = re.sub(r"[\d.e+-]*\d", "", text.removeprefix(_SUCH_AS))
        if first.setdefault(kind, text) != text:
            first[kind] = _SUCH_AS + first[kind].removeprefix(_SUCH_AS)
        counts[kind] += count
    return " | ".join(
        f"{count}: {first[kind]}" for kind, count in counts.most_common(_MOST_REASONS)
    )


def reasons_in(text: str) -> Iterator[tuple[int, str]]:
    for part in filter(None, text.split(" | ")):
        count, _, message = part.partition(": ")
        yield int(count), message
