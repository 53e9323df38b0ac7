"""`cnoma-bench report`."""

import argparse
import sys
from pathlib import Path

from bench.command import Command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run of scaling, validate or paper")


def run(arguments: argparse.Namespace) -> int:
    from bench.drawing.reports import draw

    draw(arguments.folder)
    return 0


COMMAND = Command(
    "report",
    "Draw a stored run again, finished or not.",
    "cnoma-bench report reports/first",
    add_arguments,
    run,
)

if __name__ == "__main__":
    sys.exit(COMMAND.main())
