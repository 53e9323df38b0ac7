"""Which arguments of a cell do not go together, and how many subchannels a cell has."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from problems.checks import MAX_USERS, BadInput, Floats, Numbers, check_count
from problems.models.user_model import UserModel
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES

# The arguments that only the cooperative pair takes. Beside a model they must keep these defaults.
PAIR_ONLY = {"mode": "fd", "relay": "adaptive", "sic_residual": 0.0, "fallback": "none"}
# Those, and the other defaults that make a cell pose the paper's problem.
COOPERATIVE_DEFAULTS = PAIR_ONLY | {"objective": DEFAULT_OBJECTIVE, "budget": "own"}


class Places(NamedTuple):
    """The layout of a cell: K subchannels, each with places for up to M users."""

    subchannels: int
    group_size: int


def places_for(
    users: int,
    model: UserModel | None,
    group_size: int | None = None,
    subchannels: int | None = None,
) -> Places:
    """Give a cell's K and M: check those that are given, and derive those that are None.

    The cooperative pair always has M = 2 and K = ⌈N/2⌉. For a model, M defaults to its largest size
    up to N, and K to ⌈N/M⌉.
    """
    if model is None:
        of_pair = Places(subchannels=(users + 1) // 2, group_size=2)
        check_pair_keeps("group_size", group_size, of_pair.group_size)
        check_pair_keeps("subchannels", subchannels, of_pair.subchannels)
        return of_pair
    if group_size is None:
        sizes_that_fit = [size for size in model.sizes if size <= users]
        group_size = max(sizes_that_fit, default=min(model.sizes))
    elif group_size not in model.sizes:
        raise BadInput(
            f"group_size is {group_size}, but the model {model.name} takes {model.sizes_in_words}"
        )
    if subchannels is None:
        subchannels = -(-users // group_size)  # rounded up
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
    """Refuse a `given` value of a layout setting, unless it is the built-in pair's `usual` one."""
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
    objective.for_model(model.objective)  # it raises if the two objectives do not go together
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
    """Refuse objectives and thresholds that have no meaning for a user on several subchannels.

    `count` is `subchannels_per_user`. Such a user's rate is a sum over its subchannels.
    """
    if count == 1:
        return
    is_minimised = OBJECTIVES[objective].sense < 0
    if OBJECTIVES[objective].bottleneck or is_minimised:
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
    if not OBJECTIVES[objective].is_ratio:
        return
    has_user_without_threshold = (thresholds == 0).any(axis=-1)
    if np.any((p_circuit == 0) & has_user_without_threshold):
        raise BadInput(
            f"{objective} has no optimum with a p_circuit of 0 and a threshold of 0, for it grows "
            "as the power falls to 0; give p_circuit (--circuit-watts) or r_min above 0"
        )
