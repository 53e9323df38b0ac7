"""The reference cases, computed at 80 digits with the crossing found by bisection."""

import csv
import json
from pathlib import Path

from problems import Cell, InnerProblem
from problems.models.cooperative.pair import NUMBER_FIELDS

PAIRS_CSV = Path(__file__).parent / "cases" / "pairs.csv"


def reference_pairs():
    """(family, pair, best sum rate or None) for each row."""
    with PAIRS_CSV.open() as file:
        return [
            (
                row["family"],
                InnerProblem(
                    *(float(row[name]) for name in NUMBER_FIELDS), row["mode"], row["relay"]
                ),
                float(row["best_sum_rate"]) if row["best_sum_rate"] else None,
            )
            for row in csv.DictReader(file)
        ]


def reference_cells():
    """(cell, the optimum under each of four pairings) for each line."""
    lines = map(json.loads, PAIRS_CSV.with_name("cells.jsonl").read_text().splitlines())
    return [(Cell(**line["cell"]), line["best"]) for line in lines]
