"""What a run's settings say of its problem, so that a report needs neither model nor channel."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

from problems.models.user_model import UserModel, UserObjective
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES, Objective

# Those of a run, or of one of its points, by the names of the flags.
Settings = Mapping[str, Any]

RATE_UNIT = "bit/s/Hz"


def model_setting(model: UserModel) -> dict[str, Any]:
    """Describe a model for run.json. `users` is the most that it takes on a subchannel."""
    return {
        "name": model.name,
        "users": model.sizes[-1],
        "unit": model.objective.unit,
        "minimize": model.objective.sense < 0,
        "has_rates": model.has_rates,
        "states_value": model.states_value,
    }


def checksum_of(models: Sequence[UserModel]) -> str:
    graphs = [model.record() for model in models]
    return hashlib.sha256(json.dumps(graphs).encode()).hexdigest()[:16]


def objective_of(settings: Settings) -> Objective:
    """Give what the cells of a run, or of one of its points, optimise."""
    model = settings.get("model")
    objective = OBJECTIVES.get(settings.get("objective", ""), OBJECTIVES[DEFAULT_OBJECTIVE])
    if not model:
        return objective
    return objective.for_model(UserObjective(model["minimize"], model["unit"]))


def group_size_of(settings: Settings) -> int:
    """Give M, the most users on a subchannel."""
    if not settings.get("model"):
        return 2
    return int(settings.get("group_size") or min(settings["model"]["users"], settings["users"]))


def subchannels_of(settings: Settings) -> int:
    """Give K, the number of subchannels."""
    return int(settings.get("subchannels") or -(-settings["users"] // group_size_of(settings)))


def has_rates(settings: Settings) -> bool:
    return bool((settings.get("model") or {}).get("has_rates", True))


def rate_unit(settings: Settings) -> str:
    """Give the unit of rates and thresholds. It is unknown if a model's unit is another thing's."""
    model = settings.get("model")
    if not model or "states_value" not in model:  # which formats up to 3 do not record
        return RATE_UNIT
    return "" if model["states_value"] else str(model["unit"])
