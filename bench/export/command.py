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
_TRAINING_CELLS = 10_000
_USERS = 20
_CHOICES = f"{', '.join(FINGERPRINTS)}, or a channel of your own as FILE.py:FUNCTION"


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
        help=f"of the split train (default: {_TRAINING_CELLS})",
    )
    parser.add_argument(
        "--users",
        type=flags.number(1, whole=True),
        metavar="N",
        help=f"in each cell of your own channel (default: {_USERS})",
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
    if text not in FINGERPRINTS and not parse(text.partition("[")[0], "channel").is_users:
        raise argparse.ArgumentTypeError(f"invalid choice: {text!r} (choose from {_CHOICES})")
    return text


def run(arguments: argparse.Namespace) -> int:
    """Draw the cells, solve them, and write both to the file."""
    from bench.drawing.terminal import printable
    from bench.export.labelled import constants, parts
    from bench.export.writing import check_room, clear_abandoned, format_of, whole_or_none

    path = arguments.file
    count = _count(arguments)
    kind = format_of(path, arguments.overwrite)
    unproven: list[int] = []
    with _population(arguments, count) as drawn:
        first = next(parts(drawn, 1))
        clear_abandoned(path.parent)
        check_room(path, kind, {name: array.nbytes for name, array in first.items()}, count)
        with (
            whole_or_none(path, arguments.overwrite) as file,
            closing(_counted(parts(drawn, count), count, unproven)) as counted,
        ):
            kind.write(file, counted, count, constants(drawn))
    cells = _described(arguments, count, drawn)
    quality = "best known" if any(unproven) else "optimal"
    print(printable(f"Wrote {cells} to {path}, with their {quality} plans."))
    for sentence in _changes(arguments, drawn):
        print(printable(sentence))
    if any(unproven):
        print(
            f"{sum(unproven):,} of the plans are not proven optimal, because the search stopped "
            "early. They have a best_proven of 0. No plan that serves as many users does better "
            "than their best_bound."
        )
    return 0


def _count(arguments: argparse.Namespace) -> int:
    """Count the cells to export."""
    if arguments.split == "train":
        return arguments.cells or _TRAINING_CELLS
    if arguments.cells not in (None, TEST_CELLS):
        raise BadInput(
            f"the test split always has {TEST_CELLS:,} cells; --cells is for --split train"
        )
    return TEST_CELLS


@contextmanager
def _population(arguments: argparse.Namespace, count: int) -> Iterator[Population]:
    """Open the source of the cells. A user's channel draws in a worker, which ends with this."""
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
        drawn = draws.population(arguments.users or _USERS, given).in_split(split)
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


def _changes(arguments: argparse.Namespace, drawn: Population) -> Iterator[str]:
    """Yield a sentence for the model, and one for the flags that change the problem."""
    source = drawn.source
    if source.model and source.spare_users:
        users = source.users - source.spare_users
        yield f"The model is {source.model!r}, which gets each cell's first {users} users."
    elif source.model:
        yield f"The model is {source.model!r}."
    if given := flags.given_settings(arguments):
        yield f"The problem is posed with {flags.typed(given)}."


def _counted(
    parts: Iterator["Arrays"], count: int, unproven: list[int]
) -> Generator["Arrays", None, None]:
    """Pass the parts on and show the progress. Open searches are counted in `unproven`."""
    from bench.drawing.terminal import ProgressLine

    done = 0
    started = time.monotonic()
    with closing(ProgressLine("export", "cells")) as progress:
        progress(0, count, None)
        for part in parts:
            yield part
            done += len(part["gain"])
            unproven.append(int((~part["best_proven"]).sum()) if "best_proven" in part else 0)
            progress(done, count, (time.monotonic() - started) * (count - done) / done)


COMMAND = Command(
    "export",
    "Write a set's cells and their optimal plans, for training or for MATLAB.",
    "cnoma-bench export macro-20 train.npz --split train --cells 100000",
    add_arguments,
    run,
)
