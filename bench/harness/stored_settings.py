"""What a run's settings say of a user's model, so that a report needs no model."""

from typing import Any

from problems.models.user_model import UserModel


def model_setting(model: UserModel) -> dict[str, Any]:
    """Describe a model for run.json."""
    return {
        "name": model.name,
        "users": model.users,
        "unit": model.objective.unit,
        "minimize": model.objective.sense < 0,
    }
