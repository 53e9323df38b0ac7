"""The loops of the pairings `exhaustive`, `greedy` and `swap`. `dispatch` says what each gives."""

import math
from typing import Any

import numpy as np

from problems.checks import Floats, Indices
from solvers.jit.compiler import entry, inlined

# An exchange must gain this share of the values involved, so that rounding cannot undo it again.
_LEAST_GAIN = 1e-12
# About so many steps of each search take as long as solving one pair, which is the unit of work.
_MATCHINGS_PER_SOLVE = 4
_CANDIDATES_PER_SOLVE = 20
_EXCHANGES_PER_SOLVE = 2


def best_matching(weights: Floats, levels: Floats) -> tuple[Indices, int, float]:
    matchings = math.prod(range(1, len(weights), 2))  # 1·3·5·…
    code = _visit_all.for_work(matchings / _MATCHINGS_PER_SOLVE) or _visit_all.uncompiled
    return code(np.ascontiguousarray(weights, float), np.ascontiguousarray(levels, float))


def take_in_order(order: Indices, subchannels: int) -> Indices:
    code = _take_in_order.for_work(order.size / _CANDIDATES_PER_SOLVE) or _take_in_order.uncompiled
    return code(np.ascontiguousarray(order, np.intp), subchannels)


def exchange(served: Floats, floor: Floats, value: Floats) -> Indices:
    code = _exchange.for_work(value.size / _EXCHANGES_PER_SOLVE) or _exchange.uncompiled
    return code(*(np.ascontiguousarray(table, float) for table in (served, floor, value)))


@entry(np.empty((0, 0)), np.empty((0, 0)))
def _visit_all(weights: Any, levels: Any) -> Any:
    """Try every perfect matching, depth first.

    At depth k, the user at place 2k of the `order` is paired with each later one in turn, which is
    swapped into place 2k + 1.

    Returns:
        The vertices of the heaviest matching, with each pair side by side; how many matchings were
            tried; and its floor, the least of its edges' `levels`, which breaks ties.
    """
    size = len(weights)
    deepest = size // 2 - 1
    order = np.arange(size)
    best_order = order.copy()
    best_total = best_floor = -np.inf
    visited = 0
    partner_from = np.arange(1, size + 1, 2)  # for each depth, the place of the partner on trial
    total_above = np.zeros(deepest + 2)  # for each depth, the weight of the pairs before it
    depth = 0
    while True:
        total = total_above[depth] + weights[order[2 * depth], order[2 * depth + 1]]
        total_above[depth + 1] = total
        if depth < deepest:
            depth += 1
            partner_from[depth] = 2 * depth + 1
            continue
        visited += 1
        if total >= best_total:
            floor = np.inf
            for at in range(0, size, 2):
                floor = min(floor, levels[order[at], order[at + 1]])
            if total > best_total or floor > best_floor:
                best_total = total
                best_floor = floor
                for at in range(size):
                    best_order[at] = order[at]
        while True:  # undo the swaps, back to a depth that has a partner left to try
            place = 2 * depth + 1
            other = partner_from[depth]
            order[place], order[other] = order[other], order[place]
            if other + 1 < size:
                break
            if depth == 0:
                return best_order, visited, best_floor
            depth -= 1
        partner_from[depth] = other + 1
        order[place], order[other + 1] = order[other + 1], order[place]


@entry(np.empty((0, 0), np.intp), 0)
def _take_in_order(order: Any, subchannels: int) -> Any:
    """Take each candidate of a cell's `order` whose two users are both still free.

    It gives (B, K): for each user of the stronger half, the candidate that it is in.
    """
    taken = np.empty((len(order), subchannels), np.intp)
    for cell in range(len(order)):
        strong_is_free = np.ones(subchannels, np.bool_)
        weak_is_free = np.ones(subchannels, np.bool_)
        for candidate in order[cell]:
            strong, weak = divmod(candidate, subchannels)
            if strong_is_free[strong] and weak_is_free[weak]:
                taken[cell, strong] = candidate
                strong_is_free[strong] = weak_is_free[weak] = False
    return taken


@entry(*[np.empty((0, 0, 0))] * 3)
def _exchange(served: Any, floor: Any, value: Any) -> Any:
    """Exchange partners between two pairs for as long as that improves a cell's plan.

    It starts from the nested pairing, of the strongest user with the weakest and so on inwards. It
    gives the pairs of ranks, (B, K, 2).
    """
    subchannels = served.shape[1] // 2
    found = np.empty((len(served), subchannels, 2), np.intp)
    for cell in range(len(served)):
        tables = served[cell], floor[cell], value[cell]
        pairs = found[cell]
        for k in range(subchannels):
            pairs[k, 0] = subchannels + k
            pairs[k, 1] = subchannels - 1 - k
        improved = True
        while improved:
            improved = False
            for first in range(subchannels):
                for second in range(first + 1, subchannels):
                    for side in range(2):
                        if _improves(tables, pairs, first, second, side):
                            leaving = pairs[first, 1]
                            pairs[first, 1] = pairs[second, side]
                            pairs[second, side] = leaving
                            improved = True
    return found


@inlined
def _improves(tables: Any, pairs: Any, first: int, second: int, side: int) -> bool:
    """Tell whether the pairs a–c and b–d beat the `first` pair a–b and the `second` pair c–d.

    `side` says which user of the second pair is c. Users served count first, then the least floor
    of the whole cell, and then the sum of the values.
    """
    served, floor, value = tables
    a, b = pairs[first, 0], pairs[first, 1]
    c, d = pairs[second, side], pairs[second, 1 - side]
    more_served = served[a, c] + served[b, d] - served[a, b] - served[c, d]
    if more_served != 0:
        return more_served > 0
    before = min(floor[a, b], floor[c, d])
    after = min(floor[a, c], floor[b, d])
    # The cell's least floor changes only if one of these pairs has it, before or after.
    if before != after and min(before, after) < _floor_of_others(floor, pairs, first, second):
        return after > before
    old_value = value[a, b] + value[c, d]
    return value[a, c] + value[b, d] - old_value > _LEAST_GAIN * abs(old_value)


@inlined
def _floor_of_others(floor: Any, pairs: Any, first: int, second: int) -> float:
    """Find the least floor of all pairs but these two."""
    least = np.inf
    for k in range(len(pairs)):
        if k != first and k != second:
            least = min(least, floor[pairs[k, 0], pairs[k, 1]])
    return least
