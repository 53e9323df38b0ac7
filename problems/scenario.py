"""The paper's setting: its channel and its problem, on fading from any of NumPy's generators."""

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
    """Draw the Rayleigh fading of every link of some cells."""
    draw = rng.standard_exponential
    return Fading(draw((*shape, users)), draw((*shape, users, users)), draw((*shape, users)))


def pair_fading(rng: np.random.Generator, count: int) -> Fading:
    """Draw the Rayleigh fading of the four links of some pairs."""
    draws = rng.standard_exponential((count, 4))
    return Fading(direct=draws[:, :2], d2d=draws[:, 2], si=draws[:, 3])


@dataclass(frozen=True)
class Scenario(Parameters, PaperChannel):
    """The settings of the paper's channel and of its problem, together."""

    def cells(self, fading: Fading) -> Cell:
        """Pose the problem on the cells that have this fading."""
        return self.cell(*self._faded(fading))

    def pairs(self, fading: Fading) -> InnerProblem:
        """Pose it on pairs, in which the user with the higher gain is the strong one."""
        gain, d2d, si = self._faded(fading)
        return self.pair(gain.max(axis=-1), gain.min(axis=-1), d2d, si)

    def _faded(self, fading: Fading) -> Gains:
        """Multiply the fading by the channel's mean gains."""
        return self.means(fading.direct.shape[-1]).times(fading)
