"""The best pairing under any objective, from a method that only finds the highest sum of weights."""

from collections.abc import Callable

import numpy as np

from problems.checks import Floats, Indices
from solvers.cell.pairings.table import Candidates

# From the candidates' weights (B, M) and K, the rising indices (B, K) of the heaviest pairing.
Heaviest = Callable[[Floats, int], Indices]

# In bit/s/Hz. Least rates that differ by less are tied, for they may be one rate worked out in two ways.
TIE = 1e-10
# A sum that is this many times below the largest candidate has lost digits to it.
SWAMPED = 1e3


def best_pairing(heaviest: Heaviest, table: Candidates) -> Indices:
    """Most users served, and then the objective's best value."""
    if table.objective.bottleneck:
        return best_above(heaviest, table, _highest_floor(heaviest, table))
    return _refined(heaviest, table, heaviest(table.weights(), table.half))


def best_above(heaviest: Heaviest, table: Candidates, floor: Floats) -> Indices:
    """The best sum among the pairings that serve the most users, and none at a value below each cell's `floor`.

    Such a pair is counted as serving nobody. If some pairing serves the most without one, none is chosen.
    """
    low = table.used & (table.value < floor[:, None] - TIE)
    kept = table._replace(
        outage=table.outage + low * table.served, value=np.where(low, 0.0, table.value)
    )
    return heaviest(kept.weights(), table.half)


def _highest_floor(heaviest: Heaviest, table: Candidates) -> Floats:
    """The bottleneck: bisection over each cell's own sorted values, on the outage alone."""
    levels = np.sort(np.where(table.used, table.value, np.inf), axis=1)
    cells = np.arange(len(levels))

    def attempt(at: Indices, floor: Floats) -> tuple[Indices, Indices]:
        """The least outage above the floor, and the place among `levels` of the floor that its pairing really has."""
        part = table.of_cells(at)
        outage = part.outage + (part.value < floor[:, None]) * part.served
        chosen = np.arange(len(at))[:, None], heaviest(-outage.astype(float), table.half)
        least = np.where(part.used[chosen], part.value[chosen], np.inf).min(axis=1, keepdims=True)
        return outage[chosen].sum(axis=1), (levels[at] <= least).sum(axis=1) - 1

    least_outage, low = attempt(cells, np.zeros(len(cells)))
    high = table.used.sum(axis=1)  # the first level that is known to be out of reach
    while (at := cells[high - low > 1]).size:
        middle = (low[at] + high[at]) // 2
        outage, reached = attempt(at, levels[at, middle])
        holds = outage == least_outage[at]
        low[at], high[at] = np.where(holds, reached, low[at]), np.where(holds, high[at], middle)
    return np.where(low < table.used.sum(axis=1), levels[cells, low], 0.0)


def _refined(heaviest: Heaviest, table: Candidates, picks: Indices) -> Indices:
    """Values may span many decades. Those far above the total found are in no best pairing, so they are cut.

    A cost that high loses to that total. A gain that high would have been taken, had it fitted a pairing that serves
    the most users.
    """
    is_cost = table.objective.sense < 0
    while True:
        total = np.take_along_axis(table.value, picks, axis=1).sum(axis=1, keepdims=True)
        # A gain is known to be in no such pairing only if it stands clear of the rounding.
        floor = (
            np.where(total > 0, 0.0, np.inf)
            if is_cost
            else table.value.max(axis=1, keepdims=True) / SWAMPED
        )
        far = table.value > np.maximum(SWAMPED * total, floor)
        if not (again := far.any(axis=1)).any():
            return picks
        table = table._replace(value=np.where(far, 2 * total if is_cost else 0.0, table.value))
        picks[again] = heaviest(table.of_cells(again).weights(), table.half)
