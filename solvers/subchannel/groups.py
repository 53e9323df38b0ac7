"""A model's groups, solved by any back-end: its points are judged by the model."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Mask
from problems.group import Group, check_model, flat_groups, input_matrix
from solvers.evaluation.groups import Judged, judge
from solvers.libraries import import_part
from solvers.results import InnerSolution, shaped
from solvers.subchannel.backend import Backend, GroupProposal, StoppedEarly, Unsupported
from solvers.subchannel.branch import BOXES, GAP
from solvers.subchannel.group_answers import propose_each

# A search is closed if its bound is within so many times its gap of the judged value. The margin
# is for rounding, and is above the one by which `reference` itself stops.
CLOSED_WITHIN_GAPS = 2
_GROUPS_EXPLAINED = 4  # so many are searched again, to say why a search stays open
_CALLER_OF_SOLVE_INNER = 4  # as the stack level of the warning in `_warn_if_open`


class Solved(NamedTuple):
    """A flat batch's points as the model judges them, with the back-end's bounds."""

    judged: Judged
    proposed: Mask
    bound: Floats


class Branch(NamedTuple):
    """The reference for a model, with the gap at which it stops, and its limit of boxes."""

    gap: float = GAP
    boxes: int = BOXES

    def search(self, groups: Group) -> GroupProposal:
        """Find the best point of each group in a flat batch, with a bound."""
        search = import_part("solvers.subchannel.reference").search
        return search(groups.model.graph, input_matrix(groups), gap=self.gap, boxes=self.boxes)

    def solve(self, groups: Group) -> Solved:
        """Search a flat batch, and judge the points."""
        return judge_proposal(groups, self.search(groups), exact_first=True)

    def is_open(self, groups: Group, found: Solved) -> Mask:
        """Tell which groups have neither a proven optimum, nor a proof that they have no point."""
        objective = groups.model.objective
        remaining_gap = objective.gap(found.judged.value, found.bound, found.judged.scale)
        is_infeasible = objective.sense * found.bound == -np.inf
        return ~np.where(
            found.judged.valid, remaining_gap <= CLOSED_WITHIN_GAPS * self.gap, is_infeasible
        )


def reference_of(backend: Backend) -> Branch | None:
    """Give a back-end's settings, if it is the reference for a model."""
    return Branch(**backend.options) if backend.is_reference else None  # type: ignore[arg-type]


def solve_groups(groups: Group, backend: Backend) -> InnerSolution:
    """Solve a batch of any shape with a back-end, and warn if the reference proves no optimum.

    The model's graph is checked against its function, before the solve and at the points found.
    """
    check_model(groups)
    flat = flat_groups(groups)
    result = solved(flat, backend)
    found = result.judged
    check_model(flat, found.point)
    reference = reference_of(backend)
    if reference:
        _warn_if_open(flat, reference, result)
    missing = np.full(flat.shape, np.nan)
    fields = {
        "feasible": found.valid,
        "alpha": missing,
        "p_relay": missing.copy(),
        "mode": np.full(flat.shape, "", dtype="U4"),
        "rate_strong": found.rates[:, 0].copy(),
        "rate_weak": found.rates[:, -1].copy(),
        "sum_rate": found.rates.sum(axis=1),
        "proposed": result.proposed,
        "upper_bound": result.bound,
        "value": found.value,
        "p_bs_used": np.array(flat.p_bs),
        "point": found.point,
        "rates": found.rates,
    }
    return shaped(InnerSolution, fields.values(), groups.shape)


def _warn_if_open(groups: Group, reference: Branch, found: Solved) -> None:
    """Warn `StoppedEarly`, with the reason, if any group's answer is only the best known."""
    is_open = reference.is_open(groups, found)
    if not is_open.any():
        return
    which = f"In {is_open.sum():,} of {len(is_open):,} groups, the" if len(is_open) > 1 else "The"
    why = why_open(groups[is_open], reference)
    message = f"{which} answer is the best known, and not a proven optimum. {why}"
    warnings.warn(message.strip(), StoppedEarly, stacklevel=_CALLER_OF_SOLVE_INNER)


def why_open(groups: Group, reference: Branch | None = None) -> str:
    """Say why the reference stays open on a flat batch, and what would close it.

    The first few groups are searched again. The text is empty if all of those close.
    """
    gap, boxes = reference or Branch()
    explain = import_part("solvers.subchannel.open_searches").explain
    return str(explain(groups.model.graph, input_matrix(groups[:_GROUPS_EXPLAINED]), gap, boxes))


def solved(groups: Group, backend: Backend) -> Solved:
    """Solve a flat batch with a back-end, and judge its points."""
    return judge_proposal(groups, proposer(backend)(groups), exact_first=backend.is_reference)


def judge_proposal(groups: Group, proposal: GroupProposal, exact_first: bool = False) -> Solved:
    """Judge the points that were proposed for a flat batch. `exact_first` is as in `judge`."""
    point = np.where(proposal.proposed[:, None], proposal.point, np.nan)
    found = judge(groups, point, exact_first)
    if not groups.model.variables:  # no NaN can stand for "no point" there
        valid = found.valid & proposal.proposed
        found = found._replace(
            valid=valid,
            value=found.value * valid,
            rates=found.rates * valid[:, None],
            power=np.where(valid, found.power, 0.0),
        )
    return Solved(found, proposal.proposed, proposal.bound)


def proposer(backend: Backend) -> Callable[[Group], GroupProposal]:
    """Give a back-end's function from a flat batch of groups to their points.

    It raises `Unsupported` if the back-end takes no model.
    """
    if backend.propose_groups:
        return backend.propose_groups
    if backend.propose_group:
        return partial(propose_each, backend.propose_group)
    if reference := reference_of(backend):
        return reference.search
    raise Unsupported(
        f"the solver {backend.name} knows only the cooperative pair, and takes no model"
    )
