"""What the users of each cell really get, from a plan or from OMA."""

from typing import NamedTuple

import numpy as np

from problems.cell import Cell, model_of
from problems.checks import Floats, Indices, Mask, Numbers
from problems.models.cooperative.pair import in_mode, unchecked
from problems.models.cooperative.rates import (
    capacity,
    lone_user_served,
    rates,
    sinr_threshold,
    thresholds,
    time_share,
)
from problems.objectives import OBJECTIVES, Share
from solvers.cell.independent import inner_problems
from solvers.evaluation.assessment import is_met
from solvers.libraries import import_part
from solvers.results import Plan, served_in_rows


class Service(NamedTuple):
    """`rates` is (B, N), and the rest (B,). The last three count pairs.

    `power` is the mean over time, as a ratio to the noise, on the `subchannels` that serve someone; for a user's
    model it is NaN.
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
        """A cell with no plan serves nobody."""
        blank = Service._make(
            np.where(kept[:, None] if np.ndim(part) > 1 else kept, part, 0) for part in self
        )
        return blank._replace(p_bs_used=np.where(kept, self.p_bs_used, np.nan))


def served_in_pairs(plan: Plan) -> tuple[Mask, Mask]:
    """Whether each row's strongest user is served, and whether its weakest is."""
    served = served_in_rows(plan)
    return served[..., 0], served[..., -1]


def mean_p_bs(cell: Cell, plan: Plan) -> Numbers:
    """The base station's power, over the subchannels that serve someone."""
    if cell.model is not None or "p_bs_used" not in model_of(cell).variables:
        return cell.p_bs
    used = served_in_rows(plan).any(axis=-1)
    with np.errstate(invalid="ignore"):
        mean: Floats = np.where(used, plan.p_bs_used, 0.0).sum(axis=-1) / used.sum(axis=-1)
    return mean


def as_planned(cells: Cell, plan: Plan) -> Service:
    strong, weak = served_in_pairs(plan)
    used, both = strong | weak, strong & weak
    rejected = plan.proposed & ~both & (plan.pairs[..., 1] >= 0)
    power = (
        np.full(cells.shape, np.nan)
        if cells.model
        else np.where(used, _mean_power(plan), 0.0).sum(axis=1)
    )
    totals = (
        np.asarray(plan.users_served),
        np.asarray(plan.value),
        power,
        used.sum(axis=1),
        mean_p_bs(cells, plan),
    )
    return Service(
        plan.rates, *totals, rejected.sum(axis=1), both.sum(axis=1), np.zeros(cells.shape, np.intp)
    )


def applied(true: Cell, handed: Cell, plan: Plan) -> Service:
    """The subchannels that a plan serves in the cells that it was handed, with the same roles, modes and points."""
    objective, pairs = OBJECTIVES[true.objective], inner_problems(true, plan.pairs)
    planned, spent = served_in_pairs(plan), _mean_power(plan)
    both, (for_strong, for_weak) = planned[0] & planned[1], thresholds(pairs)

    def rates_with(gain_weak: Numbers) -> Floats:
        other = unchecked(**vars(pairs) | {"gain_weak": gain_weak})
        fd, hd = (
            rates(in_mode(other, mode), plan.alpha, plan.p_relay, plan.p_bs_used)
            for mode in ("fd", "hd")
        )
        return np.where(plan.mode == "hd", hd, fd)

    # A partner as good as the strong user decodes its message whenever the strong user does, which must cancel it.
    cancels = is_met(for_weak - rates_with(pairs.gain_strong)[1])
    alone = [capacity(plan.p_bs_used * gain) for gain in (pairs.gain_strong, pairs.gain_weak)]
    strong, weak = np.where(both, rates_with(pairs.gain_weak), alone)
    on_strong = planned[0] & is_met(for_strong - strong) & (cancels | ~both)
    on_weak = planned[1] & is_met(for_weak - weak)

    shares, used = (
        [Share(strong, pairs.weight_strong), Share(weak, pairs.weight_weak)],
        on_strong | on_weak,
    )
    of_one = np.where(
        on_strong, objective.value(shares[:1], spent), objective.value(shares[1:], spent)
    )
    value = objective.total(
        np.where(on_strong & on_weak, objective.value(shares, spent), of_one), used
    )
    return as_planned(handed, plan)._replace(
        rates=_by_user(plan, np.where(on_strong, strong, 0.0), np.where(on_weak, weak, 0.0)),
        users_served=on_strong.sum(axis=1) + on_weak.sum(axis=1),
        value=value,
        power=np.where(used, spent, 0.0).sum(axis=1),
        subchannels=used.sum(axis=1),
        broken=(both & ~(on_strong & on_weak)).sum(axis=1),
    )


def oma(true: Cell, handed: Cell) -> Service:
    """Each user has half a subchannel's time, and so counts as half a subchannel."""
    objective, needed = (
        OBJECTIVES[true.objective],
        np.maximum(np.expand_dims(true.r_min, -1), true.r_min_user),
    )
    if true.is_coupled:
        rate, served, power = import_part("solvers.cell.coupled.oma").oma(handed)
    else:
        power = np.expand_dims(true.p_bs, -1)
        served = lone_user_served(capacity(power * handed.gain) / 2, needed)
        if objective.chooses_p_bs:
            with np.errstate(all="ignore"):
                power = np.minimum(
                    power, np.where(needed > 0, sinr_threshold(needed, "hd") / handed.gain, 0.0)
                )
    if true.gain_subchannel is None:  # or else there are no channel errors, and the rates stand
        rate = capacity(power * true.gain) / 2
    served = served & is_met(needed - rate)
    spent, count, no_pairs = (
        np.where(served, power / 2, 0.0),
        served.sum(axis=1),
        np.zeros(true.shape, np.intp),
    )
    value = objective.total(np.asarray(objective.value([Share(rate, true.weight)], spent)), served)
    with np.errstate(invalid="ignore"):
        mean = (
            2 * spent.sum(axis=1) / count if "p_bs_used" in model_of(true).variables else true.p_bs
        )
    totals = count, value, spent.sum(axis=1), count / 2, mean
    return Service(np.where(served, rate, 0.0), *totals, no_pairs, no_pairs, no_pairs)


def _mean_power(plan: Plan) -> Floats:
    return np.where(plan.mode == "hd", time_share("hd"), 1.0) * (plan.p_bs_used + plan.p_relay)


def _by_user(plan: Plan, strong: Floats, weak: Floats) -> Floats:
    whole = np.zeros(
        (len(strong), plan.rates.shape[1] + 1)
    )  # the last column is for a lone user's partner
    for role, part in enumerate((strong, weak)):
        np.put_along_axis(whole, plan.pairs[..., role], part, axis=1)
    return whole[:, :-1]
