"""Seeded families of pairs that tell solvers apart.

A family is a distribution of test instances with one kind of difficulty. `pairs` has those of the
built-in pair, and `groups` those for a user's model.
"""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from problems.families import pairs
from problems.families.pairs import BLOCK, Draw
from problems.models.cooperative.pair import ALL_NUMBERS, InnerProblem
from problems.scenario import Scenario

__all__ = [
    "ALL_FAMILIES",
    "BLOCK",
    "EXTENDED_FAMILIES",
    "FAMILIES",
    "NEED_A_THRESHOLD",
    "draw_block",
]

_DEFAULT: dict[str, Callable[[Draw], InnerProblem]] = {
    "paper": pairs.paper,
    "physical": pairs.physical,
    "wide": pairs.wide,
    "degenerate": pairs.degenerate,
    "two-peak": pairs.two_peak,
    "edge": pairs.edge,
}
_ON_REQUEST: dict[str, Callable[[Draw], InnerProblem]] = {
    "wide-edge": pairs.wide_edge,
    "weighted": pairs.weighted,
    "inner-peak": pairs.inner_peak,
    "max-min": pairs.max_min,
    "min-power": pairs.min_power,
}
FAMILIES = tuple(_DEFAULT)
EXTENDED_FAMILIES = tuple(_ON_REQUEST)
ALL_FAMILIES = (*FAMILIES, *EXTENDED_FAMILIES)
# These are built around a QoS threshold, so they refuse one of 0.
NEED_A_THRESHOLD = ("two-peak", "edge", "wide-edge")
_NEED_SELF_INTERFERENCE = ("two-peak", "inner-peak")


def draw_block(family: str, seed: int, block: int, given: dict[str, Any]) -> dict[str, np.ndarray]:
    """Draw a family's instances from `block` × `BLOCK` on, as a column for each field of a pair.

    `given` holds the `Scenario` fields that the user chose. All of them shape the family "paper".
    `mode`, `relay`, `r_min` and the extended fields also apply to the other families, and one that
    cannot take them raises ValueError. With no mode given, even instances are "fd" and odd ones
    "hd", except where a family's peak needs self-interference.
    """
    usual_modes = ["fd"] if family in _NEED_SELF_INTERFERENCE else ["fd", "hd"]
    modes = [given["mode"]] if "mode" in given else usual_modes
    columns = {name: np.empty(BLOCK) for name in ALL_NUMBERS}
    for turn, mode in enumerate(modes):
        # Each mode draws the whole block from the same seed, and keeps its turn of the instances.
        # The CRC is a number for the family's name that is the same in every process.
        rng = np.random.default_rng([seed, zlib.crc32(family.encode()), block])
        draw = Draw(family, rng, Scenario(**{**given, "mode": mode}), given)
        pair = (_DEFAULT | _ON_REQUEST)[family](draw)
        in_this_mode = slice(turn, None, len(modes))
        for name, column in columns.items():
            column[in_this_mode] = np.broadcast_to(getattr(pair, name), BLOCK)[in_this_mode]
    words = {name: np.full(BLOCK, getattr(pair, name)) for name in ("relay", "objective")}
    return {**columns, "mode": np.resize(modes, BLOCK), **words}
