"""The cells to be scored on: a set's test split, or a user's own file."""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench import flags
from bench.files.cell_problem import pose_cells
from problems.cell import Cell
from problems.channels.stream import Split
from problems.checks import BadInput
from problems.models.user_model import UserModel
from problems.parameters import Band
from problems.sets import FINGERPRINTS, TEST_CELLS, cell_set, usual_parameters
from problems.settings import settings_of
from problems.user_arrays import shared


class Scored(NamedTuple):
    """`settings` say which cells these are, and `notes` are for the user."""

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
    """`given` are the settings of `Parameters` and `Band` that were asked for, and `file_flags` are of `CELL_FLAGS`."""
    band = {setting: given[setting] for setting in settings_of(Band) if setting in given}
    given = {setting: value for setting, value in given.items() if setting not in band}
    file_flags = {flag: value for flag, value in file_flags.items() if value is not None}
    if name in FINGERPRINTS:
        if file_flags:
            raise BadInput(
                f"{flags.flag(next(iter(file_flags)))} is for a file of your own cells, and {name} is a set"
            )
        return _of_set(name, given, band, model, selective)
    if not Path(name).exists():
        raise BadInput(
            f"{name} is neither a file nor a set; the sets are {', '.join(FINGERPRINTS)}"
        )
    try:
        cells, changes, noise_dbm, notes = pose_cells(
            Path(name), given, file_flags, model, selective, band
        )
    except MemoryError:
        raise BadInput(
            f"{name}: there is not enough memory for its cells; split them over several files"
        ) from None
    changes |= {
        flag: checksum(Path(value)) if flag == "d2d" else value
        for flag, value in file_flags.items()
    }
    if selective:
        changes["selective"] = True
    return Scored(cells, _settings(checksum(Path(name)), cells, changes, noise_dbm) | band, notes)


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return f"{path.name} (checksum {hashlib.file_digest(file, 'sha256').hexdigest()[:12]})"


def _of_set(
    name: str, given: dict[str, Any], band: dict[str, Any], model: UserModel | None, selective: bool
) -> Scored:
    drawn = cell_set(
        name, Split.TEST, given | band | ({"selective": True} if selective else {}), model
    )
    cells, parameters = drawn.cells(drawn.source.sample(0, TEST_CELLS))[0], drawn.parameters
    if band:
        given = given | {"noise_dbm": parameters.noise_dbm}
    usual = usual_parameters(name)
    if parameters.budget == usual.budget:
        changes = {
            setting: value for setting, value in given.items() if value != getattr(usual, setting)
        }
    else:  # another budget has another default power, so the line states it
        changes = given | {"p_bs_dbm": parameters.p_bs_dbm}
    label = f"{name} (fingerprint {FINGERPRINTS[name]})"
    if cells.users < drawn.source.users:
        label += f", its first {cells.users} users"
    return Scored(
        cells, _settings(label, cells, changes, parameters.noise_dbm) | {"set": name} | band, []
    )


def _settings(
    label: str, cells: Cell, changes: dict[str, Any], noise_dbm: float | None
) -> dict[str, Any]:
    return {
        "cells": label if cells.model is None else f"{label}, under the model {cells.model!r}",
        "changes": flags.typed(changes),
        "trials": cells.shape[0],
        "users": cells.users,
        "weighted": bool(np.any(shared(cells.weight) != 1)),
        "objective": cells.objective,
        "noise_dbm": noise_dbm,
    }
