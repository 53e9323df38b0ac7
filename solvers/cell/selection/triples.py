"""The heaviest choice of triples, two users and a subchannel, by branch and bound on `simplex`.

A branch makes two rows go together, or keeps them apart. The search is depth first. It begins among
the few columns of low reduced cost, and takes in more until those that are left out cannot matter.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from problems.checks import Indices
from solvers.cell.selection.contract import NOBODY, Chosen
from solvers.cell.selection.pairs import Wanted
from solvers.cell.selection.simplex import COLUMN, SLACK, ZERO, Basis, drop_costly, relax, swap
from solvers.jit.compiler import called, kernel
from solvers.jit.threads import run_in_parts

# A search's limit, in the columns and the entries of the inverse that it visits. It is counted, so
# that no answer depends on the load.
MOST_WORK = 300_000_000
_PIVOTS_PER_ROW = 100
_FIRST_COLUMNS_PER_ROW = 8

# A branch on two rows, and the number of live columns when it was taken.
_FORK = np.dtype((np.record, [("live", np.intp), ("one", np.intp), ("other", np.intp)]))


class _Stack(NamedTuple):
    """For each depth of the search: its branch, and the basis to go back to."""

    forks: Any
    columns: Any
    inverse: Any


def heaviest_triples(rows: Indices, sizes: np.ndarray, wanted: Wanted) -> Chosen:
    """Find the heaviest choice in each of B cells, or pick nobody if none is above the floor.

    Args:
        rows: (C, 3), each candidate's two seats, of 2K, and its subchannel, numbered after them.
        sizes: (B, C). Those of a choice add up to the size that is wanted.
    """
    count = len(wanted.weights)
    pair_count = wanted.required.shape[1] // 2
    chosen = Chosen(np.full((count, pair_count), NOBODY), np.empty(count), np.empty(count, bool))
    if not count:
        return chosen
    targets = np.stack([wanted.size, wanted.floor, wanted.tolerance], axis=1)
    # With one layout of the arrays, the kernel is compiled once.
    arrays = map(np.ascontiguousarray, (rows, wanted.weights, sizes, wanted.required))
    run = partial(_search_each, *arrays, targets, wanted.any_will_do, MOST_WORK, *chosen)
    run_in_parts(run, count, 100 * wanted.weights.size)
    return chosen


@called
def _set(
    column: Any, weight: float, candidate: int, first: int, second: int, subchannel: int, size: int
) -> None:
    """Fill in a column."""
    column.weight = weight
    column.candidate = candidate
    column.bulk = size
    column.banned = False
    column.first = first
    column.second = second
    column.subchannel = subchannel


@called
def _pose(
    rows: Any, weights: Any, sizes: Any, required: Any, tolerance: float, columns: Any, basis: Basis
) -> Any:
    """Fill in the columns and the first basis, with the weights brought into [−1, 0].

    So the slacks make a dual feasible basis. The weights are raised by unequal trifles, since ties
    would stall the method. Gives the number of live columns, the weight that was taken off for
    each unit of size, and the scale.
    """
    users = len(required)
    last = len(basis.columns) - 1
    top = -math.inf
    scale = tolerance
    live = 0
    for at in range(len(weights)):
        if weights[at] > -math.inf:
            top = max(top, weights[at] / sizes[at])
    for at in range(len(weights)):
        if weights[at] > -math.inf:
            trifle = tolerance / (2 * users) * (at * at * 40503 % 65521) / 65521
            weight = weights[at] - top * sizes[at] + trifle
            _set(columns[live], weight, at, rows[at, 0], rows[at, 1], rows[at, 2], sizes[at])
            scale = max(scale, -weight)
            live += 1
    for at in range(live):
        columns[at].weight /= scale
    for row in range(last + 1):
        _set(basis.columns[row], 0.0, SLACK, row, last + 1, last + 1, 0)
        if row == last or (row < users and required[row]):
            basis.columns[row].banned = True
        else:
            columns[live] = basis.columns[row]
            live += 1
        for at in range(last + 2):
            basis.inverse[row, at] = at == row
    return live, top if top > -math.inf else 0.0, scale


@called
def _covered(column: Any, one: int, other: int) -> int:
    """Count how many of two rows a column has."""
    covered = 0
    for row in (column.first, column.second, column.subchannel):
        covered += int(row == one) + int(row == other)
    return covered


@called
def _ban(columns: Any, live: int, basis: Basis, fork: Any, covered: int) -> int:
    """Rule out the columns that have `covered` of the fork's rows. Gives the number left.

    Ruling out those with one joins the two rows, and ruling out those with both parts them.
    """
    for row in range(len(basis.columns)):
        if _covered(basis.columns[row], fork.one, fork.other) == covered:
            basis.columns[row].banned = True
    for at in range(live - 1, -1, -1):
        if _covered(columns[at], fork.one, fork.other) == covered:
            live -= 1
            swap(columns, at, live)
    return live


@called
def _choose_fork(basis: Basis, fork: Any) -> bool:
    """Put into `fork` two rows that the relaxation joins in part, by preference two users.

    Gives False if there are none, for the relaxation is whole.
    """
    best = 0.0
    for row in range(len(basis.columns)):
        column = basis.columns[row]
        if column.candidate == SLACK or not ZERO < basis.amounts[row] < 1.0 - ZERO:
            continue
        for one, other, preference in (
            (column.first, column.second, 1.0),
            (column.first, column.subchannel, 0.001),
            (column.second, column.subchannel, 0.001),
        ):
            joined = 0.0
            for each in range(len(basis.columns)):
                if basis.amounts[each] > ZERO and _covered(basis.columns[each], one, other) == 2:
                    joined += basis.amounts[each]
            score = preference * joined * joined * (1.0 - joined)
            if joined < 1.0 - ZERO and score > best:
                best = score
                fork.one = one
                fork.other = other
    return best > 0.0


@called
def _copy(columns: Any, inverse: Any, to_columns: Any, to_inverse: Any) -> None:
    """Copy a basis, to or from the stack."""
    for row in range(len(columns)):
        to_columns[row] = columns[row]
        for at in range(inverse.shape[1]):
            to_inverse[row, at] = inverse[row, at]


@called
def _take(basis: Basis, picks: Any) -> float:
    """Put a whole solution's candidates in their subchannels' places. Gives its weight."""
    weight = 0.0
    for at in range(len(picks)):
        picks[at] = NOBODY
    for row in range(len(basis.columns)):
        column = basis.columns[row]
        if column.candidate != SLACK and basis.amounts[row] > 0.5:
            picks[column.subchannel - 2 * len(picks)] = column.candidate
            weight += column.weight
    return weight


@called
def _descend(
    columns: Any,
    live: int,
    basis: Basis,
    stack: _Stack,
    cutoff: float,
    margin: float,
    work: int,
    picks: Any,
) -> tuple[float, int]:
    """Search below a basis. Gives the last cutoff, and the work left, which is negative if stopped.

    Each choice above `cutoff` goes to `picks`, and raises the cutoff to `margin` above it.
    """
    forks, saved_columns, saved_inverse = stack
    size = len(basis.columns)
    depth = 1
    while True:
        bound, pivots = relax(columns, live, basis, cutoff, _PIVOTS_PER_ROW * size)
        work -= (pivots + 4) * (live + size * size)
        if work < 0 or pivots == _PIVOTS_PER_ROW * size or depth == len(forks):
            return cutoff, -1
        if bound > cutoff:
            if _choose_fork(basis, forks[depth]):
                live = drop_costly(columns, live, basis, bound - cutoff + ZERO * ZERO)
                forks[depth].live = live
                _copy(basis.columns, basis.inverse, saved_columns[depth], saved_inverse[depth])
                live = _ban(columns, live, basis, forks[depth], 1)
                depth += 1
                continue
            cutoff = max(cutoff, _take(basis, picks) + margin)
        if depth == 1 or cutoff == math.inf:
            return cutoff, work
        depth -= 1
        _copy(saved_columns[depth], saved_inverse[depth], basis.columns, basis.inverse)
        live = _ban(columns, forks[depth].live, basis, forks[depth], 2)


@called
def _search(
    columns: Any,
    live: int,
    basis: Basis,
    stack: _Stack,
    cutoff: float,
    margin: float,
    work: int,
    picks: Any,
) -> tuple[float, bool]:
    """Search among ever more columns. Gives the bound, and whether the search ended."""
    _, saved_columns, saved_inverse = stack
    size = len(basis.columns)
    # As the bound falls, ever more columns are too costly to look at again.
    for _ in range(_PIVOTS_PER_ROW):
        bound, pivots = relax(columns, live, basis, cutoff, size)
        if bound <= cutoff:
            return cutoff, True
        live = drop_costly(columns, live, basis, bound - cutoff + ZERO * ZERO)
        if pivots < size:
            break
    _copy(basis.columns, basis.inverse, saved_columns[0], saved_inverse[0])
    reach = min(bound - cutoff, 1.0)  # the highest reduced cost among the columns that are kept
    kept = live
    while kept > _FIRST_COLUMNS_PER_ROW * size and reach > ZERO * ZERO * size:
        reach *= 0.5
        kept = drop_costly(columns, kept, basis, reach)
    while True:
        cutoff, work = _descend(columns, kept, basis, stack, cutoff, margin, work, picks)
        if work < 0 or kept == live or bound - reach <= cutoff:
            return bound if work < 0 else min(bound, cutoff), work >= 0
        _copy(saved_columns[0], saved_inverse[0], basis.columns, basis.inverse)
        relax(columns, 0, basis, cutoff, 0)  # for the duals
        before = kept
        while kept < min(2 * before, live) and bound - reach > cutoff:
            reach = min(2.0 * reach, (bound - cutoff) * (1.0 + ZERO) + ZERO * ZERO)
            kept = drop_costly(columns, live, basis, reach)


@kernel
def _search_each(
    rows: Any,
    weights: Any,
    sizes: Any,
    required: Any,
    targets: Any,
    any_will_do: bool,
    work: int,
    picks: Any,
    bound: Any,
    ended: Any,
    first: int,
    last: int,
) -> None:
    """Search the cells from `first` to `last`. `targets` has their sizes, floors and tolerances."""
    size = 3 * picks.shape[1] + 1
    columns = np.empty(weights.shape[1] + size + 1, COLUMN)
    basis = Basis(
        np.empty(size, COLUMN),
        np.empty((size, size + 1)),
        np.empty(size),
        np.empty(size + 1),
        np.empty(size),
    )
    stack = _Stack(
        np.empty(size + 1, _FORK),
        np.empty((size + 1, size), COLUMN),
        np.empty((size + 1, size, size + 1)),
    )
    for each in range(first, last):
        total = targets[each, 0]
        floor = targets[each, 1]
        tolerance = targets[each, 2]
        for row in range(size):
            basis.limits[row] = total if row == size - 1 else 1.0
        live, unit, scale = _pose(
            rows, weights[each], sizes[each], required[each], tolerance, columns, basis
        )
        cutoff = (floor - unit * total) / scale
        margin = math.inf if any_will_do else 0.5 * tolerance / scale
        found, ended[each] = _search(columns, live, basis, stack, cutoff, margin, work, picks[each])
        bound[each] = found * scale + unit * total
