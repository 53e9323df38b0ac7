"""What the users of each cell really get, from a plan or from orthogonal multiple access (OMA).

With channel errors, a method plans on the `estimated` cells, and its users live in the `true` ones.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from problems.cell import Cell, objective_of
from problems.checks import Floats, Indices, Mask, Numbers
from problems.models.cooperative.pair import in_mode, unchecked
from problems.models.cooperative.rates import (
    LN2,
    capacity,
    lone_user_served,
    rates,
    sinr_threshold,
    thresholds,
)
from problems.objectives import DEFAULT_OBJECTIVE, Share
from problems.subchannels import NOBODY
from solvers.evaluation.pair_plans import inner_problems
from solvers.evaluation.pairs import is_met
from solvers.libraries import import_part
from solvers.results import Plan, served_in_rows

# Dinkelbach's method stops after so many rounds, or once an efficiency grows by under this share.
_MOST_ROUNDS = 100
_LEAST_GROWTH = 1e-12


class Service(NamedTuple):
    """What a flat batch of B cells gets. `rates` is (B, N), and the rest are (B,).

    Attributes:
        power: What the subchannels in use send, as a mean over time and a ratio to the noise. It
            is NaN for a model that neither reads `p_bs` nor gives its power.
        subchannels: How many are in use.
        p_bs_used: The base station's mean power on those.
        rejected: How many groups had a point that was rejected.
        planned: How many groups the plan served whole. A lone user of the cooperative pair is none.
        broken: How many of those failed on the true channel.
    """

    rates: Floats
    users_served: Indices
    value: Floats
    power: Floats
    subchannels: Floats | Indices
    p_bs_used: Numbers
    rejected: Indices
    planned: Indices
    broken: Indices

    def only(self, kept: Mask) -> "Service":
        """Give a copy in which the cells that are not `kept`, for lack of a plan, serve nobody."""
        blank = Service._make(
            np.where(kept[:, None] if np.ndim(part) > 1 else kept, part, 0) for part in self
        )
        return blank._replace(p_bs_used=np.where(kept, self.p_bs_used, np.nan))


def mean_p_bs(cell: Cell, plan: Plan) -> Numbers:
    """Average the base station's power over the subchannels that serve someone."""
    if not cell.chooses_power:
        return cell.p_bs
    total = np.where(plan.in_use, plan.p_bs_used, 0.0).sum(axis=-1)
    with np.errstate(invalid="ignore"):
        mean: Floats = total / plan.in_use.sum(axis=-1)
    return mean


def as_planned(cells: Cell, plan: Plan) -> Service:
    """Sum up a judged plan, on the channel for which it was made."""
    if cells.model is None:  # a lone user is no group, and a fallback serves only half of one
        is_group = plan.pairs[..., 1] != NOBODY
        is_fully_served = served_in_rows(plan).all(axis=-1)
    else:
        is_group = plan.pairs[..., 0] != NOBODY
        is_fully_served = plan.in_use
    has_power = cells.model is None or cells.model.reads("p_bs") or cells.model.gives_power
    return Service(
        rates=plan.rates,
        users_served=np.asarray(plan.users_served),
        value=np.asarray(plan.value),
        power=plan.power.sum(axis=1) if has_power else np.full(cells.shape, np.nan),
        subchannels=plan.in_use.sum(axis=1),
        p_bs_used=mean_p_bs(cells, plan),
        rejected=(plan.proposed & is_group & ~is_fully_served).sum(axis=1),
        planned=is_fully_served.sum(axis=1),
        broken=np.zeros(cells.shape, np.intp),
    )


def applied(true: Cell, estimated: Cell, plan: Plan) -> Service:
    """Carry out on the true channel a plan of the cooperative pair that was made on estimates.

    It keeps its roles, modes and points, on the subchannels that it meant to serve.
    """
    objective = objective_of(true)
    pairs = inner_problems(true, plan.pairs)
    strong_planned, weak_planned = np.moveaxis(served_in_rows(plan), -1, 0)
    both_planned = strong_planned & weak_planned
    strong_threshold, weak_threshold = thresholds(pairs)

    def rates_with(gain_weak: Numbers) -> Floats:
        """Give the strong and the weak user's rates, (2, B, K), if the weak one had this gain."""
        other = unchecked(**vars(pairs) | {"gain_weak": gain_weak})
        fd, hd = (
            rates(in_mode(other, mode), plan.alpha, plan.p_relay, plan.p_bs_used)
            for mode in ("fd", "hd")
        )
        return np.where(plan.mode == "hd", hd, fd)

    # The strong user must decode the weak one's message to cancel it. It does so exactly if a
    # weak user with the strong one's gain would meet the weak one's threshold.
    _, rate_of_cancelling = rates_with(pairs.gain_strong)
    cancels = is_met(weak_threshold - rate_of_cancelling)
    alone = [capacity(plan.p_bs_used * gain) for gain in (pairs.gain_strong, pairs.gain_weak)]
    strong, weak = np.where(both_planned, rates_with(pairs.gain_weak), alone)
    strong_served = strong_planned & is_met(strong_threshold - strong) & (cancels | ~both_planned)
    weak_served = weak_planned & is_met(weak_threshold - weak)

    shares = [Share(strong, pairs.weight_strong), Share(weak, pairs.weight_weak)]
    in_use = strong_served | weak_served
    values = np.select(
        [strong_served & weak_served, strong_served],
        [objective.value(shares, plan.power), objective.value(shares[:1], plan.power)],
        objective.value(shares[1:], plan.power),
    )
    strong_rate = np.where(strong_served, strong, 0.0)
    weak_rate = np.where(weak_served, weak, 0.0)
    return as_planned(estimated, plan)._replace(
        rates=_by_user(plan, strong_rate, weak_rate),
        users_served=strong_served.sum(axis=1) + weak_served.sum(axis=1),
        value=objective.cell_value(values, plan.power, in_use, true.p_circuit),
        power=np.where(in_use, plan.power, 0.0).sum(axis=1),
        subchannels=in_use.sum(axis=1),
        broken=(both_planned & ~(strong_served & weak_served)).sum(axis=1),
    )


def oma(true: Cell, estimated: Cell) -> Service:
    """Serve the users by OMA: two to a subchannel, each alone for half of the time.

    A user's rate is ½ log2(1 + P·gain). It counts as half a subchannel, with half of the power P
    and half of the circuit's. The powers are planned on the estimates.
    """
    objective = objective_of(true)
    gain, served, power = _oma_plan(estimated)
    # Subchannels that differ never come with channel errors, so there the planned gain is true.
    if true.gain_subchannel is None:
        gain = true.gain
    rate = capacity(power * gain) / 2
    served = served & is_met(true.thresholds - rate)
    power_over_time = np.where(served, power / 2, 0.0)
    users_served = served.sum(axis=1)
    values = np.asarray(objective.value([Share(rate, true.weight)], power_over_time))
    with np.errstate(invalid="ignore"):
        mean_power_in_turn = (
            2 * power_over_time.sum(axis=1) / users_served if true.chooses_power else true.p_bs
        )
    no_pairs = np.zeros(true.shape, np.intp)
    return Service(
        rates=np.where(served, rate, 0.0),
        users_served=users_served,
        value=objective.cell_value(values, power_over_time, served, true.p_circuit / 2),
        power=power_over_time.sum(axis=1),
        subchannels=users_served / 2,
        p_bs_used=mean_power_in_turn,
        rejected=no_pairs,
        planned=no_pairs,
        broken=no_pairs,
    )


def _oma_plan(cells: Cell) -> tuple[Floats, Mask, Floats]:
    """Give each user's gain, whether it is served, and its power during its turn: (B, N) each.

    A first plan decides who is served. An objective that counts power then lowers the powers of
    that plan, but not below what the thresholds need.
    """
    objective = objective_of(cells)
    gain = cells.gain
    if cells.is_coupled:
        # The powers that an objective of power needs are never above those of the sum rate.
        starts_from_sum_rate = objective.is_ratio or (
            objective.chooses_p_bs and cells.budget == "shared"
        )
        posed = replace(cells, objective=DEFAULT_OBJECTIVE) if starts_from_sum_rate else cells
        rate, served, power = import_part("solvers.cell.oma").oma(posed)
        if cells.gain_subchannel is not None:
            # Recover the gain on the user's subchannel, from rate = ½ log2(1 + power · gain).
            snr = np.expm1(2 * LN2 * rate)
            gain = np.divide(snr, power, out=np.zeros(rate.shape), where=power > 0)
    else:
        power = np.expand_dims(cells.p_bs, -1)
        served = lone_user_served(capacity(power * gain) / 2, cells.thresholds)
    if not objective.chooses_p_bs:
        return gain, served, power
    with np.errstate(all="ignore"):
        snr_needed = sinr_threshold(cells.thresholds, "hd")  # half duplex too has half of the time
        least_power = np.where(cells.thresholds > 0, snr_needed / gain, 0.0)
    least_power = np.minimum(least_power, power)
    if objective.is_ratio:
        return gain, served, _most_efficient_powers(cells, gain, served, least_power, power)
    return gain, served, least_power


def _most_efficient_powers(
    cells: Cell, gain: Floats, served: Mask, least_power: Floats, most_power: Floats
) -> Floats:
    """Choose OMA's powers, (B, N), between two limits, for the highest energy efficiency.

    This is Dinkelbach's method. At the efficiency η, a user's w·log2(1 + P·gain) − η·P is highest
    at P = w/(η ln 2) − 1/gain, which is water-filling. Those powers give the next η. OMA halves
    every rate and every power alike, so the halves are left out.
    """
    objective = objective_of(cells)
    power = np.broadcast_to(most_power, served.shape)
    efficiency = np.zeros(cells.shape)
    for _ in range(_MOST_ROUNDS):
        values = cells.weight * capacity(power * gain)
        earlier = efficiency
        efficiency = objective.cell_value(values, power, served, cells.p_circuit)
        if np.all(efficiency <= earlier * (1 + _LEAST_GROWTH)):
            break
        with np.errstate(divide="ignore", invalid="ignore"):
            water_filling = cells.weight / (LN2 * efficiency[:, None]) - 1 / gain
        power = np.clip(np.where(gain > 0, water_filling, 0.0), least_power, most_power)
    return power


def _by_user(plan: Plan, strong: Floats, weak: Floats) -> Floats:
    """Put the rates of the rows' strong and weak users, (B, K) each, in user order: (B, N)."""
    whole = np.zeros((len(strong), plan.rates.shape[1] + 1))  # the last column is for `NOBODY`
    for role, part in enumerate((strong, weak)):
        np.put_along_axis(whole, plan.pairs[..., role], part, axis=1)
    return whole[:, :-1]
