"""All that the rest of the package asks of the kernels for cells.

Nothing here loads numba or a kernel before it is needed. A plan is None if no kernel can be built,
and the caller then goes the general way. The searches always give an answer.

In shapes, B counts the cells, N the users of one, and K its subchannels. A user's rank is its place
by gain, from 0 for the weakest. The upper ranks are the stronger half.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, Protocol

from problems.cell import Cell
from problems.checks import Floats, Indices
from solvers.evaluation.answers import Reals
from solvers.results import Plan

# Those that have a closed form, for which `extended` has kernels.
OBJECTIVES = ("sum-rate", "max-min", "min-power")


def accepts(cells: Cell) -> bool:
    """Tell whether `plan_blossom`, `plan_hungarian` and `plan_by_rule` take these cells.

    They take the built-in pair on equal subchannels, each with a budget of its own, under one of
    `OBJECTIVES`.
    """
    if cells.is_base:
        return True
    return cells.model is None and not cells.is_coupled and cells.objective in OBJECTIVES


def accepts_given(cells: Cell) -> bool:
    """Tell whether `plan_given` and `fill_table` take these cells: those of the paper's problem."""
    return cells.is_base


def plan_blossom(cells: Cell) -> Plan | None:
    """Plan the optimum, over all pairings."""
    return _planner(cells.is_base).plan_blossom(cells)


def plan_hungarian(cells: Cell) -> Plan | None:
    """Plan the best pairing of the stronger half of the users with the weaker half."""
    return _planner(cells.is_base).plan_hungarian(cells)


def plan_by_rule(cells: Cell, partners: Indices) -> Plan | None:
    """Plan fixed pairs of ranks. `partners`, (B or 1, K), has each upper rank's partner."""
    return _planner(cells.is_base).plan_by_rule(cells, partners)


def plan_given(cells: Cell, pairs: Reals, points: Sequence[Floats] = ()) -> Plan | None:
    """Judge given pairs of users: at their best points, or at `points`, which are α and p.

    All broadcast to the cells. It also gives None if some cell's rows are no pairing.
    """
    import solvers.cell.fast.base.batch as base

    return base.plan_given(cells, pairs, points)


def fill_table(cells: Cell, served: Indices, value: Floats) -> bool:
    """Fill the two arrays of `pair_values`, (..., N, N). It gives False if nothing is compiled."""
    import solvers.cell.fast.base.batch as base

    return base.fill_table(cells, served, value)


class _Planner(Protocol):
    def plan_blossom(self, cells: Cell) -> Plan | None: ...
    def plan_hungarian(self, cells: Cell) -> Plan | None: ...
    def plan_by_rule(self, cells: Cell, partners: Indices) -> Plan | None: ...


@cache
def _planner(is_base: bool) -> _Planner:
    """Import the kernels for the base or the extended problem, once.

    An import statement in each call would show in the time of a small cell.
    """
    if is_base:
        import solvers.cell.fast.base.batch as base

        return base
    import solvers.cell.fast.extended.batch as extended

    return extended


def best_mates(weights: Floats, size: int) -> Indices:
    """Find each vertex's mate, (B, size), in the heaviest perfect matching.

    `weights`, (B, M), are those below each matrix's diagonal, row by row.
    """
    from solvers.cell.matching import batch

    return batch.best_mates(weights, size)


def best_columns(weights: Floats) -> Indices:
    """Find each row's column, (B, n), in the heaviest assignment of each matrix, (B, n, n)."""
    from solvers.cell.matching import batch

    return batch.best_columns(weights)


class Enumerated(NamedTuple):
    """The best of all perfect matchings of one matrix."""

    order: Indices  # the vertices, with each pair side by side
    visited: int  # how many matchings were tried
    floor: float  # the least of its edges' levels


def best_matching(weights: Floats, levels: Floats) -> Enumerated:
    """Find the heaviest perfect matching of a symmetric matrix, by trying them all.

    `levels` is a second matrix, which breaks ties: of equally heavy matchings, it takes one whose
    least level is the highest.
    """
    from solvers.cell.fast import searches

    return Enumerated(*searches.best_matching(weights, levels))


def take_in_order(order: Indices, subchannels: int) -> Indices:
    """Go through each cell's K² candidates in `order`, and take the K whose users are still free.

    Candidate i·K + j joins the i-th of the stronger half and the j-th of the weaker half.
    """
    from solvers.cell.fast import searches

    return searches.take_in_order(order, subchannels)


def exchange(served: Floats, floor: Floats, value: Floats) -> Indices:
    """Find pairs of ranks, (B, K, 2), that no exchange of partners between two pairs improves.

    Each argument, (B, 2K, 2K), is symmetric. Plans are compared by the sum of `served`, then by the
    least `floor`, and then by the sum of `value`.
    """
    from solvers.cell.fast import searches

    return searches.exchange(served, floor, value)
