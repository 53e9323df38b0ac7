"""One pair's best point when the relay's power has a price too, and P must lie in a range.

It maximises the merit k·ln(1 + x) − λP − μt, with perfect cancellation and the weak user at its
threshold. As in `pieces`, P and t are the base station's and the relay's power as shares of their
budgets, x and y are the strong and the weak user's SINR, and q = 1 + s·t is the strong user's
noise. k turns ln(1 + x) into a weighted rate, and λ and μ are the prices of P and t.

docs/model.md shows that the optimum is on a line, t = 0 or t = 1, or on the crossing, where both
users decode the weak one's message equally well; or else it has P at an end of its range.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from problems.checks import Floats
from problems.models.cooperative.rates import LN2
from solvers.cell.pair_budget.pieces import (
    STEPS_TO_HALVING,
    cost,
    crossing_at,
    crossing_start,
    in_half_time,
    next_guess,
    on_line,
)
from solvers.cell.pair_budget.powers import ROUNDING, WORK_OF_A_PAIR
from solvers.jit.compiler import called, inlined, kernel
from solvers.jit.threads import run_in_parts

_MOST_STEPS = 200
_HALVINGS = 56  # they take an interval of [0, 1] down to the last bit
# A root is found once its equation holds to the first share, or its bracket is the second. The
# merit is flat there, so its error is about their squares.
_SOLVED = 1e-10
_BRACKETED = 1e-13
# A relay power at which the weak user is just served is raised by a few roundings. A little too
# few would leave the rest to its direct link, which may be far too weak for that.
_JUST_PAST = 1.0 + 4e-15
_STEEPEST = 1e100  # dP/d(ln X), where power costs nothing

# The coefficients of a quartic, from the constant up.
Quartic = tuple[float, float, float, float, float]


class Terms(NamedTuple):
    """For each of G pairs: the weight of the strong user's rate, λ and μ, and the range of P."""

    weight: Floats
    price: Floats
    relay_price: Floats
    low: Floats
    high: Floats


class Priced(NamedTuple):
    """The best points of G pairs. `merit` is −∞ for a pair that cannot be served."""

    merit: Floats
    share: Floats
    sinr: Floats
    relay_share: Floats


class _Problem(NamedTuple):
    """One pair in one mode. `least` is the x that is needed, and `s` is 0 in half duplex."""

    least: float
    y: float
    s: float
    k: float
    price: float
    relay_price: float
    low: float
    high: float


class _Point(NamedTuple):
    merit: float
    P: float
    x: float
    t: float


def best_at_prices(pairs: np.ndarray, terms: Terms, is_half: bool, is_fixed: bool) -> Priced:
    """Find the best point of each record of `PAIR`.

    Args:
        is_half: Whether the mode is half duplex. The prices must then allow for half of the time.
        is_fixed: Whether the relay sends at its whole budget.
    """
    found = np.empty((len(Priced._fields), len(pairs)))
    run = partial(_best_of_each, pairs, np.array(terms), is_half, is_fixed, found)
    run_in_parts(run, len(pairs), WORK_OF_A_PAIR * len(pairs))
    return Priced(*found)


@kernel
def _best_of_each(
    pairs: Any, terms: Any, is_half: bool, is_fixed: bool, found: Any, first: int, last: int
) -> None:
    """Solve the pairs from `first` to `last`.

    The rows of `terms` and of `found` are the fields of `Terms` and of `Priced`.
    """
    for at in range(first, last):
        pair = pairs[at]
        problem = _Problem(
            least=in_half_time(pair.strong) if is_half else pair.strong,
            y=in_half_time(pair.weak) if is_half else pair.weak,
            s=0.0 if is_half else pair.s,
            k=terms[0, at] / LN2 * (0.5 if is_half else 1.0),
            price=terms[1, at],
            relay_price=terms[2, at],
            low=terms[3, at],
            high=terms[4, at],
        )
        best = _best(pair, problem, is_fixed)
        for field in range(4):
            found[field, at] = best[field]


@called
def _best(pair: Any, problem: _Problem, is_fixed: bool) -> _Point:
    """Take the best of the pieces' optima if it is within the range, or else look at its ends."""
    if problem.low == problem.high:
        return _best_at_power(pair, problem, problem.high, is_fixed)
    line = _best_on_line(pair, problem, 1.0 if is_fixed else 0.0)
    other_line = _no_point()
    crossing = _no_point()
    if not is_fixed and pair.d > 0.0 and problem.y > 0.0:
        other_line = _best_on_line(pair, problem, 1.0)
        crossing = _best_on_crossing(pair, problem)
    best = _better(_better(line, other_line), crossing)
    if problem.low <= best.P <= problem.high:
        return best
    best = _best_at_power(pair, problem, problem.high, is_fixed)
    if problem.low > 0.0:
        best = _better(best, _best_at_power(pair, problem, problem.low, is_fixed))
    for point in (line, other_line, crossing):
        if problem.low <= point.P <= problem.high:
            best = _better(best, point)
    return best


@inlined
def _point(problem: _Problem, P: float, x: float, t: float) -> _Point:
    """Work out the merit of a point. An infinite P serves nobody, even at no price."""
    if math.isinf(P):
        return _Point(-math.inf, P, x, t)
    return _Point(problem.k * math.log1p(x) - problem.price * P - problem.relay_price * t, P, x, t)


@inlined
def _no_point() -> _Point:
    return _Point(-math.inf, math.inf, 0.0, 0.0)


@inlined
def _better(first: _Point, second: _Point) -> _Point:
    return second if second.merit > first.merit else first


@called
def _best_on_line(pair: Any, problem: _Problem, t: float) -> _Point:
    """Find the best point at a given relay power, whatever the range of P."""
    slope = min(cost(problem.k, problem.price), _STEEPEST)
    r = max(problem.y - pair.d * t, 0.0)
    P, x = on_line(pair, problem.least, problem.y, 1.0 + problem.s * t, r, slope)
    return _point(problem, P, x, t)


@called
def _best_on_crossing(pair: Any, problem: _Problem) -> _Point:
    """Find the best point of the crossing, where X·d(λP + μt)/dX passes k once.

    If that lies beyond the budget, the point stands for it with the merit ∞.
    """
    y = problem.y
    x = max(problem.least, crossing_start(pair, problem.s, y))
    if x > pair.gs:
        return _no_point()
    low = x
    high = pair.gs
    _, rise, relay_rise = crossing_at(pair, problem.s, high, y)
    marginal = problem.price * rise / pair.gs + problem.relay_price * relay_rise
    if (1.0 + high) * marginal < problem.k:
        return _Point(math.inf, math.inf, high, 0.0)
    before = -1.0
    miss_before = -problem.k
    t = 0.0
    for step in range(_MOST_STEPS):
        t, rise, relay_rise = crossing_at(pair, problem.s, x, y)
        marginal = problem.price * rise / pair.gs + problem.relay_price * relay_rise
        miss = (1.0 + x) * marginal - problem.k
        if miss < 0.0:
            low = x
        else:
            high = x
        if abs(miss) <= _SOLVED * problem.k or high - low <= _BRACKETED * (1.0 + low):
            break
        if step % STEPS_TO_HALVING == STEPS_TO_HALVING - 1:
            miss_before = math.nan
        guess = next_guess(x, miss, before, miss_before, low, high)
        before = x
        miss_before = miss
        x = guess
    t = min(t, 1.0)
    P = (x + y + x * y) * (1.0 + problem.s * t) / pair.gs
    return _point(problem, P, x, t) if P <= 1.0 else _Point(math.inf, math.inf, x, t)


@called
def _at(pair: Any, problem: _Problem, P: float, t: float) -> _Point:
    """Give the point at P and t that has the highest x that leaves the weak user its y."""
    q = 1.0 + problem.s * t
    r = max(problem.y - pair.d * t, 0.0)
    least_power, _ = on_line(pair, problem.least, problem.y, q, r, 0.0)
    if least_power > P * (1.0 + ROUNDING):
        return _no_point()
    for_strong = (P * pair.gs / q - problem.y) / (1.0 + problem.y)
    for_weak = (P - cost(r, pair.gw)) * pair.gs / ((1.0 + r) * q)
    return _point(problem, P, max(min(for_strong, for_weak), problem.least), t)


@called
def _best_at_power(pair: Any, problem: _Problem, P: float, is_fixed: bool) -> _Point:
    """Find the best relay power t at a given P.

    Past the crossing, more relay power only harms the strong user. So the best t is 0, or the
    crossing's, or lies between them.
    """
    best = _at(pair, problem, P, 1.0 if is_fixed else 0.0)
    relay_can_help = pair.d > 0.0 and problem.y > 0.0 and pair.gs > pair.gw
    strong_can_decode = P * pair.gs >= problem.y
    if is_fixed or not (relay_can_help and strong_can_decode):
        return best
    t_crossing = min(_crossing_at_power(pair, problem, P) * _JUST_PAST, 1.0)
    best = _better(best, _at(pair, problem, P, t_crossing))
    # Below this, the weak user misses its threshold even with all of P.
    t_least = max((problem.y - P * pair.gw) / pair.d, 0.0)
    # The t that serve nobody form one interval, so if both ends fail, all between them do.
    if best.merit == -math.inf or t_least >= t_crossing or pair.gw == 0.0:
        return best
    return _better(best, _best_between(pair, problem, P, t_least, t_crossing))


@inlined
def _crossing_at_power(pair: Any, problem: _Problem, P: float) -> float:
    """Give the t at which both users can spare the strong one the same x, at a given P.

    With β = gw/gs, it is the smaller root of β·y·s·d·t² − `linear`·t + `constant`.
    """
    y = problem.y
    beta = pair.gw / pair.gs
    linear = pair.d * (P * pair.gw - beta * y + 1.0 + y) + beta * y * problem.s * (1.0 + y)
    constant = (1.0 + y) * y * (1.0 - beta)
    discriminant = linear * linear - 4.0 * beta * y * problem.s * pair.d * constant
    return 2.0 * constant / (linear + math.sqrt(max(discriminant, 0.0)))


@called
def _best_between(pair: Any, problem: _Problem, P: float, t_low: float, t_high: float) -> _Point:
    """Find the best t strictly inside a range below the crossing, at a given P.

    The weak user limits x there. With r = y − d·t and β = gw/gs, x = E/D for E = P·gw − r and
    D = β·(1 + r)·q. The best t has x at its threshold, or the merit's slope at 0. Both are roots
    of polynomials in v, which goes from 0 to 1 as t goes from `t_low` to `t_high`.
    """
    width = t_high - t_low
    beta = pair.gw / pair.gs
    # E = E0 + E1·v, D = D0 + D1·v + D2·v², and N = D + E = N0 + N1·v + D2·v².
    E0 = max(P * pair.gw - problem.y, 0.0)
    E1 = pair.d * width
    one_plus_r = 1.0 + problem.y - pair.d * t_low
    q = 1.0 + problem.s * t_low
    D0 = beta * one_plus_r * q
    D1 = beta * (one_plus_r * problem.s * width - E1 * q)
    D2 = -beta * E1 * problem.s * width
    N0 = D0 + E0
    N1 = D1 + E1
    # E − least·D
    at_threshold = (E0 - problem.least * D0, E1 - problem.least * D1, -problem.least * D2, 0.0, 0.0)
    # k·(E′D − ED′) − μ·D·N, which is the slope of k·ln(N/D) − μ·v, times D·N
    k = problem.k
    mu = problem.relay_price * width
    slope = (
        k * (E1 * D0 - E0 * D1) - mu * D0 * N0,
        -2.0 * k * E0 * D2 - mu * (D0 * N1 + D1 * N0),
        -k * E1 * D2 - mu * (D0 * D2 + D1 * N1 + D2 * N0),
        -mu * D2 * (D1 + N1),
        -mu * D2 * D2,
    )
    best = _no_point()
    for quartic in (at_threshold, slope):
        for v in _roots(quartic):
            if v > 0.0:
                best = _better(best, _at(pair, problem, P, (t_low + v * width) * _JUST_PAST))
    return best


@called
def _roots(quartic: Quartic) -> tuple[float, float, float, float]:
    """Give four rising numbers in [0, 1], among which are all its changes of sign there.

    Between two roots of its derivative, a polynomial has at most one.
    """
    cubic = _derivative(quartic)
    square = _derivative(cubic)
    middle = _root(_derivative(square), 0.0, 1.0)
    left = _root(square, 0.0, middle)
    right = _root(square, middle, 1.0)
    first = _root(cubic, 0.0, left)
    second = _root(cubic, left, right)
    third = _root(cubic, right, 1.0)
    return (
        _root(quartic, 0.0, first),
        _root(quartic, first, second),
        _root(quartic, second, third),
        _root(quartic, third, 1.0),
    )


@inlined
def _derivative(c: Quartic) -> Quartic:
    return c[1], 2.0 * c[2], 3.0 * c[3], 4.0 * c[4], 0.0


@inlined
def _is_positive(c: Quartic, v: float) -> bool:
    return c[0] + v * (c[1] + v * (c[2] + v * (c[3] + v * c[4]))) > 0.0


@called
def _root(quartic: Quartic, low: float, high: float) -> float:
    """Bisect to just past a change of sign. Gives `low` if there is none."""
    at_low = _is_positive(quartic, low)
    if at_low == _is_positive(quartic, high):
        return low
    for _ in range(_HALVINGS):
        middle = 0.5 * (low + high)
        if _is_positive(quartic, middle) == at_low:
            low = middle
        else:
            high = middle
    return high
