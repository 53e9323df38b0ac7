"""What a solver returns for a model's groups, read into points. A user's may take many forms."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from problems.checks import Floats
from problems.group import Group, each_group
from problems.models.user_model import UserModel
from solvers.evaluation.answers import Reals, WrongAnswer, point_numbers, real_numbers, widened
from solvers.evaluation.groups import judge
from solvers.subchannel.backend import Bounded, GroupProposal

_FLOATS = frozenset((float, np.float64))
_EXACT_INTEGERS_BELOW = 2**53  # float64 holds each of those exactly


def propose_each(propose: Callable[[Group], object], groups: Group) -> GroupProposal:
    """Call a solver of one group on each group of a flat batch."""
    model = groups.model
    size = len(model.variables)
    proposal = _no_points(groups)
    point, proposed, bound = proposal  # filled in place
    for number, group in enumerate(each_group(groups)):
        answer: Any = propose(group)
        if isinstance(answer, Bounded):
            bound[number] = answer.upper_bound
            answer = answer.point
        if answer is not None:
            point[number] = (
                answer if _needs_no_conversion(answer, size) else _one_point(model, answer)
            )
            proposed[number] = True
    return proposal


def _needs_no_conversion(answer: object, size: int) -> bool:
    """Tell whether an answer is already a flat sequence of `size` floats, as most answers are."""
    if isinstance(answer, tuple | list):
        return len(answer) == size and all(
            type(each) in _FLOATS or (type(each) is int and abs(each) < _EXACT_INTEGERS_BELOW)
            for each in answer
        )
    if type(answer) is np.ndarray:
        return answer.shape == (size,) and answer.dtype == np.float64
    return size == 1 and isinstance(answer, float)


def propose_batch(function: Callable[[Group], object], groups: Group) -> GroupProposal:
    """Call a user's solver that takes a flat batch, and read its answer into points.

    The solver returns an array (B, ...) for each variable, or one array of (B, V), or None.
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
    """Cut a batched answer into V arrays of (B,), one for each number of a point.

    A variable may also be given once for all groups, or as one number. Any other shape raises
    ValueError.
    """
    layout = groups.model.layout
    if not isinstance(answer, tuple | list):
        whole = real_numbers("the solver's point", answer)
        if whole.shape == (*groups.shape, layout.size):
            return list(whole.T)
        answer = [whole]  # it may still be the array of a model's only variable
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
        if part.dtype == np.float32 and (levels := model.graph.levels[variable]):
            point[..., variable] = _snapped_to_levels(point[..., variable], np.array(levels, float))
    return point


def _snapped_to_levels(values: Floats, levels: Floats) -> Floats:
    """Put each value on a discrete variable's level, if it is that level rounded to float32.

    A level such as π/3 cannot be given exactly in single precision.
    """
    midpoints = (levels[:-1] + levels[1:]) / 2
    nearest = levels[np.searchsorted(midpoints, values)]
    return np.where(nearest.astype(np.float32) == values, nearest, values)


def _no_points(groups: Group) -> GroupProposal:
    """Make a proposal with no point and no bound for any group, whose arrays may be filled."""
    count = math.prod(groups.shape)
    point = np.full((count, len(groups.model.variables)), np.nan)
    return GroupProposal(point, np.zeros(count, dtype=bool), np.full(count, np.nan))


def _one_point(model: UserModel, answer: object) -> Floats:
    """Read a solver's answer to one group: its variables in their order, or one flat array."""
    try:
        items = answer if isinstance(answer, tuple | list) else [answer]
        parts = [_as_numbers(item) for item in items]
        _check_shapes(model, parts)
        if all(part.dtype == np.float64 for part in parts):
            # The empty array is for a model without variables, which has no parts.
            return np.concatenate([np.empty(0), *(part.ravel() for part in parts)])
        numbers = [np.asarray(number) for part in parts for number in part.ravel()]
        return as_point(model, numbers, ())
    except (TypeError, ValueError, OverflowError, RuntimeError):
        raise WrongAnswer(
            f"the solver returned {answer!r:.100}, not {_point_in_words(model)} or None"
        ) from None


def _as_numbers(item: object) -> Reals:
    """Turn one variable of an answer into an array, through any nested lists or object arrays."""
    if isinstance(item, float):
        return np.asarray(item)
    if isinstance(item, tuple | list):
        return np.array([_as_numbers(each) for each in item])
    if isinstance(item, np.ndarray) and item.dtype == object:
        return _as_numbers(item.tolist())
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
    """Say what a solver of this model must return, for a message."""
    if not model.variables:
        return "an empty tuple"
    names = [f"{name} of {shape}" if shape else name for name, shape in model.layout.shapes.items()]
    return f"real numbers for ({', '.join(names)})"
