"""`cnoma-bench compare`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from bench.command import CHECK_FAILED, Command
from problems.checks import BadInput

if TYPE_CHECKING:
    from bench.compare.regressions import Comparison
    from bench.harness.storage.reader import Run

_MOST_LISTED = 30
_COMPARABLE = ("sweep", "score", "validate", "scaling")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("old", type=Path, metavar="OLD", help=f"a run of {', '.join(_COMPARABLE)}")
    parser.add_argument("new", type=Path, metavar="NEW", help="a later run of the same command")
    parser.add_argument(
        "--all", action="store_true", help=f"list every row, not the first {_MOST_LISTED}"
    )


def run(arguments: argparse.Namespace) -> int:
    """Compare two runs. Those of `sweep` and `score` list their methods, and have means."""
    from bench.compare.means import compare_means
    from bench.compare.regressions import compare_solves
    from bench.harness.storage.reader import read_run

    old = read_run(arguments.old)
    new = read_run(arguments.new)
    kinds = [each.record["command"] for each in (old, new)]
    if kinds[0] != kinds[1] or kinds[0] not in _COMPARABLE:
        raise BadInput(
            f"compare takes two runs of one of {', '.join(_COMPARABLE)}, "
            f"not {kinds[0]} and {kinds[1]}"
        )
    if old.rows.empty or new.rows.empty:
        raise BadInput("the runs have no solve in common: one of them has no rows yet")
    result = compare_means(old, new) if "methods" in old.record else compare_solves(old, new)
    _print(result, old, new, arguments.all)
    return CHECK_FAILED if result.regressions else 0


def _print(result: "Comparison", old: "Run", new: "Run", every_row: bool) -> None:
    """Print the warnings, the table of means or times, and the regressions."""
    from bench.compare.means import HEADER, WORD_COLUMNS
    from bench.drawing.terminal import print_table, printable

    if set(old.processors) != set(new.processors):
        before, after = (", ".join(each.processors) for each in (old, new))
        print("Warning: the processors differ, and so may the times.")
        print(printable(f"OLD ran on {before}, and NEW on {after}."))
    for each in (old, new):
        if not each.finished:
            print(printable(f"Warning: {each.folder} is unfinished."))
    for warning in result.warnings:
        print(printable(f"Warning: {warning}."))
    print(
        f"Solves in both runs: {result.matched:,}; only in OLD: {result.only_old:,}; "
        f"in NEW: {result.only_new:,}."
    )
    if result.means:
        print_table(HEADER, result.means, WORD_COLUMNS)
        if old.record["command"] == "sweep":
            print("Points at which nothing changed are not listed.")
    if result.times:
        rows = [
            [name, str(n), f"{ratio:.2f}", "slower" if slower else ""]
            for name, n, ratio, slower in result.times
        ]
        print_table(["solver", "timings", "new / old time", ""], rows)
    for title, lines in (
        ("Timed out or skipped, and not judged", result.unanswered),
        ("Regressions", result.regressions),
    ):
        shown = lines if every_row else lines[:_MOST_LISTED]
        if lines:
            print(f"{title}: {len(lines):,}", *map(printable, shown), sep="\n  ")
        if len(shown) < len(lines):
            print(f"  and {len(lines) - len(shown):,} more, which --all lists")
    if not result.regressions:
        print(
            "No regression."
            if len(result.unanswered) < result.matched
            else "No solve could be judged."
        )


COMMAND = Command(
    "compare",
    "List the regressions between two stored runs; exit 1 if there is one.",
    "cnoma-bench compare reports/before reports/after",
    add_arguments,
    run,
)
