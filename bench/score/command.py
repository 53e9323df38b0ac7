"""`cnoma-bench score`."""

import argparse
from pathlib import Path

from bench import flags
from bench.command import Command, note
from bench.sweep.command import add_contest, typed_methods
from problems.sets import FINGERPRINTS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cells", metavar="CELLS", help=f"a set ({', '.join(FINGERPRINTS)}), or your own .npz or .mat")
    parser.add_argument(
        "answers",
        type=Path,
        nargs="?",
        metavar="ANSWERS",
        help="an .npz or .mat with pairs, and perhaps alpha and p_relay",
    )
    add_contest(parser)
    flags.add_model_of_sets(parser)


def run(arguments: argparse.Namespace) -> int:
    from bench.files.answers import read_answers
    from bench.launch import measure_and_draw, placement
    from bench.score.answers import FILE_METHOD, FileAnswers
    from bench.score.cells import cells_named, checksum
    from bench.score.report import build
    from bench.score.study import ScoreStudy
    from bench.sweep.contenders import Field, asked_for

    typed = typed_methods(arguments)
    asked, scored = asked_for(**typed), cells_named(arguments.cells, flags.given_settings(arguments))
    notes = scored.notes
    if arguments.answers:
        file = read_answers(arguments.answers, scored.cells.shape[0], scored.cells.users)
        asked.insert(0, FileAnswers(FILE_METHOD, file))
        typed["answers"], notes = checksum(arguments.answers), notes + file.notes
    for text in notes:
        note(text)
    settings = typed | {name: getattr(arguments, name) for name in ("no_baselines", "circuit_watts", "time_limit")}
    study = ScoreStudy(Field.of(asked, not arguments.no_baselines), scored, arguments.seed, settings)
    measure_and_draw(study, placement(arguments), build)
    return 0


COMMAND = Command(
    "score",
    "Score a method, or a file of answers, on a fixed set of cells.",
    "cnoma-bench score macro-20 --pairing mine.py:pair",
    add_arguments,
    run,
)
