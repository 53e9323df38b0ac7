"""The flags that say how `solve` reads its files."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from bench import flags

if TYPE_CHECKING:
    from problems.files.channels import Channels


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


def read(arguments: argparse.Namespace, mode: str) -> "Channels":
    from problems.files.sectors import read_channels
    from problems.files.users import Reading

    reading = Reading(*(getattr(arguments, name) for name in Reading._fields))
    return read_channels(arguments.file, mode, reading, arguments.d2d or arguments.d2d_db, arguments.si_db)
