"""Seeded Rayleigh fading: every power gain is exponential."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from problems.cell import Cell
from problems.checks import Floats
from problems.pair import InnerProblem
from problems.units import from_db, power_over_noise


class Fading(NamedTuple):
    """Gains of mean 1. Scenarios that scale the same `Fading` share their draws."""

    direct: Floats
    d2d: Floats
    si: Floats


def cell_fading(rng: np.random.Generator, users: int, shape: tuple[int, ...] = ()) -> Fading:
    draw = rng.standard_exponential
    return Fading(draw((*shape, users)), draw((*shape, users, users)), draw((*shape, users)))


def pair_fading(rng: np.random.Generator, count: int) -> Fading:
    draws = rng.standard_exponential((count, 4))
    return Fading(draws[:, :2], draws[:, 2], draws[:, 3])


@dataclass(frozen=True)
class Scenario:
    """Mean gains and budgets. The defaults are those of the paper's Fig. 6, at 42 dBm."""

    mean_strong_db: float = 10.0
    mean_weak_db: float = 6.0
    mean_d2d_db: float = 6.0
    mean_si_db: float = 6.0
    p_bs_dbm: float = 42.0
    p_relay_dbm: float = 30.0
    noise_dbm: float = 30.0
    r_min: float = 1.0
    mode: str = "fd"
    relay: str = "adaptive"

    def cells(self, fading: Fading) -> Cell:
        """The first ⌊N/2⌋ users have the weak mean and the rest the strong one; solving ranks them all."""
        return Cell(gain=self._direct(fading), **self._other_fields(fading))

    def pairs(self, fading: Fading) -> InnerProblem:
        """Cells of two users, so the one with the higher gain is the strong one."""
        gain = self._direct(fading)
        return InnerProblem(gain.max(axis=-1), gain.min(axis=-1), **self._other_fields(fading))

    def _direct(self, fading: Fading) -> Floats:
        users = fading.direct.shape[-1]
        mean_db = np.where(np.arange(users) < users // 2, self.mean_weak_db, self.mean_strong_db)
        return fading.direct * from_db(mean_db)

    def _other_fields(self, fading: Fading) -> dict[str, Any]:
        return {
            "gain_d2d": fading.d2d * from_db(self.mean_d2d_db),
            "gain_si": fading.si * from_db(self.mean_si_db),
            "p_bs": power_over_noise(self.p_bs_dbm, self.noise_dbm),
            "p_relay_max": power_over_noise(self.p_relay_dbm, self.noise_dbm),
            "r_min": self.r_min,
            "mode": self.mode,
            "relay": self.relay,
        }
