"""What the users of each cell really get, from a plan or from OMA."""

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

_MOST_ROUNDS = 100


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
        """Let the cells that are not `kept`, which have no plan, serve nobody."""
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
    if cells.model is None:
        is_group = plan.pairs[..., 1] != NOBODY
        is_whole = served_in_rows(plan).all(axis=-1)
    else:
        is_group = plan.pairs[..., 0] != NOBODY
        is_whole = plan.in_use
    has_power = cells.model is None or cells.model.reads("p_bs") or cells.model.gives_power
    return Service(
        rates=plan.rates,
        users_served=np.asarray(plan.users_served),
        value=np.asarray(plan.value),
        power=plan.power.sum(axis=1) if has_power else np.full(cells.shape, np.nan),
        subchannels=plan.in_use.sum(axis=1),
        p_bs_used=mean_p_bs(cells, plan),
        rejected=(plan.proposed & is_group & ~is_whole).sum(axis=1),
        planned=is_whole.sum(axis=1),
        broken=np.zeros(cells.shape, np.intp),
    )


def applied(true: Cell, estimated: Cell, plan: Plan) -> Service:
    """Carry out on the true channel a plan of the cooperative pair that was made on estimates.

    It keeps its roles, modes and points, on the subchannels that it meant to serve.
    """
    objective = objective_of(true)
    pairs = inner_problems(true, plan.pairs)
    strong_planned, weak_planned = np.moveaxis(served_in_rows(plan), -1, 0)
    both = strong_planned & weak_planned
    for_strong, for_weak = thresholds(pairs)

    def rates_with(gain_weak: Numbers) -> Floats:
        other = unchecked(**vars(pairs) | {"gain_weak": gain_weak})
        fd, hd = (
            rates(in_mode(other, mode), plan.alpha, plan.p_relay, plan.p_bs_used)
            for mode in ("fd", "hd")
        )
        return np.where(plan.mode == "hd", hd, fd)

    # The strong user must decode the weak one's message to cancel it. It does so exactly if a
    # partner with its own gain would.
    cancels = is_met(for_weak - rates_with(pairs.gain_strong)[1])
    alone = [capacity(plan.p_bs_used * gain) for gain in (pairs.gain_strong, pairs.gain_weak)]
    strong, weak = np.where(both, rates_with(pairs.gain_weak), alone)
    strong_served = strong_planned & is_met(for_strong - strong) & (cancels | ~both)
    weak_served = weak_planned & is_met(for_weak - weak)

    shares = [Share(strong, pairs.weight_strong), Share(weak, pairs.weight_weak)]
    in_use = strong_served | weak_served
    values = np.select(
        [strong_served & weak_served, strong_served],
        [objective.value(shares, plan.power), objective.value(shares[:1], plan.power)],
        objective.value(shares[1:], plan.power),
    )
    by_role = np.where(strong_served, strong, 0.0), np.where(weak_served, weak, 0.0)
    return as_planned(estimated, plan)._replace(
        rates=_by_user(plan, *by_role),
        users_served=strong_served.sum(axis=1) + weak_served.sum(axis=1),
        value=objective.cell_value(values, plan.power, in_use, true.p_circuit),
        power=np.where(in_use, plan.power, 0.0).sum(axis=1),
        subchannels=in_use.sum(axis=1),
        broken=(both & ~(strong_served & weak_served)).sum(axis=1),
    )


def oma(true: Cell, estimated: Cell) -> Service:
    """Give each user half of a subchannel's time. So each counts as half a subchannel."""
    objective = objective_of(true)
    gain, served, power = _oma_plan(estimated)
    if true.gain_subchannel is None:  # or else there are no channel errors
        gain = true.gain
    rate = capacity(power * gain) / 2
    served = served & is_met(true.thresholds - rate)
    spent = np.where(served, power / 2, 0.0)
    count = served.sum(axis=1)
    values = np.asarray(objective.value([Share(rate, true.weight)], spent))
    with np.errstate(invalid="ignore"):
        mean_power = 2 * spent.sum(axis=1) / count if true.chooses_power else true.p_bs
    no_pairs = np.zeros(true.shape, np.intp)
    return Service(
        rates=np.where(served, rate, 0.0),
        users_served=count,
        value=objective.cell_value(values, spent, served, true.p_circuit / 2),
        power=spent.sum(axis=1),
        subchannels=count / 2,
        p_bs_used=mean_power,
        rejected=no_pairs,
        planned=no_pairs,
        broken=no_pairs,
    )


def _oma_plan(cells: Cell) -> tuple[Floats, Mask, Floats]:
    """Give each user's gain, whether it is served, and its power during its turn: (B, N) each."""
    objective = objective_of(cells)
    gain = cells.gain
    if cells.is_coupled:
        # The powers that an objective of power needs are never above those of the sum rate.
        needs_more = objective.is_ratio or (objective.chooses_p_bs and cells.budget == "shared")
        posed = replace(cells, objective=DEFAULT_OBJECTIVE) if needs_more else cells
        rate, served, power = import_part("solvers.cell.oma").oma(posed)
        if cells.gain_subchannel is not None:
            sinr = np.expm1(2 * LN2 * rate)
            gain = np.divide(sinr, power, out=np.zeros(rate.shape), where=power > 0)
    else:
        power = np.expand_dims(cells.p_bs, -1)
        served = lone_user_served(capacity(power * gain) / 2, cells.thresholds)
    if not objective.chooses_p_bs:
        return gain, served, power
    with np.errstate(all="ignore"):
        least = np.where(cells.thresholds > 0, sinr_threshold(cells.thresholds, "hd") / gain, 0.0)
    least = np.minimum(least, power)
    if objective.is_ratio:
        return gain, served, _most_efficient_powers(cells, gain, served, least, power)
    return gain, served, least


def _most_efficient_powers(
    cells: Cell, gain: Floats, served: Mask, least: Floats, most: Floats
) -> Floats:
    """Choose OMA's powers between two limits, by Dinkelbach's method around water-filling."""
    objective = objective_of(cells)
    power = np.broadcast_to(most, served.shape)
    ratio = np.zeros(cells.shape)
    for _ in range(_MOST_ROUNDS):
        values = cells.weight * capacity(power * gain)
        earlier = ratio
        ratio = objective.cell_value(values, power, served, cells.p_circuit)
        if np.all(ratio <= earlier * (1 + 1e-12)):
            break
        with np.errstate(divide="ignore", invalid="ignore"):
            filled = cells.weight / (LN2 * ratio[:, None]) - 1 / gain
        power = np.clip(np.where(gain > 0, filled, 0.0), least, most)
    return power


def _by_user(plan: Plan, strong: Floats, weak: Floats) -> Floats:
    """(B, N): put the rows' entries for their two roles in the order of the users."""
    whole = np.zeros((len(strong), plan.rates.shape[1] + 1))  # the last column is for `NOBODY`
    for role, part in enumerate((strong, weak)):
        np.put_along_axis(whole, plan.pairs[..., role], part, axis=1)
    return whole[:, :-1]
