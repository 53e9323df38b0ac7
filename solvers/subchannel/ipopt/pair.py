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

# This is above any interference, as a ratio to the noise.
_IDLE = 1e31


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
            return best_point(pair, self._least_power(PowerPair.of(pair)))
        return best_point(pair, self._best_rates(scaled(pair)))

    def _best_rates(self, pair: ScaledPair) -> list[Shares]:
        is_max_min = pair.objective == MAX_MIN
        bridge = self._for_rates[pair.residual > 0, is_max_min]
        box = Box.around(pair)
        parameters = pair._asdict() | box._asdict() | _bounds("ab", box.lower, box.upper)
        rates = [0.0, 0.0] if is_max_min else [0.0]
        shortfall = max(pair.need_strong, pair.need_weak)
        starts = [[*box.at(start), *rates, shortfall] for start in self._starts]
        return [box.shares(*x) for x in _ends(bridge, parameters, starts, coordinates=2)]

    def _least_power(self, pair: PowerPair) -> list[Shares]:
        parameters = pair._asdict() | _bounds("xkw", pair.lower, pair.upper)
        for user, delta in (("strong", pair.delta_strong), ("weak", pair.delta_weak)):
            parameters[f"per_{user}"] = 1 / delta if delta else 0.0
            parameters[f"idle_{user}"] = 0.0 if delta else _IDLE
        starts = [[*pair.start(start), 1.0] for start in self._starts]
        return [pair.shares(*x) for x in _ends(self._for_power, parameters, starts, coordinates=3)]


def _ends(
    bridge: IpoptBridge,
    parameters: Mapping[str, float],
    starts: list[list[float]],
    coordinates: int,
) -> Iterator[list[float]]:
    """Yield the first `coordinates` variables where each search ends, at each penalty it needs."""
    for penalty in PENALTIES:
        ends = bridge.solve({**parameters, "penalty": penalty}, starts)
        yield from (x[:coordinates] for x in ends)
        # Searches that just miss at the same place go on as one.
        near_misses = {
            tuple(round(at, 3) for at in x[:coordinates]): x
            for x in ends
            if NEAR_MISS[0] < x[-1] < NEAR_MISS[1]
        }
        starts = list(near_misses.values())
        if not starts:
            return


def _bounds(letters: str, lower: Sequence[float], upper: Sequence[float]) -> dict[str, float]:
    """Name the bounds of variables as the models' parameters, such as `a_min` and `a_max`."""
    return {
        f"{letter}_{side}": bound
        for side, bounds in (("min", lower), ("max", upper))
        for letter, bound in zip(letters, bounds, strict=True)
    }
