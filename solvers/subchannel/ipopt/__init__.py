"""A Pyomo model, solved by Ipopt from seeded starts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from problems.models.cooperative.pair import InnerProblem
from solvers.subchannel.backend import Backend, Point, pairwise
from solvers.subchannel.ipopt.bridge import IpoptBridge
from solvers.subchannel.ipopt.calling import OPTIONS
from solvers.subchannel.ipopt.group import descend
from solvers.subchannel.ipopt.pair import power_model, rate_model
from solvers.subchannel.numerical.multistart import search_group
from solvers.subchannel.numerical.pair.candidates import best_point
from solvers.subchannel.numerical.pair.scaled import (
    MAX_MIN,
    MIN_POWER,
    NEAR_MISS,
    PENALTIES,
    Box,
    PowerPair,
    ScaledPair,
    Shares,
    scaled,
    spread_starts,
)

# Above any interference, as a ratio to the noise.
_IDLE = 1e31

Starts = list[tuple[float, float]]


def build(starts: int = 5, seed: int = 0) -> Backend:
    fractions, for_power = spread_starts(starts, seed), IpoptBridge(power_model(), OPTIONS)
    kinds = [(residual, least) for residual in (False, True) for least in (False, True)]
    for_rates = {kind: IpoptBridge(rate_model(*kind), OPTIONS) for kind in kinds}

    def propose(pair: InnerProblem) -> Point | None:
        if pair.objective == MIN_POWER:
            return best_point(pair, _least_power(for_power, PowerPair.of(pair), fractions))
        gains = scaled(pair)
        return best_point(
            pair,
            _best_rates(
                for_rates[gains.residual > 0, gains.objective == MAX_MIN], gains, fractions
            ),
        )

    return replace(pairwise(propose), propose_group=partial(search_group, descend, starts, seed))


def _best_rates(bridge: IpoptBridge, pair: ScaledPair, fractions: Starts) -> list[Shares]:
    box = Box.around(pair)
    parameters = pair._asdict() | box._asdict() | _sides("ab", box.lower, box.upper)
    rest = ([0.0, 0.0] if pair.objective == MAX_MIN else [0.0]) + [
        max(pair.need_strong, pair.need_weak)
    ]
    return [
        box.shares(*x[:2])
        for x in _ends(bridge, parameters, [[*box.at(start), *rest] for start in fractions], 2)
    ]


def _least_power(bridge: IpoptBridge, pair: PowerPair, fractions: Starts) -> list[Shares]:
    parameters = pair._asdict() | _sides("xkw", pair.lower, pair.upper)
    for user, delta in (("strong", pair.delta_strong), ("weak", pair.delta_weak)):
        parameters |= {
            f"per_{user}": 1 / delta if delta else 0.0,
            f"idle_{user}": 0.0 if delta else _IDLE,
        }
    starts = [[*pair.start(start), 1.0] for start in fractions]
    return [pair.shares(*x[:3]) for x in _ends(bridge, parameters, starts, 3)]


def _ends(
    bridge: IpoptBridge,
    parameters: Mapping[str, float],
    starts: list[list[float]],
    coordinates: int,
) -> Iterator[list[float]]:
    """Where the searches end, at each price of the shortfall that they need."""
    for penalty in PENALTIES:
        ends = bridge.solve({**parameters, "penalty": penalty}, starts)
        yield from ends
        # Starts that ended at the same place go on as one.
        near = {
            tuple(round(at, 3) for at in x[:coordinates]): x
            for x in ends
            if NEAR_MISS[0] < x[-1] < NEAR_MISS[1]
        }
        if not (starts := list(near.values())):
            return


def _sides(letters: str, lower: Sequence[float], upper: Sequence[float]) -> dict[str, float]:
    sides = (("min", lower), ("max", upper))
    return {
        f"{letter}_{side}": at
        for side, values in sides
        for letter, at in zip(letters, values, strict=True)
    }
