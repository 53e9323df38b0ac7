"""Groups solved by any back-end: its points, read with care and then judged."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from problems.checks import Floats, Mask
from problems.group import Group, each_group, flat_groups, input_matrix
from problems.models.user_model import UserModel
from solvers.evaluation.answers import Reals, WrongAnswer, point_numbers, real_numbers, widened
from solvers.evaluation.groups import Judged, judge
from solvers.results import InnerSolution, shaped
from solvers.subchannel.backend import Backend, Bounded, GroupProposal, Unsupported
from solvers.subchannel.branch import BOXES, GAP


class Solved(NamedTuple):
    """A flat batch's points, as the model judges them."""

    judged: Judged
    proposed: Mask
    bound: Floats


class Branch(NamedTuple):
    """`branch`, with the gap at which it stops, and its limit."""

    gap: float = GAP
    boxes: int = BOXES

    def search(self, groups: Group) -> GroupProposal:
        """For a flat batch."""
        from solvers.subchannel.reference import search

        return search(groups.model.graph, input_matrix(groups), gap=self.gap, boxes=self.boxes)


def reference_of(backend: Backend) -> Branch | None:
    """Its settings, if it is `branch`, for which `exact` stands beside a model."""
    if backend.name not in ("exact", "branch"):
        return None
    options: dict[str, Any] = dict(backend.options)
    return Branch(**options)


def solve_groups(groups: Group, backend: Backend) -> InnerSolution:
    flat = flat_groups(groups)
    found, proposed, bound = solved(flat, backend)
    missing = np.full(flat.shape, np.nan)
    fields = {
        "feasible": found.valid,
        "alpha": missing,
        "p_relay": missing.copy(),
        "mode": np.full(flat.shape, "", dtype="U4"),
        "rate_strong": found.rates[:, 0].copy(),
        "rate_weak": found.rates[:, -1].copy(),
        "sum_rate": found.rates.sum(axis=1),
        "proposed": proposed,
        "upper_bound": bound,
        "value": found.value,
        "p_bs_used": np.array(flat.p_bs),
        "point": found.point,
        "rates": found.rates,
    }
    return shaped(InnerSolution, fields.values(), groups.shape)


def solved(groups: Group, backend: Backend) -> Solved:
    """For a flat batch."""
    return assessed(groups, proposer(backend)(groups))


def assessed(groups: Group, proposal: GroupProposal) -> Solved:
    found = judge(groups, np.where(proposal.proposed[:, None], proposal.point, np.nan))
    if not groups.model.variables:  # no NaN can stand for "no point" there
        valid = found.valid & proposal.proposed
        found = found._replace(
            valid=valid, value=found.value * valid, rates=found.rates * valid[:, None]
        )
    return Solved(found, proposal.proposed, proposal.bound)


def proposer(backend: Backend) -> Callable[[Group], GroupProposal]:
    """The back-end's function of a flat batch. It raises `Unsupported` for one that knows only our own pair."""
    if backend.name == "exact":
        return Branch().search
    if backend.propose_groups:
        return backend.propose_groups
    if backend.propose_group:
        return partial(propose_each, backend.propose_group)
    raise Unsupported(f"the solver {backend.name} knows only our own pair, and takes no model")


def propose_each(propose: Callable[[Group], object], groups: Group) -> GroupProposal:
    proposal = _no_points(groups)
    for number, group in enumerate(each_group(groups)):
        answer = propose(group)
        if isinstance(answer, Bounded):
            answer, proposal.bound[number] = answer
        if answer is not None:
            proposal.point[number], proposal.proposed[number] = (
                _one_point(groups.model, answer),
                True,
            )
    return proposal


def at_points(groups: Group, point: Floats) -> GroupProposal:
    """Points in which NaN means none. Without variables there is no such mark, so only a valid point is proposed."""
    proposed = (
        ~np.isnan(point).any(axis=1) if groups.model.variables else judge(groups, point).valid
    )
    return GroupProposal(point, np.asarray(proposed), np.full(len(point), np.nan))


def as_point(model: UserModel, parts: list[Reals], shape: tuple[int, ...]) -> Floats:
    """(*shape, V), in float64."""
    point = np.empty((*shape, len(parts)))
    for variable, (part, (low, high)) in enumerate(zip(parts, model.graph.bounds, strict=True)):
        point[..., variable] = widened(part, low, high)
    return point


def _no_points(groups: Group) -> GroupProposal:
    count = math.prod(groups.shape)
    point = np.full((count, len(groups.model.variables)), np.nan)
    return GroupProposal(point, np.zeros(count, dtype=bool), np.full(count, np.nan))


def _one_point(model: UserModel, answer: object) -> Floats:
    try:
        items = answer if isinstance(answer, tuple | list) else np.atleast_1d(point_numbers(answer))
        return as_point(model, [point_numbers(item).reshape(()) for item in items], ())
    except (TypeError, ValueError, OverflowError, RuntimeError):
        wanted = (
            f"real numbers for ({', '.join(model.variables)})"
            if model.variables
            else "an empty tuple"
        )
        raise WrongAnswer(f"the solver returned {answer!r:.100}, not {wanted} or None") from None


def propose_batch(function: Callable[[Group], object], groups: Group) -> GroupProposal:
    """For a user's solver that takes a flat batch, and returns an array (B,) for each variable, or one of (B, V)."""
    answer = function(groups) if groups.shape[0] else None
    if answer is None:
        return _no_points(groups)
    names = groups.model.variables
    if isinstance(answer, tuple | list):
        parts = [real_numbers("the solver's point", part) for part in answer]
    else:
        whole = real_numbers("the solver's point", answer)
        parts = list(whole.T) if whole.ndim == 2 else [whole]
    if len(parts) != len(names) or any(part.shape not in (groups.shape, ()) for part in parts):
        raise WrongAnswer(
            f"the solver must return a tuple of arrays ({', '.join(names)}), each of the shape {groups.shape}, or "
            f"one array of the shape {(*groups.shape, len(names))}"
        )
    return at_points(groups, as_point(groups.model, parts, groups.shape))
