"""Verdicts on points for a model's groups, from the judge and from the point and the bound of `branch`."""

from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Mask, Words
from problems.group import Group, unchecked_group
from problems.models.calling import GROUP_AXES
from solvers.evaluation.assessment import LEANS_ON_ANY
from solvers.evaluation.groups import Judged, eased_model, eased_threshold, faults
from solvers.subchannel.backend import GroupProposal
from solvers.subchannel.groups import Branch, Solved, assessed

_NARROWER_GAPS = (1e-6, 1e-7, 1e-9)
_OPEN = "branch reached its limit before it could tell"


class Verdicts(NamedTuple):
    """For a flat batch: the answers as judged, and the reference, which has gone on where a verdict needed it."""

    verdict: Words
    message: Words
    gap: Floats
    answer: Solved
    best: Solved


def reference(groups: Group) -> Solved:
    return assessed(groups, Branch().search(groups))


def judge_groups(groups: Group, proposal: GroupProposal, best: Solved) -> Verdicts:
    """`best` is the `reference` of the same flat batch."""
    answer = assessed(groups, proposal)
    found, best = answer.judged, _narrowed(groups, answer.judged, best)
    verdict = np.select(
        [
            found.valid,
            answer.proposed,
            best.judged.valid,
            groups.model.objective.sense * best.bound == -np.inf,
        ],
        [_of_valid_points(groups, found, best), "invalid", "missed", "infeasible"],
        "unproven",
    )
    leans = (verdict == "beats-reference") & (
        (found.shortfall > 0).any(axis=1) | (found.excess > 0)
    )
    for at in np.flatnonzero(leans).tolist():
        verdict[at] = _under_constraints_met(groups[[at]], _part(found, [at]))
    message = np.select([leans, verdict == "unproven"], [LEANS_ON_ANY, _OPEN], "").astype(object)
    if (invalid := verdict == "invalid").any():
        message[invalid] = faults(groups[invalid], _part(found, invalid))
    gap = groups.model.objective.gap(
        found.value, best.judged.value, np.maximum(found.scale, best.judged.scale)
    )
    return Verdicts(
        verdict, message, np.where(found.valid == best.judged.valid, gap, np.nan), answer, best
    )


def _of_valid_points(groups: Group, found: Judged, best: Solved) -> Words:
    objective, scale = groups.model.objective, np.maximum(found.scale, best.judged.scale)
    to_bound, to_best = (
        objective.gap(found.value, standard, scale) for standard in (best.bound, best.judged.value)
    )
    is_worse = best.judged.valid & (to_best > objective.tolerance)
    return np.select(
        [is_worse, to_bound < -objective.tolerance, to_bound <= objective.tolerance],
        ["suboptimal", "beats-reference", "optimal"],
        "unproven",
    )


def _narrowed(groups: Group, found: Judged, best: Solved) -> Solved:
    """The reference, searched on where a value lies between its point and its bound, and it is not at its limit."""
    objective, reached = groups.model.objective, Branch().gap
    best = Solved(
        Judged._make(part.copy() for part in best.judged), best.proposed, best.bound.copy()
    )
    for gap in _NARROWER_GAPS:
        is_closed = best.judged.valid & (
            objective.gap(best.judged.value, best.bound, best.judged.scale) <= 2 * reached
        )
        if not (
            again := found.valid & is_closed & (_of_valid_points(groups, found, best) == "unproven")
        ).any():
            break
        closer, at = (
            assessed(groups[again], Branch(gap).search(groups[again])),
            np.flatnonzero(again),
        )
        better = closer.judged.valid & (
            objective.sense * (closer.judged.value - best.judged.value[at]) > 0
        )
        for whole, part in zip(best.judged, closer.judged, strict=True):
            whole[at[better]] = part[better]
        best.bound[at] = objective.sense * np.minimum(
            objective.sense * best.bound[at], objective.sense * closer.bound
        )
        reached = gap
    return best


def _under_constraints_met(group: Group, found: Judged) -> str:
    """For a batch of one."""
    fields = {name: getattr(group, name) for name in GROUP_AXES}
    fields["r_min"] = eased_threshold(group.r_min, found.shortfall)
    group = unchecked_group(eased_model(group.model, found.excess[0]), group.data, **fields)
    best = _narrowed(group, found, reference(group))
    return str(_of_valid_points(group, found, best)[0])


def _part(found: Judged, index: Mask | np.ndarray | list[int]) -> Judged:
    return Judged._make(part[index] for part in found)
