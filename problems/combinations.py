"""Which of a cell's arguments do not go together: with a user's model, and with a shared budget."""

from collections.abc import Mapping

import numpy as np

from problems.checks import BadInput, Floats, Numbers
from problems.models.contract import Model
from problems.objectives import DEFAULT_OBJECTIVE

# What only our own model takes, with the values that a user's model leaves them at.
COOPERATIVE_DEFAULTS = {
    "mode": "fd",
    "relay": "adaptive",
    "objective": DEFAULT_OBJECTIVE,
    "sic_residual": 0.0,
    "fallback": "none",
    "budget": "own",
}


def check_fits_model(model: Model, users: int, fields: Mapping[str, object]) -> None:
    """Refuse what a user's model cannot take. `fields` may hold any of a `Cell`'s arguments."""
    if users % model.users:
        raise BadInput(
            f"the model {model.name} serves groups of {model.users}, so the users must be a multiple of that, "
            f"not {users}"
        )
    for name, usual in COOPERATIVE_DEFAULTS.items():
        if np.any(fields.get(name, usual) != usual):
            raise BadInput(
                f"{name} does not apply beside a model, which states its own problem; leave it at {usual!r}"
            )
    if fields.get("gain_subchannel") is not None:
        raise BadInput(
            "gain_subchannel (--selective) does not apply beside a model, whose subchannels are all alike"
        )


def check_can_share(
    objective: str, mode: str, fallback: str, sic_residual: Numbers, weight: Floats
) -> None:
    """Refuse what has no known optimum under a shared budget."""
    if objective == "min-power":
        raise BadInput(
            "a shared budget does not take the objective min-power; use sum-rate or max-min, or own budgets"
        )
    if fallback != "none":
        raise BadInput(
            f"a shared budget does not take the fallback {fallback}; use the fallback none, or own budgets"
        )
    if objective == "sum-rate" and np.any(sic_residual):
        raise BadInput(
            "under sum-rate, a shared budget needs a sic_residual of 0; max-min and own budgets take any"
        )
    if mode != "noma" and np.any(weight != weight[..., :1]):
        raise BadInput(
            "a shared budget needs one weight for all users, except in the mode noma; own budgets take any"
        )
