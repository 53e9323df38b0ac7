"""Turns what a `.m` function returned into the answer that a batched Python function would give."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from problems.cell import Cell, model_of, objective_of
from problems.checks import Floats, Indices, Mask
from problems.group import Group
from problems.models.cooperative.pair import InnerProblem
from problems.models.layout import Layout
from problems.user_arrays import advice_on_lone_user
from problems.user_code.matlab.engine import MatlabError
from problems.user_code.matlab.structs import Problems


class Outputs(NamedTuple):
    """The outputs of some calls, each a matrix.

    Attributes:
        rows, columns, is_single: (problems, outputs), each one's shape and precision.
        numbers: All the outputs in that order, each by columns.
    """

    rows: Indices
    columns: Indices
    is_single: Mask
    numbers: Floats

    @classmethod
    def of(cls, reply: Floats, problems: int, outputs: int) -> "Outputs":
        """Unpack the reply of `cnoma_serve.m`."""
        start = 3 * problems * outputs
        rows, columns, singles = reply[:start].astype(int).reshape(3, problems, outputs)
        return cls(rows, columns, singles > 0, reply[start:])

    def as_answer(self, kind: str, problems: Problems) -> object:
        """Give the answer of a solver to its batch, or of a pairing or a planner to one cell."""
        if isinstance(problems, InnerProblem):
            return _pair_points(self)
        if isinstance(problems, Group):
            return _group_points(self, problems.model.layout)
        pairs, *others = self.matrices()
        pairs = _pairs(pairs, problems, kind)
        if kind == "pairing":
            return pairs
        planned = _planned_for_model if problems.model else _planned_for_pair
        return pairs, *planned(others, problems)

    def matrices(self) -> list[np.ndarray]:
        """Cut `numbers` into its outputs, problem by problem."""
        matrices = []
        start = 0
        for rows, columns, is_single in zip(
            self.rows.flat, self.columns.flat, self.is_single.flat, strict=True
        ):
            matrix = self.numbers[start : start + rows * columns].reshape(rows, columns, order="F")
            matrices.append(matrix.astype(np.float32 if is_single else float))
            start += matrix.size
        return matrices


def outputs_expected(kind: str, problems: Problems, nargout: int) -> int:
    """Count the outputs to ask for. A function with `varargout` does not say how many it has."""
    if kind == "pairing":
        return 1
    if nargout > 0:
        return nargout
    if isinstance(problems, InnerProblem):
        return 2
    if isinstance(problems, Group):
        return max(1, len(problems.model.layout.names))
    return 2 if problems.model else 3


def joined_answers(answers: list[Any]) -> object:
    """Join the answers to the parts of a batch."""
    if isinstance(answers[0], np.ndarray):
        return np.concatenate(answers)
    # A solver that found no point has not shown how many numbers it returns.
    width = max(map(len, answers))
    answers = [
        (_no_point(each[0].shape),) * width if len(each) < width and _is_nan(each[0]) else each
        for each in answers
    ]
    if len({tuple(part is None for part in each) for each in answers}) > 1:
        raise MatlabError("an output is [] for some cells and not for others; NaN is no point too")
    return tuple(
        None if parts[0] is None else np.concatenate(parts) for parts in zip(*answers, strict=True)
    )


def _is_nan(values: np.ndarray) -> bool:
    return bool(np.isnan(values).all())


def _pair_points(returned: Outputs) -> tuple[np.ndarray, ...]:
    """Read a solver's α and relay power, which the base station's power may follow."""
    return _numbers(returned, ("alpha", "p_relay"), widths=(2, 3))


def _group_points(returned: Outputs, layout: Layout) -> tuple[np.ndarray, ...]:
    """Read a solver's variables of a model: each in an output, or all of them in one vector.

    Returns:
        Each variable, in its shape, with the problems on a first axis.
    """
    if not any(layout.shapes.values()):
        return _numbers(returned, layout.names, widths=(layout.size,))
    count, outputs = returned.rows.shape
    matrices = returned.matrices()
    shapes = list(layout.shapes.values())
    is_single = returned.is_single[returned.rows * returned.columns > 0].all()
    points = np.full((count, layout.size), np.nan, np.float32 if is_single else float)
    for problem in range(count):
        found = matrices[problem * outputs : (problem + 1) * outputs]
        if not all(matrix.size for matrix in found):
            continue
        is_flat = outputs == 1 and _fits(found[0], (layout.size,))
        if not (is_flat or (outputs == len(shapes) and all(map(_fits, found, shapes)))):
            wanted = ", ".join(f"{name} as {_size(each)}" for name, each in layout.shapes.items())
            sizes = ", ".join(_size(matrix.shape) for matrix in found)
            raise MatlabError(f"a solver returns {wanted}, or []; its outputs are {sizes}")
        points[problem] = np.concatenate([matrix.ravel() for matrix in found])
    return tuple(layout.split(points).values())


def _fits(matrix: np.ndarray, shape: tuple[int, ...]) -> bool:
    """Whether an output has a variable's shape. A vector may be a row or a column."""
    if matrix.size != math.prod(shape):
        return False
    if sum(length > 1 for length in shape) <= 1:
        return 1 in matrix.shape
    return len(matrix) == shape[0]


def _size(shape: tuple[int, ...]) -> str:
    """Write a shape as MATLAB does."""
    return "×".join(map(str, (*shape, 1, 1)[: max(2, len(shape))]))


def _numbers(
    returned: Outputs, names: Sequence[str], widths: tuple[int, ...]
) -> tuple[np.ndarray, ...]:
    """Read a number from each output, or all from one vector. [] becomes NaN.

    `widths` says how many numbers a point may have.
    """
    sizes = returned.rows * returned.columns
    has_point = sizes.all(axis=1)
    totals = sizes.sum(axis=1)
    if not has_point.any():
        return tuple(np.full((len(names), len(sizes)), np.nan))
    width = int(totals[has_point].max())
    is_one_or_each = sizes.shape[1] in (1, width)  # all in one output, or an output for each
    if not (width in widths and is_one_or_each and (totals[has_point] == width).all()):
        at = int(np.argmax(totals * has_point))
        shapes = ", ".join(map("{}×{}".format, returned.rows[at], returned.columns[at]))
        raise MatlabError(
            f"a solver returns [{', '.join(names)}], a number each, or []; its outputs are {shapes}"
        )
    points = np.full((len(sizes), width), np.nan)
    points[has_point] = returned.numbers[np.repeat(has_point, totals)].reshape(-1, width)
    singles = np.broadcast_to(returned.is_single[has_point].all(axis=0), width)
    return tuple(
        part.astype(np.float32) if single else part
        for part, single in zip(points.T, singles, strict=True)
    )


def _pairs(pairs: np.ndarray, cells: Cell, kind: str) -> np.ndarray:
    """Check a cell's pairs, and give them a leading axis, with the users counted from 0."""
    if not cells.places_everyone:
        return _groups(pairs, cells, kind)
    advice = advice_on_lone_user(cells.users, cells.group_size, counted_from=1)
    _check_shape(f"the {kind}'s pairs", pairs, (cells.subchannels, cells.group_size), advice)
    if not np.array_equal(np.sort(pairs, axis=None), np.arange(cells.users + 1)[-pairs.size :]):
        lone = ", and 0 beside the odd one out" if pairs.size > cells.users else ""
        raise MatlabError(
            f"pairs is no pairing: it must hold each of the users 1 to {cells.users} once{lone}"
        )
    return pairs[None] - 1


def _groups(pairs: np.ndarray, cells: Cell, kind: str) -> np.ndarray:
    """Check rows that may leave users out, and fill them up to (1, K, M) with empty places."""
    shape = (cells.subchannels, cells.group_size)
    if pairs.shape[0] > shape[0] or pairs.shape[1] > shape[1]:
        _check_shape(f"the {kind}'s pairs", pairs, shape, ", with 0 in each empty place")
    if not np.isin(pairs, np.arange(cells.users + 1)).all():
        raise MatlabError(
            f"pairs is no pairing: it must hold the users 1 to {cells.users}, and 0 in each empty "
            "place"
        )
    rows_held = np.bincount(pairs.astype(int).ravel(), minlength=2)[1:]
    repeats = any(len(set(row[row > 0])) < np.count_nonzero(row) for row in pairs)
    if repeats or rows_held.max() > cells.subchannels_per_user:
        raise MatlabError(
            f"pairs is no pairing: a user may stand in {cells.subchannels_per_user} of its rows, "
            "and only once in each"
        )
    filled = np.zeros((1, *shape))
    filled[0, : pairs.shape[0], : pairs.shape[1]] = pairs
    return filled - 1


def _planned_for_model(outputs: list[np.ndarray], cells: Cell) -> Sequence[np.ndarray | None]:
    """Read the outputs that follow a planner's pairs: the point, and perhaps the powers."""
    form = "pairs, point, p_bs_used" if cells.chooses_power else "pairs, point"
    _check_count(outputs, (1, 2) if cells.chooses_power else (1,), form)
    point = _spread("point", outputs[0], (cells.subchannels, len(model_of(cells).variables)))
    # [] asks for the best points, as None does, unless the planner would then be a mere pairing.
    chooses_more = cells.is_coupled or cells.chooses_power or not cells.places_everyone
    asked = None if chooses_more and not outputs[0].size else point
    if len(outputs) == 1 or not outputs[1].size:
        return [asked]
    return [asked, _spread("p_bs_used", outputs[1], (cells.subchannels,))]


def _check_count(outputs: list[np.ndarray], allowed: tuple[int, ...], form: str) -> None:
    """Refuse a planner that has too few or too many outputs after its pairs."""
    if len(outputs) not in allowed:
        raise MatlabError(
            f"a planner returns [{form}], not {len(outputs) + 1} outputs; --pairing takes pairs "
            "alone"
        )


def _planned_for_pair(outputs: list[np.ndarray], cells: Cell) -> Sequence[np.ndarray | None]:
    """Read the outputs that follow a planner's pairs: α, the relay's power, and perhaps more."""
    _check_count(outputs, (2, 3), "pairs, alpha, p_relay")
    names = ("alpha", "p_relay", "p_bs_used")
    parts = [
        _spread(name, each, (cells.subchannels,))
        for name, each in zip(names, outputs, strict=False)
    ]
    given = {name for name, each in zip(names, outputs, strict=False) if each.size}
    if "alpha" in given and "p_bs_used" not in given:
        return parts[:2]  # at the default power
    if (cells.is_coupled or objective_of(cells).is_ratio) and given == {"p_bs_used"}:
        return [None, None, parts[2]]  # the best points at those powers
    return parts


def _spread(name: str, value: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Give a planner's output this shape, after a leading axis.

    A vector may be a row or a column, one number stands for all, and [] is no point.
    """
    if value.size == 0:
        return _no_point((1, *shape))
    if value.size == 1:
        return np.full((1, *shape), value.item(), value.dtype)
    if 1 in value.shape and value.size == max(shape) == np.prod(shape):
        return value.reshape(1, *shape)
    _check_shape(f"the planner's {name}", value, (*shape, 1)[:2])
    return value[None]


def _no_point(shape: tuple[int, ...]) -> np.ndarray:
    """Make NaNs in float32, so that they keep the precision of any points that they join."""
    return np.full(shape, np.nan, np.float32)


def _check_shape(name: str, value: np.ndarray, shape: tuple[int, ...], advice: str = "") -> None:
    if value.shape != shape:
        raise MatlabError(
            f"{name} has the shape {_size(value.shape)}, but it needs {_size(shape)}{advice}"
        )
