"""The cells that `scaling` solves."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bench.harness.draws import Draws
from problems.cell import Cell
from problems.population import block_size
from problems.scenario import Scenario, cell_fading

_SIZES = (2, 4, 6, 8, 12, 16, 24, 48, 100, 200, 500, 1000, 2000)


def cell_sizes(most: int) -> list[int]:
    return [*(size for size in _SIZES if size <= 0.85 * most), most]


class Cells(NamedTuple):
    draws: Draws
    given: Mapping[str, Any]

    def cell(self, users: int, repeat: int) -> Cell:
        if self.draws.channel.text == "paper":  # from NumPy's generator, so that every stored run has these cells
            fading = cell_fading(np.random.default_rng([self.draws.seed, users, repeat]), users)
            return Scenario(**self.given).cells(fading)
        drawn = self.draws.population(users, self.given)
        # A user's channel draws each cell as a block of its own, so that none depends on how many there are.
        first = repeat * block_size(users) if self.draws.channel.is_users else repeat
        return drawn.cells(replace(drawn.source, end=None).sample(first, 1))[0][0]
