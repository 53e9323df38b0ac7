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
        """Unpack a reply of `cnoma_serve.m`, for so many `problems` with so many `outputs` each.

        It holds three tables, of the rows, the columns and the precisions, and then the numbers.
        """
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
        pairs = _checked_pairs(pairs, problems, kind)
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
    """Count the outputs to ask for.

    A function with `varargout` has a negative `nargout`, and is asked for the usual outputs.
    """
    if kind == "pairing":
        return 1
    if nargout > 0:
        return nargout
    if isinstance(problems, InnerProblem):
        return 2  # alpha and p_relay
    if isinstance(problems, Group):
        return max(1, len(problems.model.layout.names))
    # A planner gives pairs and a model's point, or pairs, alpha and p_relay.
    return 2 if problems.model else 3


def joined_answers(answers: list[Any]) -> object:
    """Join the answers to the parts of a batch, along the axis of the problems.

    A pairing's answers are arrays. Any other's are tuples, with an array or None for each output.
    """
    if isinstance(answers[0], np.ndarray):
        return np.concatenate(answers)
    # A solver that found no point has not shown how many numbers it returns, so its NaNs are
    # widened to match the other answers.
    width = max(map(len, answers))
    widened = []
    for answer in answers:
        is_short_of_nans = len(answer) < width and _is_all_nan(answer[0])
        widened.append((_no_point(answer[0].shape),) * width if is_short_of_nans else answer)
    patterns_of_none = {tuple(output is None for output in answer) for answer in widened}
    if len(patterns_of_none) > 1:
        raise MatlabError("an output is [] for some cells and not for others; NaN is no point too")
    return tuple(
        None if parts[0] is None else np.concatenate(parts) for parts in zip(*widened, strict=True)
    )


def _is_all_nan(values: np.ndarray) -> bool:
    return bool(np.isnan(values).all())


def _pair_points(returned: Outputs) -> tuple[np.ndarray, ...]:
    """Read a solver's α and relay power, which the base station's power may follow."""
    return _scalar_variables(returned, ("alpha", "p_relay"), widths=(2, 3))


def _group_points(returned: Outputs, layout: Layout) -> tuple[np.ndarray, ...]:
    """Read a solver's variables of a model: each in an output, or all of them in one vector.

    Returns:
        Each variable, in its shape, with the problems on a first axis.
    """
    are_all_scalars = not any(layout.shapes.values())
    if are_all_scalars:
        return _scalar_variables(returned, layout.names, widths=(layout.size,))
    count, outputs = returned.rows.shape
    matrices = returned.matrices()
    shapes = list(layout.shapes.values())
    # The points stay in single precision if every output is, apart from any [].
    is_single = returned.is_single[returned.rows * returned.columns > 0].all()
    points = np.full((count, layout.size), np.nan, np.float32 if is_single else float)
    for problem in range(count):
        found = matrices[problem * outputs : (problem + 1) * outputs]
        if not all(matrix.size for matrix in found):  # [] means no point
            continue
        is_flat = outputs == 1 and _has_shape(found[0], (layout.size,))
        has_one_for_each = outputs == len(shapes) and all(map(_has_shape, found, shapes))
        if not (is_flat or has_one_for_each):
            wanted = ", ".join(
                f"{name} as {_shape_text(each)}" for name, each in layout.shapes.items()
            )
            sizes = ", ".join(_shape_text(matrix.shape) for matrix in found)
            raise MatlabError(f"a solver returns {wanted}, or []; its outputs are {sizes}")
        points[problem] = np.concatenate([matrix.ravel() for matrix in found])
    return tuple(layout.split(points).values())


def _has_shape(matrix: np.ndarray, shape: tuple[int, ...]) -> bool:
    """Whether an output has a variable's shape. A vector may be a row or a column."""
    if matrix.size != math.prod(shape):
        return False
    is_vector = sum(length > 1 for length in shape) <= 1
    if is_vector:
        return 1 in matrix.shape
    # An array of more axes arrives as a matrix that keeps only its first.
    return len(matrix) == shape[0]


def _shape_text(shape: tuple[int, ...]) -> str:
    """Write a shape as MATLAB does, with at least two axes, as in 3×1."""
    return "×".join(map(str, (*shape, 1, 1)[: max(2, len(shape))]))


def _scalar_variables(
    returned: Outputs, names: Sequence[str], widths: tuple[int, ...]
) -> tuple[np.ndarray, ...]:
    """Read a solver's points whose variables are scalars: one in each output, or all in one vector.

    Args:
        returned: The outputs for all the problems. A [] among them means no point, and gives NaN.
        names: Those of the variables that a point must have.
        widths: How many numbers a point may have.

    Returns:
        An array for each variable, with an entry for each problem.
    """
    sizes = returned.rows * returned.columns
    has_point = sizes.all(axis=1)
    numbers_returned = sizes.sum(axis=1)
    if not has_point.any():
        return tuple(np.full((len(names), len(sizes)), np.nan))
    width = int(numbers_returned[has_point].max())
    is_one_or_each = sizes.shape[1] in (1, width)  # all in one output, or an output for each
    have_one_width = (numbers_returned[has_point] == width).all()
    if not (width in widths and is_one_or_each and have_one_width):
        widest = int(np.argmax(numbers_returned * has_point))
        shapes = ", ".join(map("{}×{}".format, returned.rows[widest], returned.columns[widest]))
        raise MatlabError(
            f"a solver returns [{', '.join(names)}], a number each, or []; its outputs are {shapes}"
        )
    points = np.full((len(sizes), width), np.nan)
    belongs_to_point = np.repeat(has_point, numbers_returned)
    points[has_point] = returned.numbers[belongs_to_point].reshape(-1, width)
    # A variable stays in single precision if it is so in every point.
    singles = np.broadcast_to(returned.is_single[has_point].all(axis=0), width)
    return tuple(
        part.astype(np.float32) if single else part
        for part, single in zip(points.T, singles, strict=True)
    )


def _checked_pairs(pairs: np.ndarray, cells: Cell, kind: str) -> np.ndarray:
    """Check a cell's pairs, and give them a leading axis, with the users counted from 0."""
    if not cells.places_everyone:
        return _checked_groups(pairs, cells, kind)
    advice = advice_on_lone_user(cells.users, cells.group_size, counted_from=1)
    _check_shape(f"the {kind}'s pairs", pairs, (cells.subchannels, cells.group_size), advice)
    # The users 1 to N, led by a 0 if there is one place more than users.
    expected = np.arange(cells.users + 1)[-pairs.size :]
    if not np.array_equal(np.sort(pairs, axis=None), expected):
        lone = ", and 0 beside the odd one out" if pairs.size > cells.users else ""
        raise MatlabError(
            f"pairs is no pairing: it must hold each of the users 1 to {cells.users} once{lone}"
        )
    return pairs[None] - 1


def _checked_groups(pairs: np.ndarray, cells: Cell, kind: str) -> np.ndarray:
    """Check rows that may leave users out, and count the users from 0.

    The result is filled up to (1, subchannels, group size), with −1 in each empty place.
    """
    shape = (cells.subchannels, cells.group_size)
    if pairs.shape[0] > shape[0] or pairs.shape[1] > shape[1]:
        _check_shape(f"the {kind}'s pairs", pairs, shape, ", with 0 in each empty place")
    if not np.isin(pairs, np.arange(cells.users + 1)).all():
        raise MatlabError(
            f"pairs is no pairing: it must hold the users 1 to {cells.users}, and 0 in each empty "
            "place"
        )
    # Count the places that each user holds. Bin 0 counts the empty ones, and is dropped.
    rows_held = np.bincount(pairs.astype(int).ravel(), minlength=2)[1:]
    repeats_within_row = any(len(set(row[row > 0])) < np.count_nonzero(row) for row in pairs)
    if repeats_within_row or rows_held.max() > cells.subchannels_per_user:
        raise MatlabError(
            f"pairs is no pairing: a user may stand in {cells.subchannels_per_user} of its rows, "
            "and only once in each"
        )
    filled = np.zeros((1, *shape))
    filled[0, : pairs.shape[0], : pairs.shape[1]] = pairs
    return filled - 1


def _planned_for_model(outputs: list[np.ndarray], cells: Cell) -> Sequence[np.ndarray | None]:
    """Read the outputs that follow a planner's pairs: the point, and perhaps the powers."""
    signature = "pairs, point, p_bs_used" if cells.chooses_power else "pairs, point"
    _check_count(outputs, (1, 2) if cells.chooses_power else (1,), signature)
    point = _in_shape("point", outputs[0], (cells.subchannels, len(model_of(cells).variables)))
    # [] asks for the best points, as None does, unless the planner would then be a mere pairing.
    chooses_more = cells.is_coupled or cells.chooses_power or not cells.places_everyone
    point_or_none = None if chooses_more and not outputs[0].size else point
    if len(outputs) == 1 or not outputs[1].size:
        return [point_or_none]
    return [point_or_none, _in_shape("p_bs_used", outputs[1], (cells.subchannels,))]


def _check_count(outputs: list[np.ndarray], allowed: tuple[int, ...], signature: str) -> None:
    """Refuse a planner that has too few or too many outputs after its pairs."""
    if len(outputs) not in allowed:
        raise MatlabError(
            f"a planner returns [{signature}], not {len(outputs) + 1} outputs; --pairing takes "
            "pairs alone"
        )


def _planned_for_pair(outputs: list[np.ndarray], cells: Cell) -> Sequence[np.ndarray | None]:
    """Read the outputs that follow a planner's pairs: α, the relay's power, and any `p_bs_used`.

    Each becomes an array of (1, subchannels). None in its place asks for the best value.
    """
    _check_count(outputs, allowed=(2, 3), signature="pairs, alpha, p_relay")
    names = ("alpha", "p_relay", "p_bs_used")
    parts = [
        _in_shape(name, each, (cells.subchannels,))
        for name, each in zip(names, outputs, strict=False)
    ]
    given = {name for name, each in zip(names, outputs, strict=False) if each.size}
    if "alpha" in given and "p_bs_used" not in given:
        return parts[:2]  # at the default power
    if (cells.is_coupled or objective_of(cells).is_ratio) and given == {"p_bs_used"}:
        return [None, None, parts[2]]  # the best points at those powers
    return parts


def _in_shape(name: str, value: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Give a planner's output this shape, after a leading axis.

    A vector may be a row or a column, one number stands for all, and [] is no point.
    """
    if value.size == 0:
        return _no_point((1, *shape))
    if value.size == 1:
        return np.full((1, *shape), value.item(), value.dtype)
    wants_vector = max(shape) == np.prod(shape)
    if wants_vector and 1 in value.shape and value.size == max(shape):
        return value.reshape(1, *shape)
    _check_shape(f"the planner's {name}", value, (*shape, 1)[:2])
    return value[None]


def _no_point(shape: tuple[int, ...]) -> np.ndarray:
    """Make NaNs in float32, so that they keep the precision of any points that they join."""
    return np.full(shape, np.nan, np.float32)


def _check_shape(name: str, value: np.ndarray, shape: tuple[int, ...], advice: str = "") -> None:
    """Refuse an output that does not have this shape. `advice` ends the message."""
    if value.shape != shape:
        raise MatlabError(
            f"{name} has the shape {_shape_text(value.shape)}, but it needs "
            f"{_shape_text(shape)}{advice}"
        )
