"""The paper's setting: its channel and a model, on fading from any of NumPy's generators."""

from dataclasses import dataclass

import numpy as np

from problems.cell import Cell
from problems.channels.contract import Gains
from problems.channels.paper import PaperChannel
from problems.models.cooperative.pair import InnerProblem
from problems.parameters import Parameters

# Gains of mean 1. Scenarios that scale the same `Fading` share their draws.
Fading = Gains


def cell_fading(rng: np.random.Generator, users: int, shape: tuple[int, ...] = ()) -> Fading:
    draw = rng.standard_exponential
    return Fading(draw((*shape, users)), draw((*shape, users, users)), draw((*shape, users)))


def pair_fading(rng: np.random.Generator, count: int) -> Fading:
    draws = rng.standard_exponential((count, 4))
    return Fading(draws[:, :2], draws[:, 2], draws[:, 3])


@dataclass(frozen=True)
class Scenario(Parameters, PaperChannel):
    def cells(self, fading: Fading) -> Cell:
        return self.cell(*self._faded(fading))

    def pairs(self, fading: Fading) -> InnerProblem:
        """Cells of two users, so the one with the higher gain is the strong one."""
        gain, d2d, si = self._faded(fading)
        return self.pair(gain.max(axis=-1), gain.min(axis=-1), d2d, si)

    def _faded(self, fading: Fading) -> Gains:
        return self.means(fading.direct.shape[-1]).times(fading)
