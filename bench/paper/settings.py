"""The settings of a `paper` run. Each field is the flag of the same name."""

from dataclasses import dataclass
from typing import Any

from problems.scenario import Scenario

FIGURES = (3, 4, 5, 6, 7, 8, 9, 10)
FIG_8_FOLDER = "fig8"


@dataclass(frozen=True)
class PaperSettings:
    marker_draws: int
    blossom_trials: int
    figure: tuple[int, ...] = FIGURES
    trials: int = 100_000
    users: int = 10
    points: int = 11
    p_bs_range: tuple[float, float] = (20.0, 45.0)
    p_relay_range: tuple[float, float] = (10.0, 60.0)
    si_range: tuple[float, float] = (-10.0, 40.0)
    d2d_means: tuple[float, ...] = (0.0, 6.0, 12.0)
    p_bs_dbm: float = Scenario.p_bs_dbm
    p_relay_dbm: float = Scenario.p_relay_dbm
    noise_dbm: float = Scenario.noise_dbm
    r_min: float = Scenario.r_min
    max_users: int = 100
    repeats: int = 3
    time_limit: float = 10.0

    def scenario(self, **changes: Any) -> Scenario:
        """Give Fig. 6's mean gains, with the chosen powers and threshold, and any `changes`."""
        chosen = {
            name: getattr(self, name) for name in ("p_bs_dbm", "p_relay_dbm", "noise_dbm", "r_min")
        }
        return Scenario(**chosen | changes)
