"""Our pair where `exact` alone has no answer: under one budget, or an objective that it lacks.

Where the closed forms of `pair_forms` cover a pair, they give its best point. Elsewhere the
reference searches the pair as it would any traced model.
"""

from functools import cache
from typing import Any

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Numbers
from problems.group import Group, unchecked_group
from problems.models.calling import Outcome
from problems.models.cooperative.pair import modes_tried
from problems.models.cooperative.rates import LN2, sinrs, thresholds, time_share
from problems.models.user_model import UserModel, model
from problems.objectives import OBJECTIVES, Share
from problems.subchannels import pairs_on
from solvers.cell.models.contract import Answer, Effort, Found, Groups, Points, Subproblem
from solvers.cell.models.traced import TracedModel
from solvers.subchannel.branch import GAP
from solvers.subchannel.groups import Branch

# A gap in our pair's rates is measured in bit/s/Hz, so as a share it must fall as the cell grows.
_GAP_OF_ONE_PAIR = 1e-6


class CooperativeModel(TracedModel):
    """Our pair as a traced model. A point is α, and the share of its budget that the relay uses."""

    def __init__(self, cells: Cell) -> None:
        has_residual = bool(np.any(cells.sic_residual))
        full = _traced_pair(cells.objective, cells.mode, cells.relay == "fixed", has_residual)
        is_ratio = OBJECTIVES[cells.objective].is_ratio
        gap = GAP if is_ratio else _GAP_OF_ONE_PAIR / cells.subchannels
        super().__init__(cells, full, Branch(gap))
        self.is_slow = has_residual or bool(np.any(cells.weight != cells.weight[..., :1]))

    def best(self, groups: Groups, subproblem: Subproblem, effort: Effort, known: Floats) -> Found:
        """Find each group's best point. With a budget to itself, a pair in outage may fall back.

        Under a shared budget, each user alone is a candidate anyway.
        """
        found = self._by_forms_or_search(groups, subproblem, effort, known)
        found.points.proposed = found.points.served == 2  # a lone user has no α and no relay
        if self.cells.fallback == "alone" and self.cells.budget == "own":
            in_outage = np.flatnonzero((found.bound == -np.inf) & (groups.members[:, 1] >= 0))
            found.put(in_outage, self._alone(groups[in_outage], subproblem[in_outage], effort))
        return found

    def answer(self, points: Points) -> Answer:
        """Turn the relay's share into its power. A row with one user gets no point."""
        point, power, _ = super().answer(points)
        relay_budget = np.expand_dims(self.cells.p_relay_max * (self.cells.mode != "noma"), -1)
        point = np.stack([point[..., 0], point[..., 1] * relay_budget], axis=-1)
        return Answer(np.where(points.proposed[..., None], point, np.nan), power)

    def _by_forms_or_search(
        self, groups: Groups, subproblem: Subproblem, effort: Effort, known: Floats
    ) -> Found:
        """Take the closed forms for the groups that they accept, and search the others."""
        from solvers.cell.models import pair_forms  # it loads numba

        covered = pair_forms.accepts(self.cells, groups, subproblem)
        if covered.all():
            return pair_forms.best(self.cells, groups, subproblem)
        found = Found.none(known.shape, self.variables)
        rest = ~covered
        found.put(rest, super().best(groups[rest], subproblem[rest], effort, known[rest]))
        found.put(covered, pair_forms.best(self.cells, groups[covered], subproblem[covered]))
        return found

    def _alone(self, groups: Groups, subproblem: Subproblem, effort: Effort) -> Found:
        """Give each pair's subchannel to the better of its users alone. It overwrites `groups`."""
        found = []
        for user in groups.members.T.copy():
            groups.members = np.column_stack([user, np.full(len(user), -1)])
            found.append(
                self._by_forms_or_search(groups, subproblem, effort, np.full(len(user), -np.inf))
            )
        strong, weak = found
        weak_is_better = subproblem.merit(weak.points) > subproblem.merit(strong.points)
        to_weak = (weak.points.served > 0) & ((strong.points.served == 0) | weak_is_better)
        strong.points[to_weak] = weak.points[to_weak]
        strong.points.proposed[:] = False
        return Found(strong.points, np.maximum(strong.bound, weak.bound))

    def as_group(self, size: int, groups: Groups, power: Numbers) -> Group:
        """Give pairs, or lone users, as the `Group` of the traced pair."""
        pairs = pairs_on(self.cells, groups.cell, groups.members, groups.subchannel, power)

        def by_user(*values: Any) -> Floats:
            return np.stack([np.broadcast_to(each, pairs.shape) for each in values[:size]], axis=1)

        relay_budget = pairs.p_relay_max * (self.cells.mode != "noma")
        links = np.broadcast_to(np.reshape(pairs.gain_d2d, (-1, 1, 1)), (*pairs.shape, size, size))
        return unchecked_group(
            self.full.of_size(size),
            {"sic_residual": by_user(pairs.sic_residual, pairs.sic_residual)},
            gain=by_user(pairs.gain_strong, pairs.gain_weak),
            gain_d2d=links,
            gain_si=by_user(pairs.gain_si, pairs.gain_si),
            p_bs=np.full(pairs.shape, power),
            p_relay_max=np.full(pairs.shape, relay_budget),
            r_min=by_user(*thresholds(pairs)),
            weight=by_user(pairs.weight_strong, pairs.weight_weak),
        )


@cache
def _traced_pair(
    objective_name: str, mode: str, fixed_relay: bool, has_residual: bool
) -> UserModel:
    """State docs/model.md as a model of one or two users, with one outcome for each mode."""
    objective = OBJECTIVES[objective_name]
    relay_bounds = (0, 0) if mode == "noma" else (int(fixed_relay), 1)

    def outcome(group: Any, rates: list[Any], power: Any) -> Outcome:
        served = [Share(rate, weight) for rate, weight in zip(rates, group.weight, strict=True)]
        return Outcome(rates, objective.value(served, power), power=power)

    def in_mode(group: Any, alpha: Any, p_relay: Any, mode: str) -> Outcome:
        """Give both rates and the mean power in "fd", "hd" or "noma"."""
        leaked = 0.0 if mode == "hd" else p_relay * group.gain_si[0]
        residual = group.data["sic_residual"][0] if has_residual else None
        strong, weak = group.p_bs * group.gain
        both = sinrs(strong, weak, p_relay * group.gain_d2d[0, 1], leaked, alpha, residual)
        time = time_share(mode)
        rates = [np.log1p(sinr) * (time / LN2) for sinr in both]
        return outcome(group, rates, time * (group.p_bs + p_relay))

    @model(range(1, 3), {"alpha": (0, 1), "relay": relay_bounds}, minimize=objective.sense < 0)
    def cooperative_pair(group: Any, alpha: Any, relay: Any) -> list[Outcome]:
        if len(group.gain) == 1:
            return [outcome(group, [np.log1p(group.p_bs * group.gain[0]) / LN2], group.p_bs)]
        p_relay = 0.0 if mode == "noma" else relay * group.p_relay_max
        return [in_mode(group, alpha, p_relay, each) for each in modes_tried(mode)]

    return cooperative_pair.of_size(2)
