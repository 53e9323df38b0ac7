"""`cnoma-bench export`: write cells and their best plans to a file."""

import argparse
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from bench import flags
from bench.command import Command
from problems.channels.stream import Split
from problems.checks import BadInput
from problems.combinations import check_fits_model
from problems.models.user_model import load_model
from problems.population import Population
from problems.sets import FINGERPRINTS, TEST_CELLS, cell_set
from problems.user_code.spec import parse

if TYPE_CHECKING:
    from bench.export.labelled import Arrays

_SPLITS = {"test": Split.TEST, "train": Split.TRAIN}
_DEFAULT_TRAINING_CELLS = 10_000
_DEFAULT_USERS = 20
_CHOICES = f"{', '.join(FINGERPRINTS)}, or a channel of your own as FILE.py:FUNCTION"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `export`: which cells, the file, and the problem to pose on them."""
    parser.add_argument("set", type=_set_or_channel, metavar="SET", help=_CHOICES)
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="an .npz, or a .mat, in which users count from 1"
    )
    parser.add_argument(
        "--split",
        choices=_SPLITS,
        default="test",
        help=f"default: test, which has {TEST_CELLS} cells",
    )
    parser.add_argument(
        "--cells",
        type=flags.number(1, whole=True),
        metavar="N",
        help=f"of the split train (default: {_DEFAULT_TRAINING_CELLS})",
    )
    parser.add_argument(
        "--users",
        type=flags.number(1, whole=True),
        metavar="N",
        help=f"in each cell of your own channel (default: {_DEFAULT_USERS})",
    )
    parser.add_argument(
        "--overwrite", "--force", action="store_true", help="replace FILE if it exists"
    )
    flags.add_own_model(parser)
    flags.add_model_of_sets(parser)
    flags.add_coupling(parser)
    flags.add_grouping(parser)


def _set_or_channel(text: str) -> str:
    """Check for argparse that the text names a set, or a user's channel."""
    without_options, _, _ = text.partition("[")
    if text not in FINGERPRINTS and not parse(without_options, "channel").is_users:
        raise argparse.ArgumentTypeError(f"invalid choice: {text!r} (choose from {_CHOICES})")
    return text


def run(arguments: argparse.Namespace) -> int:
    """Draw the cells, solve them, and write both to the file."""
    from bench.drawing.terminal import printable
    from bench.export.labelled import constants, parts
    from bench.export.writing import check_room, clear_abandoned, format_of, whole_or_none

    path = arguments.file
    count = _cell_count(arguments)
    file_format = format_of(path, arguments.overwrite)
    unproven_by_part: list[int] = []
    with _population(arguments, count) as drawn:
        # One cell is solved first, to learn how much room all of them will take.
        one_cell = next(parts(drawn, count=1))
        bytes_a_cell = {name: array.nbytes for name, array in one_cell.items()}
        clear_abandoned(path.parent)
        check_room(path, file_format, bytes_a_cell, count)
        with (
            whole_or_none(path, arguments.overwrite) as file,
            closing(_with_progress(parts(drawn, count), count, unproven_by_part)) as all_parts,
        ):
            file_format.write(file, all_parts, count, constants(drawn))
    cells = _described(arguments, count, drawn)
    quality = "best known" if any(unproven_by_part) else "optimal"
    print(printable(f"Wrote {cells} to {path}, with their {quality} plans."))
    for sentence in _sentences_on_problem(arguments, drawn):
        print(printable(sentence))
    if any(unproven_by_part):
        print(
            f"{sum(unproven_by_part):,} of the plans are not proven optimal, because the search "
            "stopped early. They have a best_proven of 0. No plan that serves as many users does "
            "better than their best_bound."
        )
    return 0


def _cell_count(arguments: argparse.Namespace) -> int:
    """Count the cells to export."""
    if arguments.split == "train":
        return arguments.cells or _DEFAULT_TRAINING_CELLS
    if arguments.cells not in (None, TEST_CELLS):
        raise BadInput(
            f"the test split always has {TEST_CELLS:,} cells; --cells is for --split train"
        )
    return TEST_CELLS


@contextmanager
def _population(arguments: argparse.Namespace, count: int) -> Iterator[Population]:
    """Open the source of the cells: a named set, or a user-defined channel.

    Such a channel draws in a worker process, which is ended when this context is left.
    """
    split = _SPLITS[arguments.split]
    given = flags.given_settings(arguments)
    model = load_model(arguments.model) if arguments.model else None
    if arguments.set in FINGERPRINTS:
        if arguments.users:
            raise BadInput(
                "--users is for a channel of your own; a set has as many as its name says"
            )
        yield cell_set(arguments.set, split, given, model)
        return

    from bench.export.labelled import check_data_names
    from bench.harness.draws import Draws
    from bench.harness.execution import user_methods

    if model:
        check_data_names(model)
    if model and arguments.users:
        check_fits_model(model, arguments.users, {})
    draws = Draws.of(arguments.set, seed=0, count=count, limit=0.0, model=model)
    try:
        drawn = draws.population(arguments.users or _DEFAULT_USERS, given).in_split(split)
        drawn.source.check_draws_anew()
        yield drawn
    finally:
        user_methods.close_workers()


def _described(arguments: argparse.Namespace, count: int, drawn: Population) -> str:
    """Say which cells were exported."""
    cells = f"{count:,} {arguments.split} cells"
    if arguments.set in FINGERPRINTS:
        return f"{cells} of {arguments.set} (fingerprint {FINGERPRINTS[arguments.set]})"
    return f"{cells} of {drawn.source.users} users from the channel {arguments.set}"


def _sentences_on_problem(arguments: argparse.Namespace, drawn: Population) -> Iterator[str]:
    """Yield a sentence for the model, and one for the flags that change the problem."""
    source = drawn.source
    if source.model and source.spare_users:
        users = source.users - source.spare_users
        yield f"The model is {source.model!r}, which gets each cell's first {users} users."
    elif source.model:
        yield f"The model is {source.model!r}."
    if given := flags.given_settings(arguments):
        yield f"The problem is posed with {flags.typed(given)}."


def _with_progress(
    parts: Iterator["Arrays"], count: int, unproven_by_part: list[int]
) -> Generator["Arrays", None, None]:
    """Pass on the parts of `count` cells, and show the progress.

    For each part, the number of its plans that are not proven is appended to `unproven_by_part`.
    """
    from bench.drawing.terminal import ProgressLine

    done = 0
    started = time.monotonic()
    with closing(ProgressLine("export", "cells")) as progress:
        progress(0, count, seconds_left=None)
        for part in parts:
            yield part
            done += len(part["gain"])
            unproven_by_part.append(
                int((~part["best_proven"]).sum()) if "best_proven" in part else 0
            )
            seconds_left = (time.monotonic() - started) * (count - done) / done
            progress(done, count, seconds_left)


COMMAND = Command(
    name="export",
    summary="Write a set's cells and their optimal plans, for training or for MATLAB.",
    example="cnoma-bench export macro-20 train.npz --split train --cells 100000",
    add_arguments=add_arguments,
    run=run,
)
