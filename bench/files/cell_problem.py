"""A file's cells as a problem: what the file lacks of it comes from the flags."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench import flags
from bench.files.cell_batch import read_cells
from bench.files.channels import gains_needed
from problems.cell import Cell, model_of
from problems.channels import CHANNELS
from problems.checks import BadInput, check_name
from problems.models.user_model import UserModel
from problems.parameters import FIELD_SETTINGS, Parameters, with_noise_of_band
from problems.population import population, subchannels_for
from problems.settings import Value, settings_of
from problems.units import from_db

_FLAGS_FOR = {"gain_d2d": "--d2d, --d2d-db or --d2d-column", "gain_si": "--si-db or --si-column"}
_POWERS = ("p_bs", "p_relay_max")


class OwnCells(NamedTuple):
    """`used` are the given settings that had a say in the cells. `noise_dbm` is None if nothing tells it."""

    cells: Cell
    used: dict[str, Any]
    noise_dbm: float | None
    notes: list[str]


def pose_cells(
    path: Path,
    given: Mapping[str, Any],
    file_flags: Mapping[str, Any],
    model: UserModel | None,
    selective: bool,
    band: Mapping[str, Value],
) -> OwnCells:
    """`given` are settings of `Parameters`, `file_flags` are of `CELL_FLAGS`, and `band` of `Band`.

    A band's noise replaces the noise that the file's powers are ratios to.
    """
    asked = [
        name
        for name, is_asked in (("budget", "budget" in given), ("gain_subchannel", selective))
        if is_asked
    ]
    own, position, notes, labelled_for = read_cells(
        path, file_flags, asked, model.data_names if model else ()
    )
    if labelled_for and labelled_for != repr(model):
        scored = f"under {model!r}" if model else "as cooperative pairs, since no --model is given"
        notes.append(f"{path} was exported for the model {labelled_for}, but is scored {scored}")
    users = own["gain"].shape[-1]
    if band:
        given = {
            **given,
            "noise_dbm": with_noise_of_band({**given, **band}, subchannels_for(users, model))[
                "noise_dbm"
            ],
        }
    overruled = {name for field in own for name in FIELD_SETTINGS.get(field, ()) if name in given}
    used = {name: value for name, value in given.items() if name not in overruled}
    try:
        parameters = Parameters(**used | _words(own))
        _check_has_gains(own, parameters.mode, model)
        unused_gains = {"gain_d2d": np.zeros((users, users)), "gain_si": np.zeros(users)}
        cells = parameters.cell(**unused_gains | own, position=position, model=model)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    if overruled:
        notes.append(
            f"the file's own values are used, not {', '.join(map(flags.flag, sorted(overruled)))}"
        )
    if lacking := _lacking(own, cells):
        values = {name: getattr(parameters, name) for name in lacking}
        notes.append(f"for what {path} lacks, the flags give {flags.typed(values)}")
    noise: float | None = parameters.noise_dbm
    if band and own.keys() & set(_POWERS):
        return OwnCells(_at_noise(path, cells, parameters.noise_dbm, notes), used, noise, notes)
    if "p_bs" in own and "noise_dbm" not in given and model is None:
        noise = _noise_of_channel(path, cells, notes)
    if own.keys() >= set(_POWERS):
        used.pop("noise_dbm", None)
    return OwnCells(cells, used, noise, notes)


def _words(own: Mapping[str, Any]) -> dict[str, Any]:
    """Such as the objective, on which it depends whether the flags go together."""
    choices = {
        name: each.choices
        for name, each in settings_of(Parameters).items()
        if each.choices and name in own
    }
    for name, known in choices.items():
        check_name(name, own[name], known)
    return {name: own[name] for name in choices}


def _check_has_gains(own: Mapping[str, Any], mode: str, model: UserModel | None) -> None:
    needed = filter(model.reads, _FLAGS_FOR) if model else gains_needed(mode)
    if absent := [name for name in needed if name not in own]:
        who = f"the model {model.name}" if model else f"the mode {mode}"
        remedy = ", and ".join(_FLAGS_FOR[name] for name in absent)
        raise BadInput(f"it has no {' or '.join(absent)}, which {who} needs; give {remedy}")


def _lacking(own: Mapping[str, Any], cells: Cell) -> list[str]:
    """The settings that stand in for the main fields of the problem."""
    fields = [*filter(model_of(cells).reads, _POWERS), "r_min"]
    if cells.model is None:
        fields.append("mode")
    names = [name for field in fields if field not in own for name in FIELD_SETTINGS[field]]
    return [*names, "noise_dbm"] if any(name.endswith("dbm") for name in names) else names


def _at_noise(path: Path, cells: Cell, noise_dbm: float, notes: list[str]) -> Cell:
    """The same powers in watts, if it is known which noise the file's are ratios to."""
    earlier = _noise_of_channel(path, cells, [])
    if earlier is None:
        notes.append(
            f"{path} has powers as ratios to the noise, which is taken to be the band's: "
            f"{noise_dbm:.4g} dBm"
        )
        return cells
    notes.append(
        f"{path} has a built-in channel's budgets; the band's noise replaces its {earlier:g} dBm"
    )
    factor = float(from_db(earlier - noise_dbm))
    return replace(cells, p_bs=cells.p_bs * factor, p_relay_max=cells.p_relay_max * factor)


def _noise_of_channel(path: Path, cells: Cell, notes: list[str]) -> float | None:
    """That of the built-in channel whose two budgets the cells have, as an exported set has."""
    for channel in CHANNELS:
        usual = population(channel, 2, 0, {"budget": cells.budget}).parameters
        if all(
            np.allclose(getattr(cells, name), usual.pair_fields()[name], 1e-9, 0)
            for name in _POWERS
        ):
            noise = usual.noise_dbm
            notes.append(
                f"{path} has a built-in channel's budgets, so watts assume its noise: --noise-dbm "
                f"{noise:g}"
            )
            return noise
    notes.append(
        f"{path} has powers as ratios to the noise; --noise-dbm would add watts and the energy "
        "efficiency"
    )
    return None
