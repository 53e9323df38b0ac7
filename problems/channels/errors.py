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
# An estimate's amplitude, in standard deviations of the error. Up to here a quantile comes from a
# table, and beyond from its expansion. Both are good to 1e-6.
_TABLE_END = 80.0


@dataclass(frozen=True)
class Errors:
    """Imperfect channel state information: each coefficient h is its estimate ĥ plus an error."""

    csi_error: float = number(
        0.0,
        "variance of the error in each fading coefficient",
        0,
        1,
        title="variance of the channel error, ρ",
    )
    outage_target: float = number(
        1.0,
        "back the estimated gains off, so that a planned pair misses its QoS with at most this "
        "probability; 1 for none",
        1e-9,
        1,
        title="outage target",
    )

    def told(self, fading: Gains, size: Gains, phase: Gains) -> Gains:
        """Draw |ĥ|² from |h|² and two uniform draws on each link, and back it off if asked to."""
        estimate = Gains(*map(self._estimate, fading, size, phase))
        if self.outage_target == 1:
            return estimate
        risk = float(-np.expm1(np.log1p(-self.outage_target) / _LINKS_OF_A_PAIR))
        return Gains(*map(self._quantile, estimate, (risk, risk, 1 - risk)))

    def _estimate(self, true: Floats, size: Floats, phase: Floats) -> Floats:
        """Draw |ĥ|² given |h|². Given h, ĥ is normal about (1 − ρ)h, with the variance ρ(1 − ρ).

        Since h is drawn first, the true cell is the same at every ρ.
        """
        rho = self.csi_error
        centre = (1 - rho) * np.sqrt(true)
        offset = np.sqrt(-rho * (1 - rho) * np.log(size))
        return (centre - offset) ** 2 + 4 * centre * offset * np.cos(np.pi * phase) ** 2

    def _quantile(self, estimate: Floats, level: float) -> Floats:
        """Give the quantile of |h|² at `level`, given |ĥ|².

        2|h|²/ρ is then non-central χ², with two degrees of freedom and the parameter 2|ĥ|²/ρ.
        """
        from scipy.special import ndtri

        amplitude = np.sqrt(2 * estimate / self.csi_error)
        from_table = np.exp(_log_amplitudes(level)(np.minimum(amplitude, _TABLE_END)))
        large = np.maximum(amplitude, _TABLE_END)
        z = ndtri(level)
        from_expansion = large + z + (0.5 - z / (4 * large)) / large
        quantile = np.where(amplitude < _TABLE_END, from_table, from_expansion)
        return self.csi_error / 2 * quantile**2


@lru_cache(maxsize=32)
def _log_amplitudes(level: float) -> "CubicSpline":
    """Tabulate the log of a quantile's amplitude. A sweep needs millions, and SciPy's is slow."""
    from scipy.interpolate import CubicSpline
    from scipy.special import chndtrix

    direct = np.r_[np.linspace(0, 10, 401)[:-1], np.geomspace(10, _TABLE_END, 100)]
    return CubicSpline(direct, np.log(chndtrix(level, 2, direct**2)) / 2)
