"""The table to beat, as Markdown: `python -m bench.score.table [SET …]`."""

import sys
from itertools import groupby

import pandas as pd

from bench.drawing import numbers
from bench.harness.stats import Estimate
from bench.score.study import run_score
from problems.sets import FINGERPRINTS

_MORE_BASELINES = ("swap", "greedy", "shifted")


def table_of(names: list[str]) -> str:
    """Tabulate each method's users served and sum rate on some sets of one kind.

    The methods are sorted by how well they do on the last set.
    """
    runs = [run_score(name, pairing=_MORE_BASELINES, time_limit=0) for name in names]
    summaries = [run.summary.set_index("method") for run in runs]
    merits = ["users_served", "optimal", "sum_rate"]
    methods = summaries[-1].round(9).sort_values(merits, ascending=False).index
    proven = [f"{100 * summary.at['optimum', 'proven']:g}% of cells" for summary in summaries]
    lines = [
        ["method", *(f"`{name}`, fingerprint `{FINGERPRINTS[name]}`" for name in names)],
        ["---"] * (len(names) + 1),
        ["optimum proven in", *proven],
    ]
    for method in methods:
        lines.append([f"`{method}`", *(_entry(summary.loc[method]) for summary in summaries)])
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"### The `{_kind(names[0])}` sets\n\n{table}"


def _entry(line: pd.Series) -> str:
    means = (Estimate(line[name], line[f"{name}_margin"]) for name in ("users_served", "sum_rate"))
    return " / ".join(numbers.interval(mean, 2) for mean in means)


def _kind(name: str) -> str:
    return name.partition("-")[0]


if __name__ == "__main__":
    tables = (table_of(list(names)) for _, names in groupby(sys.argv[1:] or FINGERPRINTS, _kind))
    sys.stdout.buffer.write("\n".join(tables).encode("utf-8"))
