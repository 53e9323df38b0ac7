"""A user's pairing or planner, as one more `Pairing`."""

import math
from collections.abc import Callable, Iterator, Set
from typing import Any, NamedTuple

import numpy as np

from problems.cell import Cell, cells_at, model_of, spread_over
from problems.checks import BadInput
from problems.user_arrays import advice_on_lone_user
from problems.user_code.functions import user_method
from solvers.cell.pairings.contract import Pairing
from solvers.evaluation.answers import Reals, WrongAnswer, described, real_numbers
from solvers.evaluation.plans import judged, named_point
from solvers.results import Plan, blank_plan, joined
from solvers.subchannel.backend import Backend

Function = str | Callable[[Cell], object]


class Answer(NamedTuple):
    """Copies of what a function returned. The rows of a set are in no order."""

    pairs: Reals
    parts: dict[str, Reals]
    is_set: bool = False


def user_pairing(function: Function, kind: str = "pairing", assign: bool = False) -> Pairing:
    """`kind` is "pairing" or "planner". With `assign`, we choose the subchannels of a pairing's rows."""
    if not (callable(function) or isinstance(function, str)):
        raise BadInput(
            f"{kind} must be a function, or its name as in mine.py:plan, not {function!r:.60}"
        )

    def plan(cells: Cell, backend: Backend, seed: int) -> Plan:
        own, count = user_method(function, kind), math.prod(cells.shape)

        def ask(index: Any) -> Answer:
            """The function sees only a copy of those cells."""
            some = cells_at(cells, index)
            return _last_answer(own(some), kind, some)

        if not count:
            return joined([blank_plan(cells)], cells.shape)
        pairs, parts, is_set = (
            ask(np.arange(count)) if own.is_batched else _stacked(list(map(ask, range(count))))
        )
        point = named_point(
            cells,
            **{name: part.reshape(cells.shape + part.shape[1:]) for name, part in parts.items()},
        )
        return judged(
            cells, pairs.reshape(cells.shape + pairs.shape[1:]), point, backend, assign or is_set
        )

    return Pairing(str(function), plan, joins_halves=True, is_user_code=True)


def _last_answer(returned: object, kind: str, cells: Cell) -> Answer:
    """A generator yields one answer after another, or else the rows of one."""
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
    """Whether it is the users of one subchannel, and no whole answer."""
    try:
        return real_numbers("a row", list(item) if isinstance(item, Set) else item).ndim == 1
    except WrongAnswer:
        return False


def _listed(row: Any) -> Any:
    """A copy, for a generator may fill the same row again."""
    return (
        list(row)
        if isinstance(row, Set | list | Iterator)
        else row.copy()
        if isinstance(row, np.ndarray)
        else row
    )


def copied(returned: Any, kind: str, cells: Cell) -> Answer:
    """One answer to these cells, in arrays of our own. Such a copy may stand for the answer."""
    if isinstance(returned, Answer):
        return returned
    names = ("point",) if cells.model else ("alpha", "p_relay", "p_bs_used")
    form = "(pairs, point)" if cells.model else "(pairs, alpha, p_relay)"
    lengths = (2,) if cells.model else (3, 4)
    if kind == "pairing":
        if isinstance(returned, tuple) and len(returned) in lengths and _is_plan(returned):
            raise WrongAnswer(f"a pairing returns pairs alone; --planner takes {form}")
        returned = [returned]
    elif not isinstance(returned, tuple | list) or len(returned) not in lengths:
        raise WrongAnswer(
            f"a planner returns {form}, not {described(returned)}; --pairing takes pairs alone"
        )
    pairs, *values = returned
    given = {name: value for name, value in zip(names, values, strict=False) if value is not None}
    if values and not (given or cells.is_coupled):
        raise WrongAnswer(
            f"a planner returns {form}, but its point is None; --pairing takes pairs alone"
        )
    if (
        values and not given and cells.budget == "shared"
    ):  # only a pairing has its powers chosen for it
        each = np.expand_dims(cells.p_bs, -1) / cells.subchannels
        given, pairs = (
            {"p_bs_used": np.broadcast_to(each, (*cells.shape, cells.subchannels))},
            _rows(pairs, cells),
        )
    if given and isinstance(pairs, Set):
        raise WrongAnswer(
            "a set has no order, so the planner's points belong to no pair; return a list of pairs"
        )
    rows = (*cells.shape, cells.subchannels)
    shape = (*rows, len(model_of(cells).variables)) if cells.model else rows
    parts = {name: _copy(f"the {kind}'s {name}", value, shape) for name, value in given.items()}
    users = _copied_pairs(f"the {kind}'s pairs", pairs, cells)
    of_each_cell = pairs if cells.shape and isinstance(pairs, list) else [pairs]
    return Answer(users, parts, any(isinstance(each, Set) for each in of_each_cell))


def _copied_pairs(name: str, pairs: Any, cells: Cell) -> Reals:
    rows, shape = _rows(pairs, cells), (*cells.shape, cells.subchannels, cells.group_size)
    try:
        return _copy(name, rows, shape, one_for_all=False)
    except WrongAnswer as error:
        raise WrongAnswer(f"{error}{advice_on_lone_user(cells.users, cells.group_size)}") from None


def _rows(pairs: Any, cells: Cell) -> Any:
    """Sets and iterators as lists. A matching, as a graph library returns it, leaves the odd one out unnamed."""
    if not isinstance(pairs, Set | Iterator | list | tuple):
        return pairs
    if cells.shape:
        return [_rows(each, spread_over(cells, ())) for each in pairs]
    rows = [_listed(row) for row in pairs]
    if isinstance(pairs, Set) and all(map(is_row, rows)):
        rows = sorted(map(sorted, rows))
        left_out = set(range(cells.users)).difference(*rows)
        if len(left_out) == 1 and len(rows) == cells.subchannels - 1:
            rows.append([left_out.pop(), -1])
    return rows


def _is_plan(returned: tuple[Any, ...]) -> bool:
    """Whether a tuple is pairs and a point, and not a few rows, or the pairs of a few cells."""
    try:
        first, second = (real_numbers("a part", part) for part in returned[:2])
    except WrongAnswer:
        return returned[1] is None
    return first.ndim > 1 and (first.shape != second.shape or first.dtype.kind != second.dtype.kind)


def _copy(name: str, value: object, shape: tuple[int, ...], one_for_all: bool = True) -> Reals:
    """The function may fill the same array again in its next call."""
    numbers = real_numbers(name, value)
    if numbers.shape != shape and (numbers.ndim or not one_for_all):
        advice = "; is @batched missing?" if numbers.shape[1:] == shape else ""
        raise WrongAnswer(f"{name} has the shape {numbers.shape}, but it needs {shape}{advice}")
    return np.full(shape, numbers)


def _stacked(answers: list[Answer]) -> Answer:
    for name in {name for answer in answers for name in answer.parts}:
        if any(name not in answer.parts for answer in answers):
            raise WrongAnswer(f"the planner returned {name} for some cells and not for others")
    parts = {
        name: np.array([answer.parts[name] for answer in answers]) for name in answers[0].parts
    }
    return Answer(
        np.array([answer.pairs for answer in answers]),
        parts,
        any(answer.is_set for answer in answers),
    )
