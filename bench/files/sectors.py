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
from problems.models.layout import DataShape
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

    `d2d` is a file, or one gain in dB. Gains that `mode` needs and that are not given are an error.
    """
    needs_d2d, needs_si = (gain in gains_needed(problem) for gain in ("gain_d2d", "gain_si"))
    with_si = needs_si and si_db is None
    referred_to = isinstance(d2d, Path)
    if form_of(path) or form_by_suffix(path) not in (None, TEXT):
        channels = read_arrays(path, reading, needs_d2d and d2d is None, with_si, referred_to)
    else:
        channels = read_users(path, reading, with_si, referred_to, _data_columns(path, problem))
    _check_sizes(path, channels)
    if isinstance(d2d, Path):
        channels = with_links(channels, d2d, reading)
    elif d2d is not None:
        channels = replace(channels, links=equal_links(float(from_db(d2d))), halves_only=False)
    if si_db is not None:
        channels = replace(channels, gain_si=np.full(len(channels.gain), from_db(si_db)))
    absent = {}
    if needs_d2d and channels.links is None:
        absent["D2D gains"] = "--d2d FILE or --d2d-db"
    if needs_si and channels.gain_si is None:
        absent["self-interference gains"] = "--si-db, --si-column, or gain_si in the file"
    if absent:
        who = f"the mode {problem}" if isinstance(problem, str) else f"the model {problem.name}"
        other = "; or solve without relaying, with --mode noma" if isinstance(problem, str) else ""
        raise BadInput(
            f"{path}: {who} needs {' and '.join(absent)}, which the file does not have. Give "
            f"{', and '.join(absent.values())}{other}."
        )
    return channels


def _data_columns(path: Path, problem: str | UserModel) -> tuple[str, ...]:
    """Name the columns that a model reads. A table can hold only one number for each user."""
    if isinstance(problem, str):
        return ()
    for name, shape in problem.data_shapes.items():
        if shape != DataShape():
            raise BadInput(
                f"{path}: the model {problem.name} reads {name}, which is not one number for each "
                "user; save the cell as an .npz or a .mat"
            )
    return problem.data_names


def _check_sizes(path: Path, channels: Channels) -> None:
    for sector, users in channels.by_sector().items():
        if len(users) > MAX_USERS:
            which = "it" if sector is None else f"the sector {shown(sector)}"
            raise BadInput(
                f"{path}: {which} has {len(users):,} users, but the limit is {MAX_USERS} a sector"
            )
