"""From a command's flags and its study to a stored and drawn run."""

import argparse
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from bench.drawing.page import draw
from bench.drawing.parts import Report
from bench.drawing.terminal import ProgressLine
from bench.harness.conducting import Placement, Result, conduct
from bench.harness.execution import guests
from bench.harness.storage.reader import Run
from bench.harness.study import Study


def placement(arguments: argparse.Namespace) -> Placement:
    return Placement(*(getattr(arguments, name) for name in Placement._fields))


def measure(study: Study, place: Placement, finish: Callable[[Path], Result]) -> Result:
    try:
        with closing(ProgressLine(study.command)) as progress:
            return conduct(study, place, progress, finish)
    finally:
        guests.dismiss()


def measure_and_draw(study: Study, place: Placement, build: Callable[[Run], Report]) -> Run:
    return measure(study, place, lambda folder: draw(folder, build))


def exact_was_beaten(run: Run) -> bool:
    return bool((run.rows["verdict"] == "beats-reference").any())
