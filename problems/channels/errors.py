"""Channel errors: the fading that a method is told of, given the true one."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from problems.channels.contract import Gains
from problems.checks import Floats
from problems.settings import number

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

_LINKS_OF_A_PAIR = 4
# Of the line-of-sight amplitude, in standard deviations. Up to here a quantile comes from a table, and then from
# its expansion; both are good to 1e-6.
_TABLE_END = 80.0


@dataclass(frozen=True)
class Errors:
    csi_error: float = number(
        0.0,
        "variance of the error in each fading coefficient",
        0,
        1,
        title="variance of the channel error, ρ",
    )
    outage_target: float = number(
        1.0,
        "back the estimated gains off, so that a planned pair misses its QoS with at most this probability; 1 for none",
        1e-9,
        1,
        title="outage target",
    )

    def told(self, fading: Gains, size: Gains, phase: Gains) -> Gains:
        """|ĥ|² or its cautious stand-in, from |h|² and two uniform draws on each link."""
        estimate = Gains(*map(self._estimate, fading, size, phase))
        if self.outage_target == 1:
            return estimate
        risk = float(-np.expm1(np.log1p(-self.outage_target) / _LINKS_OF_A_PAIR))
        return Gains(*map(self._quantile, estimate, (risk, risk, 1 - risk)))

    def _estimate(self, true: Floats, size: Floats, phase: Floats) -> Floats:
        """If h = ĥ + e, then given h, ĥ is normal about (1 − ρ)h with the variance ρ(1 − ρ).

        Drawn in that order, the true cell is the same at every ρ.
        """
        rho = self.csi_error
        centre, offset = (1 - rho) * np.sqrt(true), np.sqrt(-rho * (1 - rho) * np.log(size))
        return (centre - offset) ** 2 + 4 * centre * offset * np.cos(np.pi * phase) ** 2

    def _quantile(self, estimate: Floats, level: float) -> Floats:
        """Given ĥ, 2|h|²/ρ is non-central χ² with two degrees of freedom and the parameter 2|ĥ|²/ρ."""
        from scipy.special import ndtri

        direct, z = np.sqrt(2 * estimate / self.csi_error), ndtri(level)
        far = np.maximum(direct, _TABLE_END)
        near = np.exp(_log_amplitudes(level)(np.minimum(direct, _TABLE_END)))
        return (
            self.csi_error
            / 2
            * np.where(direct < _TABLE_END, near, far + z + (0.5 - z / (4 * far)) / far) ** 2
        )


@lru_cache(maxsize=32)
def _log_amplitudes(level: float) -> "CubicSpline":
    """SciPy's quantile takes microseconds, and a sweep needs millions."""
    from scipy.interpolate import CubicSpline
    from scipy.special import chndtrix

    direct = np.r_[np.linspace(0, 10, 401)[:-1], np.geomspace(10, _TABLE_END, 100)]
    return CubicSpline(direct, np.log(chndtrix(level, 2, direct**2)) / 2)
