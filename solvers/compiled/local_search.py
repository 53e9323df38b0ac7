"""The loops of the baselines `greedy` and `swap`."""

from typing import Any

import numpy as np

from solvers.compiled.jit import inlined, kernel

# An exchange must gain this share of the values involved, so that rounding cannot undo it again.
_WORTHWHILE = 1e-12


@kernel
def take_in_order(order: Any, half: int) -> Any:
    """Go through each cell's K² candidates in `order`, and take those whose two users are still free."""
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
def _improves(served: Any, floor: Any, merit: Any, pairs: Any, first: int, second: int, turn: int) -> bool:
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


@kernel
def exchange(served: Any, floor: Any, merit: Any) -> Any:
    """Pairs of ranks (B, K, 2) that no exchange improves, from symmetric matrices (B, 2K, 2K)."""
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
                        if _improves(served[cell], floor[cell], merit[cell], pairs, first, second, turn):
                            pairs[first, 1], pairs[second, turn] = pairs[second, turn], pairs[first, 1]
                            improved = True
    return found
