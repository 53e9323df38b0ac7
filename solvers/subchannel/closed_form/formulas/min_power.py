"""The optimum under "min-power".

The base station needs the larger of two powers: P_A for the strong user to decode the weak user's
message, and P_B for the weak user to do so. Both depend on t, the relay's share of its budget. The
package's docstring lists all symbols.

The base station's power is scaled as the relay's is: `used` is its share of the budget, or
`_OVER_BUDGET` if the budget will not do. The candidates for t are tried in this order, and a tie
goes to the later one: the largest useful t, the two `inner_candidates`, and 0.
"""

import numpy as np

from problems.checks import Operand
from problems.models.cooperative.threshold import ScaledPair, meeting_point, power_needed
from solvers.subchannel.closed_form.formulas.base import ROUNDING_SLACK
from solvers.subchannel.closed_form.formulas.points import alpha_of, can_serve, strong_split

# Any share above 1 would do to mark a candidate as infeasible.
_OVER_BUDGET = 2.0


def useful_range(pair: ScaledPair, adaptive: bool) -> tuple[Operand, Operand]:
    """Give t_meet, where P_A = P_B, and t_max, the largest t that can save power.

    Past t_meet the base station needs P_A, which rises with t. A fixed relay has t_max = 1.
    """
    t_meet = meeting_point(pair)
    return t_meet, np.fmin(t_meet, 1.0) if adaptive else 0.0 * pair.S + 1.0


def inner_candidates(pair: ScaledPair, price: Operand, t_max: Operand) -> tuple[Operand, Operand]:
    """Give the t that minimises P_B + price·t, and the t at which P_B falls to the budget.

    `price` is the relay's budget over the base station's. A t outside (0, `t_max`) becomes NaN.
    """
    S, W, d, s, delta_strong, delta_weak, residual = pair
    # P_B = (g·r + h·(1 + r)·q) / (m0 + m1·t)
    e = residual * delta_strong
    h = delta_strong / S
    g = (1.0 + e) / W
    m0 = 1.0 - e * delta_weak
    m1 = e * d
    D = 1.0 + delta_weak
    # The slope of P_B + price·t is 0 where m1·t² + 2·m0·t = k.
    k = (d * ((1.0 + e) * h + g) - m0 * (h * s * D + price * m0)) / (price * m1 - h * s * d)
    t_stationary = k / (m0 + np.sqrt(m0 * m0 + m1 * k))
    # P_B is over the budget where A·t² < B·t + C.
    A = h * s * d
    B = h * (s * D - d) - g * d - m1
    C = h * D + g * delta_weak - m0
    # Of the root's two forms, take the one in which nothing cancels.
    root_term = 0.5 * (np.abs(B) + np.sqrt(B * B + 4.0 * A * C))
    t_at_budget = np.where(B > 0.0, root_term, C) / np.where(B > 0.0, A, root_term)
    return (
        np.where((t_stationary > 0.0) & (t_stationary < t_max), t_stationary, np.nan),
        np.where((t_at_budget > 0.0) & (t_at_budget < t_max), t_at_budget, np.nan),
    )


def used_at(pair: ScaledPair, t: Operand, t_meet: Operand) -> Operand:
    """Give the least share of the base station's budget that serves the pair at t.

    It is `_OVER_BUDGET` if the whole budget will not do. `can_serve` decides that, and not the
    power itself, which may be too steep there to be compared with 1.
    """
    least = np.fmin(power_needed(pair, t, t_meet * ROUNDING_SLACK), 1.0)
    needs_power = pair.delta_strong + pair.delta_weak > 0.0
    return np.where(can_serve(pair, t), np.where(needs_power, least, 0.0), _OVER_BUDGET)


def cheaper(
    p_bs: Operand,
    p_relay_max: Operand,
    first: tuple[Operand, Operand],
    second: tuple[Operand, Operand],
) -> tuple[Operand, Operand]:
    """Of two candidates (t, `used`), take the feasible one with less power. `second` wins a tie."""
    t, used = first
    other_t, other_used = second
    costs_no_more = p_bs * other_used + p_relay_max * other_t <= p_bs * used + p_relay_max * t
    wins = (other_used <= 1.0) & ((used > 1.0) | costs_no_more)
    return np.where(wins, other_t, t), np.where(wins, other_used, used)


def point(pair: ScaledPair, t: Operand, used: Operand) -> tuple[Operand, Operand, Operand]:
    """Complete the best candidate to α, t and `used`. All are NaN for an infeasible pair.

    α leaves the strong user just its threshold, and is 0 if the weak user needs nothing.
    """
    q = 1.0 + pair.s * t
    to_weak, to_strong = strong_split(used * pair.S, q, pair.delta_strong, pair.residual)
    alpha = np.where(pair.delta_weak > 0.0, np.fmax(alpha_of(to_weak, to_strong), 0.0), 0.0)
    nan_if_infeasible = np.where(used > 1.0, np.nan, 0.0)
    return alpha + nan_if_infeasible, t + nan_if_infeasible, used + nan_if_infeasible
