"""The table to beat, as Markdown: `python -m bench.score.table [SET …]`."""

import sys

import numpy as np

from bench.drawing import numbers
from bench.harness.stats import mean_of
from bench.score.cells import cells_named
from bench.sweep.contenders import Block, Field, Rules, asked_for
from bench.sweep.contest import contest
from problems.sets import FINGERPRINTS

_MORE_BASELINES = ("swap", "greedy", "shifted")
_COLUMNS = {
    "users_served": "users served",
    "users_lost": "users lost",
    "gap": "gap",
    "optimal": "optimal (%)",
    "sum_rate": "sum rate",
}


def table_of(name: str) -> str:
    cells = cells_named(name, {}).cells
    field = Field.of(asked_for([], _MORE_BASELINES, []), with_baselines=True)
    results = contest(field, Block(cells, cells, None, 0), Rules(0, 0.0, 1.0, 0.0))
    lines = [
        f"### `{name}`, fingerprint `{FINGERPRINTS[name]}`",
        "",
        _line(["method", *_COLUMNS.values()]),
        "|---" * 6 + "|",
    ]

    def merit(method: str) -> tuple[float, ...]:
        return tuple(
            round(results[method].measures[column].mean(), 9) for column in ("users_served", "optimal", "sum_rate")
        )

    for method in sorted(results, key=merit, reverse=True):
        measures = results[method].measures | {"optimal": 100 * results[method].measures["optimal"]}
        known = {column: measures[column][~np.isnan(measures[column])] for column in _COLUMNS}
        shown = [numbers.interval(mean_of(values), 1 if column == "optimal" else 2) for column, values in known.items()]
        lines.append(_line([f"`{method}`", *shown]))
    return "\n".join(lines) + "\n"


def _line(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    sys.stdout.buffer.write("\n".join(map(table_of, sys.argv[1:] or FINGERPRINTS)).encode("utf-8"))
