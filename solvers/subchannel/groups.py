"""A model's groups, solved by any back-end: its points are read with care, and then judged."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from problems.checks import Floats, Mask
from problems.group import Group, check_model, each_group, flat_groups, input_matrix
from problems.models.user_model import UserModel
from solvers.evaluation.answers import Reals, WrongAnswer, point_numbers, real_numbers, widened
from solvers.evaluation.groups import Judged, judge
from solvers.libraries import import_part
from solvers.results import InnerSolution, shaped
from solvers.subchannel.backend import Backend, Bounded, GroupProposal, StoppedEarly, Unsupported
from solvers.subchannel.branch import BOXES, GAP

_FLOATS = frozenset((float, np.float64))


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
        return assessed(groups, self.search(groups), exact_first=True)

    def is_open(self, groups: Group, found: Solved) -> Mask:
        """Tell which groups have neither a proven optimum, nor a proof that they have no point."""
        objective = groups.model.objective
        left = objective.gap(found.judged.value, found.bound, found.judged.scale)
        is_infeasible = objective.sense * found.bound == -np.inf
        return ~np.where(found.judged.valid, left <= 2 * self.gap, is_infeasible)


def reference_of(backend: Backend) -> Branch | None:
    """Give a back-end's settings, if it is the reference for a model."""
    return Branch(**backend.options) if backend.is_reference else None  # type: ignore[arg-type]


def solve_groups(groups: Group, backend: Backend) -> InnerSolution:
    """Solve a batch of any shape, and warn if the reference stays open."""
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
    is_open = reference.is_open(groups, found)
    if not is_open.any():
        return
    which = f"In {is_open.sum():,} of {len(is_open):,} groups, the" if len(is_open) > 1 else "The"
    why = why_open(groups[is_open], reference)
    message = f"{which} answer is the best known, and not a proven optimum. {why}"
    warnings.warn(message.strip(), StoppedEarly, stacklevel=4)


def why_open(groups: Group, reference: Branch | None = None) -> str:
    """Say why the reference stays open on a flat batch, and what would close it.

    The first few groups are searched again. The text is empty if all of those close.
    """
    gap, boxes = reference or Branch()
    explain = import_part("solvers.subchannel.open_searches").explain
    return str(explain(groups.model.graph, input_matrix(groups[:4]), gap, boxes))


def solved(groups: Group, backend: Backend) -> Solved:
    """Solve a flat batch with a back-end, and judge its points."""
    return assessed(groups, proposer(backend)(groups), exact_first=backend.is_reference)


def assessed(groups: Group, proposal: GroupProposal, exact_first: bool = False) -> Solved:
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
    """Give a back-end's function of a flat batch, or raise `Unsupported` if it takes no model."""
    if backend.propose_groups:
        return backend.propose_groups
    if backend.propose_group:
        return partial(propose_each, backend.propose_group)
    if reference := reference_of(backend):
        return reference.search
    raise Unsupported(
        f"the solver {backend.name} knows only the cooperative pair, and takes no model"
    )


def propose_each(propose: Callable[[Group], object], groups: Group) -> GroupProposal:
    """Call a solver of one group on each group of a flat batch."""
    model = groups.model
    size = len(model.variables)
    proposal = _no_points(groups)
    point, proposed, bound = proposal
    for number, group in enumerate(each_group(groups)):
        answer: Any = propose(group)
        if isinstance(answer, Bounded):
            bound[number] = answer.upper_bound
            answer = answer.point
        if answer is not None:
            point[number] = answer if _is_a_point(answer, size) else _one_point(model, answer)
            proposed[number] = True
    return proposal


def _is_a_point(answer: object, size: int) -> bool:
    """Tell whether an answer is so many float64 numbers in a row already, as most are."""
    if isinstance(answer, tuple | list):
        return len(answer) == size and _FLOATS.issuperset(map(type, answer))
    if type(answer) is np.ndarray:
        return answer.shape == (size,) and answer.dtype == np.float64
    return size == 1 and isinstance(answer, float)


def propose_batch(function: Callable[[Group], object], groups: Group) -> GroupProposal:
    """Call a user's solver that takes a flat batch.

    It returns an array (B, ...) for each variable, or one array of (B, V).
    """
    answer = function(groups) if groups.shape[0] else None
    if answer is None:
        return _no_points(groups)
    layout = groups.model.layout
    try:
        columns = _batch_columns(groups, answer)
    except WrongAnswer:
        raise
    except ValueError:
        shapes = [f"{name} of {groups.shape + shape}" for name, shape in layout.shapes.items()]
        raise WrongAnswer(
            f"the solver must return a tuple of arrays ({', '.join(shapes)}), or one array of the "
            f"shape {(*groups.shape, layout.size)}"
        ) from None
    return at_points(groups, as_point(groups.model, columns, groups.shape))


def _batch_columns(groups: Group, answer: object) -> list[Reals]:
    """Cut a batched answer into one array for each number of a point, or raise ValueError."""
    layout = groups.model.layout
    if not isinstance(answer, tuple | list):
        whole = real_numbers("the solver's point", answer)
        if whole.shape == (*groups.shape, layout.size):
            return list(whole.T)
        answer = [whole]
    columns: list[Reals] = []
    for part, shape in zip(answer, layout.shapes.values(), strict=True):
        values = real_numbers("the solver's point", part)
        if values.shape not in (groups.shape + shape, shape, ()):
            raise ValueError
        values = np.broadcast_to(values, groups.shape + shape)
        columns += list(values.reshape(len(values), -1).T)
    return columns


def at_points(groups: Group, point: Floats) -> GroupProposal:
    """Propose points, (B, V), in which NaN means none.

    A model without variables has no such mark, so there only a valid point counts as proposed.
    """
    has_variables = bool(groups.model.variables)
    proposed = ~np.isnan(point).any(axis=1) if has_variables else judge(groups, point).valid
    return GroupProposal(point, np.asarray(proposed), np.full(len(point), np.nan))


def as_point(model: UserModel, parts: list[Reals], shape: tuple[int, ...]) -> Floats:
    """Stack one array for each number of a point into (*shape, V), in float64."""
    point = np.empty((*shape, len(parts)))
    for variable, (part, bounds) in enumerate(zip(parts, model.graph.bounds, strict=True)):
        point[..., variable] = widened(part, *bounds)
    return point


def _no_points(groups: Group) -> GroupProposal:
    count = math.prod(groups.shape)
    point = np.full((count, len(groups.model.variables)), np.nan)
    return GroupProposal(point, np.zeros(count, dtype=bool), np.full(count, np.nan))


def _one_point(model: UserModel, answer: object) -> Floats:
    """Read a solver's answer to one group: its variables in their order, or one flat array."""
    try:
        items = answer if isinstance(answer, tuple | list) else [answer]
        parts = [_numbers(item) for item in items]
        _check_shapes(model, parts)
        if all(part.dtype == np.float64 for part in parts):
            return np.concatenate([np.empty(0), *(part.ravel() for part in parts)])
        return as_point(model, [number for part in parts for number in part.ravel()], ())
    except (TypeError, ValueError, OverflowError, RuntimeError):
        raise WrongAnswer(
            f"the solver returned {answer!r:.100}, not {_point_in_words(model)} or None"
        ) from None


def _numbers(item: object) -> Reals:
    if isinstance(item, float):
        return np.asarray(item)
    if isinstance(item, tuple | list):
        return np.array([_numbers(each) for each in item])
    if isinstance(item, np.ndarray) and item.dtype == object:
        return _numbers(item.tolist())
    return point_numbers(item)


def _check_shapes(model: UserModel, parts: list[Reals]) -> None:
    """Raise ValueError unless the parts are the variables, or all their numbers in a row.

    Axes of length 1 do not count, since MATLAB has no array of fewer than two axes.
    """
    layout = model.layout
    given = [part.squeeze().shape for part in parts]
    wanted = [tuple(axis for axis in shape if axis != 1) for shape in layout.shapes.values()]
    is_flat = given == [(layout.size,)] or given == [()] * layout.size
    if given != wanted and not is_flat:
        raise ValueError


def _point_in_words(model: UserModel) -> str:
    if not model.variables:
        return "an empty tuple"
    names = [f"{name} of {shape}" if shape else name for name, shape in model.layout.shapes.items()]
    return f"real numbers for ({', '.join(names)})"
