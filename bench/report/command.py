"""`cnoma-bench report`."""

import argparse
from importlib import import_module
from pathlib import Path

from bench.command import Command
from problems.checks import BadInput

# The commands that store runs. Each has `build` in its report.py.
_STORING = ("sweep", "score", "validate", "scaling", "paper")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help=f"a run of {', '.join(_STORING)}")


def run(arguments: argparse.Namespace) -> int:
    from bench.drawing.page import draw
    from bench.harness.storage.reader import read_record

    command = read_record(arguments.folder)["command"]
    if command not in _STORING:
        raise BadInput(f"{arguments.folder} is a run of {command!r}, which this cnoma-bench cannot draw")
    draw(arguments.folder, import_module(f"bench.{command}.report").build)
    return 0


COMMAND = Command(
    "report",
    "Draw a stored run again, finished or not.",
    "cnoma-bench report reports/first",
    add_arguments,
    run,
)
