"""Our pair's least power as SCIP's constraints, in the logarithms x, k and w of `PowerPair`.

A sum of powers stands as the list of its terms' logarithms, each of which is linear.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pyscipopt import Expr, exp, quicksum

from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import time_share
from solvers.subchannel.numerical.pair.least_power import OFF, PowerPair
from solvers.subchannel.scip.pair_rates import RELAXATION, PosedPoint, Switch
from solvers.subchannel.scip.spatial import Scip

# The logarithm of a share that counts for nothing.
_NOTHING = -25.0
# The logarithm of a power of 0.
_NO_POWER = -700.0


class LogSum(NamedTuple):
    """The logarithms of some terms, whose sum counts if `on` is 1."""

    terms: list[Expr]
    on: Switch = 1

    @classmethod
    def constant(cls, value: float, on: Switch) -> "LogSum":
        return cls(_terms((value, Expr())), on)


class PosedPower(NamedTuple):
    """A pair in SCIP: its point, its mean power, and the share of `p_bs` that it uses."""

    point: PosedPoint
    power: LogSum
    share: LogSum


def add_least_power(scip: Scip, problem: InnerProblem, on: Switch) -> PosedPower:
    """Add a pair that meets its thresholds if `on` is 1. A power that is off has no variable."""
    pair = PowerPair.of(problem)
    sides = zip(pair.lower, pair.upper, strict=True)
    logs = [None if high == OFF else scip.addVar(lb=low, ub=high) for low, high in sides]
    x, k, w = logs
    one = Expr()  # the logarithm of 1

    def require_sinr(delta: float, signal: Expr, noise: list[Expr]) -> None:
        """Require S·e^signal to be at least δ times the sum of the noise terms."""
        needed = math.log(delta / pair.S) - RELAXATION
        at_most_one(scip, [LogSum([needed + term - signal for term in noise], on)])

    if x is not None:
        noise = _terms((1.0, one), (pair.s, w), (pair.residual * pair.S, k))
        require_sinr(pair.delta_strong, x, noise)
    if k is not None:
        require_sinr(pair.delta_weak, k, _terms((1.0, one), (pair.s, w), (pair.S, x)))
        log_noise = log_total(scip, [LogSum(_terms((1.0, one), (pair.W, x)))])
        heard = _terms((pair.d, w), (pair.W, k - log_noise))
        needed = math.log(pair.delta_weak)
        _at_least_one(scip, LogSum([term - needed + RELAXATION for term in heard], on))
    share = LogSum(_terms((1.0, x), (1.0, k)), on)
    at_most_one(scip, [share])
    time = time_share(problem.mode)
    p_bs = float(problem.p_bs)
    p_relay = float(problem.p_relay_max) if problem.relay == "fixed" else pair.price * p_bs
    power = LogSum(_terms((time * p_bs, x), (time * p_bs, k), (time * p_relay, w)), on)
    return PosedPower(
        PosedPoint(tuple(0.0 if log is None else exp(log) for log in logs)), power, share
    )


def log_total(scip: Scip, sums: Sequence[LogSum]) -> Expr:
    """Add a variable that is at least the logarithm of the total of the sums that are on."""
    ranges = [[_range(term) for term in each.terms] for each in sums if each.terms]
    if not ranges:
        return scip.addVar(lb=_NO_POWER, ub=_NO_POWER)
    # This lies below the smallest sum, so that none at all is better still.
    least = min(max(low for low, _ in each) for each in ranges) - 1.0
    most = max(high for each in ranges for _, high in each) + math.log(sum(map(len, ranges)))
    total = scip.addVar(lb=least, ub=most + 1.0)
    at_most_one(scip, [LogSum([term - total for term in terms], on) for terms, on in sums])
    return total


def at_most_one(scip: Scip, sums: Sequence[LogSum]) -> None:
    """Require the total of the sums that are on to be at most 1.

    Each term gets a variable that is at least the term if its sum is on, and `_NOTHING` if not.
    """
    switched = [(term, on) for terms, on in sums for term in terms]
    shares = [scip.addVar(lb=_NOTHING, ub=0.0) for _ in switched]
    for share, (term, on) in zip(shares, switched, strict=True):
        _, highest = _range(term)
        scip.addCons(share >= term - max(highest - _NOTHING, 0.0) * (1 - on))
        if isinstance(on, Expr):
            scip.addCons(share <= _NOTHING * (1 - on))
    if len(shares) > 1:
        scip.addCons(quicksum(map(exp, shares)) <= 1)


def _at_least_one(scip: Scip, total: LogSum) -> None:
    """Require a sum to be at least 1 if it is on. Each term counts for at most 1."""
    shares = []
    for term in total.terms:
        least = min(_range(term)[0], 0.0)
        shares.append(scip.addVar(lb=least, ub=0.0))
        scip.addCons(shares[-1] <= term - least * (1 - total.on))
    scip.addCons(quicksum(map(exp, shares)) >= total.on)


def _terms(*products: tuple[float, Expr | None]) -> list[Expr]:
    """List the logarithms of those products of a number and an exponential that are not 0."""
    return [math.log(factor) + log for factor, log in products if factor and log is not None]


def _range(linear: Expr) -> tuple[float, float]:
    """Bound a linear expression by its variables' bounds."""
    low = high = 0.0
    for term, factor in linear.terms.items():
        bounds = (term[0].getLbOriginal(), term[0].getUbOriginal()) if len(term) else (1.0,)
        low += min(factor * each for each in bounds)
        high += max(factor * each for each in bounds)
    return low, high
