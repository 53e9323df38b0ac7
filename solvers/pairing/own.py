"""A user's pairing or planner, each as one more `Pairing`."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from problems.cell import Cell, cells_at
from problems.own_code.functions import own_method
from solvers.backend import Backend
from solvers.evaluation import evaluate, plan_for_pairs
from solvers.judging.answers import Reals, WrongAnswer, described, real_numbers
from solvers.pairing.contract import Pairing
from solvers.results import Plan

Function = str | Callable[[Cell], object]
_PARTS = ("pairs", "alpha", "p_relay", "p_bs_used")


def users_pairing(function: Function) -> Pairing:
    def plan(cell: Cell, backend: Backend, seed: int) -> Plan:
        return plan_for_pairs(cell, _ask(function, "pairing", cell)[0], backend)

    return Pairing(str(function), plan, joins_halves=True, foreign=True)


def users_planner(function: Function) -> Pairing:
    """It chooses the points too, so the back-end goes unused."""

    def plan(cell: Cell, backend: Backend, seed: int) -> Plan:
        pairs, alpha, p_relay, *power = _ask(function, "planner", cell)
        return evaluate(cell, pairs, alpha, p_relay, p_bs_used=power[0] if power else None)

    return Pairing(str(function), plan, joins_halves=True, foreign=True)


def _ask(function: Function, kind: str, cells: Cell) -> list[Reals]:
    """The parts of its answers, with the leading axes of `cells`. It sees only copies of them."""
    own, count, half = own_method(function, kind), math.prod(cells.shape), (cells.users + 1) // 2
    if not count:
        parts: Sequence[Reals] = [np.empty((0, half, 2)), np.empty((0, half)), np.empty((0, half))]
    elif own.is_batched:
        parts = _parts(own.call(cells_at(cells, np.arange(count))), kind, (count, half))
    else:
        answers = [_parts(own.call(cells_at(cells, at)), kind, (half,)) for at in range(count)]
        if len(set(map(len, answers))) > 1:
            raise WrongAnswer("the planner returned p_bs_used for some cells and not for others")
        parts = [np.array(part) for part in zip(*answers, strict=True)]
    return [part.reshape(cells.shape + part.shape[1:]) for part in parts]


def _is_plan(answer: object) -> bool:
    if not (isinstance(answer, tuple) and len(answer) in (3, 4)):
        return False
    pairs, alpha = (real_numbers("the pairing's pairs", part) for part in answer[:2])
    return pairs.ndim > max(alpha.ndim, 1)


def _parts(answer: object, kind: str, rows: tuple[int, ...]) -> list[Reals]:
    given = [answer] if kind == "pairing" else answer
    if not isinstance(given, tuple | list) or (kind == "planner" and len(given) not in (3, 4)):
        raise WrongAnswer(
            f"a planner returns (pairs, alpha, p_relay), not {described(answer)}; --pairing takes pairs alone"
        )
    if kind == "pairing" and _is_plan(answer):
        raise WrongAnswer("a pairing returns pairs alone; --planner takes (pairs, alpha, p_relay)")
    parts = [real_numbers(f"the {kind}'s {name}", part) for name, part in zip(_PARTS, given, strict=False)]
    shapes = [(*rows, 2), *[rows] * (len(parts) - 1)]
    for name, part, shape in zip(_PARTS, parts, shapes, strict=False):
        if part.shape != shape and (part.ndim or name == "pairs"):
            advice = "; is @batched missing?" * (len(rows) == 1 and part.shape[1:] == shape)
            raise WrongAnswer(f"the {kind}'s {name} has the shape {part.shape}, but it needs {shape}{advice}")
    # Copies, for the function may fill the same array again in its next call.
    return [np.full(shape, part) for part, shape in zip(parts, shapes, strict=True)]
