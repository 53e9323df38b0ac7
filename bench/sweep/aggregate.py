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
    METRICS,
    METRICS_OF_FORMAT_3,
    METRICS_OF_FORMAT_4,
    REJECTED,
    BlockResult,
)
from bench.sweep.reference import Metrics, loss, wins_and_losses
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
# Serving fewer users can improve these. So they are also summed over the cells in which a method
# serves as many as the optimum, in the columns `level_NAME_PART`.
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
    *("cell", "method", *METRICS, "message", "worst"),
    *(*METRICS_OF_FORMAT_3, "rate_counts", "steps", *METRICS_OF_FORMAT_4),
)

# Put before a message that stands for several, which differ in their numbers.
FOR_EXAMPLE = "for example, "
_MOST_REASONS = 8
_LARGEST_COUNT = 1e9  # a larger whole number is a power or a value, and keeps its exponent


def row_names(
    methods: Sequence[str], featured: Sequence[str], baselines: Sequence[str]
) -> list[tuple[str, str]]:
    """List the rows of one point as (method, against). A method's main row is against ""."""
    paired = [(name, rival) for name in featured for rival in baselines if name != rival]
    return [*((name, "") for name in methods), *paired]


def sweep_row(
    objective: Objective, blocks: Sequence[Mapping[str, BlockResult]], method: str, against: str
) -> Row:
    """Sum some blocks into a row of a sweep, all but its key.

    A method's main row has all its sums, with its loss against the optimum. A row `against` a
    baseline has only its loss against that.
    """
    metrics = _joined(blocks, method)
    other = _joined(blocks, against or OPTIMUM)
    fewer, gap = (
        loss(objective, metrics, other) if against else (metrics["users_lost"], metrics["gap"])
    )
    wins, losses = wins_and_losses(fewer, gap, metrics["tolerance"])
    row: Row = {
        "trials": len(metrics["value"]),
        "failed": int(metrics["failed"].sum()),
        "skipped": int(metrics["skipped"].sum()),
        "wins": int(wins.sum()),
        "losses": int(losses.sum()),
        "tolerance_sum": float(metrics["tolerance"].sum()),
        **sums(users_lost=fewer),
        **_sums_where_known(gap=gap),
    }
    if against:
        return row
    results = [block[method] for block in blocks]
    has_steps = any(each.steps for each in results)
    improves = metrics["improves"] == 1
    return row | {
        **_method_sums(metrics, other),
        "wins": int((wins | improves).sum()),
        "unproven_wins": int(improves.sum()),
        "message": reasons_text((1, text) for each in results for text in each.messages.values()),
        "worst": worst.as_text(worst.worst_of(each.worst for each in results)),
        "rate_counts": added_counts(each.rate_counts for each in results),
        "steps": added_steps(map(_steps_of, results)) if has_steps else "",
    }


def score_rows(results: Mapping[str, BlockResult], cells: range) -> list[Row]:
    """Make a row for each method and cell. What is of the whole block goes in its first row."""
    rows = []
    for method, result in results.items():
        columns = {name: values.tolist() for name, values in result.metrics.items()}
        of_method: list[Row] = [
            {"cell": cell, "method": method, "message": one_line(result.messages.get(at, ""))}
            | {name: _shortest(values[at]) for name, values in columns.items()}
            for at, cell in enumerate(cells)
        ]
        of_method[0] |= {"rate_counts": result.rate_counts, "steps": result.steps}
        if result.worst:
            of_method[cells.index(result.worst["trial"])]["worst"] = worst.as_text(result.worst)
        rows += of_method
    return rows


def _shortest(value: float) -> float:
    """Let a whole number be stored without a decimal point."""
    return int(value) if value.is_integer() and abs(value) < _LARGEST_COUNT else value


def _joined(blocks: Sequence[Mapping[str, BlockResult]], method: str) -> Metrics:
    """Put one method's metrics of all the blocks end to end."""
    parts = [block[method].metrics for block in blocks]
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _steps_of(result: BlockResult) -> str:
    """Give a block's steps. One with none, as when all its cells failed, counts as one step."""
    return result.steps or step_sums(
        result.metrics["users_lost"][None], result.metrics["gap"][None]
    )


def _method_sums(metrics: Metrics, best: Metrics) -> Row:
    """Sum all that a method's row holds beside its loss."""
    in_every_cell = [name for name in MEANS if name not in ("gap", "seconds")]
    bound_gaps = metrics["bound_gap"][~np.isnan(metrics["bound_gap"])]
    return {
        **sums(**{name: metrics[name] for name in (*in_every_cell, "planned", "broken")}),
        **_sums_where_known(seconds=metrics["seconds"]),
        **_call_sums(metrics["seconds"], metrics["call_cells"]),
        **_equal_service_sums(metrics, best),
        "broken_by_planned": float(metrics["broken"] @ metrics["planned"]),
        "hopeless": int((best["users_served"] == 0).sum()),
        "users_at_zero_sum": float(metrics["users_at_zero"].sum()),
        "proven_sum": float(metrics["proven"].sum()),
        "bound_gap_trials": len(bound_gaps),
        "bound_gap_sum": float(bound_gaps.sum()),
    }


def _equal_service_sums(metrics: Metrics, best: Metrics) -> Row:
    """Sum what a method's ratio to the optimum and its interval need, as in `ratio_from_sums`.

    The sums are over the cells in which both serve equally many users, which are those with a gap.
    """
    is_compared = ~np.isnan(metrics["gap"])
    row = {}
    for name in AT_EQUAL_SERVICE:
        top = metrics[name][is_compared]
        bottom = best[name][is_compared]
        terms = (top, top * top, bottom, bottom * bottom, top * bottom)
        for part, term in zip(_RATIO_PARTS, terms, strict=True):
            row[f"level_{name}_{part}"] = float(term.sum())
    return row


def _call_sums(seconds: Floats, call_cells: Floats) -> Row:
    """Sum what the interval of a time needs. A call is one sample, however many cells share it.

    A call of n cells at t seconds each has the terms 1, (n·t)², n² and n·t·n for
    `ratio_from_sums`. Each of its cells adds an n-th of those.
    """
    is_timed = ~np.isnan(seconds)
    seconds = seconds[is_timed]
    cells = call_cells[is_timed]
    return {
        "calls": float((1 / cells).sum()),
        "call_seconds_squares": float((seconds**2 * cells).sum()),
        "call_cells_squares": float(cells.sum()),
        "call_seconds_by_cells": float((seconds * cells).sum()),
    }


def _sums_where_known(**quantities: Floats) -> Row:
    """Sum each quantity over the cells in which it is not NaN, and count those."""
    known = {name: values[~np.isnan(values)] for name, values in quantities.items()}
    return sums(**known) | {f"{name}_trials": len(values) for name, values in known.items()}


def means_from(rows: "pd.DataFrame") -> "pd.DataFrame":
    """Add a sweep's rows up to means: a line for each method, `against` and point.

    A method that was skipped at a point has no means there. A run of an earlier format lacks some
    sums: it has no means that need them, and its times keep their intervals.
    """
    columns = [*SUMS, *_SUMS_OF_FORMAT_3]
    totals = added(rows.reindex(columns=[*KEY, *columns]), KEY, KEY[:-1], columns)
    table = with_means(totals, *MEANS)
    table["calls"] = table["calls"].round()

    def ratio(*parts: str) -> Estimate:
        return ratio_from_sums(*(table[name].to_numpy() for name in parts))

    # The time of a cell is Σ seconds / Σ cells over the timed calls.
    by_call = ratio(
        *("calls", "seconds_sum", "call_seconds_squares"),
        *("seconds_trials", "call_cells_squares", "call_seconds_by_cells"),
    )
    ratios = {"broken": ratio("trials", *sum_columns("broken", "planned"), "broken_by_planned")}
    for name in AT_EQUAL_SERVICE:
        parts = [f"level_{name}_{part}" for part in _RATIO_PARTS]
        ratios[f"{name}_ratio"] = ratio("gap_trials", *parts)
    table = table.assign(
        **{name: each.value for name, each in ratios.items()},
        **{f"{name}_margin": each.margin for name, each in ratios.items()},
        seconds_margin=table["seconds_margin"].where(table["calls"].isna(), by_call.margin),
        users_at_zero=table["users_at_zero_sum"] / table["trials"],
        tolerance=table["tolerance_sum"] / table["trials"],
        bound_gap=table["bound_gap_sum"] / table["bound_gap_trials"],
        # Formats 1 and 2 store no proofs, since all their optima had one.
        proven=(table["proven_sum"] / table["trials"]).fillna(1.0),
    )
    was_skipped = table["skipped"] > 0
    table.loc[was_skipped, with_margins(*MEANS, *ratios)] = np.nan
    return table.assign(trials=table["trials"].mask(was_skipped, 0))


def with_margins(*names: str) -> list[str]:
    """List the columns of these means, each followed by that of its margin."""
    return [f"{name}{ending}" for name in names for ending in ("", "_margin")]


def reasons_text(messages: Iterable[tuple[int, str]]) -> str:
    """Join the commonest kinds of message into one text, each with its count.

    Messages that differ only in their numbers are of one kind.
    """
    counts: Counter[str] = Counter()
    examples: dict[str, str] = {}
    for count, message in messages:
        text = one_line(message).replace(" | ", " / ")  # the bar separates the kinds
        if text.startswith(REJECTED):  # keep only the first of a cell's rejected points
            text = text.partition("; ")[0]
        kind = re.sub(r"[\d.e+-]*\d", "", text.removeprefix(FOR_EXAMPLE))
        if examples.setdefault(kind, text) != text:
            examples[kind] = FOR_EXAMPLE + examples[kind].removeprefix(FOR_EXAMPLE)
        counts[kind] += count
    commonest = counts.most_common(_MOST_REASONS)
    return " | ".join(f"{count}: {examples[kind]}" for kind, count in commonest)


def reasons_in(text: str) -> Iterator[tuple[int, str]]:
    """Read the counts and messages of a `reasons_text`."""
    for part in filter(None, text.split(" | ")):
        count, _, message = part.partition(": ")
        yield int(count), message
