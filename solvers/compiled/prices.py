"""The columns' prices from which an assignment starts. Any lead to the optimum, but good ones shorten its searches.

They suit costs in bit/s/Hz whose rows and columns are in order of rank. Those are nearly a row term plus a column
term, so that without prices every row would ask for the same column.
"""

from typing import Any

import numpy as np

from solvers.compiled.indexing import item, put
from solvers.compiled.jit import inlined
from solvers.compiled.lanes import WIDTH, lane_numbers, load, multiply_add, smallest, spread, store

# The caps keep pairs in outage from swamping the others.
_REGRET_CAP, _STEP_CAP = 0.3, 2.0
_ORDERLY = 0.75  # the share of the diagonal that must be in order


@inlined
def _along_the_diagonal(cost: Any, first: int, size: int, columns: int, price: Any) -> bool:
    """Each column's price is the next one's, plus what the row on the diagonal loses by the step down to it.

    Without relaying, a stronger row loses more, the diagonal is optimal, and these prices prove it. The median of three
    rows passes over the odd pair that relays. Gives whether enough of the diagonal is like that.
    """
    total, in_order = 0.0, 0
    for column in range(columns - 2, -1, -1):
        row = max(size - columns + column + 1, first)
        below, above = max(row - 1, first) * price.size + column, min(row + 1, size - 1) * price.size + column
        low, high = item(cost, below) - item(cost, below + 1), item(cost, above) - item(cost, above + 1)
        own = item(cost, row * price.size + column) - item(cost, row * price.size + column + 1)
        in_order += (low <= own) & (own <= high)
        total += min(max(min(low, high), min(max(low, high), own), 0.0), _STEP_CAP)
        put(price, column, total)
    return in_order >= _ORDERLY * (columns - 1)


@inlined
def _by_regret(cost: Any, first: int, size: int, columns: int, price: Any) -> None:
    """Half of each column's mean regret: what a row loses by taking it."""
    for row in range(first, size):
        start, best = row * price.size, spread(np.inf)
        for at in range(0, columns, WIDTH):
            best = np.minimum(np.where(lane_numbers() < columns - at, load(cost, start + at), np.inf), best)
        least = smallest(best)
        for at in range(0, columns, WIDTH):
            regret = np.minimum(load(cost, start + at) - least, _REGRET_CAP)
            known = load(price, at) if row > first else spread(0.0)
            store(price, at, multiply_add(regret, 0.5 / (size - first), known))


@inlined
def start_prices(cost: Any, first: int, size: int, columns: int, space: Any, guess: bool) -> None:
    """Free all columns, for the rows from `first` up to `size`. A guess would spoil the exact ties of half duplex."""
    price, taken = space[1], space[5]
    for at in range(0, price.size, WIDTH):
        store(price, at, spread(0.0))
        store(taken, at, spread(0.0))  # 0 for a free column and ∞ for the others
    if guess and first < size and not _along_the_diagonal(cost, first, size, columns, price):
        _by_regret(cost, first, size, columns, price)
