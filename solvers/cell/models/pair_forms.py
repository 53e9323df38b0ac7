"""The fast path of `cooperative`: our pair's best point at a price, in closed form.

A share is a power as a part of its budget, and a merit is what the `Subproblem` maximises.
"""

import numpy as np

from problems.cell import Cell, objective_of
from problems.checks import Mask
from problems.models.cooperative.pair import modes_tried
from problems.models.cooperative.rates import capacity, time_share
from problems.objectives import EnergyEfficiency, MaxSumRate, MinPower
from problems.subchannels import pairs_on
from solvers.cell.models.contract import Found, Groups, Points, Subproblem
from solvers.cell.pair_budget.pool import alpha_for, in_kernel_units
from solvers.cell.pair_budget.priced_relay import Terms, best_at_prices

# The share of its terms by which a merit may be off, through rounding.
_ERROR = 1e-13


def accepts(cells: Cell, groups: Groups, subproblem: Subproblem) -> Mask:
    """Tell which groups the forms cover.

    They need perfect cancellation, and a weak user who is best held at its threshold.
    """
    if type(objective_of(cells)) not in (MaxSumRate, EnergyEfficiency, MinPower):
        return np.zeros(len(groups.cell), bool)
    covered = np.broadcast_to(cells.sic_residual, cells.shape)[groups.cell] == 0
    if subproblem.counts_value and np.any(cells.weight != cells.weight[..., :1]):
        weight = np.broadcast_to(cells.weight, (*cells.shape, cells.users))
        strong, weak = weight[groups.cell, groups.members.T]
        covered &= weak <= strong
    return covered | (groups.members[:, 1] < 0)


def best(cells: Cell, groups: Groups, subproblem: Subproblem) -> Found:
    """Find each group's best point, in the better of its modes. A lone user needs no relay."""
    first, *others = modes_tried(cells.mode)
    is_lone = groups.members[:, 1] < 0
    found = _in_mode(cells, groups, subproblem, first)
    for mode in others:
        other = _in_mode(cells, groups, subproblem, mode)
        is_better = other.bound > found.bound
        found.put(is_better, Found(other.points[is_better], other.bound[is_better]))
    if cells.mode != "noma" and is_lone.any():
        found.put(is_lone, _in_mode(cells, groups[is_lone], subproblem[is_lone], "noma"))
    return found


def _in_mode(cells: Cell, groups: Groups, subproblem: Subproblem, mode: str) -> Found:
    """Find the best points in "fd", "hd" or "noma"."""
    is_lone = groups.members[:, 1] < 0
    problems = pairs_on(cells, groups.cell, groups.members, groups.subchannel)
    pairs = in_kernel_units(problems, is_lone)
    pairs["weak"][is_lone] = 0.0
    has_relay = mode != "noma"
    if not has_relay:
        pairs["d"] = 0.0
    time = time_share(mode)
    zeros = np.zeros(len(pairs))
    power_price = zeros if subproblem.power_price is None else time * subproblem.power_price
    # Both prices become prices of shares: λ for the base station's, and μ for the relay's.
    terms = Terms(
        weight=pairs["ws"] if subproblem.counts_value else zeros,
        price=power_price * problems.p_bs
        + (zeros if subproblem.price is None else subproblem.price),
        relay_price=power_price * problems.p_relay_max,
        low=groups.low,
        high=groups.high,
    )
    found = best_at_prices(
        pairs, terms, is_half=mode == "hd", is_fixed=has_relay and cells.relay == "fixed"
    )

    # A candidate may be an empty seat alone, which serves nobody.
    is_served = (found.merit > -np.inf) & (groups.members[:, 0] >= 0)
    share = np.where(is_served, found.share, 0.0)
    relay_share = found.relay_share * is_served
    # The strong user hears its own relaying, unless that has a slot to itself.
    noise = 1.0 + pairs["s"] * relay_share * (mode != "hd")
    alpha = np.where(is_served, alpha_for(found.sinr, share * pairs["gs"], noise), np.nan)
    power = time * (share * problems.p_bs + relay_share * problems.p_relay_max)
    rates = time * pairs["ws"] * capacity(found.sinr) + pairs["ww"] * pairs["weak_rate"]
    points = Points(
        served=(is_served * (2 - is_lone)).astype(np.int8),
        proposed=is_served,
        point=np.stack([alpha, relay_share], axis=1),
        share=share,
        value=-power if objective_of(cells).sense < 0 else rates * is_served,
        power=power,
        scale=zeros,
    )
    error = _ERROR * (
        rates * subproblem.counts_value + terms.price * share + terms.relay_price * relay_share
    )
    return Found(points, np.where(is_served, subproblem.merit(points) + error, -np.inf))
