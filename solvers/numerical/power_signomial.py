"""The problem of least power as SCIP constraints, in the logarithms of a `PowerPair`.

As for the rates, every exponential is a share between 0 and 1. Only the combined SINR is not convex. `on` is a
binary variable that puts a constraint in force, or the number 1.
"""

import math
from collections.abc import Sequence

from pyscipopt import Expr, Model, exp, quicksum

from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import time_share
from solvers.numerical.power import OFF, PowerPair
from solvers.numerical.spatial import Link

# The thresholds are eased by this share, so that the floor under the relay's power cuts off no feasible pair.
_EASING = 4e-9
# The logarithms of a share that counts for nothing, and of a cost that is none.
_NOTHING = -25.0
_FREE = -700.0

Switch = Expr | int
# The logarithms of terms that add up to a power, and whether they count.
Cost = tuple[list[Expr], Switch]


def add_power_link(model: Model, problem: InnerProblem, on: Switch) -> tuple[Link, Cost]:
    pair = PowerPair.of(problem)
    sides = zip(pair.lower, pair.upper, strict=True)
    x, k, w = logs = [None if high == OFF else model.addVar(lb=low, ub=high) for low, high in sides]
    one = Expr()

    def hold(delta: float, signal: Expr, noise: list[Expr]) -> None:
        _at_most_one(model, [(math.log(delta / pair.S) - _EASING + term - signal, on) for term in noise])

    if x is not None:
        hold(pair.delta_strong, x, _terms((1.0, one), (pair.s, w), (pair.residual * pair.S, k)))
    if k is not None:
        hold(pair.delta_weak, k, _terms((1.0, one), (pair.s, w), (pair.S, x)))
        noise = _log_total(model, [(_terms((1.0, one), (pair.W, x)), 1)])
        heard = _terms((pair.d, w), (pair.W, k - noise))
        _at_least_one(model, [term - math.log(pair.delta_weak) + _EASING for term in heard], on)
    _at_most_one(model, [(term, on) for term in _terms((1.0, x), (1.0, k))])
    share, p_bs = time_share(problem.mode), float(problem.p_bs)
    relay = float(problem.p_relay_max) if problem.relay == "fixed" else pair.price * p_bs
    costs = _terms((share * p_bs, x), (share * p_bs, k), (share * relay, w))
    return Link(tuple(0.0 if log is None else exp(log) for log in logs)), (costs, on)


def constant_cost(power: float, on: Switch) -> Cost:
    return _terms((power, Expr())), on


def log_power(model: Model, costs: Sequence[Cost]) -> Expr:
    """A variable that is at least the logarithm of the sum of the costs."""
    return _log_total(model, costs) if any(terms for terms, _ in costs) else model.addVar(lb=_FREE, ub=_FREE)


def _log_total(model: Model, costs: Sequence[Cost]) -> Expr:
    ranges = [[_range(term) for term in terms] for terms, _ in costs if terms]
    # Below the cheapest cost, so that none at all is better still.
    least = min(max(low for low, _ in each) for each in ranges) - 1.0
    most = max(high for each in ranges for _, high in each) + math.log(sum(map(len, ranges)))
    total = model.addVar(lb=least, ub=most + 1.0)
    _at_most_one(model, [(term - total, on) for terms, on in costs for term in terms])
    return total


def _terms(*products: tuple[float, Expr | None]) -> list[Expr]:
    """The logarithms of those products of a number and an exponential that are not 0."""
    return [math.log(factor) + log for factor, log in products if factor and log is not None]


def _at_most_one(model: Model, terms: Sequence[tuple[Expr, Switch]]) -> None:
    """The exponentials of the terms that are on add up to at most 1."""
    shares = [model.addVar(lb=_NOTHING, ub=0.0) for _ in terms]
    for share, (term, on) in zip(shares, terms, strict=True):
        model.addCons(share >= term - max(_range(term)[1] - _NOTHING, 0.0) * (1 - on))
        if isinstance(on, Expr):
            model.addCons(share <= _NOTHING * (1 - on))
    if len(shares) > 1:
        model.addCons(quicksum(map(exp, shares)) <= 1)


def _at_least_one(model: Model, terms: Sequence[Expr], on: Switch) -> None:
    shares = []
    for term in terms:
        least = min(_range(term)[0], 0.0)
        shares.append(model.addVar(lb=least, ub=0.0))
        model.addCons(shares[-1] <= term - least * (1 - on))
    model.addCons(quicksum(map(exp, shares)) >= on)


def _range(linear: Expr) -> tuple[float, float]:
    ends = [
        sorted((factor * term[0].getLbOriginal(), factor * term[0].getUbOriginal())) if len(term) else (factor, factor)
        for term, factor in linear.terms.items()
    ]
    return sum(low for low, _ in ends), sum(high for _, high in ends)
