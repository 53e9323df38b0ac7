"""Our pair's rates, and its least power, as SCIP constraints in logarithms.

Every gain enters through its logarithm, in a linear constraint, and every exponential is a share between 0
and 1. So SCIP's absolute tolerances are tolerances in nats, however the pair is scaled.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pyscipopt import Expr, exp, quicksum
from pyscipopt.scip import GenExpr

from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import time_share
from solvers.subchannel.numerical.pair.scaled import MAX_MIN, OFF, PowerPair, ScaledPair, Shares
from solvers.subchannel.scip.spatial import Scip

# Logarithms cannot reach 0, so an SNR counts as at least this. That moves a rate by no more, in nats.
_FAINTEST = 1e-9
# Each threshold is eased by this, so that the floors under the powers cut off no feasible pair.
_EASING = 4 * _FAINTEST
# Wider than any logarithm here: an SNR is at most 1e30 = e^69, and a term has at most three such factors.
_WIDEST = 250.0
# The relay's power may be a linear variable while d, s and the noise lie within this factor of each other.
# Far past it, SCIP's tolerances cut off feasible points.
_LINEAR_SPAN = 1e5
# Shares of a budget, and the nats by which a tangent there stays clear of SCIP's tolerances.
_TANGENTS_AT, _ROOM = (0.02, 0.1, 0.2, 0.3, 0.4, 0.55, 0.8), 1e-5

Linear = Expr | float
# A binary variable that puts a constraint in force, or the number 1.
Switch = Expr | int


class Link(NamedTuple):
    """A subchannel in SCIP: the expressions of its `Shares`, and of its share of the budget."""

    parts: tuple[Expr | GenExpr | float, ...]
    budget: Linear = 1.0
    log_budget: Linear = 0.0

    def shares(self, scip: Scip) -> Shares:
        """Read its point in SCIP's best solution."""
        return tuple(_value(scip, part) for part in self.parts)

    def budget_share(self, scip: Scip) -> float:
        """Read its share of the budget from the logarithm, which has a tiny share's digits too."""
        return math.exp(_value(scip, self.log_budget))


def _value(scip: Scip, expression: Expr | GenExpr | float) -> float:
    return expression if isinstance(expression, float) else scip.getVal(expression)


class _Relay(NamedTuple):
    """t, ln q, and the second term of R_weak."""

    t: Expr | GenExpr
    log_q: Linear
    combined: Linear


def add_link(
    scip: Scip, pairs: Sequence[ScaledPair], chosen: Sequence[Switch], shared: bool = False
) -> tuple[Link, Expr]:
    """Add a strong user that serves at most one of `pairs`, which differ only in their weak user.

    It gives the link and its value, which is in nats, and 0 with no partner. If the budget is `shared`, the link
    has a share of it, and u is a share of that.

    `chosen` holds a binary variable for each, or the number 1 for a pair that stands alone. A link that
    serves nobody is pinned to one point, or SCIP would branch on rates that count for nothing.
    """
    S, s, fixed, left = pairs[0].S, pairs[0].s, pairs[0].fixed, pairs[0].residual * pairs[0].S
    W, d = max(pair.W for pair in pairs), max(pair.d for pair in pairs)
    served, most = quicksum(chosen), math.log1p(S)

    least_u = math.log(_FAINTEST / max(S, W, 1.0))
    log_u = scip.addVar(lb=least_u, ub=0.0)
    scip.addCons(log_u <= least_u * (1 - served))
    log_share = _log_share(scip, max(S, W), served) if shared else 0.0
    log_own = log_share + log_u
    # Without the relay, the second term of R_weak is ln(1 + W) − ln(1 + W·u).
    direct = _select(chosen, [math.log1p(pair.W) for pair in pairs])
    if W:
        log_W = _select(chosen, [_log(pair.W) for pair in pairs])
        direct = _log_sum(scip, 0.0, log_W + log_share) if shared else direct
        direct -= _log_sum(scip, 0.0, log_W + log_own)
    # Only a search over several links needs the speed. A lone pair's bound is worth the safer form.
    linear = len(pairs) > 1 and not fixed and max(d, s, 1.0) <= _LINEAR_SPAN * min(d, s, 1.0)
    t, log_q, combined = (_linear_relay if linear else _logarithmic_relay)(
        scip, pairs, chosen, direct
    )

    strong = _log_sum(scip, 0.0, _log(S) + log_own - log_q)
    # R_strong plus the first term of R_weak is ln(1 + S/q).
    both = _log_sum(scip, 0.0, _log(S) + log_share - log_q) if s or shared else most
    weak, value = scip.addVar(lb=-1.0, ub=most), scip.addVar(lb=-1.0, ub=most)
    scip.addCons(weak <= both - strong)
    scip.addCons(weak <= combined)
    if left > _FAINTEST:
        log_alpha = scip.addVar(lb=math.log(_FAINTEST / max(left, 1.0)), ub=0.0)
        scip.addCons(exp(log_u) + exp(log_alpha) == 1)
        noise = _log_sum(scip, log_q, math.log(left) + log_share + log_alpha)
        cancelled, strong = strong, _log_sum(scip, 0.0, _log(S) + log_own - noise)
        # This only shortens the search. At low power the two are equal to within SCIP's tolerance, and without
        # some room between them it finds feasible models infeasible.
        scip.addCons(strong <= cancelled + 1e-4)
    scip.addCons(strong >= pairs[0].need_strong * served - _EASING)
    scip.addCons(
        weak
        >= quicksum(pair.need_weak * b for pair, b in zip(pairs, chosen, strict=True)) - _EASING
    )
    if pairs[0].objective == MAX_MIN:
        scip.addCons(value <= strong)
        scip.addCons(value <= weak)
    else:
        scip.addCons(
            value <= pairs[0].weight_strong * strong + _weighted(scip, pairs, chosen, weak)
        )
    scip.addCons(value <= most * served)
    if shared:
        return _with_share(scip, Link((exp(log_u), t)), S, value, served, log_share), value
    return Link((exp(log_u), t)), value


def add_lone_user(scip: Scip, pair: ScaledPair, chosen: Expr) -> tuple[Link, Expr]:
    """The same for the pair's strong user, alone on a subchannel with a share of the budget."""
    log_share = _log_share(scip, pair.S, chosen)
    rate = _log_sum(scip, 0.0, _log(pair.S) + log_share)
    scip.addCons(rate >= pair.need_strong * chosen - _EASING)
    return _with_share(
        scip, Link((1.0, 0.0)), pair.S, rate, chosen, log_share
    ), pair.weight_strong * rate


def _with_share(
    scip: Scip, link: Link, S: float, value: Expr, served: Expr, log_share: Linear
) -> Link:
    """No value is above ln(1 + S·share), whose tangents let SCIP rule out whole pairings early."""
    share = scip.addVar(lb=0.0, ub=1.0)
    scip.addCons(exp(log_share) <= share)
    for at in _TANGENTS_AT:
        slope = S / (1 + S * at)
        scip.addCons(value <= (math.log1p(S * at) - slope * at) * served + slope * share + _ROOM)
    return link._replace(log_budget=log_share, budget=share)


def _log_share(scip: Scip, snr: float, served: Expr) -> Expr:
    least = math.log(_FAINTEST / max(snr, 1.0))
    log_share = scip.addVar(lb=least, ub=0.0)
    scip.addCons(log_share <= least * (1 - served))
    return log_share


def _weighted(
    scip: Scip, pairs: Sequence[ScaledPair], chosen: Sequence[Switch], weak: Expr
) -> Expr:
    """The weak user's rate times the chosen partner's weight."""
    if len({pair.weight_weak for pair in pairs}) == 1:
        return pairs[0].weight_weak * weak
    parts = [scip.addVar(lb=0.0) for _ in pairs]
    for part, pair, binary in zip(parts, pairs, chosen, strict=True):
        scip.addCons(part <= min(math.log1p(pair.S), math.log1p(pair.W + pair.d)) * binary)
    scip.addCons(quicksum(parts) <= weak + _EASING)
    return quicksum(pair.weight_weak * part for pair, part in zip(pairs, parts, strict=True))


def _logarithmic_relay(
    scip: Scip, pairs: Sequence[ScaledPair], chosen: Sequence[Switch], direct: Linear
) -> _Relay:
    s, d = pairs[0].s, max(pair.d for pair in pairs)
    least = 0.0 if pairs[0].fixed or d == s == 0 else math.log(_FAINTEST / max(d, s, 1.0))
    log_t = scip.addVar(lb=least, ub=0.0)
    scip.addCons(log_t >= least * quicksum(chosen))
    log_d = _select(chosen, [_log(pair.d) for pair in pairs])
    return _Relay(
        exp(log_t),
        _log_sum(scip, 0.0, _log(s) + log_t) if s else 0.0,
        _log_sum(scip, direct, log_d + log_t) if d else direct,
    )


def _linear_relay(
    scip: Scip, pairs: Sequence[ScaledPair], chosen: Sequence[Switch], direct: Linear
) -> _Relay:
    """Its relaxation is far tighter at low power, where a logarithm leaves a long range to branch on."""
    s, d = pairs[0].s, max(pair.d for pair in pairs)
    # In these units no coefficient is above 1, so none magnifies an error in a power.
    budget = max(d, s, 1.0)
    powers = [scip.addVar(lb=0.0, ub=budget) for _ in pairs]
    for power, binary in zip(powers, chosen, strict=True):
        scip.addCons(power <= budget * binary)
    relayed, leaked = scip.addVar(lb=0.0, ub=d), scip.addVar(lb=0.0, ub=s)
    scip.addCons(
        relayed == quicksum(p.d / budget * power for p, power in zip(pairs, powers, strict=True))
    )
    scip.addCons(leaked == s / budget * quicksum(powers))
    log_q, combined = scip.addVar(lb=0.0, ub=_WIDEST), scip.addVar(lb=0.0, ub=_WIDEST)
    share = scip.addVar(lb=-_WIDEST, ub=0.0)
    scip.addCons(exp(log_q) == 1 + leaked)
    scip.addCons(share == direct - combined)
    scip.addCons(exp(share) + relayed * exp(-combined) == 1)
    return _Relay(quicksum(powers) / budget, log_q, combined)


def _select(chosen: Sequence[Switch], values: Sequence[float]) -> Linear:
    """The chosen partner's value, or the first if none is chosen."""
    return values[0] + quicksum(
        b * (value - values[0]) for b, value in zip(chosen, values, strict=True)
    )


def _log(snr: float) -> float:
    return math.log(max(snr, _FAINTEST))


def _log_sum(scip: Scip, first: Linear, second: Linear) -> Expr:
    """A variable that equals ln(e^first + e^second), for a sum of at least 1.

    One side of each equation would do, but with both a bound on any variable tightens all the others.
    """
    total = scip.addVar(lb=0.0, ub=_WIDEST)
    shares = [scip.addVar(lb=-_WIDEST, ub=0.0) for _ in range(2)]
    for share, term in zip(shares, (first, second), strict=True):
        scip.addCons(share == term - total)
    scip.addCons(exp(shares[0]) + exp(shares[1]) == 1)
    return total


# The logarithms of a share that counts for nothing, and of a cost that is none.
_NOTHING = -25.0
_FREE = -700.0

# The logarithms of terms that add up to a power, and whether they count.
Cost = tuple[list[Expr], Switch]


def add_power_link(scip: Scip, problem: InnerProblem, on: Switch) -> tuple[Link, Cost]:
    pair = PowerPair.of(problem)
    sides = zip(pair.lower, pair.upper, strict=True)
    x, k, w = logs = [None if high == OFF else scip.addVar(lb=low, ub=high) for low, high in sides]
    one = Expr()

    def hold(delta: float, signal: Expr, noise: list[Expr]) -> None:
        _at_most_one(
            scip, [(math.log(delta / pair.S) - _EASING + term - signal, on) for term in noise]
        )

    if x is not None:
        hold(pair.delta_strong, x, _terms((1.0, one), (pair.s, w), (pair.residual * pair.S, k)))
    if k is not None:
        hold(pair.delta_weak, k, _terms((1.0, one), (pair.s, w), (pair.S, x)))
        noise = _log_total(scip, [(_terms((1.0, one), (pair.W, x)), 1)])
        heard = _terms((pair.d, w), (pair.W, k - noise))
        _at_least_one(scip, [term - math.log(pair.delta_weak) + _EASING for term in heard], on)
    _at_most_one(scip, [(term, on) for term in _terms((1.0, x), (1.0, k))])
    share, p_bs = time_share(problem.mode), float(problem.p_bs)
    relay = float(problem.p_relay_max) if problem.relay == "fixed" else pair.price * p_bs
    costs = _terms((share * p_bs, x), (share * p_bs, k), (share * relay, w))
    return Link(tuple(0.0 if log is None else exp(log) for log in logs)), (costs, on)


def constant_cost(power: float, on: Switch) -> Cost:
    return _terms((power, Expr())), on


def log_power(scip: Scip, costs: Sequence[Cost]) -> Expr:
    """A variable that is at least the logarithm of the sum of the costs."""
    return (
        _log_total(scip, costs)
        if any(terms for terms, _ in costs)
        else scip.addVar(lb=_FREE, ub=_FREE)
    )


def _log_total(scip: Scip, costs: Sequence[Cost]) -> Expr:
    ranges = [[_range(term) for term in terms] for terms, _ in costs if terms]
    # Below the cheapest cost, so that none at all is better still.
    least = min(max(low for low, _ in each) for each in ranges) - 1.0
    most = max(high for each in ranges for _, high in each) + math.log(sum(map(len, ranges)))
    total = scip.addVar(lb=least, ub=most + 1.0)
    _at_most_one(scip, [(term - total, on) for terms, on in costs for term in terms])
    return total


def _terms(*products: tuple[float, Expr | None]) -> list[Expr]:
    """The logarithms of those products of a number and an exponential that are not 0."""
    return [math.log(factor) + log for factor, log in products if factor and log is not None]


def _at_most_one(scip: Scip, terms: Sequence[tuple[Expr, Switch]]) -> None:
    """The exponentials of the terms that are on add up to at most 1."""
    shares = [scip.addVar(lb=_NOTHING, ub=0.0) for _ in terms]
    for share, (term, on) in zip(shares, terms, strict=True):
        scip.addCons(share >= term - max(_range(term)[1] - _NOTHING, 0.0) * (1 - on))
        if isinstance(on, Expr):
            scip.addCons(share <= _NOTHING * (1 - on))
    if len(shares) > 1:
        scip.addCons(quicksum(map(exp, shares)) <= 1)


def _at_least_one(scip: Scip, terms: Sequence[Expr], on: Switch) -> None:
    shares = []
    for term in terms:
        least = min(_range(term)[0], 0.0)
        shares.append(scip.addVar(lb=least, ub=0.0))
        scip.addCons(shares[-1] <= term - least * (1 - on))
    scip.addCons(quicksum(map(exp, shares)) >= on)


def _range(linear: Expr) -> tuple[float, float]:
    ends = [
        sorted((factor * term[0].getLbOriginal(), factor * term[0].getUbOriginal()))
        if len(term)
        else (factor, factor)
        for term, factor in linear.terms.items()
    ]
    return sum(low for low, _ in ends), sum(high for _, high in ends)
