"""The paper's Theorems 1 to 4 letter for letter, to show what a reader who types them in gets.

Nothing here is repaired. γ_th is read as δ, γs as γ_m and γw as γ_n, and unmatched brackets are
dropped. Where a formula is undefined, no point is proposed.

The names are the paper's. `m` and `n` are the strong and the weak user's gain, `d` is the gain
between them, and `si` the self-interference gain. `P` is P_BS, and `budget` is P̄.
"""

from typing import Any

import numpy as np

from problems.checks import Mask, Numbers
from problems.models.cooperative.pair import NUMBER_FIELDS, InnerProblem
from problems.models.cooperative.rates import sinr_threshold
from solvers.evaluation.pairs import Proposal
from solvers.subchannel.backend import Backend, Unsupported, batchwise, require_base


def build() -> Backend:
    return batchwise(propose)


def propose(pair: InnerProblem) -> Proposal:
    """Give the theorems' point for each of a batch of "fd" or "hd" pairs."""
    require_base(pair)
    if pair.relay == "fixed":
        raise Unsupported("the paper's theorems do not cover fixed relay power")
    if pair.mode == "hd":
        feasible = np.logical_and(*theorem_1(pair))
        alpha, p = theorem_2(pair)
    else:
        feasible = theorem_3(pair)
        alpha, p = theorem_4(pair)
    return Proposal(alpha, p, feasible & np.isfinite(alpha) & np.isfinite(p))


@np.errstate(all="ignore")
def theorem_1(pair: InnerProblem) -> tuple[Numbers, Numbers]:
    """Tell whether each of the two conditions for feasibility in half duplex holds."""
    m, n, d, _, P, budget, delta = _symbols(pair)
    p_min = _quotient(delta**2 + delta * (m + P * n) - P * n * m, d * (delta * n + m))
    return _quotient(delta**2 + delta, m) <= P, budget >= p_min


@np.errstate(all="ignore")
def theorem_2(pair: InnerProblem) -> tuple[Numbers, Numbers]:
    """Give α and p in half duplex, for a feasible pair.

    p is the lesser of the budget and `p_int`, where the paper has the bounds A and B intersect.
    """
    m, n, d, _, P, budget, delta = _symbols(pair)
    p_int = _quotient(P, d) * _quotient(
        delta * (delta + 1) * (m - n), P * m * (delta + P * n + 1) - delta * P * n
    )
    at_budget = _quotient((delta - budget * d) * (P * n + 1), P * n * (delta - d * budget + 1))
    at_p_int = _quotient(delta * (P * m + 1), P * m * (delta + 1))
    return np.where(budget <= p_int, at_budget, at_p_int), np.where(budget <= p_int, budget, p_int)


@np.errstate(all="ignore")
def theorem_3(pair: InnerProblem) -> bool | Mask:
    """Tell whether one of the three conditions for feasibility in full duplex holds."""
    delta_1, b1, b2, b3 = _intersections(pair)
    first = (delta_1 >= 0) & (b1 < 0) & (b3 <= b2) & (pair.p_relay_max >= b3)
    second = (delta_1 >= 0) & (b1 >= 0)
    third = delta_1 < 0
    return first | second | third


@np.errstate(all="ignore")
def theorem_4(pair: InnerProblem) -> tuple[Numbers, Numbers]:
    """Give α and p in full duplex, for a feasible pair."""
    m, _, _, si, P, budget, delta = _symbols(pair)
    delta_1, b1, b2, b3 = _intersections(pair)

    def power(low: Numbers, high: Numbers) -> Numbers:
        """Give the budget if it lies in [low, high], and `high` if it lies above.

        Where the budget equals `high`, both terms count.
        """
        return budget * ((low <= budget) & (budget <= high)) + high * (high <= budget)

    p = np.select(
        [delta_1 < 0, (delta_1 >= 0) & (b1 >= 0), (delta_1 >= 0) & (b1 <= 0) & (b3 <= b2)],
        [power(0, b2), power(0, np.maximum(b1, b2)), power(np.maximum(0, b3), b2)],
        np.nan,
    )
    return _quotient(delta * (si * p + m * P + 1), m * P * (delta + 1)), p


def _intersections(pair: InnerProblem) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """Give the discriminant Δ1, and the relay powers b1, b2 and b3 where two bounds on α meet.

    `delta_1` and `delta_2` are the paper's Δ1 and Δ2, and no SINR thresholds. b2 takes Δ2 without a
    square root, as it is printed.
    """
    m, n, d, si, P, _, delta = _symbols(pair)
    factor = 4 * P**3 * m * si * d * delta
    delta_1 = (P * (m * d - n * si * delta**2 - n * si * delta + n * d * delta)) ** 2
    delta_1 -= factor * (P * m * n - m * delta - n * delta**2 - n * delta)
    common = P**2 * m * n * d
    common += P * (
        m * d * delta + m * delta + m * d + n * si * delta**2 + n * si * delta - n * d * delta
    )
    delta_2 = common**2 - factor * (m * delta**2 + m * delta - n * delta**2 - n * delta)
    b1, b2, b3 = (
        _quotient(term + common, 2 * P**2 * m * si * d * delta)
        for term in (-np.sqrt(delta_1), delta_2, np.sqrt(delta_1))
    )
    return delta_1, b1, b2, b3


def _symbols(pair: InnerProblem) -> Any:
    """Give m, n, d, si, P, budget and δ, as arrays of one shape."""
    *numbers, r_min = (getattr(pair, name) for name in NUMBER_FIELDS)
    return np.broadcast_arrays(*numbers, sinr_threshold(r_min, pair.mode))


def _quotient(top: Numbers, bottom: Numbers) -> Numbers:
    """Divide, and give NaN for a division by 0."""
    return np.where(bottom == 0, np.nan, top / bottom)
