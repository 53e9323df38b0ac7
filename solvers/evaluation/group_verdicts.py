"""Verdicts on points for a model's groups, from the judge and the reference's point and bound.

Throughout, `found` is the method's points as judged, and `best` is the reference's answer to the
same flat batch. A gap is a loss, so a negative one means that `found` is the better.
"""

from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask, Words
from problems.group import Group, check_model, input_matrix, unchecked_group
from problems.models.calling import GROUP_AXES
from solvers.evaluation.certification import Feasibility, exact_value, feasibility, is_right
from solvers.evaluation.groups import Judged, faults, relaxed_model, relaxed_threshold
from solvers.evaluation.pairs import USES_A_TOLERANCE
from solvers.subchannel.backend import GroupProposal
from solvers.subchannel.groups import CLOSED_WITHIN_GAPS, Branch, Solved, judge_proposal, why_open

# The gaps at which the reference searches again, in turn, while a verdict is undecided.
_NARROWER_GAPS = (1e-6, 1e-7, 1e-9)
# Each costs a second look at the point, and a solver that is wrong is often wrong everywhere.
_MOST_OVERFLOWS_EXAMINED = 1000
_OPERATIONS_THAT_OVERFLOW = ("exp", "expm1", "pow")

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
    best = _with_narrower_gaps(groups, found, best)

    cases: list[tuple[Mask, str | Words]] = [  # the first that holds gives the verdict
        (is_unknown, "unproven"),
        (found.valid, _verdicts_if_valid(groups, found, best)),
        (answer.proposed, "invalid"),
        (best.judged.valid, "missed"),
        (_is_infeasible(groups, best), "infeasible"),
    ]
    conditions, verdicts = zip(*cases, strict=True)
    verdict = np.select(conditions, verdicts, default="unproven")
    # The bound holds only for points that need no tolerance.
    uses_tolerance = (verdict == "beats-reference") & found.uses_tolerance
    for at in np.flatnonzero(uses_tolerance).tolist():
        verdict[at] = _verdict_under_constraints_met(groups[[at]], found.at([at]))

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
    """Tell which groups are proven to have no point, which an infinitely bad bound shows."""
    return groups.model.objective.sense * best.bound == -np.inf


def _gap_to_best(groups: Group, found: Judged, best: Solved) -> Floats:
    """Measure what each point loses against the reference's, as a share of the value."""
    scale = np.maximum(found.scale, best.judged.scale)
    return np.asarray(groups.model.objective.gap(found.value, best.judged.value, scale))


def _in_exact_arithmetic(
    groups: Group, answer: Solved, best: Solved, message: Words
) -> tuple[Judged, Mask]:
    """Correct the judge wherever float64 would decide a verdict wrongly.

    The reason for each correction is written into `message`.

    Returns:
        A corrected copy of the judged points, and which of them have a value that cannot be known.
    """
    found = Judged._make(part.copy() for part in answer.judged)
    is_unknown = _correct_values(groups, found, best, message)
    not_finite = _points_not_finite(groups, answer)
    if len(not_finite):  # a function that hides a NaN must not have a right answer called invalid
        check_model(groups[not_finite], found.point[not_finite])
    overflowing = _overflowing(groups, found, not_finite[:_MOST_OVERFLOWS_EXAMINED])
    if len(overflowing):
        _accept_despite_overflow(groups, found, overflowing, message)
    return found, is_unknown


def _correct_values(groups: Group, found: Judged, best: Solved, message: Words) -> Mask:
    """Overwrite wrong values in `found` with the exact ones, and mark those that cannot be known.

    Only valid points whose value differs from the reference's are examined.
    """
    is_unknown = np.zeros(len(message), dtype=bool)
    matches = np.abs(_gap_to_best(groups, found, best)) <= groups.model.objective.tolerance
    at = np.flatnonzero(found.valid & ~(best.judged.valid & matches))
    if len(at):
        exact = exact_value(groups.model.graph, input_matrix(groups[at]), found.at(at))
        is_wrong = ~is_right(found.at(at), exact) & ~np.isnan(exact)
        found.value[at[is_wrong]] = exact[is_wrong]
        message[at[is_wrong]] = _CORRECTED
        is_unknown[at[np.isnan(exact)]] = True
        message[is_unknown] = _UNKNOWN_VALUE
    return is_unknown


def _accept_despite_overflow(groups: Group, found: Judged, at: Indices, message: Words) -> None:
    """Mark as valid, in `found`, those of the points `at` that are so in exact arithmetic."""
    graph = groups.model.graph
    inputs = input_matrix(groups[at])
    exact = exact_value(graph, inputs, found.at(at))
    grades = feasibility(graph, inputs, found.at(at)._replace(value=exact))
    is_valid = np.isfinite(exact) & (grades >= Feasibility.BY_A_HAIR)
    accepted = at[is_valid]
    found.valid[accepted] = True
    found.value[accepted] = exact[is_valid]
    found.shortfall[accepted] = 0.0
    found.excess[accepted] = 0.0
    message[accepted] = _OVERFLOWS


def _points_not_finite(groups: Group, answer: Solved) -> Indices:
    """Find the answers that are within their bounds, and at which the model is not finite."""
    point = answer.judged.point
    low, high = np.reshape(groups.model.graph.bounds, (-1, 2)).T
    is_inside = answer.proposed & ((low <= point) & (point <= high)).all(axis=1)
    return np.flatnonzero(is_inside & np.isnan(answer.judged.shortfall).any(axis=1))


def _overflowing(groups: Group, found: Judged, at: Indices) -> Indices:
    """Keep those of the indices `at` at whose points an exponential or a power is infinite.

    A discrete model has none kept: a point within its bounds may still be at none of its levels.
    """
    graph = groups.model.graph
    if not len(at) or graph.is_discrete:
        return at[:0]
    growing = [
        number for number, node in enumerate(graph.nodes) if node.op in _OPERATIONS_THAT_OVERFLOW
    ]
    values = graph.values_at(growing, input_matrix(groups[at]), found.point[at])
    return at[np.isinf(values).any(axis=0)]


def _without_false_improvements(
    groups: Group, found: Judged, best: Solved, has_value: Mask, message: Words
) -> tuple[Judged, Mask]:
    """Examine the answers that beat the reference, and reject those that only seem feasible.

    Returns:
        The points, and which of them are certified to be better while within the bound. The reason
        why one is not is written into `message`.
    """
    is_better = _gap_to_best(groups, found, best) < -groups.model.objective.tolerance
    at = np.flatnonzero(found.valid & has_value & (is_better | ~best.judged.valid))
    improves = np.zeros(len(message), dtype=bool)
    if not len(at):
        return found, improves
    grades = feasibility(groups.model.graph, input_matrix(groups[at]), found.at(at))
    objective = groups.model.objective
    to_bound = objective.gap(found.value[at], best.bound[at], found.scale[at])
    improves[at] = (grades >= Feasibility.BY_A_HAIR) & (to_bound >= -objective.tolerance)
    uses_tolerance = np.isin(grades, [Feasibility.BY_TOLERANCE, Feasibility.WITHOUT_GAIN])
    message[at[uses_tolerance]] = _ONLY_BY_TOLERANCE
    valid = found.valid.copy()
    for grade, reason in _REJECTIONS.items():
        valid[at[grades == grade]] = False
        message[at[grades == grade]] = reason
    without_rejected = found._replace(
        valid=valid, value=found.value * valid, scale=found.scale * valid
    )
    return without_rejected._replace(rates=found.rates * valid[:, None]), improves


def _verdicts_if_valid(groups: Group, found: Judged, best: Solved) -> Words:
    """Give the verdict that each point has if it is valid, by its value alone.

    Only the bound can show a point to be optimal. One that is as good as the reference's point, but
    short of the bound, is unproven.
    """
    objective = groups.model.objective
    scale = np.maximum(found.scale, best.judged.scale)
    to_bound = objective.gap(found.value, best.bound, scale)
    is_worse = best.judged.valid & (_gap_to_best(groups, found, best) > objective.tolerance)
    return np.select(
        [is_worse, to_bound < -objective.tolerance, to_bound <= objective.tolerance],
        ["suboptimal", "beats-reference", "optimal"],
        "unproven",
    )


def _with_narrower_gaps(groups: Group, found: Judged, best: Solved) -> Solved:
    """Give a copy of the reference, searched again at narrower gaps wherever a verdict is unproven.

    A value just below the reference's may be within the tolerance of that, but not of the bound. A
    narrower gap can then decide. A search that did not reach its earlier gap is not repeated.
    """
    objective = groups.model.objective
    best = best._replace(
        judged=Judged._make(part.copy() for part in best.judged), bound=best.bound.copy()
    )
    earlier_gap = Branch().gap
    for gap in _NARROWER_GAPS:
        remaining_gap = objective.gap(best.judged.value, best.bound, best.judged.scale)
        is_closed = best.judged.valid & (remaining_gap <= CLOSED_WITHIN_GAPS * earlier_gap)
        is_unproven = found.valid & (_verdicts_if_valid(groups, found, best) == "unproven")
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
        earlier_gap = gap
    return best


def _verdict_under_constraints_met(group: Group, found: Judged) -> str:
    """Judge a batch of one point again, with the constraints loosened by as much as it misses."""
    fields = {name: getattr(group, name) for name in GROUP_AXES}
    fields["r_min"] = relaxed_threshold(group.r_min, found.shortfall)
    relaxed = unchecked_group(relaxed_model(group.model, found.excess[0]), group.data, **fields)
    best = _with_narrower_gaps(relaxed, found, reference(relaxed))
    return str(_verdicts_if_valid(relaxed, found, best)[0])
