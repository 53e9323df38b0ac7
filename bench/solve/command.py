"""`cnoma-bench solve FILE`: pair the users of one's own cell."""

import argparse
import sys
from pathlib import Path

from bench import flags
from bench.command import Command
from solvers.pairing import PAIRINGS

_STEM = "pairing"
# With run.json, the folder holds another command's results.
_EARLIER_RESULTS = (f"{_STEM}.csv", f"{_STEM}.png", f"{_STEM}.pdf", "run.json")


class _Once(argparse.Action):
    """Other commands take these flags several times, so here a second one must not silently win."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        found: argparse.Namespace,
        value: object,
        flag: str | None = None,
    ) -> None:
        if getattr(found, self.dest) is not None:
            parser.error(f"solve takes one {flag}; run it once for each")
        setattr(found, self.dest, value)


def _encoding(name: str) -> str:
    try:
        b"a".decode(name, errors="ignore")
    except (LookupError, UnicodeError):
        raise argparse.ArgumentTypeError(f"{name!r} is not a text encoding, as cp1252 is") from None
    return name


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="a CSV, TSV or xlsx table with gain or gain_db, and perhaps user, gain_si or gain_si_db, and "
        "sector; or an .npz or .mat with gain, gain_d2d and gain_si, or the paper's g, D and s",
    )
    decibels = flags.number(-400, 400)
    group = parser.add_argument_group("gains")
    d2d = group.add_mutually_exclusive_group()
    d2d.add_argument("--d2d", type=Path, metavar="FILE", help="D2D gains: a matrix, or rows of from, to, gain")
    d2d.add_argument("--d2d-db", type=decibels, metavar="DB", help="one D2D gain for every link")
    group.add_argument("--si-db", type=decibels, metavar="DB", help="one self-interference gain for every user")
    group = parser.add_argument_group("reading tables")
    group.add_argument("--gain-column", metavar="NAME", help="the column that holds the gains")
    group.add_argument(
        "--gain-unit",
        type=str.lower,
        choices=("linear", "db", "loss-db"),
        help="its unit; loss-db is for a path loss, which is the gain in dB with the other sign",
    )
    group.add_argument(
        "--d2d-unit",
        type=str.lower,
        choices=("linear", "db"),
        help="the unit of a --d2d matrix (default: linear)",
    )
    group.add_argument("--skip-missing", action="store_true", help="leave out, and count, rows that lack a value")
    group.add_argument("--encoding", type=_encoding, metavar="NAME", help="such as cp1250 (default: detected)")
    flags.add_model(parser)
    group = parser.add_argument_group("method")
    group.add_argument("--solver", action=_Once, help=f"{flags.SOLVER_HELP} (default: exact)")
    group.add_argument("--pairing", action=_Once, choices=PAIRINGS, help="default: hungarian")
    flags.add_seed(group)
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON in place of the table")
    group.add_argument("--out", type=Path, metavar="DIR", help=f"also write {_STEM}.csv, .png and .pdf there")


def run(arguments: argparse.Namespace) -> int:
    from bench.drawing.terminal import printable
    from bench.solve.data import as_csv, as_json
    from bench.solve.quiet import prints_to_stderr
    from bench.solve.sectors import Method, work_out
    from bench.solve.text import print_answer
    from problems.files.sectors import read_channels
    from problems.files.users import Reading

    def note(text: str) -> None:
        print(printable(text), file=sys.stderr)

    out, model = arguments.out, flags.scenario(arguments)
    if out:
        _check_unused(out)
    reading = Reading(*(getattr(arguments, name) for name in Reading._fields))
    d2d = arguments.d2d or arguments.d2d_db
    channels = read_channels(arguments.file, model.mode, reading, d2d, arguments.si_db)
    for text in channels.notes:
        note(f"Note: {text}")
    method = Method(arguments.solver or "exact", arguments.pairing or "hungarian", arguments.seed)
    with prints_to_stderr():
        answer = work_out(channels, model, method)
    if answer.score.users_served == 0 and arguments.noise_dbm is None:
        note(f"Note: the noise is the paper's {model.noise_dbm:g} dBm. Measured gains need --noise-dbm.")
    if out:
        from bench.solve.picture import draw_answer

        out.mkdir(parents=True, exist_ok=True)
        with (out / f"{_STEM}.csv").open("x", encoding="utf-8", newline="") as file:
            file.write(as_csv(answer))
        draw_answer(answer, out / _STEM)
        note(f"Wrote {out / _STEM}.csv, .png and .pdf.")
    if arguments.json:
        print(as_json(answer))
    else:
        print_answer(answer)
    return 0


def _check_unused(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out {folder} is a file, but it must be a folder")
    for name in _EARLIER_RESULTS:
        if (folder / name).exists():
            raise ValueError(f"{folder} already holds results ({name}); choose another --out")


COMMAND = Command(
    name="solve",
    summary="Pair the users of your own cell, and choose each pair's powers.",
    example="cnoma-bench solve users.csv --d2d-db -80 --si-db -110 --noise-dbm -100",
    add_arguments=add_arguments,
    run=run,
)
