"""Verdicts on points for a model's groups, from the judge and the reference's point and bound."""

from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask, Words
from problems.group import Group, check_model, input_matrix, unchecked_group
from problems.models.calling import GROUP_AXES
from solvers.evaluation.certification import Feasibility, exact_value, feasibility, is_right
from solvers.evaluation.groups import Judged, faults, relaxed_model, relaxed_threshold
from solvers.evaluation.pairs import USES_A_TOLERANCE
from solvers.subchannel.backend import GroupProposal
from solvers.subchannel.groups import Branch, Solved, judge_proposal, why_open

_NARROWER_GAPS = (1e-6, 1e-7, 1e-9)
# Each costs a second look at the point, and a solver that is wrong is often wrong everywhere.
_MOST_OVERFLOWS = 1000
_GROWING = ("exp", "expm1", "pow")

_CORRECTED = "float64 gives this point a wrong value, so it is judged by its exact one"
_UNKNOWN_VALUE = "rounding decides this point's value, so it cannot be judged"
_OVERFLOWS = "the model overflows at this point, so it is judged in exact arithmetic"
_TOO_CLOSE = "it lies too near the edge of the tolerance for the bound to tell"
_BETTER = "it is better than the best point that the reference found"
_ONLY_BY_TOLERANCE = "it uses the tolerance of a constraint, so it does not count as a better point"
_REJECTIONS = {
    Feasibility.BROKEN: "it meets the constraints only by rounding",
    Feasibility.PAST_A_POLE: "it uses a constraint's tolerance to cross a pole of the model",
}


class Verdicts(NamedTuple):
    """The verdicts on a flat batch of answers.

    Attributes:
        gap: What an answer loses against the reference's point, or NaN if either has no value.
        answer: The answers as judged. A value that float64 got wrong is the exact one here.
        best: The reference, which has searched on where a verdict needed it.
        improves: Which answers are certified, and beat a best known point or find the first one.
    """

    verdict: Words
    message: Words
    gap: Floats
    answer: Solved
    best: Solved
    improves: Mask


def reference(groups: Group) -> Solved:
    """Find the best point of each group in a flat batch, with a bound."""
    return Branch().solve(groups)


def judge_groups(groups: Group, proposal: GroupProposal, best: Solved) -> Verdicts:
    """Give a verdict on each proposed point. `best` is the `reference` of the same flat batch."""
    answer = judge_proposal(groups, proposal)
    message = np.full(len(answer.proposed), "", dtype=object)
    found, is_unknown = _in_exact_arithmetic(groups, answer, best, message)
    found, improves = _without_false_improvements(groups, found, best, ~is_unknown, message)
    best = _narrowed(groups, found, best)
    verdict = np.select(
        [is_unknown, found.valid, answer.proposed, best.judged.valid, _is_infeasible(groups, best)],
        ["unproven", _of_valid_points(groups, found, best), "invalid", "missed", "infeasible"],
        "unproven",
    )
    uses_tolerance = (verdict == "beats-reference") & found.uses_tolerance
    for at in np.flatnonzero(uses_tolerance).tolist():
        verdict[at] = _under_constraints_met(groups[[at]], found.at([at]))
    message[uses_tolerance] = USES_A_TOLERANCE
    message[improves & (message == "")] = _BETTER
    unexplained = (verdict == "invalid") & (message == "")
    if unexplained.any():
        message[unexplained] = faults(groups[unexplained], found.at(unexplained))
    unexplained = (verdict == "unproven") & (message == "")
    if unexplained.any():
        message[unexplained] = why_open(groups[unexplained]) or _TOO_CLOSE
    has_gap = (found.valid == best.judged.valid) & ~is_unknown
    gap = np.where(has_gap, _gap_to_best(groups, found, best), np.nan)
    return Verdicts(verdict, message, gap, answer._replace(judged=found), best, improves)


def _is_infeasible(groups: Group, best: Solved) -> Mask:
    return groups.model.objective.sense * best.bound == -np.inf


def _gap_to_best(groups: Group, found: Judged, best: Solved) -> Floats:
    scale = np.maximum(found.scale, best.judged.scale)
    return np.asarray(groups.model.objective.gap(found.value, best.judged.value, scale))


def _in_exact_arithmetic(
    groups: Group, answer: Solved, best: Solved, message: Words
) -> tuple[Judged, Mask]:
    """Correct the values that would decide a verdict, where float64 has them wrong.

    Returns:
        The points, and which of them have a value that cannot be known. `message` says both.
    """
    graph = groups.model.graph
    found = Judged._make(part.copy() for part in answer.judged)
    is_unknown = np.zeros(len(message), dtype=bool)
    matches = np.abs(_gap_to_best(groups, found, best)) <= groups.model.objective.tolerance
    at = np.flatnonzero(found.valid & ~(best.judged.valid & matches))
    if len(at):
        exact = exact_value(graph, input_matrix(groups[at]), found.at(at))
        is_wrong = ~is_right(found.at(at), exact) & ~np.isnan(exact)
        found.value[at[is_wrong]] = exact[is_wrong]
        message[at[is_wrong]] = _CORRECTED
        is_unknown[at[np.isnan(exact)]] = True
        message[is_unknown] = _UNKNOWN_VALUE
    at = _not_finite(groups, answer)
    if len(at):  # a function that hides a NaN must not have a right answer called invalid
        check_model(groups[at], found.point[at])
    at = _overflowing(groups, found, at[:_MOST_OVERFLOWS])
    if len(at):
        inputs = input_matrix(groups[at])
        exact = exact_value(graph, inputs, found.at(at))
        levels = feasibility(graph, inputs, found.at(at)._replace(value=exact))
        is_valid = np.isfinite(exact) & (levels >= Feasibility.BY_A_HAIR)
        found.valid[at[is_valid]] = True
        found.value[at[is_valid]] = exact[is_valid]
        found.shortfall[at[is_valid]] = 0.0
        found.excess[at[is_valid]] = 0.0
        message[at[is_valid]] = _OVERFLOWS
    return found, is_unknown


def _not_finite(groups: Group, answer: Solved) -> Indices:
    """Find the answers that are within their bounds, and at which the model is not finite."""
    point = answer.judged.point
    low, high = np.reshape(groups.model.graph.bounds, (-1, 2)).T
    is_inside = answer.proposed & ((low <= point) & (point <= high)).all(axis=1)
    return np.flatnonzero(is_inside & np.isnan(answer.judged.shortfall).any(axis=1))


def _overflowing(groups: Group, found: Judged, at: Indices) -> Indices:
    """Keep those of some points at which float64 overflows."""
    graph = groups.model.graph
    if not len(at) or graph.is_discrete:
        return at[:0]
    growing = [number for number, node in enumerate(graph.nodes) if node.op in _GROWING]
    values = graph.values_at(growing, input_matrix(groups[at]), found.point[at])
    return at[np.isinf(values).any(axis=0)]


def _without_false_improvements(
    groups: Group, found: Judged, best: Solved, has_value: Mask, message: Words
) -> tuple[Judged, Mask]:
    """Examine the answers that beat the reference, and reject those that only seem feasible.

    Returns:
        The points, and which of them are certified to be better. `message` says why one is not.
    """
    is_better = _gap_to_best(groups, found, best) < -groups.model.objective.tolerance
    at = np.flatnonzero(found.valid & has_value & (is_better | ~best.judged.valid))
    improves = np.zeros(len(message), dtype=bool)
    if not len(at):
        return found, improves
    levels = feasibility(groups.model.graph, input_matrix(groups[at]), found.at(at))
    objective = groups.model.objective
    to_bound = objective.gap(found.value[at], best.bound[at], found.scale[at])
    improves[at] = (levels >= Feasibility.BY_A_HAIR) & (to_bound >= -objective.tolerance)
    uses_tolerance = np.isin(levels, [Feasibility.BY_TOLERANCE, Feasibility.WITHOUT_GAIN])
    message[at[uses_tolerance]] = _ONLY_BY_TOLERANCE
    valid = found.valid.copy()
    for level, reason in _REJECTIONS.items():
        valid[at[levels == level]] = False
        message[at[levels == level]] = reason
    rejected = found._replace(valid=valid, value=found.value * valid, scale=found.scale * valid)
    return rejected._replace(rates=found.rates * valid[:, None]), improves


def _of_valid_points(groups: Group, found: Judged, best: Solved) -> Words:
    objective = groups.model.objective
    scale = np.maximum(found.scale, best.judged.scale)
    to_bound = objective.gap(found.value, best.bound, scale)
    is_worse = best.judged.valid & (_gap_to_best(groups, found, best) > objective.tolerance)
    return np.select(
        [is_worse, to_bound < -objective.tolerance, to_bound <= objective.tolerance],
        ["suboptimal", "beats-reference", "optimal"],
        "unproven",
    )


def _narrowed(groups: Group, found: Judged, best: Solved) -> Solved:
    """Search on where a value lies between the reference's point and its closed bound."""
    objective = groups.model.objective
    best = best._replace(
        judged=Judged._make(part.copy() for part in best.judged), bound=best.bound.copy()
    )
    reached = Branch().gap
    for gap in _NARROWER_GAPS:
        left = objective.gap(best.judged.value, best.bound, best.judged.scale)
        is_closed = best.judged.valid & (left <= 2 * reached)
        is_unproven = found.valid & (_of_valid_points(groups, found, best) == "unproven")
        at = np.flatnonzero(is_closed & is_unproven)
        if not len(at):
            break
        closer = Branch(gap).solve(groups[at])
        gain = objective.sense * (closer.judged.value - best.judged.value[at])
        is_better = closer.judged.valid & (gain > 0)
        for whole, part in zip(best.judged, closer.judged, strict=True):
            whole[at[is_better]] = part[is_better]
        tighter = np.minimum if objective.sense > 0 else np.maximum
        best.bound[at] = tighter(best.bound[at], closer.bound)
        reached = gap
    return best


def _under_constraints_met(group: Group, found: Judged) -> str:
    """Judge a batch of one against the optimum of the problem that its point does solve."""
    fields = {name: getattr(group, name) for name in GROUP_AXES}
    fields["r_min"] = relaxed_threshold(group.r_min, found.shortfall)
    relaxed = unchecked_group(relaxed_model(group.model, found.excess[0]), group.data, **fields)
    best = _narrowed(relaxed, found, reference(relaxed))
    return str(_of_valid_points(relaxed, found, best)[0])
