"""Our pair's rates as SCIP's constraints, in logarithms. The symbols are those of `ScaledPair`.

Every gain enters through its logarithm, in a linear constraint, and every exponential is a share
between 0 and 1. So SCIP's absolute tolerances are tolerances in nats, however the pair is scaled.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pyscipopt import Expr, exp, quicksum
from pyscipopt.scip import GenExpr

from solvers.subchannel.numerical.pair.scaled import MAX_MIN, ScaledPair, Shares
from solvers.subchannel.scip.spatial import Scip

# Logarithms cannot reach 0, so an SNR counts as at least this. That moves a rate by no more.
_FAINTEST = 1e-9
# Each threshold is lowered by this, so that the floors under the powers cut off no feasible pair.
RELAXATION = 4 * _FAINTEST
# Above any logarithm here: an SNR is at most 1e30 = e^69, and a term has at most three of those.
_LARGEST_LOG = 250.0
# The relay's power may be a linear variable while d, s and the noise lie within this factor of each
# other. Far past it, SCIP's tolerances cut off feasible points.
_LINEAR_SPAN = 1e5
# The shares of a budget at which a tangent bounds a pair's value.
_TANGENTS_AT = (0.02, 0.1, 0.2, 0.3, 0.4, 0.55, 0.8)
# By so many nats, a tangent stays clear of SCIP's tolerances.
_TANGENT_ROOM = 1e-5
# At low power, the rates with and without a residual are equal to within SCIP's tolerance. With
# less room than this between them, it finds feasible pairs infeasible.
_RESIDUAL_ROOM = 1e-4

Linear = Expr | float
# A binary variable that puts a constraint in force, or the number 1.
Switch = Expr | int


class PosedPoint(NamedTuple):
    """A pair's point in SCIP: the expressions of its `Shares`, and of its share of the budget."""

    parts: tuple[Expr | GenExpr | float, ...]
    budget: Linear = 1.0
    log_budget: Linear = 0.0

    def shares(self, scip: Scip) -> Shares:
        """Read the shares in SCIP's best solution."""
        return tuple(_value(scip, part) for part in self.parts)

    def budget_share(self, scip: Scip) -> float:
        """Read its share of the budget from the logarithm, which has a tiny share's digits too."""
        return math.exp(_value(scip, self.log_budget))


def _value(scip: Scip, expression: Expr | GenExpr | float) -> float:
    return expression if isinstance(expression, float) else scip.getVal(expression)


class _Relay(NamedTuple):
    """The relay's share t, the logarithm of q = 1 + s·t, and the weak user's combined rate."""

    t: Expr | GenExpr
    log_q: Linear
    combined: Linear


def add_rates(
    scip: Scip, pairs: Sequence[ScaledPair], chosen: Sequence[Switch], shared: bool = False
) -> tuple[PosedPoint, Expr]:
    """Add a strong user that serves at most one of `pairs`, which differ only in their weak user.

    If it serves nobody, its variables are pinned, or SCIP would branch on rates that count for
    nothing.

    Args:
        chosen: A binary variable for each pair, or the number 1 for a pair that stands alone.
        shared: Whether the pair has only a share of the budget. u is then a share of that share.

    Returns:
        The expressions of its point, and of its value in nats, which is 0 with no partner.
    """
    first = pairs[0]
    served = quicksum(chosen)
    highest_rate = math.log1p(first.S)
    snr = max(first.S, *(pair.W for pair in pairs))
    log_u = _log_share(scip, snr, served)
    log_share = _log_share(scip, snr, served) if shared else 0.0
    log_signal = log_share + log_u
    direct = _direct_rate(scip, pairs, chosen, log_share, log_signal)
    add_relay = _linear_relay if _may_be_linear(pairs) else _logarithmic_relay
    relay = add_relay(scip, pairs, chosen, direct)

    strong = _log_sum(scip, 0.0, _log(first.S) + log_signal - relay.log_q)
    # With perfect SIC, the strong user's rate and that at which it decodes add up to ln(1 + S/q).
    both: Linear = highest_rate
    if first.s or shared:
        both = _log_sum(scip, 0.0, _log(first.S) + log_share - relay.log_q)
    # These may dip below 0, so that the floors under the powers cannot make them infeasible.
    weak = scip.addVar(lb=-1.0, ub=highest_rate)
    value = scip.addVar(lb=-1.0, ub=highest_rate)
    scip.addCons(weak <= both - strong)
    scip.addCons(weak <= relay.combined)
    if first.residual * first.S > _FAINTEST:
        strong = _with_residual(scip, first, strong, log_u, log_share, relay.log_q)
    need_weak = quicksum(pair.need_weak * each for pair, each in zip(pairs, chosen, strict=True))
    scip.addCons(strong >= first.need_strong * served - RELAXATION)
    scip.addCons(weak >= need_weak - RELAXATION)
    if first.objective == MAX_MIN:
        scip.addCons(value <= strong)
        scip.addCons(value <= weak)
    else:
        scip.addCons(value <= first.weight_strong * strong + _weighted(scip, pairs, chosen, weak))
    scip.addCons(value <= highest_rate * served)
    point = PosedPoint((exp(log_u), relay.t))
    return (_with_share(scip, point, first.S, value, served, log_share) if shared else point), value


def add_lone_user(scip: Scip, pair: ScaledPair, chosen: Expr) -> tuple[PosedPoint, Expr]:
    """Add the pair's strong user, alone on a subchannel with a share of the budget."""
    log_share = _log_share(scip, pair.S, chosen)
    rate = _log_sum(scip, 0.0, _log(pair.S) + log_share)
    scip.addCons(rate >= pair.need_strong * chosen - RELAXATION)
    point = _with_share(scip, PosedPoint((1.0, 0.0)), pair.S, rate, chosen, log_share)
    return point, pair.weight_strong * rate


def _direct_rate(
    scip: Scip,
    pairs: Sequence[ScaledPair],
    chosen: Sequence[Switch],
    log_share: Linear,
    log_signal: Expr,
) -> Linear:
    """Pose the weak user's rate without the relay: ln(1 + W) − ln(1 + W·u), at its power."""
    heard = _select(chosen, [math.log1p(pair.W) for pair in pairs])
    if not any(pair.W for pair in pairs):
        return heard
    log_gain = _select(chosen, [_log(pair.W) for pair in pairs])
    if isinstance(log_share, Expr):
        heard = _log_sum(scip, 0.0, log_gain + log_share)
    return heard - _log_sum(scip, 0.0, log_gain + log_signal)


def _with_residual(
    scip: Scip, pair: ScaledPair, perfect: Expr, log_u: Expr, log_share: Linear, log_q: Linear
) -> Expr:
    """Pose the strong user's rate under imperfect SIC. `perfect` is its rate without a residual."""
    left = pair.residual * pair.S
    log_alpha = scip.addVar(lb=math.log(_FAINTEST / max(left, 1.0)), ub=0.0)
    scip.addCons(exp(log_u) + exp(log_alpha) == 1)
    noise = _log_sum(scip, log_q, math.log(left) + log_share + log_alpha)
    rate = _log_sum(scip, 0.0, _log(pair.S) + (log_share + log_u) - noise)
    scip.addCons(rate <= perfect + _RESIDUAL_ROOM)  # this only shortens the search
    return rate


def _with_share(
    scip: Scip, point: PosedPoint, snr: float, value: Expr, served: Expr, log_share: Linear
) -> PosedPoint:
    """Add the share of the budget as a linear variable, so that the shares can be summed.

    No value is above ln(1 + snr·share), whose tangents let SCIP rule out whole pairings early.
    """
    share = scip.addVar(lb=0.0, ub=1.0)
    scip.addCons(exp(log_share) <= share)
    for at in _TANGENTS_AT:
        slope = snr / (1 + snr * at)
        height = math.log1p(snr * at) - slope * at
        scip.addCons(value <= height * served + slope * share + _TANGENT_ROOM)
    return point._replace(log_budget=log_share, budget=share)


def _log_share(scip: Scip, snr: float, served: Expr) -> Expr:
    """Add the logarithm of a share of a power. It is at its floor unless `served` is 1."""
    least = math.log(_FAINTEST / max(snr, 1.0))  # where no SNR is above `_FAINTEST`
    log_share = scip.addVar(lb=least, ub=0.0)
    scip.addCons(log_share <= least * (1 - served))
    return log_share


def _weighted(
    scip: Scip, pairs: Sequence[ScaledPair], chosen: Sequence[Switch], weak: Expr
) -> Expr:
    """Multiply the weak user's rate by the chosen partner's weight.

    To keep that linear, the rate is split into a part for each partner, which is 0 unless that
    partner is chosen.
    """
    if len({pair.weight_weak for pair in pairs}) == 1:
        return pairs[0].weight_weak * weak
    parts = [scip.addVar(lb=0.0) for _ in pairs]
    for part, pair, binary in zip(parts, pairs, chosen, strict=True):
        scip.addCons(part <= min(math.log1p(pair.S), math.log1p(pair.W + pair.d)) * binary)
    scip.addCons(quicksum(parts) <= weak + RELAXATION)
    return quicksum(pair.weight_weak * part for pair, part in zip(pairs, parts, strict=True))


def _may_be_linear(pairs: Sequence[ScaledPair]) -> bool:
    """Say whether to pose the relay's power linearly. One pair's bound keeps the safer form."""
    scales = max(pair.d for pair in pairs), pairs[0].s, 1.0
    return len(pairs) > 1 and not pairs[0].fixed and max(scales) <= _LINEAR_SPAN * min(scales)


def _logarithmic_relay(
    scip: Scip, pairs: Sequence[ScaledPair], chosen: Sequence[Switch], direct: Linear
) -> _Relay:
    """Pose the relay's power by its logarithm, which holds at any scale."""
    s = pairs[0].s
    d = max(pair.d for pair in pairs)
    is_held_at_1 = pairs[0].fixed or d == s == 0  # with no gains, its power changes nothing
    least = 0.0 if is_held_at_1 else math.log(_FAINTEST / max(d, s, 1.0))
    log_t = scip.addVar(lb=least, ub=0.0)
    scip.addCons(log_t >= least * quicksum(chosen))
    log_d = _select(chosen, [_log(pair.d) for pair in pairs])
    return _Relay(
        t=exp(log_t),
        log_q=_log_sum(scip, 0.0, _log(s) + log_t) if s else 0.0,
        combined=_log_sum(scip, direct, log_d + log_t) if d else direct,
    )


def _linear_relay(
    scip: Scip, pairs: Sequence[ScaledPair], chosen: Sequence[Switch], direct: Linear
) -> _Relay:
    """Pose the relay's power by a linear variable for each partner.

    That is far tighter at low power, where a logarithm leaves a long range to branch on.
    """
    s = pairs[0].s
    d = max(pair.d for pair in pairs)
    # In these units no coefficient is above 1, so none magnifies an error in a power.
    budget = max(d, s, 1.0)
    powers = [scip.addVar(lb=0.0, ub=budget) for _ in pairs]
    for power, binary in zip(powers, chosen, strict=True):
        scip.addCons(power <= budget * binary)
    relayed = scip.addVar(lb=0.0, ub=d)
    leaked = scip.addVar(lb=0.0, ub=s)
    heard = [pair.d / budget * power for pair, power in zip(pairs, powers, strict=True)]
    scip.addCons(relayed == quicksum(heard))
    scip.addCons(leaked == s / budget * quicksum(powers))
    log_q = scip.addVar(lb=0.0, ub=_LARGEST_LOG)
    combined = scip.addVar(lb=0.0, ub=_LARGEST_LOG)
    log_direct_share = scip.addVar(lb=-_LARGEST_LOG, ub=0.0)
    scip.addCons(exp(log_q) == 1 + leaked)
    scip.addCons(log_direct_share == direct - combined)
    scip.addCons(exp(log_direct_share) + relayed * exp(-combined) == 1)
    return _Relay(quicksum(powers) / budget, log_q, combined)


def _select(chosen: Sequence[Switch], values: Sequence[float]) -> Linear:
    """Pick the chosen partner's entry of `values`, or the first entry if none is chosen."""
    changes = [binary * (value - values[0]) for binary, value in zip(chosen, values, strict=True)]
    return values[0] + quicksum(changes)


def _log(snr: float) -> float:
    return math.log(max(snr, _FAINTEST))


def _log_sum(scip: Scip, first: Linear, second: Linear) -> Expr:
    """Add a variable that equals ln(e^first + e^second), for a sum of at least 1.

    One side of each equation would do, but with both, a bound on any variable tightens the others.
    """
    total = scip.addVar(lb=0.0, ub=_LARGEST_LOG)
    shares = [scip.addVar(lb=-_LARGEST_LOG, ub=0.0) for _ in range(2)]
    for share, term in zip(shares, (first, second), strict=True):
        scip.addCons(share == term - total)
    scip.addCons(exp(shares[0]) + exp(shares[1]) == 1)
    return total
