"""A pair in the units that the numerical back-ends work in."""

from typing import NamedTuple

from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import LN2, snrs, time_share
from solvers.backend import Unsupported

# The prices of a nat by which the rates fall short, for the solvers that allow it while they search. A low
# one keeps their steps well conditioned, but on a barely feasible pair a small shortfall can be worth paying
# for. So a search that ends with a shortfall within `NEAR_MISS`, in nats, goes on at the next price.
PENALTIES = (1e3, 1e5, 1e7)
NEAR_MISS = (1e-9, 0.05)

# A point as shares of the budgets: u = 1 − α and t = p/P̄. Under "min-power" the shares of `p_bs` that go to the
# strong and to the weak user stand in place of u.
Shares = tuple[float, ...]

SUM_RATE, MAX_MIN, MIN_POWER = _POSED = ("sum-rate", "max-min", "min-power")


class ScaledPair(NamedTuple):
    """The gains times their budgets, the thresholds in nats per use of the link, and the weights over the larger."""

    S: float
    W: float
    d: float
    s: float
    need_strong: float
    need_weak: float
    fixed: bool = False
    residual: float = 0.0
    weight_strong: float = 1.0
    weight_weak: float = 1.0
    objective: str = SUM_RATE


def scaled(pair: InnerProblem, unit_weight: float | None = None) -> ScaledPair:
    if pair.objective not in _POSED:
        raise Unsupported(f"the numerical back-ends have no formulation of the objective {pair.objective}")
    S, W, d, s = map(float, snrs(pair))
    bits, common, top = bits_per_nat(pair.mode), float(pair.r_min), unit_weight or top_weight(pair)
    return ScaledPair(
        S=S,
        W=W,
        d=d,
        s=s,
        need_strong=max(common, float(pair.r_min_strong)) / bits,
        need_weak=max(common, float(pair.r_min_weak)) / bits,
        fixed=pair.relay == "fixed",
        residual=float(pair.sic_residual),
        weight_strong=float(pair.weight_strong) / top,
        weight_weak=float(pair.weight_weak) / top,
        objective=pair.objective,
    )


def top_weight(pair: InnerProblem) -> float:
    return max(float(pair.weight_strong), float(pair.weight_weak))


def bits_per_nat(mode: str) -> float:
    return time_share(mode) / LN2
