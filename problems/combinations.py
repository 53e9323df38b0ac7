"""Which arguments of a cell do not go together, and how many subchannels a cell has."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from problems.checks import MAX_USERS, BadInput, Floats, Numbers, check_count
from problems.models.user_model import UserModel
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES

# What only the cooperative pair takes, with the values that a user's model leaves them at.
PAIR_ONLY = {"mode": "fd", "relay": "adaptive", "sic_residual": 0.0, "fallback": "none"}
# The same, with the other words and numbers that give the paper's problem.
COOPERATIVE_DEFAULTS = PAIR_ONLY | {"objective": DEFAULT_OBJECTIVE, "budget": "own"}


class Places(NamedTuple):
    """A cell's room: K subchannels of up to M users each."""

    subchannels: int
    group_size: int


def places_for(
    users: int,
    model: UserModel | None,
    group_size: int | None = None,
    subchannels: int | None = None,
) -> Places:
    """Check K and M where they are given, and derive them where they are None."""
    if model is None:
        usual = Places(subchannels=(users + 1) // 2, group_size=2)
        check_pair_keeps("group_size", group_size, usual.group_size)
        check_pair_keeps("subchannels", subchannels, usual.subchannels)
        return usual
    if group_size is None:
        fitting = [size for size in model.sizes if size <= users]
        group_size = max(fitting, default=min(model.sizes))
    elif group_size not in model.sizes:
        raise BadInput(
            f"group_size is {group_size}, but the model {model.name} takes {model.sizes_in_words}"
        )
    if subchannels is None:
        subchannels = -(-users // group_size)
    return Places(subchannels, group_size)


def whole_number(name: str, value: object) -> int | None:
    """Read `group_size`, `subchannels` or `subchannels_per_user`. None stays None.

    A file may hold the number as a float, or as an array of one.
    """
    if value is None:
        return None
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    check_count(name, value)
    assert isinstance(value, int | np.integer)
    if value > MAX_USERS:
        raise BadInput(f"{name} is {value}, but the limit is {MAX_USERS}")
    return int(value)


def check_pair_keeps(name: str, given: int | None, usual: int) -> None:
    """Refuse any layout but the one that the cooperative pair has."""
    if given not in (None, usual):
        raise BadInput(
            f"{name} is {given}, but the built-in cooperative pair needs {usual} here. To change "
            "it, use the same pair as a model: examples/models/cooperative.py:cooperative"
        )


def check_fits_model(model: UserModel, users: int, fields: Mapping[str, object]) -> None:
    """Refuse what a user's model cannot take. `fields` may hold any of a `Cell`'s arguments."""
    if users < min(model.sizes):
        raise BadInput(
            f"the model {model.name} takes {model.sizes_in_words} on a subchannel, so a cell "
            f"needs at least {min(model.sizes)} users, not {users}"
        )
    for name, usual in PAIR_ONLY.items():
        if np.any(fields.get(name, usual) != usual):
            raise BadInput(
                f"{name} does not apply beside a model, which states its own problem; leave it "
                f"at {usual!r}"
            )
    objective = OBJECTIVES[str(fields.get("objective", DEFAULT_OBJECTIVE))]
    objective.for_model(model.objective)
    if model.reads("p_bs"):
        return
    if fields.get("budget") == "shared":
        raise BadInput(
            f"the model {model.name} does not read group.p_bs, so there is no power to share; "
            "let it read group.p_bs, or leave the budget at 'own'"
        )
    if objective.chooses_p_bs and not model.gives_power:
        raise BadInput(
            f"the objective {objective.name} needs each group's power, but the model "
            f"{model.name} does not read group.p_bs; give it Outcome(..., power=...)"
        )


def check_several_subchannels(count: int, objective: str, thresholds: Numbers) -> None:
    """Refuse what has no meaning where a user's rate is a sum over `count` subchannels."""
    if count == 1:
        return
    if OBJECTIVES[objective].bottleneck or OBJECTIVES[objective].sense < 0:
        raise BadInput(
            f"subchannels_per_user is {count}, but the objective {objective} needs each user on "
            "one subchannel; use sum-rate or energy-efficiency"
        )
    if np.any(thresholds):
        raise BadInput(
            f"subchannels_per_user is {count}, but a threshold is held on one subchannel, and not "
            "over several; set r_min and r_min_user to 0 (--r-min 0)"
        )


def check_has_optimum(objective: str, p_circuit: Numbers, thresholds: Floats) -> None:
    """Refuse an efficiency that only grows as the power falls to 0. `thresholds` is (..., N)."""
    if OBJECTIVES[objective].is_ratio and np.any((p_circuit == 0) & (thresholds == 0).any(axis=-1)):
        raise BadInput(
            f"{objective} has no optimum with a p_circuit of 0 and a threshold of 0, for it grows "
            "as the power falls to 0; give p_circuit (--circuit-watts) or r_min above 0"
        )
