"""A user's pairing or planner, as one more `Pairing`.

A pairing returns only the rows of users, and a back-end then chooses their points. A planner
returns the points too. `kind` says which of the two a function is.
"""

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

        every_cell = np.arange(count)
        if method.is_batched:
            answer = ask(every_cell)
        else:
            answer = _stacked([ask(index) for index in every_cell])
        parts = {name: in_batch_shape(part) for name, part in answer.parts.items()}
        point = named_point(cells, **parts)
        pairs = in_batch_shape(answer.pairs)
        return evaluate_answer(cells, pairs, point, backend, assign or answer.is_set)

    return Pairing(str(function), plan, joins_halves=True, is_user_code=True)


def _last_answer(returned: object, kind: str, cells: Cell) -> Answer:
    """Copy what the function returned, and run it to its end if it is a generator.

    A generator yields either the rows of one answer, or whole answers, of which the last counts.
    """
    if not isinstance(returned, Iterator):
        return copied(returned, kind, cells)
    last = None
    for item in returned:
        if last is None and is_row(item):
            return copied([_copied_row(item), *map(_copied_row, returned)], kind, cells)
        last = copied(item, kind, cells)
    if last is None:
        raise WrongAnswer(f"the {kind} yielded no answer")
    return last


def is_row(item: object) -> bool:
    """Tell whether an item is the users of one subchannel, and not a whole answer."""
    try:
        return real_numbers("a row", list(item) if isinstance(item, Set) else item).ndim == 1
    except WrongAnswer:
        return False


def _copied_row(row: Any) -> Any:
    """Copy a row, for a generator may fill the same one again."""
    if isinstance(row, Set | list | Iterator):
        return list(row)
    return row.copy() if isinstance(row, np.ndarray) else row


def copied(returned: Any, kind: str, cells: Cell) -> Answer:
    """Check the shapes of one answer to these cells, and copy it into an `Answer`.

    An `Answer` is returned as it is, so a stored copy can stand in for the function's answer.
    """
    if isinstance(returned, Answer):
        return returned
    if kind == "planner":
        pairs, given = _parts_of_plan(returned, cells)
    elif _looks_like_plan(returned, cells):
        raise WrongAnswer(f"a pairing returns pairs alone; --planner takes {_plan_form(cells)}")
    else:
        pairs = returned
        given = {}
    row_shape = (*cells.shape, cells.subchannels)
    parts = {}
    for name, value in given.items():
        shape = (*row_shape, len(model_of(cells).variables)) if name == "point" else row_shape
        parts[name] = _copied_array(f"the {kind}'s {name}", value, shape)
    users = _copied_pairs(f"the {kind}'s pairs", pairs, cells)
    of_each_cell = pairs if cells.shape and isinstance(pairs, list) else [pairs]
    return Answer(users, parts, is_set=any(isinstance(each, Set) for each in of_each_cell))


def _part_names(cells: Cell) -> tuple[str, ...]:
    """Name what a planner returns after its pairs. The last may be left out."""
    return ("point", "p_bs_used") if cells.model else ("alpha", "p_relay", "p_bs_used")


def _plan_form(cells: Cell) -> str:
    """Write what a planner returns, for a message."""
    names = _part_names(cells)
    return f"(pairs, {', '.join(names if cells.chooses_power else names[:-1])})"


def _has_length_of_plan(returned: Any, cells: Cell) -> bool:
    """Tell whether a sequence is as long as a planner's answer, with or without its powers."""
    full_length = 1 + len(_part_names(cells))  # the pairs come first
    return len(returned) in (full_length - 1, full_length)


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
        return _rows_as_lists(pairs, cells), {"p_bs_used": shares}
    if not cells.is_coupled:
        raise WrongAnswer(
            f"a planner returns {form}, but its point is None; --pairing takes pairs alone"
        )
    return pairs, {}


def _copied_pairs(name: str, pairs: Any, cells: Cell) -> Reals:
    """Copy the rows into an array of the shape (..., K, M)."""
    rows = _rows_as_lists(pairs, cells)
    shape = (*cells.shape, cells.subchannels, cells.group_size)
    try:
        if cells.shape and isinstance(rows, list) and not cells.places_everyone:
            rows = [rows_of_users(name, each, cells) for each in rows]  # some may have fewer rows
        padded = rows_of_users(name, rows, cells)
        if cells.model and padded.ndim == len(shape) and padded.shape[-2] > cells.subchannels:
            raise WrongAnswer(
                f"{name} has {padded.shape[-2]} rows, but the cell takes {cells.subchannels}, of "
                f"up to {cells.group_size} users each; set --group-size or --subchannels for more"
            )
        return _copied_array(name, padded, shape, one_for_all=False)
    except WrongAnswer as error:
        advice = "" if cells.model else advice_on_lone_user(cells.users, cells.group_size)
        raise WrongAnswer(f"{error}{advice}") from None


def _rows_as_lists(pairs: Any, cells: Cell) -> Any:
    """Turn sets and iterators into lists.

    A matching, as a graph library returns it, does not name the odd one out. For the cooperative
    pair that user is then added. Under a model, it stays left out.
    """
    if not isinstance(pairs, Set | Iterator | list | tuple):
        return pairs
    if cells.shape:
        return [_rows_as_lists(each, spread_over(cells, ())) for each in pairs]
    rows = [_copied_row(row) for row in pairs]
    if isinstance(pairs, Set) and all(map(is_row, rows)):
        rows = sorted(map(sorted, rows))  # so that the plan does not depend on the set's order
        left_out = set(range(cells.users)).difference(*rows)
        if cells.model is None and len(left_out) == 1 and len(rows) == cells.subchannels - 1:
            rows.append([left_out.pop(), NOBODY])
    return rows


def _looks_like_plan(returned: Any, cells: Cell) -> bool:
    """Tell whether a pairing has returned a planner's tuple, `(pairs, point, ...)`, by mistake.

    A tuple of that length may also be a few rows, or the pairs of a few cells. But a row has only
    one axis, and the pairs of two cells are alike in shape and in type.
    """
    if not (isinstance(returned, tuple) and _has_length_of_plan(returned, cells)):
        return False
    try:
        first, second = (real_numbers("a part", part) for part in returned[:2])
    except WrongAnswer:
        return returned[1] is None
    are_alike = first.shape == second.shape and first.dtype.kind == second.dtype.kind
    return first.ndim > 1 and not are_alike


def _copied_array(
    name: str, value: object, shape: tuple[int, ...], one_for_all: bool = True
) -> Reals:
    """Check that an array has this shape, and copy it: the function may fill it again later.

    With `one_for_all`, a single number is repeated to fill the shape.
    """
    numbers = real_numbers(name, value)
    fills_shape = one_for_all and numbers.ndim == 0
    if numbers.shape != shape and not fills_shape:
        advice = "; is @batched missing?" if numbers.shape[1:] == shape else ""
        raise WrongAnswer(f"{name} has the shape {numbers.shape}, but it needs {shape}{advice}")
    return np.full(shape, numbers)


def _stacked(answers: list[Answer]) -> Answer:
    """Stack the answers to single cells into one answer to their batch."""
    for name in {name for answer in answers for name in answer.parts}:
        if any(name not in answer.parts for answer in answers):
            raise WrongAnswer(f"the planner returned {name} for some cells and not for others")
    parts = {
        name: np.array([answer.parts[name] for answer in answers]) for name in answers[0].parts
    }
    pairs = np.array([answer.pairs for answer in answers])
    return Answer(pairs, parts, any(answer.is_set for answer in answers))
