"""Reads the users and the channels that `solve` is given, from files and flags."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.files.arrays import read_arrays
from bench.files.channels import Channels, equal_links, gains_needed
from bench.files.containers.forms import TEXT, form_by_suffix, form_of
from bench.files.links import with_links
from bench.files.reading import Reading
from bench.files.tables.grid import shown
from bench.files.users import read_users
from problems.checks import MAX_USERS, BadInput
from problems.models.user_model import UserModel
from problems.units import from_db


def read_channels(
    path: Path,
    problem: str | UserModel,
    reading: Reading,
    d2d: Path | float | None = None,
    si_db: float | None = None,
) -> Channels:
    """Read a file of users, and add the gains that flags give.

    Args:
        path: A table or a file of arrays.
        problem: A duplex mode, or a user-defined model. A gain that it needs must be given.
        reading: The flags that pick columns and units.
        d2d: A file of D2D gains, or one gain in dB for all links.
        si_db: One self-interference gain for all users.
    """
    needed = gains_needed(problem)
    # A gain is read from the users' file only if the problem needs it and no flag gives it.
    reads_links = "gain_d2d" in needed and d2d is None
    with_si = "gain_si" in needed and si_db is None
    referred_to = isinstance(d2d, Path)
    if form_of(path) or form_by_suffix(path) not in (None, TEXT):
        channels = read_arrays(path, reading, reads_links, with_si, referred_to)
    else:
        model = None if isinstance(problem, str) else problem
        channels = read_users(path, reading, with_si, referred_to, model)
    _check_sizes(path, channels)
    if isinstance(d2d, Path):
        channels = with_links(channels, d2d, reading)
    elif d2d is not None:
        channels = replace(channels, links=equal_links(float(from_db(d2d))), halves_only=False)
    if si_db is not None:
        channels = replace(channels, gain_si=np.full(len(channels.gain), from_db(si_db)))
    _check_has_gains(path, channels, problem)
    return channels


def _check_has_gains(path: Path, channels: Channels, problem: str | UserModel) -> None:
    """Refuse users who lack the D2D or self-interference gains that their problem needs."""
    needed = gains_needed(problem)
    absent = {}
    if "gain_d2d" in needed and channels.links is None:
        absent["D2D gains"] = "--d2d FILE or --d2d-db"
    if "gain_si" in needed and channels.gain_si is None:
        absent["self-interference gains"] = "--si-db, --si-column, or gain_si in the file"
    if absent:
        who = f"the mode {problem}" if isinstance(problem, str) else f"the model {problem.name}"
        other = "; or solve without relaying, with --mode noma" if isinstance(problem, str) else ""
        raise BadInput(
            f"{path}: {who} needs {' and '.join(absent)}, which the file does not have. Give "
            f"{', and '.join(absent.values())}{other}."
        )


def _check_sizes(path: Path, channels: Channels) -> None:
    """Refuse a sector with more users than a cell may have."""
    for sector, users in channels.by_sector().items():
        if len(users) > MAX_USERS:
            which = "it" if sector is None else f"the sector {shown(sector)}"
            raise BadInput(
                f"{path}: {which} has {len(users):,} users, but the limit is {MAX_USERS} a sector"
            )
