"""The families for a user's model, as cells of one group each."""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from problems.cell import Cell
from problems.checks import Floats
from problems.families import pairs
from problems.families.pairs import BLOCK
from problems.models.user_model import UserModel
from problems.scenario import Fading, Scenario
from problems.units import from_db

# Larger groups than this come in shorter blocks, and their users get lower thresholds.
_SMALL_GROUP = 4
# A block of larger groups holds at most so many gains of one kind.
_MOST_GAINS_IN_BLOCK = BLOCK * 64


class GroupDraw(NamedTuple):
    """What a family draws with: so many `groups` of so many `users`, under the user's settings.

    Without `links`, the gains between users are left at 0, since they are many and go unread.
    """

    rng: np.random.Generator
    groups: int
    users: int
    links: bool
    scenario: Scenario

    @property
    def by_user(self) -> tuple[int, ...]:
        return self.groups, self.users

    @property
    def by_link(self) -> tuple[int, ...]:
        return (self.groups, self.users, self.users) if self.links else (0, 0, 0)

    @property
    def threshold_share(self) -> float:
        """The factor on each threshold, so that a large group needs no more than a small one."""
        return min(_SMALL_GROUP / self.users, 1.0)

    def fading(self) -> Fading:
        exponential = self.rng.standard_exponential
        return Fading(
            exponential(self.by_user), exponential(self.by_link), exponential(self.by_user)
        )

    def log_uniform(self, low: float, high: float, shape: int | tuple[int, ...]) -> Floats:
        return np.exp(self.rng.uniform(np.log(low), np.log(high), shape))


def _paper(draw: GroupDraw) -> dict[str, Any]:
    """Draw Rayleigh fading around the paper's mean gains."""
    gain, d2d, si = draw.scenario.means(draw.users).times(draw.fading())
    return {"gain": gain, "gain_d2d": d2d, "gain_si": si}


def _physical(draw: GroupDraw) -> dict[str, Any]:
    """Draw the macro cell of the pairs' family. Half the users are near, and half are far."""
    rng = draw.rng
    fading = draw.fading()
    is_far = np.arange(draw.users) < draw.users // 2
    least_km, most_km = np.where(is_far[:, None], pairs.FAR_KM, pairs.NEAR_KM).T
    km = rng.uniform(least_km, most_km, draw.by_user)
    apart = rng.uniform(*pairs.APART_KM, draw.by_link)
    km_apart = np.tril(apart) + np.tril(apart, -1).mT  # a distance is the same both ways
    return {
        "gain": pairs.mean_gain_from_bs(km) * fading.direct,
        "gain_d2d": pairs.mean_gain_between_users(km_apart) * fading.d2d,
        "gain_si": from_db(rng.uniform(*pairs.SELF_INTERFERENCE_DB, draw.by_user)) * fading.si,
        "p_bs": pairs.PHYSICAL_P_BS,
        "p_relay_max": pairs.PHYSICAL_P_RELAY_MAX,
        # All the users share one pair's demand.
        "r_min": rng.choice(pairs.PHYSICAL_R_MINS, draw.groups) / max(draw.users // 2, 1),
    }


def _wide(draw: GroupDraw) -> dict[str, Any]:
    """Draw every number over many orders of magnitude."""
    return {
        "gain": draw.log_uniform(*pairs.WIDE_GAINS, draw.by_user),
        "gain_d2d": draw.log_uniform(*pairs.WIDE_GAINS, draw.by_link),
        "gain_si": draw.log_uniform(*pairs.WIDE_GAINS, draw.by_user),
        "p_bs": draw.log_uniform(*pairs.WIDE_POWERS, draw.groups),
        "p_relay_max": draw.log_uniform(*pairs.WIDE_POWERS, draw.groups),
        "r_min": draw.log_uniform(*pairs.WIDE_R_MINS, draw.groups) * draw.threshold_share,
    }


def _degenerate(draw: GroupDraw) -> dict[str, Any]:
    """Draw the paper's setting, with gains that are equal or 0, and no budget or no threshold.

    The chances are those of `pairs.degenerate`. The weaker users share the weak user's chance of a
    gain of 0.
    """
    rng = draw.rng
    drawn = _paper(draw._replace(scenario=Scenario()))
    gain = -np.sort(-drawn["gain"])  # the strongest user first
    gain[rng.random(draw.groups) < 0.05, 0] = 0.0
    for user in range(1, draw.users):
        stronger = gain[:, user - 1]
        is_tied = rng.random(draw.groups) < 0.4
        is_zero = rng.random(draw.groups) < 0.25 / (draw.users - 1)
        gain[:, user] = np.where(is_tied, stronger, np.minimum(gain[:, user], stronger))
        gain[is_zero, user] = 0.0
    for name in ("gain_d2d", "gain_si"):
        drawn[name][rng.random(drawn[name].shape) < 0.3] = 0.0
    budget, r_min = rng.choice([0.0, 1, 1, 1], (2, draw.groups))
    return drawn | {
        "gain": gain,
        "p_bs": Scenario().pair_fields()["p_bs"],
        "p_relay_max": budget,
        "r_min": r_min * draw.threshold_share,
    }


# Each gives arguments of a `Cell`.
GROUP_FAMILIES: dict[str, Callable[[GroupDraw], dict[str, Any]]] = {
    "paper": _paper,
    "physical": _physical,
    "wide": _wide,
    "degenerate": _degenerate,
}


def block_size(model: UserModel) -> int:
    """Count the groups in a block. It is a power of two, and a block's memory is bounded."""
    if model.users <= _SMALL_GROUP:
        return BLOCK
    gains_per_group = model.users**2 if model.reads("gain_d2d") else model.users
    most_groups = _MOST_GAINS_IN_BLOCK // gains_per_group
    power_of_two_below = 1 << (most_groups.bit_length() - 1)
    return min(BLOCK, power_of_two_below)


def draw_group_block(
    model: UserModel, family: str, seed: int, block: int, given: dict[str, Any]
) -> Cell:
    """Draw a family's instances from `block` × `block_size(model)` on, for `model.users` users.

    `given` holds the `Scenario` fields that the user chose. All of them shape the family "paper",
    and thresholds and weights apply to every family.
    """
    draw = GroupDraw(
        rng=np.random.default_rng([seed, zlib.crc32(family.encode()), block]),
        groups=block_size(model),
        users=model.users,
        links=model.users <= _SMALL_GROUP or model.reads("gain_d2d"),
        scenario=Scenario(**given),
    )
    fields = GROUP_FAMILIES[family](draw)
    if not draw.links:
        fields["gain_d2d"] = np.zeros((draw.users, draw.users))
    if "r_min" in given:
        fields.pop("r_min", None)  # so that the scenario's threshold counts
    elif not model.reads("r_min"):
        fields["r_min"] = 0.0
    return draw.scenario.cell(**fields, model=model)
