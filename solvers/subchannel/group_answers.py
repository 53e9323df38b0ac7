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
    """Tell whether an answer is so many plain numbers in a row already, as most are."""
    if isinstance(answer, tuple | list):
        return len(answer) == size and all(
            type(each) in _FLOATS or (type(each) is int and abs(each) < 2**53) for each in answer
        )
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
        if part.dtype == np.float32 and (levels := model.graph.levels[variable]):
            point[..., variable] = _at_levels(point[..., variable], np.array(levels, float))
    return point


def _at_levels(values: Floats, levels: Floats) -> Floats:
    """Put each value that is a level in single precision, as π/3 may be, on that level."""
    nearest = levels[np.searchsorted((levels[:-1] + levels[1:]) / 2, values)]
    return np.where(nearest.astype(np.float32) == values, nearest, values)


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
