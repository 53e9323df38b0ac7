"""The loops of the pairings `exhaustive`, `greedy` and `swap`."""

import math
from typing import Any

import numpy as np

from problems.checks import Floats, Indices
from solvers.jit.compiler import entry, inlined


def best_matching(weights: Floats, levels: Floats) -> tuple[Indices, int, float]:
    visits = math.prod(range(1, len(weights), 2))
    code = _visit_all.for_work(visits / 4) or _visit_all.uncompiled
    return code(np.ascontiguousarray(weights, float), np.ascontiguousarray(levels, float))


@entry(np.empty((0, 0)), np.empty((0, 0)))
def _visit_all(weights: Any, levels: Any) -> Any:
    """At depth k the user at place 2k is paired with each later one in turn, which is swapped to place 2k + 1."""
    size = len(weights)
    last = size // 2 - 1
    order = np.arange(size)
    best_order, best, best_floor, visited = order.copy(), -np.inf, -np.inf, 0
    taken_from = np.arange(1, size + 1, 2)
    total_before = np.zeros(last + 2)
    depth = 0
    while True:
        total_before[depth + 1] = (
            total_before[depth] + weights[order[2 * depth], order[2 * depth + 1]]
        )
        if depth < last:
            depth += 1
            taken_from[depth] = 2 * depth + 1
            continue
        visited += 1
        if total_before[depth + 1] >= best:
            floor = np.inf
            for at in range(0, size, 2):
                floor = min(floor, levels[order[at], order[at + 1]])
            if total_before[depth + 1] > best or floor > best_floor:
                best, best_floor = total_before[depth + 1], floor
                for at in range(size):
                    best_order[at] = order[at]
        while True:
            place, other = 2 * depth + 1, taken_from[depth]
            order[place], order[other] = order[other], order[place]
            if other + 1 < size:
                break
            if depth == 0:
                return best_order, visited, best_floor
            depth -= 1
        taken_from[depth] = other + 1
        order[place], order[other + 1] = order[other + 1], order[place]


# An exchange must gain this share of the values involved, so that rounding cannot undo it again.
_WORTHWHILE = 1e-12


def take_in_order(order: Indices, half: int) -> Indices:
    code = _take_in_order.for_work(order.size / 20) or _take_in_order.uncompiled
    return code(np.ascontiguousarray(order, np.intp), half)


def exchange(served: Floats, floor: Floats, merit: Floats) -> Indices:
    code = _exchange.for_work(merit.size / 2) or _exchange.uncompiled
    return code(*(np.ascontiguousarray(part, float) for part in (served, floor, merit)))


@entry(np.empty((0, 0), np.intp), 0)
def _take_in_order(order: Any, half: int) -> Any:
    picks = np.empty((len(order), half), np.intp)
    for cell in range(len(order)):
        free = np.ones((2, half), np.bool_)
        for edge in order[cell]:
            strong, weak = divmod(edge, half)
            if free[0, strong] and free[1, weak]:
                picks[cell, strong] = edge
                free[0, strong] = free[1, weak] = False
    return picks


@inlined
def _floor_of_others(floor: Any, pairs: Any, first: int, second: int) -> float:
    least = np.inf
    for at in range(len(pairs)):
        if at != first and at != second:
            least = min(least, floor[pairs[at, 0], pairs[at, 1]])
    return least


@inlined
def _improves(
    served: Any, floor: Any, merit: Any, pairs: Any, first: int, second: int, turn: int
) -> bool:
    """Whether a–c and b–d beat a–b and c–d: by users served, then by the plan's floor, and then by the sum."""
    a, b, c, d = pairs[first, 0], pairs[first, 1], pairs[second, turn], pairs[second, 1 - turn]
    more = served[a, c] + served[b, d] - served[a, b] - served[c, d]
    if more != 0:
        return more > 0
    before, after = min(floor[a, b], floor[c, d]), min(floor[a, c], floor[b, d])
    if before != after and min(before, after) < _floor_of_others(floor, pairs, first, second):
        return after > before
    old = merit[a, b] + merit[c, d]
    return merit[a, c] + merit[b, d] - old > _WORTHWHILE * abs(old)


@entry(*[np.empty((0, 0, 0))] * 3)
def _exchange(served: Any, floor: Any, merit: Any) -> Any:
    half = served.shape[1] // 2
    found = np.empty((len(served), half, 2), np.intp)
    for cell in range(len(served)):
        pairs, improved = found[cell], True
        for at in range(half):
            pairs[at, 0], pairs[at, 1] = half + at, half - 1 - at
        while improved:
            improved = False
            for first in range(half):
                for second in range(first + 1, half):
                    for turn in range(2):
                        if _improves(
                            served[cell], floor[cell], merit[cell], pairs, first, second, turn
                        ):
                            pairs[first, 1], pairs[second, turn] = (
                                pairs[second, turn],
                                pairs[first, 1],
                            )
                            improved = True
    return found
