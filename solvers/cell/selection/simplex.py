"""The dual simplex method, for the linear relaxation of a three-way assignment.

Each user and each subchannel has a row, which is at most 1, and the last row fixes the sum of the
sizes. A candidate has a 1 in three rows, so pricing it costs a few loads, and the rows are so few
that the inverse is kept whole. A row's slack is a column too.

A column is ruled out by moving it behind the first `live` ones, and by marking it `banned` if it is
in the basis. That keeps the basis dual feasible.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers.jit.compiler import called, inlined

# A slack names the row past the last, whose entries are 0, in place of the rows that it lacks.
_FIELDS = [
    ("weight", np.float64),
    ("candidate", np.int32),
    ("first", np.uint16),
    ("second", np.uint16),
    ("subchannel", np.uint16),
    ("bulk", np.uint8),  # its size; NumPy keeps the name `size` for itself
    ("banned", np.bool_),
]
COLUMN = np.dtype((np.record, _FIELDS), align=True)
SLACK = -1
ZERO = 1e-7  # entries of the inverse and of the solution are fractions with small denominators
# Weights span at most 1. This is added to a reduced cost, so that in a tie the larger pivot wins.
_NOISE = 1e-14


class Basis(NamedTuple):
    """A basis of R rows.

    Attributes:
        columns, amounts: (R,), the basic columns, and how much of each is taken.
        inverse, duals: (R, R + 1) and (R + 1,). The last entries are 0, for the slacks' sake.
        limits: (R,), the right-hand side.
    """

    columns: Any
    inverse: Any
    amounts: Any
    duals: Any
    limits: Any


@inlined
def _times(row: Any, column: Any) -> float:
    """Multiply a row of the inverse, or the duals, by a column."""
    return (
        row[column.first]
        + row[column.second]
        + row[column.subchannel]
        + row[len(row) - 2] * column.bulk
    )


@called
def swap(columns: Any, one: int, other: int) -> None:
    """Exchange two columns, by way of the last, which is a spare."""
    columns[-1] = columns[one]
    columns[one] = columns[other]
    columns[other] = columns[-1]


@inlined
def _refresh(basis: Basis) -> None:
    """Work out the amounts and the duals afresh from the inverse."""
    for at in range(len(basis.duals)):
        basis.duals[at] = 0.0
    for row in range(len(basis.columns)):
        amount = 0.0
        weight = basis.columns[row].weight
        for at in range(len(basis.limits)):
            amount += basis.inverse[row, at] * basis.limits[at]
            basis.duals[at] += weight * basis.inverse[row, at]
        basis.amounts[row] = amount


@inlined
def _objective(basis: Basis) -> float:
    """Give the dual objective."""
    total = 0.0
    for at in range(len(basis.limits)):
        total += basis.duals[at] * basis.limits[at]
    return total


@called
def _bound(columns: Any, live: int, basis: Basis) -> float:
    """Bound the relaxation by the duals, even if rounding has left them a little infeasible."""
    excess = 0.0
    for at in range(live):
        excess = max(excess, columns[at].weight - _times(basis.duals, columns[at]))
    return _objective(basis) + len(basis.columns) * excess


@inlined
def _leaving(basis: Basis) -> int:
    """Find the row that is furthest from feasible, by the steepest edge, or −1."""
    worst = 0.0
    found = -1
    for row in range(len(basis.columns)):
        amount = basis.amounts[row]
        if amount < -ZERO or (amount > ZERO and basis.columns[row].banned):
            length = 0.0
            for entry in basis.inverse[row]:
                length += entry * entry
            if amount * amount > worst * length:
                worst = amount * amount / length
                found = row
    return found


@inlined
def _entering(columns: Any, live: int, basis: Basis, row: int) -> int:
    """Find the column whose reduced cost reaches 0 first, or −1."""
    entries = basis.inverse[row]
    sign = 1.0 if basis.amounts[row] > 0.0 else -1.0
    least = math.inf
    found = -1
    for at in range(live):
        pivot = sign * _times(entries, columns[at])
        if pivot > ZERO:
            cost = max(_times(basis.duals, columns[at]) - columns[at].weight, 0.0) + _NOISE
            if cost < least * pivot:
                least = cost / pivot
                found = at
    return found


@inlined
def _pivot(basis: Basis, row: int, column: Any) -> None:
    """Let a column enter the basis in this row."""
    entries = basis.inverse[row]
    scale = 1.0 / _times(entries, column)
    gain = column.weight - _times(basis.duals, column)
    basis.amounts[row] *= scale
    for at in range(len(entries)):
        entries[at] *= scale
        basis.duals[at] += gain * entries[at]
    for other in range(len(basis.columns)):
        factor = _times(basis.inverse[other], column)
        if other != row and abs(factor) > _NOISE:
            basis.amounts[other] -= factor * basis.amounts[row]
            for at in range(len(entries)):
                basis.inverse[other, at] -= factor * entries[at]
    basis.columns[row] = column


@called
def relax(
    columns: Any, live: int, basis: Basis, cutoff: float, most_pivots: int
) -> tuple[float, int]:
    """Pivot to the optimum, or until the bound is down to `cutoff`. Gives it, and the pivots made.

    The bound is −∞ if nothing is feasible. It is worked out from the duals, so it holds whatever
    rounding has done to them, and also if the pivots run out.
    """
    _refresh(basis)
    for pivots in range(most_pivots):
        row = _leaving(basis)
        if row < 0 or (_objective(basis) < cutoff and _bound(columns, live, basis) <= cutoff):
            return _bound(columns, live, basis), pivots
        entering = _entering(columns, live, basis, row)
        if entering < 0:
            return -math.inf, pivots
        _pivot(basis, row, columns[entering])
    return _bound(columns, live, basis), most_pivots


@called
def drop_costly(columns: Any, live: int, basis: Basis, reach: float) -> int:
    """Rule out the columns that would cost the bound more than `reach`. Gives the number left."""
    for at in range(live - 1, -1, -1):
        if _times(basis.duals, columns[at]) - columns[at].weight > reach:
            live -= 1
            swap(columns, at, live)
    return live
