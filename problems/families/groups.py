"""The families for a user's model, as cells of one group each."""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from problems.cell import Cell
from problems.checks import Floats
from problems.families.pairs import BLOCK
from problems.models.user_model import UserModel
from problems.scenario import Scenario, cell_fading
from problems.units import from_db, power_over_noise

# Each takes the random numbers, M and the user's settings, and gives arguments of a `Cell`.
Family = Callable[[np.random.Generator, int, Scenario], dict[str, Any]]


def _paper(rng: np.random.Generator, users: int, scenario: Scenario) -> dict[str, Any]:
    gain, d2d, si = scenario.means(users).times(cell_fading(rng, users, (BLOCK,)))
    return {"gain": gain, "gain_d2d": d2d, "gain_si": si}


def _physical(rng: np.random.Generator, users: int, scenario: Scenario) -> dict[str, Any]:
    """The macro cell of the pairs' family. The upper half of the users is near, and all share a pair's demand."""
    fading, is_far = cell_fading(rng, users, (BLOCK,)), np.arange(users) < users // 2
    km = rng.uniform(np.where(is_far, 0.3, 0.035), np.where(is_far, 1.2, 0.3), (BLOCK, users))
    apart = rng.uniform(0.01, 0.2, (BLOCK, users, users))
    return {
        "gain": from_db(-128.1 - 37.6 * np.log10(km)) * fading.direct,
        "gain_d2d": from_db(-148 - 40 * np.log10(np.tril(apart) + np.tril(apart, -1).mT))
        * fading.d2d,
        "gain_si": from_db(rng.uniform(-130, -90, (BLOCK, users))) * fading.si,
        "p_bs": power_over_noise(30, -104),
        "p_relay_max": power_over_noise(20, -104),
        "r_min": rng.choice([0.5, 1, 2, 4], BLOCK) / (users // 2),
    }


def _wide(rng: np.random.Generator, users: int, scenario: Scenario) -> dict[str, Any]:
    def log_uniform(low: float, high: float, *axes: int) -> Floats:
        return np.exp(rng.uniform(np.log(low), np.log(high), (BLOCK, *axes)))

    return {
        "gain": log_uniform(1e-6, 1e9, users),
        "gain_d2d": log_uniform(1e-6, 1e9, users, users),
        "gain_si": log_uniform(1e-6, 1e9, users),
        "p_bs": log_uniform(1e-2, 1e3),
        "p_relay_max": log_uniform(1e-2, 1e3),
        "r_min": log_uniform(0.005, 4),
    }


def _degenerate(rng: np.random.Generator, users: int, scenario: Scenario) -> dict[str, Any]:
    """The paper's setting, with gains that are equal or 0, and with no budget or no threshold."""
    drawn = _paper(rng, users, Scenario())
    gain = -np.sort(-drawn["gain"])
    gain[rng.random(BLOCK) < 0.05, 0] = 0.0
    for user in range(1, users):
        tied = np.where(
            rng.random(BLOCK) < 0.4, gain[:, user - 1], np.minimum(gain[:, user], gain[:, user - 1])
        )
        gain[:, user] = np.where(rng.random(BLOCK) < 0.25 / (users - 1), 0.0, tied)
    for name in ("gain_d2d", "gain_si"):
        drawn[name][rng.random(drawn[name].shape) < 0.3] = 0.0
    budget, r_min = rng.choice([0.0, 1, 1, 1], (2, BLOCK))
    return drawn | {
        "gain": gain,
        "p_bs": Scenario().pair_fields()["p_bs"],
        "p_relay_max": budget,
        "r_min": r_min,
    }


GROUP_FAMILIES: dict[str, Family] = {
    "paper": _paper,
    "physical": _physical,
    "wide": _wide,
    "degenerate": _degenerate,
}


def draw_group_block(
    model: UserModel, family: str, seed: int, block: int, given: dict[str, Any]
) -> Cell:
    """A family's instances from `block` × BLOCK on.

    `given` holds the `Scenario` fields that the user chose. All shape `paper`; thresholds and weights, every family.
    """
    rng, scenario = (
        np.random.default_rng([seed, zlib.crc32(family.encode()), block]),
        Scenario(**given),
    )
    fields = GROUP_FAMILIES[family](rng, model.users, scenario)
    if "r_min" in given:
        fields.pop("r_min", None)
    return scenario.cell(**fields, model=model)
