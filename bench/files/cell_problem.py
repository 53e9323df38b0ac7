"""Poses the problem on a file's cells. What the file lacks of it comes from the flags."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench import flags
from bench.command import note
from bench.files.cell_arrays import COUNTS
from bench.files.cell_batch import read_cells, stored_model
from bench.files.channels import gains_needed
from bench.files.containers.container import BATCHES, open_container
from bench.files.containers.forms import holds_arrays
from bench.files.reading import CELL_FLAGS
from problems.cell import Cell, model_of, objective_of
from problems.channels import CHANNELS
from problems.checks import BadInput, check_name
from problems.models.user_model import UserModel, load_model
from problems.parameters import FIELD_SETTINGS, Parameters, with_noise_of_band
from problems.population import population
from problems.settings import Value, settings_of
from problems.units import from_db, watts

_FLAGS_FOR = {"gain_d2d": "--d2d, --d2d-db or --d2d-column", "gain_si": "--si-db or --si-column"}
_BUDGETS = ("p_bs", "p_relay_max")


class PosedCells(NamedTuple):
    """A file's cells, ready to be solved.

    Attributes:
        cells: A batch with one leading axis.
        used: The given settings that had a say in the cells.
        noise_dbm: The noise that the powers are ratios to, or None if nothing tells it.
        notes: What the user should know of how the file and the flags were taken.
    """

    cells: Cell
    used: dict[str, Any]
    noise_dbm: float | None
    notes: list[str]


def load_cells(
    path: str | os.PathLike[str], model: UserModel | str | None = None, **settings: Any
) -> Cell:
    """Load the cells of a file, with all that it holds of their problem.

    The file is one that `export` wrote, or any other that `score` reads. Where something had to be
    assumed, such as a power that the file lacks, a warning says so.

    Args:
        path: An .npz, a .mat or a table.
        model: Your own model, or its name. By default it is the one for which the file was
            exported, if any. That copy can be evaluated and solved, but not called.
        settings: Flags of `score` that give what the file lacks or say how to read it, such as
            `p_bs_dbm=30`, `noise_dbm=-100` or `gain_column="H"`.

    Returns:
        A `Cell` of the shape (cells,).
    """
    path = Path(path)
    settings = {name: value for name, value in settings.items() if value is not None}
    file_flags = {name: settings.pop(name) for name in CELL_FLAGS if name in settings}
    known = (*settings_of(Parameters), *COUNTS, "selective")
    given = flags.checked_settings("load_cells", settings, known)
    chosen = stored_model(path) if model is None else load_model(model)
    asked = ["budget"]
    if given.pop("selective", False) or _has_subchannel_gains(path):
        asked.append("gain_subchannel")
    posed, _ = _pose(path, given, file_flags, chosen, asked, band={})
    for text in posed.notes:
        note(text)
    return posed.cells


def pose_cells(
    path: Path,
    given: Mapping[str, Any],
    file_flags: Mapping[str, Any],
    model: UserModel | None,
    selective: bool,
    band: Mapping[str, Value],
) -> PosedCells:
    """Read the cells that `score` is given.

    The file's values win over the flags, but for `--circuit-watts` and those of `Grouping`.

    Args:
        path: The file.
        given: Settings of `Parameters` and `Grouping`.
        file_flags: Those of `CELL_FLAGS` that were given.
        model: The user's, if any.
        selective: Whether `--selective` asks for the gains on each subchannel.
        band: Settings of `Band`. Its noise replaces the one that the file's powers are ratios to.
    """
    asked = ["budget"] if "budget" in given else []
    if selective:
        asked.append("gain_subchannel")
    posed, noise_notes = _pose(path, given, file_flags, model, asked, band)
    return posed._replace(notes=posed.notes + noise_notes)


def _pose(
    path: Path,
    given: Mapping[str, Any],
    file_flags: Mapping[str, Any],
    model: UserModel | None,
    asked: list[str],
    band: Mapping[str, Value],
) -> tuple[PosedCells, list[str]]:
    """Read the file and pose its problem. The notes on the noise are returned apart.

    The arguments are those of `pose_cells`, and `asked` is that of `read_cells`. Below, `held` are
    the arguments of `Cell` that the file gives, and `used` the settings that it does not overrule.
    """
    counts = {name: given[name] for name in COUNTS if name in given}
    file = read_cells(path, file_flags, asked, model, counts)
    held = dict(file.arguments)
    notes = file.notes + _model_notes(path, file.model, model)
    if "circuit_watts" in given:
        held.pop("p_circuit", None)
    overruled = {name for field in held for name in FIELD_SETTINGS.get(field, ()) if name in given}
    used = {name: value for name, value in given.items() if name not in overruled}
    noise_notes: list[str] = []
    try:
        settings = {name: used[name] for name in used if name not in COUNTS}
        parameters = Parameters(**settings | _words(held))
        _check_has_gains(held, parameters.mode, model)
        if band:
            subchannels = _cells(parameters, held, model).subchannels
            used["noise_dbm"] = with_noise_of_band({**given, **band}, subchannels)["noise_dbm"]
            parameters = replace(parameters, noise_dbm=used["noise_dbm"])
            held |= _at_band_noise(path, held, parameters, noise_notes)
        noise: float | None = parameters.noise_dbm
        if "p_bs" in held and "noise_dbm" not in used:  # the default noise says nothing of it
            noise = _noise_of_channel(held, parameters)
            noise_notes.append(_noise_note(path, noise))
        if noise is not None:
            held.setdefault("p_circuit", parameters.circuit_watts / watts(noise))
        cells = _cells(parameters, held | {"position": file.position}, model)
        if "p_circuit" not in held:
            cells = _without_circuit_power(cells, given)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    if overruled:
        ignored = ", ".join(map(flags.flag, sorted(overruled)))
        notes.append(f"the file's own values are used, not {ignored}")
    lacking = {name: getattr(parameters, name) for name in _lacking(file.arguments, cells)}
    if lacking:
        notes.append(f"for what {path} lacks, the flags give {flags.typed(lacking)}")
    if held.keys() >= set(_BUDGETS) and not band and "circuit_watts" not in given:
        used.pop("noise_dbm", None)  # it then changes no number of the problem
    return PosedCells(cells, used, noise, notes), noise_notes


def _cells(parameters: Parameters, held: Mapping[str, Any], model: UserModel | None) -> Cell:
    """Build the cells from the arguments that the file holds. Gains that it lacks are unused."""
    users = held["gain"].shape[-1]
    unused_gains = {"gain_d2d": np.zeros((users, users)), "gain_si": np.zeros(users)}
    return parameters.cell(**{**unused_gains, **held}, model=model)


def _has_subchannel_gains(path: Path) -> bool:
    """Tell whether a file has `gain_subchannel`, which `load_cells` reads unasked."""
    if not holds_arrays(path):
        return False
    with open_container(path, BATCHES) as file:
        return bool(file.find(["gain_subchannel", "gain_subchannel_db"]))


def _model_notes(path: Path, exported_for: str, model: UserModel | None) -> list[str]:
    """Warn if the file's labels belong to another model than the one that is used."""
    if not exported_for:
        return []
    if model is None:
        read_as = "as cooperative pairs, since no --model is given"
    else:
        # A stored model has its options as texts, which `repr` puts in quotation marks.
        if re.sub(r"['\"]", "", exported_for) == re.sub(r"['\"]", "", repr(model)):
            return []
        read_as = f"under {model!r}"
    return [f"{path} was exported for the model {exported_for}, but is read {read_as}"]


def _words(held: Mapping[str, Any]) -> dict[str, Any]:
    """Check the file's words, such as the objective, on which it depends what the flags may be."""
    words = {}
    for name, setting in settings_of(Parameters).items():
        if setting.choices and name in held:
            check_name(name, held[name], setting.choices)
            words[name] = held[name]
    return words


def _check_has_gains(held: Mapping[str, Any], mode: str, model: UserModel | None) -> None:
    """Refuse cells that lack the D2D or self-interference gains which their problem needs."""
    absent = [name for name in gains_needed(model or mode) if name not in held]
    if absent:
        who = f"the model {model.name}" if model else f"the mode {mode}"
        remedy = ", and ".join(_FLAGS_FOR[name] for name in absent)
        raise BadInput(f"it has no {' or '.join(absent)}, which {who} needs; give {remedy}")


def _lacking(held: Mapping[str, Any], cells: Cell) -> list[str]:
    """Name the settings that stand in for those main fields of the problem that the file lacks."""
    fields = list(filter(model_of(cells).reads, _BUDGETS))
    if cells.model is None:
        fields += ["r_min", "mode"]
    elif cells.model.has_rates:
        fields.append("r_min")
    names = [name for field in fields if field not in held for name in FIELD_SETTINGS[field]]
    if any(name.endswith("dbm") for name in names):
        names.append("noise_dbm")
    if objective_of(cells).is_ratio and "p_circuit" not in held:
        names.append("circuit_watts")
    return names


def _without_circuit_power(cells: Cell, given: Mapping[str, Any]) -> Cell:
    """Set the circuit power to 0 where the noise is unknown, so that watts cannot be converted."""
    is_needed = given.get("circuit_watts", 0) > 0
    if is_needed or (objective_of(cells).is_ratio and "circuit_watts" not in given):
        raise BadInput(
            "its powers are ratios to a noise that it does not state, so the circuit power cannot "
            "be converted from watts; give --noise-dbm, or save p_circuit in the file"
        )
    return replace(cells, p_circuit=0.0)


def _at_band_noise(
    path: Path, held: Mapping[str, Any], parameters: Parameters, notes: list[str]
) -> dict[str, Any]:
    """Convert the file's powers to ratios to the band's noise, if their noise is known."""
    if not held.keys() & set(_BUDGETS):
        return {}
    earlier = _noise_of_channel(held, parameters)
    if earlier is None:
        notes.append(
            f"{path} has powers as ratios to the noise, which is taken to be the band's: "
            f"{parameters.noise_dbm:.4g} dBm"
        )
        return {}
    notes.append(
        f"{path} has a built-in channel's budgets; the band's noise replaces its {earlier:g} dBm"
    )
    factor = float(from_db(earlier - parameters.noise_dbm))
    return {name: held[name] * factor for name in (*_BUDGETS, "p_circuit") if name in held}


def _noise_of_channel(held: Mapping[str, Any], parameters: Parameters) -> float | None:
    """Find the noise of the built-in channel whose two budgets the cells have, as a set's do."""
    budgets = {**parameters.pair_fields(), **held}
    for channel in CHANNELS:
        usual = population(channel, 2, 0, {"budget": parameters.budget}).parameters
        expected = usual.pair_fields()
        if all(np.allclose(budgets[name], expected[name], rtol=1e-9, atol=0) for name in _BUDGETS):
            return usual.noise_dbm
    return None


def _noise_note(path: Path, noise_dbm: float | None) -> str:
    """Say which noise is assumed for a file's powers, or what is lost without one."""
    if noise_dbm is None:
        return (
            f"{path} gives its powers as ratios to the noise. To see watts and the energy "
            "efficiency per watt, give --noise-dbm"
        )
    return (
        f"{path} has a built-in channel's budgets, so watts assume its noise: --noise-dbm "
        f"{noise_dbm:g}"
    )
