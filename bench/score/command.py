"""`cnoma-bench score`."""

import argparse

from bench import flags
from bench.command import Command
from bench.files.reading import add_cell_flags
from bench.sweep.command import add_shared_flags
from problems.sets import FINGERPRINTS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "cells", metavar="CELLS", help=f"a set ({', '.join(FINGERPRINTS)}), or a file of your own"
    )
    parser.add_argument(
        "answers",
        nargs="*",
        metavar="ANSWERS",
        help="each an .npz or .mat with pairs, and perhaps their points",
    )
    add_shared_flags(parser)
    flags.add_model_of_sets(parser)
    add_cell_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from bench.launch import show
    from bench.score.study import run_score

    show(run_score(**flags.keywords(arguments)))
    return 0


COMMAND = Command(
    "score",
    "Score a method, or a file of answers, on a fixed set of cells.",
    "cnoma-bench score macro-20 --pairing mine.py:pair",
    add_arguments,
    run,
)
