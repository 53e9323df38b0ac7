"""What a `.m` function returned, as the answer that a batched Python function would give."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices, Mask
from problems.models.cooperative.pair import InnerProblem
from problems.models.user_model import UserModel
from problems.user_arrays import advice_on_lone_user
from problems.user_code.matlab.engine import MatlabError
from problems.user_code.matlab.structs import Problems


class Outputs(NamedTuple):
    """The first three are (problems, outputs). `numbers` has all the outputs in that order, each by columns."""

    rows: Indices
    columns: Indices
    is_single: Mask
    numbers: Floats

    @classmethod
    def of(cls, reply: Floats, problems: int, outputs: int) -> "Outputs":
        start = 3 * problems * outputs
        rows, columns, singles = reply[:start].astype(int).reshape(3, problems, outputs)
        return cls(rows, columns, singles > 0, reply[start:])

    def as_answer(self, kind: str, problems: Problems) -> object:
        """A pairing or a planner answers one cell in each call."""
        if not isinstance(problems, Cell):
            return _points(self, _model_of(problems))
        pairs, *point = self._matrices()
        pairs = _pairs(pairs, problems, kind)
        return pairs if kind == "pairing" else (pairs, *_planned_points(point, problems))

    def _matrices(self) -> list[np.ndarray]:
        """Those of the first problem."""
        matrices, start = [], 0
        for rows, columns, is_single in zip(
            self.rows[0], self.columns[0], self.is_single[0], strict=True
        ):
            numbers = self.numbers[start : start + rows * columns]
            matrices.append(
                numbers.reshape(rows, columns, order="F").astype(np.float32 if is_single else float)
            )
            start += numbers.size
        return matrices


def outputs_expected(kind: str, problems: Problems, nargout: int) -> int:
    """How many to ask for. A function with varargout does not say how many it has."""
    if kind == "pairing":
        return 1
    if nargout > 0:
        return nargout
    model = _model_of(problems)
    if kind == "solver":
        return max(1, len(model.variables)) if model else 2
    return 2 if model else 3


def joined_answers(answers: list[Any]) -> object:
    """One batch's answer from those of its parts."""
    if isinstance(answers[0], np.ndarray):
        return np.concatenate(answers)
    # A solver that found no point has not shown how many numbers it returns.
    width = max(map(len, answers))
    answers = [
        (_no_point(each[0].shape),) * width if np.isnan(each[0]).all() else each for each in answers
    ]
    if len({tuple(part is None for part in each) for each in answers}) > 1:
        raise MatlabError("an output is [] for some cells and not for others; NaN is no point too")
    return tuple(
        None if parts[0] is None else np.concatenate(parts) for parts in zip(*answers, strict=True)
    )


def _model_of(problems: Problems) -> UserModel | None:
    return None if isinstance(problems, InnerProblem) else problems.model


def _points(returned: Outputs, model: UserModel | None) -> tuple[np.ndarray, ...]:
    """A solver returns a number in each output, or all of them as one vector. NaN stands for []."""
    names = model.variables if model else ("alpha", "p_relay")
    sizes = returned.rows * returned.columns
    has_point, totals = sizes.all(axis=1), sizes.sum(axis=1)
    if not has_point.any():
        return tuple(np.full((len(names), len(sizes)), np.nan))
    width = int(totals[has_point].max())
    widths = (len(names),) if model else (2, 3)  # a third is the base station's power
    if not (
        width in widths and sizes.shape[1] in (1, width) and (totals[has_point] == width).all()
    ):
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
    """With a leading axis, and with users counted from 0."""
    advice = advice_on_lone_user(cells.users, cells.group_size, counted_from=1)
    _check_shape(f"the {kind}'s pairs", pairs, (cells.subchannels, cells.group_size), advice)
    if not np.array_equal(np.sort(pairs, axis=None), np.arange(cells.users + 1)[-pairs.size :]):
        lone = ", and 0 beside the odd one out" if pairs.size > cells.users else ""
        raise MatlabError(
            f"pairs is no pairing: it must hold each of the users 1 to {cells.users} once{lone}"
        )
    return pairs[None] - 1


def _planned_points(outputs: list[np.ndarray], cells: Cell) -> Sequence[np.ndarray | None]:
    """From the outputs that follow a planner's pairs."""
    if len(outputs) not in ((1,) if cells.model else (2, 3)):
        form = "pairs, point" if cells.model else "pairs, alpha, p_relay"
        raise MatlabError(
            f"a planner returns [{form}], not {len(outputs) + 1} outputs; --pairing takes pairs alone"
        )
    if cells.model:
        return [_spread("point", outputs[0], (cells.subchannels, len(cells.model.variables)))]
    names = ("alpha", "p_relay", "p_bs_used")
    parts = [
        _spread(name, each, (cells.subchannels,))
        for name, each in zip(names, outputs, strict=False)
    ]
    given = {name for name, each in zip(names, outputs, strict=False) if each.size}
    if "alpha" in given and "p_bs_used" not in given:
        return parts[:2]  # at the default power
    if cells.is_coupled and given == {"p_bs_used"}:
        return [None, None, parts[2]]  # the best points at those powers
    return parts


def _spread(name: str, value: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A vector may be a row or a column, one number stands for all, and [] is no point."""
    if value.size <= 1:
        return (
            np.full((1, *shape), value.item(), value.dtype)
            if value.size
            else _no_point((1, *shape))
        )
    if 1 in value.shape and value.size == max(shape) == np.prod(shape):
        return value.reshape(1, *shape)
    _check_shape(f"the planner's {name}", value, (*shape, 1)[:2])
    return value[None]


def _no_point(shape: tuple[int, ...]) -> np.ndarray:
    """In the narrower precision, so that it does not hide that of the points which it is joined to."""
    return np.full(shape, np.nan, np.float32)


def _check_shape(name: str, value: np.ndarray, shape: tuple[int, ...], advice: str = "") -> None:
    if value.shape != shape:
        found, needed = ("{}×{}".format(*each) for each in (value.shape, shape))
        raise MatlabError(f"{name} has the shape {found}, but it needs {needed}{advice}")
