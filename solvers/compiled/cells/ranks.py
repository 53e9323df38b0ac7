"""A cell's users in order of their gains."""

from typing import Any

import numpy as np

from solvers.compiled.indexing import item
from solvers.compiled.jit import allocating, inlined
from solvers.compiled.lanes import WIDTH, aligned, load, spread, store


@allocating
def rank_space(users: int) -> Any:
    """What `rank` needs. After it, the first array holds the user at each of 2K ranks, or −1 for the virtual one."""
    return np.empty(users + users % 2, np.intp), aligned(users + 3 * WIDTH), np.empty(users, np.intp)


@inlined
def rank(gain: Any, start: int, space: Any) -> None:
    """A stable sort by counting the smaller gains: N² comparisons, but on vectors, and no branch to mispredict."""
    user_at, own, placed = space
    users = len(placed)
    for user in range(users):
        own[user] = item(gain, start + user)
        placed[user] = 0
    for at in range(0, users, 3 * WIDTH):
        first, second, third = load(own, at), load(own, at + WIDTH), load(own, at + 2 * WIDTH)
        below_first = below_second = below_third = spread(0.0)
        for other in range(start, start + users):
            value = item(gain, other)
            below_first = below_first + np.where(value < first, 1.0, 0.0)
            below_second = below_second + np.where(value < second, 1.0, 0.0)
            below_third = below_third + np.where(value < third, 1.0, 0.0)
        store(own, at, below_first)
        store(own, at + WIDTH, below_second)
        store(own, at + 2 * WIDTH, below_third)
    user_at[0] = -1
    for user in range(users):
        below = np.uintp(np.intp(own[user]))
        user_at[np.uintp(users % 2 + placed[below]) + below] = user
        placed[below] += 1
