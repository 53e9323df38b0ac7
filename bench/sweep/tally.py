"""From what is measured in each cell to rows of sums, and from those rows to means."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from bench.harness.stats import ratio_from_sums
from bench.harness.storage.csv_text import one_line
from bench.harness.storage.writer import Row
from bench.harness.trials import added, duel, sum_columns, sums, with_means
from bench.sweep.contest import Measures, loss
from problems.checks import Floats
from problems.objectives import Objective

KEY = ("method", "against", "x", "by", "first_trial")
MEANS = (
    *("users_served", "outage", "sum_rate", "value", "optimal", "users_lost", "gap", "rejected"),
    *("jain", "energy_efficiency", "seconds"),
)
SUMS = (
    *("trials", "failed", "skipped", "wins", "losses", "gap_trials", "seconds_trials"),
    *(*sum_columns(*MEANS, "planned", "broken"), "broken_by_planned"),
)
_MOST_REASONS, _SUCH_AS = 8, "for example, "


def row_names(methods: Sequence[str], featured: Sequence[str], baselines: Sequence[str]) -> list[tuple[str, str]]:
    """Each method with "", for its own sums, and with whatever it is held against."""
    return [*((name, "") for name in methods), *((a, b) for a in featured for b in baselines if a != b)]


def tally(objective: Objective, measures: Mapping[str, Measures], method: str, against: str) -> Row:
    """A method's own sums, with its loss against the optimum; or its loss against another method, and no more."""
    own = measures[method]
    row: Row = {name: int(own[name].sum()) for name in ("failed", "skipped")} | {"trials": len(own["value"])}
    if against:
        fewer, gap = loss(objective, own, measures[against])
    else:
        fewer, gap = own["users_lost"], own["gap"]
        row |= sums(**{name: own[name] for name in (*MEANS, "planned", "broken")}) | _where_known(
            seconds=own["seconds"]
        )
        row["broken_by_planned"] = float(own["broken"] @ own["planned"])
    wins, losses = duel(-fewer, -gap, objective.tolerance)
    return row | sums(users_lost=fewer) | _where_known(gap=gap) | {"wins": int(wins.sum()), "losses": int(losses.sum())}


def _where_known(**quantities: Floats) -> Row:
    known = {name: values[~np.isnan(values)] for name, values in quantities.items()}
    return sums(**known) | {f"{name}_trials": len(values) for name, values in known.items()}


def means_from(rows: pd.DataFrame) -> pd.DataFrame:
    """A line for each method, what it is held against, and point. A method that was skipped there has no means."""
    table = with_means(added(rows, KEY, KEY[:-1], SUMS), *MEANS)
    parts = ("trials", *sum_columns("broken", "planned"), "broken_by_planned")
    table["broken"], table["broken_margin"] = ratio_from_sums(*(table[name].to_numpy() for name in parts))
    table.loc[table["skipped"] > 0, [f"{name}{end}" for name in (*MEANS, "broken") for end in ("", "_margin")]] = np.nan
    return table.assign(trials=table["trials"].where(table["skipped"] == 0, 0))


def reasons_text(messages: Iterable[tuple[int, str]]) -> str:
    """The commonest kinds, each with its count. Messages that differ only in their numbers are of one kind."""
    counts: Counter[str] = Counter()
    first: dict[str, str] = {}
    for count, message in messages:
        text = one_line(message).replace(" | ", " / ")
        text = text.partition("; ")[0] if text.startswith("the point of users") else text
        kind = re.sub(r"[\d.e+-]*\d", "", text.removeprefix(_SUCH_AS))
        if first.setdefault(kind, text) != text:
            first[kind] = _SUCH_AS + first[kind].removeprefix(_SUCH_AS)
        counts[kind] += count
    return " | ".join(f"{count}: {first[kind]}" for kind, count in counts.most_common(_MOST_REASONS))


def reasons_in(text: str) -> Iterator[tuple[int, str]]:
    for part in filter(None, text.split(" | ")):
        count, _, message = part.partition(": ")
        yield int(count), message
