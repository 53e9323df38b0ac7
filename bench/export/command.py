"""`cnoma-bench export`."""

import argparse
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from bench import flags
from bench.command import Command
from problems.channels.stream import Split
from problems.checks import BadInput
from problems.sets import FINGERPRINTS, TEST_CELLS, cell_set

if TYPE_CHECKING:
    from bench.export.labelled import Arrays

_SPLITS = {"test": Split.TEST, "train": Split.TRAIN}
_TRAINING_CELLS = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("set", choices=FINGERPRINTS, metavar="SET", help=", ".join(FINGERPRINTS))
    parser.add_argument("file", type=Path, metavar="FILE", help="an .npz, or a .mat, in which users count from 1")
    parser.add_argument("--split", choices=_SPLITS, default="test", help=f"default: test, which has {TEST_CELLS} cells")
    parser.add_argument(
        "--cells",
        type=flags.number(1, whole=True),
        metavar="N",
        help=f"of the split train (default: {_TRAINING_CELLS})",
    )
    parser.add_argument("--overwrite", "--force", action="store_true", help="replace FILE if it exists")
    flags.add_own_model(parser)
    flags.add_model_of_sets(parser)
    flags.add_coupling(parser)


def run(arguments: argparse.Namespace) -> int:
    from bench.drawing.terminal import printable
    from bench.export.labelled import constants, parts
    from bench.export.writing import check_room, clear_abandoned, format_of, whole_or_none
    from problems.models.own import load_model

    path, split, given = arguments.file, _SPLITS[arguments.split], flags.given_settings(arguments)
    if split == Split.TEST and arguments.cells not in (None, TEST_CELLS):
        raise BadInput(f"the test split always has {TEST_CELLS:,} cells; --cells is for --split train")
    count = TEST_CELLS if split == Split.TEST else arguments.cells or _TRAINING_CELLS
    kind, model = format_of(path, arguments.overwrite), load_model(arguments.model) if arguments.model else None
    drawn = cell_set(arguments.set, split, given, model)
    first = next(parts(drawn, 1))
    clear_abandoned(path.parent)
    check_room(path, kind, {name: array.nbytes for name, array in first.items()}, count)
    unproven: list[int] = []
    with (
        whole_or_none(path, arguments.overwrite) as file,
        closing(_counted(parts(drawn, count), count, unproven)) as counted,
    ):
        kind.write(file, counted, count, constants(drawn))
    cells = f"{count:,} {arguments.split} cells of {arguments.set} (fingerprint {FINGERPRINTS[arguments.set]})"
    if given:
        cells += f", with {flags.typed(given)}"
    if model:
        users = first["gain"].shape[-1]
        cells += f", under the model {model!r}"
        if users < drawn.source.users:
            cells += f", which gets their first {users} users"
    print(printable(f"Wrote {cells}, and their {'best known' if any(unproven) else 'optimal'} plans, to {path}."))
    if any(unproven):
        print(
            f"{sum(unproven):,} of the plans are not proven optimal, for the search reached its limit. There "
            "best_proven is 0, and best_bound bounds the value of plans that serve as many."
        )
    return 0


def _counted(parts: Iterator["Arrays"], count: int, unproven: list[int]) -> Generator["Arrays", None, None]:
    """It adds to `unproven` the number of such plans in each part."""
    from bench.drawing.terminal import ProgressLine

    done, started = 0, time.monotonic()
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
