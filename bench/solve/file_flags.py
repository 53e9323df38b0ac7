"""The flags that say how `solve` reads its files."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from bench import flags

if TYPE_CHECKING:
    from bench.files.channels import Channels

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


def add_arguments(parser: argparse.ArgumentParser) -> None:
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


def read(arguments: argparse.Namespace, mode: str) -> "Channels":
    from bench.files.reading import Reading
    from bench.files.sectors import read_channels

    reading = Reading(*(getattr(arguments, name) for name in Reading._fields))
    return read_channels(arguments.file, mode, reading, arguments.d2d or arguments.d2d_db, arguments.si_db)
