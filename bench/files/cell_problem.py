"""Poses the problem on a file's cells. What the file lacks of it comes from the flags.

Here `from_file` holds the arguments of `Cell` that the file gives. Its powers are ratios to a noise
that the file does not state, whereas the flags give powers in dBm or watts.
"""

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
_SAME_BUDGET_RTOL = 1e-9  # budgets that differ by less are taken as equal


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
        model: A user-defined model, if any.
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
    """Read the file and pose its problem.

    The arguments are those of `pose_cells`, and `asked` is that of `read_cells`. The notes on the
    noise are returned apart, since `load_cells` leaves them out.
    """
    counts = {name: given[name] for name in COUNTS if name in given}
    file = read_cells(path, file_flags, asked, model, counts)
    from_file = dict(file.arguments)
    notes = file.notes + _model_notes(path, file.model, model)
    if "circuit_watts" in given:  # this flag wins over the file
        from_file.pop("p_circuit", None)
    # Otherwise the file's value overrules the settings that would give the same argument.
    overruled = {
        name for field in from_file for name in FIELD_SETTINGS.get(field, ()) if name in given
    }
    used = {name: value for name, value in given.items() if name not in overruled}
    noise_notes: list[str] = []
    try:
        settings = {name: used[name] for name in used if name not in COUNTS}
        parameters = Parameters(**settings | _checked_words(from_file))
        _check_has_gains(from_file, parameters.mode, model)
        if band:  # a subchannel's noise depends on how many of them share the band
            subchannels = _build_cells(parameters, from_file, model).subchannels
            used["noise_dbm"] = with_noise_of_band({**given, **band}, subchannels)["noise_dbm"]
            parameters = replace(parameters, noise_dbm=used["noise_dbm"])
            from_file |= _powers_at_band_noise(path, from_file, parameters, noise_notes)
        noise_dbm: float | None = parameters.noise_dbm
        # The default noise need not be the one that the file's powers are ratios to.
        if "p_bs" in from_file and "noise_dbm" not in used:
            noise_dbm = _noise_of_channel(from_file, parameters)
            noise_notes.append(_noise_note(path, noise_dbm))
        if noise_dbm is not None:
            from_file.setdefault("p_circuit", parameters.circuit_watts / watts(noise_dbm))
        cells = _build_cells(parameters, from_file | {"position": file.position}, model)
        if "p_circuit" not in from_file:
            cells = _without_circuit_power(cells, given)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    if overruled:
        ignored = ", ".join(map(flags.flag, sorted(overruled)))
        notes.append(f"the file's own values are used, not {ignored}")
    lacking = {
        name: getattr(parameters, name) for name in _settings_standing_in(file.arguments, cells)
    }
    if lacking:
        notes.append(f"for what {path} lacks, the flags give {flags.typed(lacking)}")
    # If no power has to be converted from dBm or watts, the noise has no say in the budgets.
    has_both_budgets = from_file.keys() >= set(_BUDGETS)
    if has_both_budgets and not band and "circuit_watts" not in given:
        used.pop("noise_dbm", None)
    return PosedCells(cells, used, noise_dbm, notes), noise_notes


def _build_cells(
    parameters: Parameters, from_file: Mapping[str, Any], model: UserModel | None
) -> Cell:
    """Build the cells from the file's arguments, and from `parameters` for the rest.

    Absent D2D and self-interference gains become 0. `_check_has_gains` has seen that the problem
    does not need them.
    """
    users = from_file["gain"].shape[-1]
    unused_gains = {"gain_d2d": np.zeros((users, users)), "gain_si": np.zeros(users)}
    return parameters.cell(**{**unused_gains, **from_file}, model=model)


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


def _checked_words(from_file: Mapping[str, Any]) -> dict[str, Any]:
    """Check and return the file's words, such as the mode and the objective.

    `Parameters` needs them, since they decide which other settings are allowed.
    """
    words = {}
    for name, setting in settings_of(Parameters).items():
        if setting.choices and name in from_file:
            check_name(name, from_file[name], setting.choices)
            words[name] = from_file[name]
    return words


def _check_has_gains(from_file: Mapping[str, Any], mode: str, model: UserModel | None) -> None:
    """Refuse cells that lack the D2D or self-interference gains which their problem needs."""
    absent = [name for name in gains_needed(model or mode) if name not in from_file]
    if absent:
        who = f"the model {model.name}" if model else f"the mode {mode}"
        remedy = ", and ".join(_FLAGS_FOR[name] for name in absent)
        raise BadInput(f"it has no {' or '.join(absent)}, which {who} needs; give {remedy}")


def _settings_standing_in(from_file: Mapping[str, Any], cells: Cell) -> list[str]:
    """Name the settings that supply what the problem needs and the file lacks.

    Only the budgets, the threshold, the mode and the circuit power count, and the noise where a
    power in dBm needs it.
    """
    fields = list(filter(model_of(cells).reads, _BUDGETS))
    if cells.model is None:
        fields += ["r_min", "mode"]
    elif cells.model.has_rates:
        fields.append("r_min")
    names = [name for field in fields if field not in from_file for name in FIELD_SETTINGS[field]]
    if any(name.endswith("dbm") for name in names):
        names.append("noise_dbm")
    if objective_of(cells).is_ratio and "p_circuit" not in from_file:
        names.append("circuit_watts")
    return names


def _without_circuit_power(cells: Cell, given: Mapping[str, Any]) -> Cell:
    """Set the circuit power to 0, for cells whose unknown noise leaves watts unconvertible.

    That is refused if a circuit power was given, or if an efficiency would need the default one.
    """
    is_needed = given.get("circuit_watts", 0) > 0
    if is_needed or (objective_of(cells).is_ratio and "circuit_watts" not in given):
        raise BadInput(
            "its powers are ratios to a noise that it does not state, so the circuit power cannot "
            "be converted from watts; give --noise-dbm, or save p_circuit in the file"
        )
    return replace(cells, p_circuit=0.0)


def _powers_at_band_noise(
    path: Path, from_file: Mapping[str, Any], parameters: Parameters, notes: list[str]
) -> dict[str, Any]:
    """Convert the file's powers to ratios to the band's noise, which `parameters` has.

    The result holds the converted arguments. It is empty if the file has no budget, or if the
    noise that its powers are ratios to is unknown.
    """
    if not from_file.keys() & set(_BUDGETS):
        return {}
    file_noise_dbm = _noise_of_channel(from_file, parameters)
    if file_noise_dbm is None:
        notes.append(
            f"{path} has powers as ratios to the noise, which is taken to be the band's: "
            f"{parameters.noise_dbm:.4g} dBm"
        )
        return {}
    notes.append(
        f"{path} has a built-in channel's budgets; the band's noise replaces its "
        f"{file_noise_dbm:g} dBm"
    )
    factor = float(from_db(file_noise_dbm - parameters.noise_dbm))
    return {
        name: from_file[name] * factor for name in (*_BUDGETS, "p_circuit") if name in from_file
    }


def _noise_of_channel(from_file: Mapping[str, Any], parameters: Parameters) -> float | None:
    """Infer the noise, in dBm, that a file's powers are ratios to. None if it cannot be told.

    Cells that were drawn from a built-in channel have both of its default budgets, and so are
    taken to have its noise too.
    """
    budgets = {**parameters.pair_fields(), **from_file}
    for channel in CHANNELS:
        # Only the channel's parameters are needed, so any number of users and any seed will do.
        built_in = population(channel, 2, 0, {"budget": parameters.budget}).parameters
        expected = built_in.pair_fields()
        if all(
            np.allclose(budgets[name], expected[name], rtol=_SAME_BUDGET_RTOL, atol=0)
            for name in _BUDGETS
        ):
            return built_in.noise_dbm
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
