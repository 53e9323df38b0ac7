"""The cells to be scored on: a set's test split, or a user's own file."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench import flags
from bench.files.cell_batch import read_cells
from problems import Cell
from problems.cell import shared
from problems.channels import CHANNELS
from problems.channels.stream import Split
from problems.checks import BadInput, Floats
from problems.parameters import FIELD_SETTINGS, Parameters
from problems.sets import FINGERPRINTS, TEST_CELLS, cell_set

_GAINS_NEEDED = {"fd": ("gain_d2d", "gain_si"), "hybrid": ("gain_d2d", "gain_si"), "hd": ("gain_d2d",), "noma": ()}
_FLAGS_FOR = {"gain_d2d": "--d2d, --d2d-db or --d2d-column", "gain_si": "--si-db or --si-column"}


class Scored(NamedTuple):
    """`settings` say which cells these are, and `notes` are for the user."""

    cells: Cell
    position: Floats | None
    settings: dict[str, Any]
    notes: list[str]


def cells_named(name: str, given: dict[str, Any], **file_flags: Any) -> Scored:
    """`given` are the settings that were asked for. `file_flags` are those of `CELL_FLAGS`, None if not given."""
    file_flags = {flag: value for flag, value in file_flags.items() if value is not None}
    if name in FINGERPRINTS:
        if file_flags:
            raise BadInput(f"{flags.flag(next(iter(file_flags)))} is for a file of your own cells, and {name} is a set")
        return _of_set(name, given)
    if not Path(name).exists():
        raise BadInput(f"{name} is neither a file nor a set; the sets are {', '.join(FINGERPRINTS)}")
    try:
        return _of_file(Path(name), given, file_flags)
    except MemoryError:
        raise BadInput(f"{name}: there is not enough memory for its cells; split them over several files") from None


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return f"{path.name} (checksum {hashlib.file_digest(file, 'sha256').hexdigest()[:12]})"


def _of_set(name: str, given: dict[str, Any]) -> Scored:
    drawn, usual = cell_set(name, Split.TEST, given), cell_set(name, Split.TEST).parameters
    sample = drawn.source.sample(0, TEST_CELLS)
    changes = {setting: value for setting, value in given.items() if value != getattr(usual, setting)}
    label = f"{name} (fingerprint {FINGERPRINTS[name]})"
    cells = drawn.cells(sample)[0]
    return Scored(cells, sample.position, _settings(label, cells, changes, drawn.parameters) | {"set": name}, [])


def _of_file(path: Path, given: dict[str, Any], file_flags: dict[str, Any]) -> Scored:
    file = read_cells(path, file_flags)
    own: dict[str, Any] = dict(file.arguments)
    overruled = {name for field in own for name in FIELD_SETTINGS.get(field, ()) if name in given}
    used = {name: value for name, value in given.items() if name not in overruled}
    model = Parameters(**used | ({"objective": own["objective"]} if "objective" in own else {}))
    gain, mode = own.pop("gain"), own.get("mode", model.mode)
    if absent := [name for name in _GAINS_NEEDED.get(mode, ()) if name not in own]:
        remedy = ", and ".join(_FLAGS_FOR[name] for name in absent)
        raise BadInput(f"{path}: it has no {' or '.join(absent)}, which the mode {mode} needs; give {remedy}")
    links, leaks = own.pop("gain_d2d", np.zeros(gain.shape[1:] * 2)), own.pop("gain_si", np.zeros(gain.shape[1:]))
    try:
        cells = model.cell(gain, links, leaks, **own)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    notes = list(file.notes)
    if overruled:
        notes.append(f"the file's own values are used, not {', '.join(map(flags.flag, sorted(overruled)))}")
    if lacking := [
        name for field in ("p_bs", "p_relay_max", "r_min", "mode") if field not in own for name in FIELD_SETTINGS[field]
    ]:
        values = {
            name: getattr(model, name)
            for name in (*lacking, *["noise_dbm"] * any(name.endswith("dbm") for name in lacking))
        }
        notes.append(f"for what {path} lacks, the flags give {flags.typed(values)}")
    noise: float | None
    if "noise_dbm" in given or "p_bs" not in own:
        noise = model.noise_dbm
    elif (noise := _noise_of_channel(cells)) is not None:
        notes.append(f"{path} has a built-in channel's budgets, so watts assume its noise: --noise-dbm {noise:g}")
    else:
        notes.append(f"{path} has powers as ratios to the noise; --noise-dbm would add watts and the energy efficiency")
    changes = {
        name: value for name, value in used.items() if name != "noise_dbm" or not {"p_bs", "p_relay_max"} <= set(own)
    }
    changes |= {flag: checksum(Path(value)) if flag == "d2d" else value for flag, value in file_flags.items()}
    return Scored(cells, file.position, _settings(checksum(path), cells, changes, model) | {"noise_dbm": noise}, notes)


def _noise_of_channel(cells: Cell) -> float | None:
    """That of the built-in channel whose two budgets the cells have, as an exported set has."""
    for channel in CHANNELS.values():
        model = replace(Parameters(), **channel.powers)  # type: ignore[arg-type]
        if all(
            np.allclose(getattr(cells, name), model.pair_fields()[name], 1e-9, 0) for name in ("p_bs", "p_relay_max")
        ):
            return model.noise_dbm
    return None


def _settings(label: str, cells: Cell, changes: dict[str, Any], model: Parameters) -> dict[str, Any]:
    shape = {"trials": cells.shape[0], "users": cells.users, "weighted": bool(np.any(shared(cells.weight) != 1))}
    return {
        "cells": label,
        "changes": flags.typed(changes),
        **shape,
        "objective": cells.objective,
        "noise_dbm": model.noise_dbm,
    }
