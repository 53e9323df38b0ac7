"""Our pair in Ipopt: the starts, and the parameters of its Pyomo models."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from problems.models.cooperative.pair import InnerProblem
from solvers.subchannel.backend import Point
from solvers.subchannel.ipopt.bridge import IpoptBridge
from solvers.subchannel.ipopt.calling import OPTIONS
from solvers.subchannel.ipopt.pair_models import power_model, rate_model
from solvers.subchannel.numerical.pair.candidates import best_point
from solvers.subchannel.numerical.pair.least_power import PowerPair
from solvers.subchannel.numerical.pair.scaled import (
    MAX_MIN,
    MIN_POWER,
    NEAR_MISS,
    PENALTIES,
    Box,
    Fractions,
    ScaledPair,
    Shares,
    scaled,
)

# A user without a threshold is given a signal of this SNR, which is above any interference.
_IDLE = 1e31
# Two ends whose coordinates agree to so many decimals are at the same place.
_SAME_DIGITS = 3


class PairSolver:
    """Differentiates the Pyomo models once, and then solves any pair from the given starts."""

    def __init__(self, starts: list[Fractions]) -> None:
        self._starts = starts
        self._for_power = IpoptBridge(power_model(), OPTIONS)
        self._for_rates = {
            (has_residual, is_max_min): IpoptBridge(rate_model(has_residual, is_max_min), OPTIONS)
            for has_residual, is_max_min in product((False, True), repeat=2)
        }

    def propose(self, pair: InnerProblem) -> Point | None:
        """Find the best valid point of one "fd" or "hd" pair."""
        if pair.objective == MIN_POWER:
            return best_point(pair, self._ends_for_least_power(PowerPair.of(pair)))
        return best_point(pair, self._ends_for_rates(scaled(pair)))

    def _ends_for_rates(self, pair: ScaledPair) -> list[Shares]:
        """Run Ipopt on the sum rate or the least rate, and list the points where it ends.

        A start gives the model's variables in their order: the coordinates a and b, the rates at 0,
        and a shortfall that is large enough to make that feasible.
        """
        is_max_min = pair.objective == MAX_MIN
        bridge = self._for_rates[pair.residual > 0, is_max_min]
        box = Box.around(pair)
        parameters = pair._asdict() | box._asdict() | _bounds(("a", "b"), box.lower, box.upper)
        rates = [0.0, 0.0] if is_max_min else [0.0]
        shortfall = max(pair.need_strong, pair.need_weak)
        starts = [[*box.at(start), *rates, shortfall] for start in self._starts]
        return [
            box.shares(*x)
            for x in _run_with_rising_penalty(bridge, parameters, starts, coordinates=2)
        ]

    def _ends_for_least_power(self, pair: PowerPair) -> list[Shares]:
        """Run Ipopt on the least power, and list the points where it ends.

        A start gives the three logarithms, and then a shortfall of one nat.
        """
        parameters = pair._asdict() | _bounds(("x", "k", "w"), pair.lower, pair.upper)
        for user, delta in (("strong", pair.delta_strong), ("weak", pair.delta_weak)):
            parameters[f"per_{user}"] = 1 / delta if delta else 0.0
            parameters[f"idle_{user}"] = 0.0 if delta else _IDLE
        starts = [[*pair.start(start), 1.0] for start in self._starts]
        return [
            pair.shares(*x)
            for x in _run_with_rising_penalty(self._for_power, parameters, starts, coordinates=3)
        ]


def _run_with_rising_penalty(
    bridge: IpoptBridge,
    parameters: Mapping[str, float],
    starts: list[list[float]],
    coordinates: int,
) -> Iterator[list[float]]:
    """Run Ipopt from each start, and yield the first `coordinates` variables where it ends.

    The last variable is the shortfall. A run that ends with a small one goes on at the next
    penalty.
    """
    for penalty in PENALTIES:
        ends = bridge.solve({**parameters, "penalty": penalty}, starts)
        yield from (x[:coordinates] for x in ends)
        # Searches that just miss at the same place go on as one.
        near_misses = {
            tuple(round(at, _SAME_DIGITS) for at in x[:coordinates]): x
            for x in ends
            if NEAR_MISS[0] < x[-1] < NEAR_MISS[1]
        }
        starts = list(near_misses.values())
        if not starts:
            return


def _bounds(
    letters: Sequence[str], lower: Sequence[float], upper: Sequence[float]
) -> dict[str, float]:
    """Name the bounds of variables as the models' parameters, such as `a_min` and `a_max`."""
    return {
        f"{letter}_{side}": bound
        for side, bounds in (("min", lower), ("max", upper))
        for letter, bound in zip(letters, bounds, strict=True)
    }
