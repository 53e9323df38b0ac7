"""What the rest of the package asks of the kernels. numba, and each kernel, loads only when it is first needed.

A plan or a solution is None where there is no compiled way to it, and the caller then works it out in NumPy: the
kernels do not cover that problem, or cannot be built. The searches always give an answer.
"""

from collections.abc import Sequence
from typing import Protocol

from problems.cell import Cell
from problems.checks import Floats, Indices
from problems.models.cooperative.pair import InnerProblem
from solvers.evaluation.answers import Reals
from solvers.results import Plan, Solutions


def solve_paper_pairs(pairs: InnerProblem, mode: str) -> Solutions | None:
    """The flat solutions in "fd", "hd" or "noma" of pairs that all pose the paper's problem."""
    from solvers.subchannel.closed_form.pair_kernels import solve

    return solve(pairs, mode)


def solve_wider_pairs(pairs: InnerProblem, mode: str) -> Solutions | None:
    """The same for any thresholds, weights, residual and objective."""
    from solvers.cell.fast.extended.objectives import solve

    return solve(pairs, mode)


def plan_hungarian(cell: Cell) -> Plan | None:
    return _kernels_for(cell).plan_hungarian(cell)


def plan_blossom(cell: Cell) -> Plan | None:
    return _kernels_for(cell).plan_blossom(cell)


def plan_by_rule(cell: Cell, partners: Indices) -> Plan | None:
    """`partners` (B or 1, K) holds the weak rank of each of the upper K."""
    return _kernels_for(cell).plan_by_rule(cell, partners)


class _CellKernels(Protocol):
    def plan_hungarian(self, cell: Cell) -> Plan | None: ...
    def plan_blossom(self, cell: Cell) -> Plan | None: ...
    def plan_by_rule(self, cell: Cell, partners: Indices) -> Plan | None: ...


def _kernels_for(cell: Cell) -> _CellKernels:
    # `import … as` takes a quarter of the time of `from … import`, which would show on a small cell.
    if cell.is_base:
        import solvers.cell.fast.base.fused as paper

        return paper
    import solvers.cell.fast.extended.cells as wider

    return wider


def plan_given(cell: Cell, pairs: Reals, points: Sequence[Floats] = ()) -> Plan | None:
    """At the best points, or at α and the relay's power; all broadcast. Also None if some cell has no pairing."""
    import solvers.cell.fast.base.fused as fused

    return fused.plan_given(cell, pairs, points) if cell.is_base else None


def fill_table(cells: Cell, served: Indices, value: Floats) -> bool:
    """Whether it has filled the new arrays (..., N, N) of `pair_values`."""
    from solvers.cell.fast.base.fused import fill_table

    return cells.is_base and fill_table(cells, served, value)


def best_mates(weights: Floats, size: int) -> Indices:
    """Each vertex's mate (B, size) in the heaviest perfect matching of the weights (B, M) below the diagonal."""
    from solvers.cell.matching.batch import best_mates

    return best_mates(weights, size)


def best_columns(weights: Floats) -> Indices:
    """Each row's column (B, n) in the heaviest assignment of weights (B, n, n)."""
    from solvers.cell.matching.batch import best_columns

    return best_columns(weights)


def best_matching(weights: Floats, levels: Floats) -> tuple[Indices, int, float]:
    """The heaviest matching of one matrix, by visiting all: an order in which neighbours are paired, how many were
    visited, and its floor. That is the least of its `levels`, and breaks a tie in weight.
    """
    from solvers.cell.fast.searches import best_matching

    return best_matching(weights, levels)


def take_in_order(order: Indices, half: int) -> Indices:
    """Go through each cell's K² candidates in `order`, and take those (B, K) whose two users are still free."""
    from solvers.cell.fast.searches import take_in_order

    return take_in_order(order, half)


def exchange(served: Floats, floor: Floats, merit: Floats) -> Indices:
    """Pairs of ranks (B, K, 2) that no exchange improves, from symmetric matrices (B, 2K, 2K)."""
    from solvers.cell.fast.searches import exchange

    return exchange(served, floor, merit)
