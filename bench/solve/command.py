"""`cnoma-bench solve FILE`: pair the users of one's own cell."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from bench import flags
from bench.command import Command, note
from problems.checks import BadInput
from problems.parameters import FIELD_SETTINGS, Parameters

if TYPE_CHECKING:
    from bench.harness.execution.method import Method

_STEM = "pairing"
# With run.json, the folder holds another command's results.
_EARLIER_RESULTS = (f"{_STEM}.csv", f"{_STEM}.png", f"{_STEM}.pdf", "run.json")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _add_file_flags(parser)
    flags.add_model(parser)
    group = parser.add_argument_group("method")
    for kind, default in (("solver", " (default: exact)"), ("pairing", " (default: hungarian)"), ("planner", "")):
        group.add_argument(flags.flag(kind), action=flags.Once, help=flags.METHOD_HELP[kind] + default)
    group.add_argument(
        "--margin-db",
        type=flags.number(0, 100),
        default=0.0,
        metavar="DB",
        help="plan as if each link were this much worse, and self-interference this much stronger",
    )
    flags.add_seed(group)
    flags.add_time_limit(group, "for one call of your own function")
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON in place of the table")
    group.add_argument("--out", type=Path, metavar="DIR", help=f"also write {_STEM}.csv, .png and .pdf there")


def run(arguments: argparse.Namespace) -> int:
    from bench.drawing.terminal import printable
    from bench.files.reading import Reading
    from bench.files.sectors import read_channels
    from bench.harness.execution.runner import Runner
    from bench.solve.output import as_csv, as_json, print_answer
    from bench.solve.planning import Planning
    from bench.solve.sectors import work_out

    out, parameters, method = arguments.out, _parameters(arguments), _method(arguments)
    if out:
        _check_unused(out)
    reading = Reading(*(getattr(arguments, name) for name in Reading._fields))
    d2d = arguments.d2d or arguments.d2d_db
    channels = read_channels(arguments.file, parameters.mode, reading, d2d, arguments.si_db)
    for text in channels.notes:
        note(text)
    with Runner(echo=True) as runner:
        planning = Planning(method, arguments.seed, arguments.time_limit, runner)
        answer = work_out(channels, parameters, arguments.margin_db, planning)
    for text in dict.fromkeys(planning.notes):
        note(text)
    if answer.score.users_served == 0 and arguments.noise_dbm is None:
        note(f"the noise is the paper's {parameters.noise_dbm:g} dBm. Measured gains need --noise-dbm.")
    if out:
        from bench.drawing.canvas import save
        from bench.solve.picture import pairing_figure

        out.mkdir(parents=True, exist_ok=True)
        with (out / f"{_STEM}.csv").open("x", encoding="utf-8", newline="") as file:
            file.write(as_csv(answer))
        save(pairing_figure(answer), out / _STEM)
        print(printable(f"Wrote {out / _STEM}.csv, .png and .pdf."), file=sys.stderr)
    if arguments.json:
        print(as_json(answer))
    else:
        print_answer(answer)
    return 0


def _parameters(arguments: argparse.Namespace) -> Parameters:
    given = flags.given_settings(arguments)
    for column, field in (("r_min_column", "r_min_user"), ("weight_column", "weight")):
        if getattr(arguments, column) and (clash := [name for name in FIELD_SETTINGS[field] if name in given]):
            raise BadInput(f"{flags.flag(column)} gives each user's own, so it does not go with {flags.flag(clash[0])}")
    return Parameters(**given)


def _method(arguments: argparse.Namespace) -> "Method":
    from bench.harness.execution.method import DEFAULT_PAIRING, DEFAULT_SOLVER, Method

    if not arguments.planner:
        return Method.of(arguments.solver or DEFAULT_SOLVER, arguments.pairing or DEFAULT_PAIRING)
    if arguments.solver or arguments.pairing:
        raise BadInput("a planner chooses both the pairs and the powers, so it takes no --solver or --pairing")
    return Method.of_planner(arguments.planner)


def _check_unused(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise BadInput(f"--out {folder} is a file, but it must be a folder")
    for name in _EARLIER_RESULTS:
        if (folder / name).exists():
            raise BadInput(f"{folder} already holds results ({name}); choose another --out")


COMMAND = Command(
    name="solve",
    summary="Pair the users of your own cell, and choose each pair's powers.",
    example="cnoma-bench solve users.csv --d2d-db -80 --si-db -110 --noise-dbm -100",
    add_arguments=add_arguments,
    run=run,
)


if TYPE_CHECKING:
    pass

_UNITS = ("linear", "db", "loss-db", "amplitude")
_COLUMNS = {
    "--gain-column": "the gains; in a table without a header, the column's number",
    "--user-column": "the users' names",
    "--sector-column": "their sectors",
    "--si-column": "their self-interference gains",
    "--r-min-column": "each user's own threshold, in bit/s/Hz",
    "--weight-column": "each user's weight in the sum rate",
    "--d2d-column": "the D2D gains",
}


def _encoding(name: str) -> str:
    try:
        b"a".decode(name, errors="ignore")
    except (LookupError, UnicodeError):
        raise argparse.ArgumentTypeError(f"{name!r} is not a text encoding, as cp1252 is") from None
    return name


def _add_file_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="a CSV, TSV or xlsx table with gain or gain_db, and perhaps user, gain_si or gain_si_db, and "
        "sector; or an .npz, .npy or .mat with gain, gain_d2d and gain_si, or the paper's g, D and s",
    )
    decibels = flags.number(-400, 400)
    group = parser.add_argument_group("gains")
    d2d = group.add_mutually_exclusive_group()
    d2d.add_argument("--d2d", type=Path, metavar="FILE", help="D2D gains: a matrix, or rows of from, to, gain")
    d2d.add_argument("--d2d-db", type=decibels, metavar="DB", help="one D2D gain for every link")
    group.add_argument("--si-db", type=decibels, metavar="DB", help="one self-interference gain for every user")
    group = parser.add_argument_group("columns of a table, or variables of an .npz or .mat")
    for flag, meaning in _COLUMNS.items():
        group.add_argument(flag, metavar="NAME", help=meaning)
    group.add_argument("--d2d-ends", nargs=2, metavar=("FROM", "TO"), help="the two users of a link in --d2d")
    group = parser.add_argument_group("reading")
    group.add_argument(
        "--gain-unit",
        type=str.lower,
        choices=_UNITS,
        help="loss-db is a path loss, the gain in dB with the other sign; amplitude is h, whose gain is |h|^2",
    )
    group.add_argument("--d2d-unit", type=str.lower, choices=_UNITS, help="the same for D2D gains (default: linear)")
    group.add_argument("--skip-missing", action="store_true", help="leave out, and count, rows that lack a value")
    group.add_argument("--skip-unknown", action="store_true", help="leave out links to those who are no users")
    group.add_argument("--encoding", type=_encoding, metavar="NAME", help="such as cp1250 (default: detected)")
