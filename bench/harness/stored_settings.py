"""What a run's settings say of its problem, so that a report needs neither model nor channel."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from problems.models.user_model import UserModel, UserObjective
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES, Objective
from problems.parameters import Band
from problems.settings import built
from problems.units import watts

# Those of a run, or of one of its points, by the names of the flags.
Settings = Mapping[str, Any]

RATE_UNIT = "bit/s/Hz"


class ShownUnit(NamedTuple):
    """The unit in which a reader sees a value, and the factor from the stored value to that."""

    factor: float
    name: str


def model_setting(model: UserModel) -> dict[str, Any]:
    """Describe a model for run.json. `users` is the most that it takes on a subchannel."""
    return {
        "name": model.name,
        "users": model.sizes[-1],
        "least_users": model.sizes[0],
        "users_step": model.sizes.step,
        "unit": model.objective.unit,
        "minimize": model.objective.sense < 0,
        "has_rates": model.has_rates,
        "states_value": model.states_value,
    }


def checksum_of(models: Sequence[UserModel]) -> str:
    """Make a checksum of the models' formulas."""
    graphs = [model.record() for model in models]
    return hashlib.sha256(json.dumps(graphs).encode()).hexdigest()[:16]


def objective_of(settings: Settings) -> Objective:
    """Give what the cells of a run, or of one of its points, optimise."""
    model = settings.get("model")
    objective = OBJECTIVES.get(settings.get("objective", ""), OBJECTIVES[DEFAULT_OBJECTIVE])
    if not model:
        return objective
    return objective.for_model(UserObjective(model["minimize"], model["unit"]))


def are_comparable(one: Objective, other: Objective) -> bool:
    """Tell whether the values of two models' cells have one unit, and are better the same way."""
    return (one.unit, one.sense) == (other.unit, other.sense)


def shown_unit(settings: Settings) -> ShownUnit:
    """Choose the unit of a cell's value. Powers are in watts, if the noise is known."""
    objective = objective_of(settings)
    noise_dbm = settings.get("noise_dbm")
    if not objective.chooses_p_bs or noise_dbm is None:
        return ShownUnit(1.0, objective.unit.strip())
    if settings.get("bandwidth_mhz"):
        noise_dbm = built(Band, settings).noise_dbm(subchannels_of(settings))
    if not objective.is_ratio:
        return ShownUnit(watts(noise_dbm), "W")
    model = settings.get("model")
    return ShownUnit(1 / watts(noise_dbm), per_watt(model["unit"] if model else RATE_UNIT))


def per_watt(unit: str) -> str:
    """Write the unit of an efficiency, from that of what is gained."""
    return f"{unit}/W" if unit else "per W"


def group_size_of(settings: Settings) -> int:
    """Give M, the most users on a subchannel."""
    model = settings.get("model")
    if not model:
        return 2
    most = model["users"]
    sizes = range(model.get("least_users", most), most + 1, model.get("users_step", 1))
    usual = max((size for size in sizes if size <= settings["users"]), default=sizes[0])
    return int(settings.get("group_size") or usual)


def subchannels_of(settings: Settings) -> int:
    """Give K, the number of subchannels."""
    return int(settings.get("subchannels") or -(-settings["users"] // group_size_of(settings)))


def has_rates(settings: Settings) -> bool:
    """Tell whether users get rates. Some models give only a value."""
    return bool((settings.get("model") or {}).get("has_rates", True))


def rate_unit(settings: Settings) -> str:
    """Give the unit of rates and thresholds. It is unknown if a model's unit is another thing's."""
    model = settings.get("model")
    if not model or "states_value" not in model:  # which formats up to 3 do not record
        return RATE_UNIT
    return "" if model["states_value"] else str(model["unit"])
