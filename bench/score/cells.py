"""The cells to be scored on: a set's test split, or a user's file."""

import hashlib
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench import flags
from bench.files.cell_problem import pose_cells
from bench.sweep.models import grouping_like
from problems.cell import Cell, objective_of
from problems.channels.stream import Split
from problems.checks import BadInput
from problems.combinations import Places
from problems.models.user_model import UserModel
from problems.parameters import Band, Grouping
from problems.sets import FINGERPRINTS, TEST_CELLS, cell_set, usual_parameters
from problems.settings import settings_of
from problems.user_arrays import shared


class Scored(NamedTuple):
    """A flat batch of cells.

    Attributes:
        settings: What run.json says of them.
        notes: What the user should know of how a file was read.
    """

    cells: Cell
    settings: dict[str, Any]
    notes: list[str]


def cells_named(
    name: str,
    given: dict[str, Any],
    model: UserModel | None = None,
    selective: bool = False,
    **file_flags: Any,
) -> Scored:
    """Make the test cells of the set of this name, or else read those of a file.

    Args:
        given: The settings of `Parameters`, `Grouping` and `Band` that were asked for.
        file_flags: Those of `CELL_FLAGS`, which say how to read a file.
    """
    band = {setting: given[setting] for setting in settings_of(Band) if setting in given}
    given = {setting: value for setting, value in given.items() if setting not in band}
    file_flags = {flag: value for flag, value in file_flags.items() if value is not None}
    if name in FINGERPRINTS:
        if file_flags:
            flag = flags.flag(next(iter(file_flags)))
            raise BadInput(f"{flag} is for a file of your own cells, and {name} is a set")
        return _of_set(name, given, band, model, selective)
    path = Path(name)
    if not path.exists():
        sets = ", ".join(FINGERPRINTS)
        raise BadInput(f"{name} is neither a file nor a set; the sets are {sets}")
    try:
        posed = pose_cells(path, given, file_flags, model, selective, band)
    except MemoryError:
        raise BadInput(
            f"{name}: there is not enough memory for its cells; split them over several files"
        ) from None
    changes = posed.used | file_flags
    if "d2d" in changes:
        changes["d2d"] = checksum(Path(changes["d2d"]))
    if selective:
        changes["selective"] = True
    settings = _settings(checksum(path), posed.cells, changes, posed.noise_dbm)
    return Scored(posed.cells, settings | band, posed.notes)


def under_other_model(
    name: str, first: Cell, given: dict[str, Any], model: UserModel, **reading: Any
) -> Cell:
    """Pose the same cells under a further model, with the subchannels of the `first`.

    A file is read again, since that model may need other data from it. The other arguments are
    those of `cells_named`.
    """
    grouping: dict[str, Any] = grouping_like(Places(first.subchannels, first.group_size), model)
    if name in FINGERPRINTS:
        return replace(first, model=model, **grouping)
    return cells_named(name, given | grouping, model, **reading).cells


def checksum(path: Path) -> str:
    """Name a file with a checksum of its bytes."""
    with path.open("rb") as file:
        return f"{path.name} (checksum {hashlib.file_digest(file, 'sha256').hexdigest()[:12]})"


def _of_set(
    name: str, given: dict[str, Any], band: dict[str, Any], model: UserModel | None, selective: bool
) -> Scored:
    """Make a set's test cells. Only the settings that differ from the set's count as changes."""
    asked = given | band | ({"selective": True} if selective else {})
    drawn = cell_set(name, Split.TEST, asked, model)
    cells, _ = drawn.cells(drawn.source.sample(0, TEST_CELLS))
    parameters = drawn.parameters
    if band:
        given = given | {"noise_dbm": parameters.noise_dbm}
    usual = asdict(usual_parameters(name)) | asdict(Grouping())
    if parameters.budget == usual["budget"]:
        changes = {setting: value for setting, value in given.items() if value != usual[setting]}
    else:  # another budget has another default power, so the line states it
        changes = given | {"p_bs_dbm": parameters.p_bs_dbm}
    label = f"{name} (fingerprint {FINGERPRINTS[name]})"
    if cells.users < drawn.source.users:
        label += f", its first {cells.users} users"
    settings = _settings(label, cells, changes, parameters.noise_dbm)
    return Scored(cells, settings | {"set": name} | band, [])


def _settings(
    label: str, cells: Cell, changes: dict[str, Any], noise_dbm: float | None
) -> dict[str, Any]:
    """Describe the cells for run.json. `changes` are the flags that changed their problem."""
    if not objective_of(cells).is_ratio:  # the circuit power then changes no plan
        changes = {name: value for name, value in changes.items() if name != "circuit_watts"}
    return {
        "cells": label if cells.model is None else f"{label}, under the model {cells.model!r}",
        "changes": flags.typed(changes),
        "trials": cells.shape[0],
        "users": cells.users,
        "weighted": bool(np.any(shared(cells.weight) != 1)),
        "objective": cells.objective,
        "noise_dbm": noise_dbm,
    }
