"""A pair's rates as SCIP constraints, in logarithms.

Every gain enters through its logarithm, in a linear constraint, and every exponential is a share between 0
and 1. So SCIP's absolute tolerances are tolerances in nats, however the pair is scaled.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from pyscipopt import Expr, Model, exp, quicksum

from solvers.numerical.scaled import MAX_MIN, ScaledPair
from solvers.numerical.spatial import Link

# Logarithms cannot reach 0, so an SNR counts as at least this. That moves a rate by no more, in nats.
_FAINTEST = 1e-9
# The rate constraints are eased by this, so that the floor above cuts off no feasible pair.
_EASING = 4 * _FAINTEST
# Wider than any logarithm here: an SNR is at most 1e30 = e^69, and a term has at most three such factors.
_WIDEST = 250.0
# The relay's power may be a linear variable while d, s and the noise lie within this factor of each other.
# Far past it, SCIP's tolerances cut off feasible points.
_LINEAR_SPAN = 1e5


class _Relay(NamedTuple):
    """t, ln q, and the second term of R_weak."""

    t: Any
    log_q: Any
    combined: Any


def add_link(model: Model, pairs: Sequence[ScaledPair], chosen: Sequence[Any]) -> tuple[Link, Expr]:
    """Add a strong user that serves at most one of `pairs`, which differ only in their weak user.

    It gives the link and its value, which is in nats, and 0 with no partner.

    `chosen` holds a binary variable for each, or the number 1 for a pair that stands alone. A link that
    serves nobody is pinned to one point, or SCIP would branch on rates that count for nothing.
    """
    S, s, fixed, left = pairs[0].S, pairs[0].s, pairs[0].fixed, pairs[0].residual * pairs[0].S
    W, d = max(pair.W for pair in pairs), max(pair.d for pair in pairs)
    served, most = quicksum(chosen), math.log1p(S)

    least_u = math.log(_FAINTEST / max(S, W, 1.0))
    log_u = model.addVar(lb=least_u, ub=0.0)
    model.addCons(log_u <= least_u * (1 - served))
    # Without the relay, the second term of R_weak is ln(1 + W) − ln(1 + W·u).
    direct = _select(chosen, [math.log1p(pair.W) for pair in pairs])
    if W:
        direct -= _log_sum(model, 0.0, _select(chosen, [_log(pair.W) for pair in pairs]) + log_u)
    # Only a search over several links needs the speed. A lone pair's bound is worth the safer form.
    linear = len(pairs) > 1 and not fixed and max(d, s, 1.0) <= _LINEAR_SPAN * min(d, s, 1.0)
    t, log_q, combined = (_linear_relay if linear else _logarithmic_relay)(model, pairs, chosen, direct)

    strong = _log_sum(model, 0.0, _log(S) + log_u - log_q)
    # R_strong plus the first term of R_weak is ln(1 + S/q).
    both = _log_sum(model, 0.0, _log(S) - log_q) if s else most
    weak, value = model.addVar(lb=-1.0, ub=most), model.addVar(lb=-1.0, ub=most)
    model.addCons(weak <= both - strong)
    model.addCons(weak <= combined)
    if left > _FAINTEST:
        log_alpha = model.addVar(lb=math.log(_FAINTEST / max(left, 1.0)), ub=0.0)
        model.addCons(exp(log_u) + exp(log_alpha) == 1)
        noise = _log_sum(model, log_q, math.log(left) + log_alpha)
        cancelled, strong = strong, _log_sum(model, 0.0, _log(S) + log_u - noise)
        # This only shortens the search. At low power the two are equal to within SCIP's tolerance, and without
        # some room between them it finds feasible models infeasible.
        model.addCons(strong <= cancelled + 1e-4)
    model.addCons(strong >= pairs[0].need_strong * served - _EASING)
    model.addCons(weak >= quicksum(pair.need_weak * b for pair, b in zip(pairs, chosen, strict=True)) - _EASING)
    if pairs[0].objective == MAX_MIN:
        model.addCons(value <= strong)
        model.addCons(value <= weak)
    else:
        model.addCons(value <= pairs[0].weight_strong * strong + _weighted(model, pairs, chosen, weak))
    model.addCons(value <= most * served)
    return Link((exp(log_u), t)), value


def _weighted(model: Model, pairs: Sequence[ScaledPair], chosen: Sequence[Any], weak: Expr) -> Expr:
    """The weak user's rate times the chosen partner's weight."""
    if len({pair.weight_weak for pair in pairs}) == 1:
        return pairs[0].weight_weak * weak
    parts = [model.addVar(lb=0.0) for _ in pairs]
    for part, pair, binary in zip(parts, pairs, chosen, strict=True):
        model.addCons(part <= min(math.log1p(pair.S), math.log1p(pair.W + pair.d)) * binary)
    model.addCons(quicksum(parts) <= weak + _EASING)
    return quicksum(pair.weight_weak * part for pair, part in zip(pairs, parts, strict=True))


def _logarithmic_relay(model: Model, pairs: Sequence[ScaledPair], chosen: Sequence[Any], direct: Any) -> _Relay:
    s, d = pairs[0].s, max(pair.d for pair in pairs)
    least = 0.0 if pairs[0].fixed or d == s == 0 else math.log(_FAINTEST / max(d, s, 1.0))
    log_t = model.addVar(lb=least, ub=0.0)
    model.addCons(log_t >= least * quicksum(chosen))
    log_d = _select(chosen, [_log(pair.d) for pair in pairs])
    return _Relay(
        exp(log_t),
        _log_sum(model, 0.0, _log(s) + log_t) if s else 0.0,
        _log_sum(model, direct, log_d + log_t) if d else direct,
    )


def _linear_relay(model: Model, pairs: Sequence[ScaledPair], chosen: Sequence[Any], direct: Any) -> _Relay:
    """Its relaxation is far tighter at low power, where a logarithm leaves a long range to branch on."""
    s, d = pairs[0].s, max(pair.d for pair in pairs)
    # In these units no coefficient is above 1, so none magnifies an error in a power.
    budget = max(d, s, 1.0)
    powers = [model.addVar(lb=0.0, ub=budget) for _ in pairs]
    for power, binary in zip(powers, chosen, strict=True):
        model.addCons(power <= budget * binary)
    relayed, leaked = model.addVar(lb=0.0, ub=d), model.addVar(lb=0.0, ub=s)
    model.addCons(relayed == quicksum(p.d / budget * power for p, power in zip(pairs, powers, strict=True)))
    model.addCons(leaked == s / budget * quicksum(powers))
    log_q, combined = model.addVar(lb=0.0, ub=_WIDEST), model.addVar(lb=0.0, ub=_WIDEST)
    share = model.addVar(lb=-_WIDEST, ub=0.0)
    model.addCons(exp(log_q) == 1 + leaked)
    model.addCons(share == direct - combined)
    model.addCons(exp(share) + relayed * exp(-combined) == 1)
    return _Relay(quicksum(powers) / budget, log_q, combined)


def _select(chosen: Sequence[Any], values: Sequence[float]) -> Any:
    """The chosen partner's value, or the first if none is chosen."""
    return values[0] + quicksum(b * (value - values[0]) for b, value in zip(chosen, values, strict=True))


def _log(snr: float) -> float:
    return math.log(max(snr, _FAINTEST))


def _log_sum(model: Model, first: Any, second: Any) -> Any:
    """A variable that equals ln(e^first + e^second), for a sum of at least 1.

    One side of each equation would do, but with both a bound on any variable tightens all the others.
    """
    total = model.addVar(lb=0.0, ub=_WIDEST)
    shares = [model.addVar(lb=-_WIDEST, ub=0.0) for _ in range(2)]
    for share, term in zip(shares, (first, second), strict=True):
        model.addCons(share == term - total)
    model.addCons(exp(shares[0]) + exp(shares[1]) == 1)
    return total
