"""A user's pairing or planner, as one more `Pairing`."""

import math
from collections.abc import Callable, Iterator, Set
from typing import Any, NamedTuple

import numpy as np

from problems.cell import Cell, cells_at, model_of, spread_over
from problems.checks import BadInput
from problems.subchannels import NOBODY
from problems.user_arrays import advice_on_lone_user
from problems.user_code.functions import user_method
from solvers.cell.pairings.contract import Pairing
from solvers.evaluation.answers import Reals, WrongAnswer, described, real_numbers, rows_of_users
from solvers.evaluation.pair_plans import is_allotted
from solvers.evaluation.plans import evaluate_answer, named_point
from solvers.results import Plan, blank_plan, joined
from solvers.subchannel.backend import Backend

Function = str | Callable[[Cell], object]


class Answer(NamedTuple):
    """Copies of what a pairing or a planner returned.

    Attributes:
        parts: A planner's other arrays, by the names of `evaluate`'s arguments.
        is_set: Whether the rows came as a set, so that we choose their subchannels.
    """

    pairs: Reals
    parts: dict[str, Reals]
    is_set: bool = False


def user_pairing(function: Function, kind: str = "pairing", assign: bool = False) -> Pairing:
    """Make a `Pairing` of a user's function, or of its name.

    `kind` is "pairing" or "planner". With `assign`, we choose the subchannels of a pairing's rows.
    """
    if not (callable(function) or isinstance(function, str)):
        raise BadInput(
            f"{kind} must be a function, or its name as in mine.py:plan, not {function!r:.60}"
        )

    def plan(cells: Cell, backend: Backend, seed: int) -> Plan:
        method = user_method(function, kind)
        count = math.prod(cells.shape)
        if not count:
            return joined([blank_plan(cells)], cells.shape)

        def ask(index: Any) -> Answer:
            """Call the function, which sees only a copy of those cells."""
            some = cells_at(cells, index)
            return _last_answer(method(some), kind, some)

        def in_batch_shape(part: Reals) -> Reals:
            return part.reshape(cells.shape + part.shape[1:])

        numbers = np.arange(count)
        answer = ask(numbers) if method.is_batched else _stacked(list(map(ask, numbers)))
        parts = {name: in_batch_shape(part) for name, part in answer.parts.items()}
        point = named_point(cells, **parts)
        pairs = in_batch_shape(answer.pairs)
        return evaluate_answer(cells, pairs, point, backend, assign or answer.is_set)

    return Pairing(str(function), plan, joins_halves=True, is_user_code=True)


def _last_answer(returned: object, kind: str, cells: Cell) -> Answer:
    """Copy the answer. A generator yields one answer after another, or else the rows of one."""
    if not isinstance(returned, Iterator):
        return copied(returned, kind, cells)
    last = None
    for item in returned:
        if last is None and is_row(item):
            return copied([_listed(item), *map(_listed, returned)], kind, cells)
        last = copied(item, kind, cells)
    if last is None:
        raise WrongAnswer(f"the {kind} yielded no answer")
    return last


def is_row(item: object) -> bool:
    """Tell whether it is the users of one subchannel, and no whole answer."""
    try:
        return real_numbers("a row", list(item) if isinstance(item, Set) else item).ndim == 1
    except WrongAnswer:
        return False


def _listed(row: Any) -> Any:
    """Copy a row, for a generator may fill the same one again."""
    if isinstance(row, Set | list | Iterator):
        return list(row)
    return row.copy() if isinstance(row, np.ndarray) else row


def copied(returned: Any, kind: str, cells: Cell) -> Answer:
    """Copy one answer to these cells into arrays of ours. Such a copy may stand for the answer."""
    if isinstance(returned, Answer):
        return returned
    if kind == "planner":
        pairs, given = _parts_of_plan(returned, cells)
    elif _is_plan(returned, cells):
        raise WrongAnswer(f"a pairing returns pairs alone; --planner takes {_plan_form(cells)}")
    else:
        pairs = returned
        given = {}
    rows = (*cells.shape, cells.subchannels)
    parts = {}
    for name, value in given.items():
        shape = (*rows, len(model_of(cells).variables)) if name == "point" else rows
        parts[name] = _copy(f"the {kind}'s {name}", value, shape)
    users = _copied_pairs(f"the {kind}'s pairs", pairs, cells)
    of_each_cell = pairs if cells.shape and isinstance(pairs, list) else [pairs]
    return Answer(users, parts, any(isinstance(each, Set) for each in of_each_cell))


def _part_names(cells: Cell) -> tuple[str, ...]:
    """Name what a planner returns after its pairs. The last may be left out."""
    return ("point", "p_bs_used") if cells.model else ("alpha", "p_relay", "p_bs_used")


def _plan_form(cells: Cell) -> str:
    """Write what a planner returns, for a message."""
    names = _part_names(cells)
    return f"(pairs, {', '.join(names if cells.chooses_power else names[:-1])})"


def _has_length_of_plan(returned: Any, cells: Cell) -> bool:
    return len(returned) - len(_part_names(cells)) in (0, 1)


def _parts_of_plan(returned: Any, cells: Cell) -> tuple[Any, dict[str, Any]]:
    """Split a planner's answer into its pairs, and the other parts that are not None."""
    form = _plan_form(cells)
    if not isinstance(returned, tuple | list) or not _has_length_of_plan(returned, cells):
        raise WrongAnswer(
            f"a planner returns {form}, not {described(returned)}; --pairing takes pairs alone"
        )
    pairs, *values = returned
    named = zip(_part_names(cells), values, strict=False)
    given = {name: value for name, value in named if value is not None}
    if given and isinstance(pairs, Set):
        raise WrongAnswer(
            "a set has no order, so the planner's points belong to no pair; return a list of pairs"
        )
    if given:
        return pairs, given
    # Only a pairing has its powers chosen for it. A planner that names none gets equal shares.
    if cells.model is not None or is_allotted(cells):
        shares = np.full((*cells.shape, cells.subchannels), np.expand_dims(cells.equal_share, -1))
        return _rows(pairs, cells), {"p_bs_used": shares}
    if not cells.is_coupled:
        raise WrongAnswer(
            f"a planner returns {form}, but its point is None; --pairing takes pairs alone"
        )
    return pairs, {}


def _copied_pairs(name: str, pairs: Any, cells: Cell) -> Reals:
    """Copy the rows into an array of the shape (..., K, M)."""
    rows = _rows(pairs, cells)
    shape = (*cells.shape, cells.subchannels, cells.group_size)
    try:
        if cells.shape and isinstance(rows, list) and not cells.places_everyone:
            rows = [rows_of_users(name, each, cells) for each in rows]  # some may have fewer rows
        return _copy(name, rows_of_users(name, rows, cells), shape, one_for_all=False)
    except WrongAnswer as error:
        advice = "" if cells.model else advice_on_lone_user(cells.users, cells.group_size)
        raise WrongAnswer(f"{error}{advice}") from None


def _rows(pairs: Any, cells: Cell) -> Any:
    """Turn sets and iterators into lists.

    A matching, as a graph library returns it, does not name the odd one out. For the cooperative
    pair that user is then added. Under a model, it stays left out.
    """
    if not isinstance(pairs, Set | Iterator | list | tuple):
        return pairs
    if cells.shape:
        return [_rows(each, spread_over(cells, ())) for each in pairs]
    rows = [_listed(row) for row in pairs]
    if isinstance(pairs, Set) and all(map(is_row, rows)):
        rows = sorted(map(sorted, rows))
        left_out = set(range(cells.users)).difference(*rows)
        if cells.model is None and len(left_out) == 1 and len(rows) == cells.subchannels - 1:
            rows.append([left_out.pop(), NOBODY])
    return rows


def _is_plan(returned: Any, cells: Cell) -> bool:
    """Tell whether it is pairs and a point, and not a few rows, or the pairs of a few cells."""
    if not (isinstance(returned, tuple) and _has_length_of_plan(returned, cells)):
        return False
    try:
        first, second = (real_numbers("a part", part) for part in returned[:2])
    except WrongAnswer:
        return returned[1] is None
    return first.ndim > 1 and (first.shape != second.shape or first.dtype.kind != second.dtype.kind)


def _copy(name: str, value: object, shape: tuple[int, ...], one_for_all: bool = True) -> Reals:
    """Copy an array of this shape, for the function may fill the same one in its next call."""
    numbers = real_numbers(name, value)
    if numbers.shape != shape and (numbers.ndim or not one_for_all):
        advice = "; is @batched missing?" if numbers.shape[1:] == shape else ""
        raise WrongAnswer(f"{name} has the shape {numbers.shape}, but it needs {shape}{advice}")
    return np.full(shape, numbers)


def _stacked(answers: list[Answer]) -> Answer:
    """Join the answers to single cells into that to their batch."""
    for name in {name for answer in answers for name in answer.parts}:
        if any(name not in answer.parts for answer in answers):
            raise WrongAnswer(f"the planner returned {name} for some cells and not for others")
    parts = {
        name: np.array([answer.parts[name] for answer in answers]) for name in answers[0].parts
    }
    pairs = np.array([answer.pairs for answer in answers])
    return Answer(pairs, parts, any(answer.is_set for answer in answers))
