"""`cnoma-bench report`."""

import argparse
import os
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from bench import flags
from bench.command import Command
from problems.checks import BadInput

if TYPE_CHECKING:
    from bench.drawing.result import Result
    from bench.launch import Labels

# The commands that store runs. Each has `build` in its report.py.
_STORING = ("sweep", "score", "validate", "scaling", "paper")


def open_run(
    folder: str | os.PathLike[str],
    *,
    label: "Labels | None" = None,
    style: str | os.PathLike[str] | None = None,
) -> "Result":
    """Open a stored run, of any format, finished or not. Its files stay as they are.

    Args:
        folder: What `--out` named.
        label: From methods, as `summary` names them, to their names in figures and tables.
        style: An .mplstyle to lay over ours.
    """
    from bench.drawing.result import Result
    from bench.harness.storage.reader import read_run
    from bench.launch import checked_labels, checked_path, checked_style

    run = read_run(checked_path("folder", folder).absolute())
    command = run.record["command"]
    if command not in _STORING:
        raise BadInput(f"{folder} is a run of {command!r}, which this cnoma-bench cannot draw")
    if label:
        if "methods" not in run.record:
            raise BadInput(
                f"--label is for runs of sweep and score, and {folder} is one of {command}"
            )
        run.record["labels"] = run.record.get("labels", {}) | checked_labels(
            label, run.record["methods"]
        )
    return Result(run, import_module(f"bench.{command}.report").build, checked_style(style))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help=f"a run of {', '.join(_STORING)}")
    flags.add_looks(parser)


def run(arguments: argparse.Namespace) -> int:
    from bench.drawing.page import print_summary

    result = open_run(arguments.folder, label=arguments.label, style=arguments.style)
    print_summary(result.run, result.report, result.save(arguments.folder))
    return 0


COMMAND = Command(
    "report",
    "Draw a stored run again, finished or not.",
    "cnoma-bench report reports/first",
    add_arguments,
    run,
)
