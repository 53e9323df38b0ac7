"""Visiting every perfect matching of a complete graph."""

import math
from typing import Any

import numpy as np

from problems.checks import Floats, Indices
from solvers.compiled.jit import entry


def best_matching(weights: Floats, levels: Floats) -> tuple[Indices, int, float]:
    visits = math.prod(range(1, len(weights), 2))
    code = _visit_all.for_work(visits / 4) or _visit_all.plain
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
        total_before[depth + 1] = total_before[depth] + weights[order[2 * depth], order[2 * depth + 1]]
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
