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

_LINKS_OF_A_PAIR = 4  # two from the base station, the D2D link, and the self-interference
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
        """Draw the fading that a method is told of: the estimate |ĥ|², perhaps backed off.

        Args:
            fading: The true |h|² of each link.
            size, phase: Uniform draws on (0, 1) for each link, which set the error.
        """
        estimate = Gains(*map(self._estimate, fading, size, phase))
        if self.outage_target == 1:
            return estimate
        # A planned pair holds if none of its independent links is worse than it was told. So each
        # link may be worse with the probability 1 − (1 − target)^(1/4).
        risk = float(-np.expm1(np.log1p(-self.outage_target) / _LINKS_OF_A_PAIR))
        return Gains(
            direct=self._quantile(estimate.direct, risk),
            d2d=self._quantile(estimate.d2d, risk),
            si=self._quantile(estimate.si, 1 - risk),  # here it is a higher gain that is worse
        )

    def _estimate(self, true: Floats, size: Floats, phase: Floats) -> Floats:
        """Draw |ĥ|² given |h|². Given h, ĥ is normal about (1 − ρ)h, with the variance ρ(1 − ρ).

        Since h is drawn first, the true cell is the same at every ρ.
        """
        rho = self.csi_error
        centre = (1 - rho) * np.sqrt(true)
        offset = np.sqrt(-rho * (1 - rho) * np.log(size))
        # |centre + offset·exp(2πj·phase)|², in a form that rounding cannot make negative.
        return (centre - offset) ** 2 + 4 * centre * offset * np.cos(np.pi * phase) ** 2

    def _quantile(self, estimate: Floats, probability: float) -> Floats:
        """Give the value that |h|² stays below with this probability, given the estimate |ĥ|².

        2|h|²/ρ is then non-central χ², with two degrees of freedom and the parameter 2|ĥ|²/ρ. The
        work is done on the square roots of those two, the amplitudes. For a large amplitude a of
        the estimate, the quantile's is a + z + 1/(2a) − z/(4a²), where z is the normal quantile.
        """
        from scipy.special import ndtri

        amplitude = np.sqrt(2 * estimate / self.csi_error)
        from_table = np.exp(_log_quantile_table(probability)(np.minimum(amplitude, _TABLE_END)))
        large = np.maximum(amplitude, _TABLE_END)
        z = ndtri(probability)
        from_expansion = large + z + (0.5 - z / (4 * large)) / large
        quantile = np.where(amplitude < _TABLE_END, from_table, from_expansion)
        return self.csi_error / 2 * quantile**2


@lru_cache(maxsize=32)
def _log_quantile_table(probability: float) -> "CubicSpline":
    """Fit a spline from an estimate's amplitude to the log of the quantile's amplitude.

    A sweep needs millions of quantiles, and SciPy's exact function is too slow for that.
    """
    from scipy.interpolate import CubicSpline
    from scipy.special import chndtrix

    # The curve bends most at small amplitudes, so the knots are densest there.
    small = np.linspace(0, 10, num=401)[:-1]
    large = np.geomspace(10, _TABLE_END, num=100)
    amplitude = np.concatenate([small, large])
    degrees_of_freedom = 2
    squared_quantile = chndtrix(probability, degrees_of_freedom, amplitude**2)
    return CubicSpline(amplitude, np.log(squared_quantile) / 2)
