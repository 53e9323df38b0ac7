"""The linear programme of a box: the highest t that its rows allow, by the dual simplex method in every lane at once.

A row says constant + Σ slope·ε + weight·t ≥ 0. The simplex method only suggests multipliers. Each bound and each
shrinking comes from a sum of rows with multipliers ≥ 0, which holds however badly they were chosen.
"""

from typing import Any

import numpy as np

from solvers.jit.compiler import inlined
from solvers.jit.lanes import any_of, spread
from solvers.subchannel.branch.enclosure import CENTRE, ERROR, HUGE, RADIUS, SLOPES
from solvers.subchannel.branch.steps import ROUNDING, get, put, times

# The value is at most each CAP, and each CONSTRAINT is at least 0. A LINK is half of an equation that defines an
# added variable, so a trial point need not keep clear of it.
CAP, CONSTRAINT, LINK = range(3)

# The columns of a row. Less its MARGIN, it holds only where the model's own constraint does. SIZE is that of its
# terms. From WEIGHT on come the coefficients: that of t, and then the slopes.
CONSTANT, MARGIN, SIZE, NUMBER, WEIGHT, SLOPE = range(6)
# The rows of `notes`, which has a column for each row of the programme.
TOLERANCE, PER_UNIT = range(2)
# `edges` has a row for each row of the basis: the way that t and ε go as that row alone gains slack. Column 0 is t,
# and the last is the entering row's gain on that way. The last row is the vertex.


@inlined
def start(outputs: Any, nodes: Any, rows: Any, notes: Any, basis: Any, edges: Any) -> None:
    """Write the rows of `outputs`, (node, kind), and take the corner of the box that is best for the lowest cap.

    The box's own rows come last in `rows`, and never change.
    """
    variables = len(basis) - 2
    lowest, first, unit = spread(np.inf), spread(0.0), spread(0.0)
    for row in range(len(outputs)):
        node, kind = outputs[row, 0], outputs[row, 1]
        radius, error = get(nodes, node, RADIUS), np.fmin(get(nodes, node, ERROR), HUGE)
        constant = get(nodes, node, CENTRE) + np.where(error < HUGE, error, 1e300)
        put(rows, row, CONSTANT, constant)
        put(rows, row, SIZE, np.abs(constant) + radius)
        put(rows, row, WEIGHT, spread(-1.0 if kind == CAP else 0.0))
        for variable in range(variables):
            put(rows, row, SLOPE + variable, get(nodes, node, SLOPES + variable))
        if kind == CAP:
            lower = constant + radius < lowest
            lowest, first = np.where(lower, constant + radius, lowest), np.where(lower, row, first)
            unit = np.where(lower, radius, unit)
        margin = (
            2.05 * error + 1e-9 * radius
            if kind == CONSTRAINT
            else error * (1.0 if kind == CAP else 0.0)
        )
        put(rows, row, MARGIN, np.where(radius > 0.0, margin, 0.0))
        put(notes, TOLERANCE, row, 0.01 * error + 1e-10 * radius)
        put(
            notes,
            PER_UNIT,
            row,
            1.0 / (radius + error + (unit if kind == CAP else spread(0.0)) + 1e-300),
        )
    _fetch(rows, len(outputs), first, basis, variables)
    t = get(basis, variables, CONSTANT) - get(basis, variables, MARGIN)
    for variable in range(variables):
        slope = get(basis, variables, SLOPE + variable)
        side = np.where(slope > 0.0, 1.0, -1.0)
        t = t + np.abs(slope)
        for column in range(basis.shape[1]):
            put(basis, variable, column, spread(0.0))
        for column in range(variables + 1):
            put(edges, variable, column, spread(0.0))
        put(basis, variable, CONSTANT, spread(1.0))
        put(basis, variable, SIZE, spread(2.0))
        put(basis, variable, NUMBER, spread(-1.0))
        put(basis, variable, SLOPE + variable, 0.0 - side)
        put(edges, variable, 0, 0.0 - np.abs(slope))
        put(edges, variable, 1 + variable, 0.0 - side)
        put(edges, variables, 1 + variable, spread(0.0))
        put(edges, variables + 1, 1 + variable, side)
    put(edges, variables, 0, spread(-1.0))
    put(edges, variables + 1, 0, t)


@inlined
def _fetch(rows: Any, count: int, chosen: Any, basis: Any, place: int) -> None:
    """Copy each lane's chosen row, of the first `count`, to one place of the basis."""
    for row in range(count):
        here = chosen == row
        if any_of(here):
            for column in range(rows.shape[1]):
                put(
                    basis,
                    place,
                    column,
                    np.where(here, get(rows, row, column), get(basis, place, column)),
                )


@inlined
def solve(rows: Any, notes: Any, basis: Any, edges: Any, narrowing: float, busy: Any) -> Any:
    """Pivot until all rows hold, less `narrowing` times their margins. The result is the lanes where they cannot.

    There, the row that could not enter stays in the last place of the basis.
    """
    last = len(basis) - 1
    blocked = spread(0.0) > 0.0
    for _ in range(2 * len(rows)):
        worst, chosen, miss = spread(0.0), spread(-1.0), spread(0.0)
        for row in range(len(rows)):
            room = slack(rows, row, edges) - narrowing * get(rows, row, MARGIN)
            score = (room + get(notes, TOLERANCE, row)) * get(notes, PER_UNIT, row)
            worse = (score < worst) & busy
            worst, chosen = np.where(worse, score, worst), np.where(worse, row, chosen)
            miss = np.where(worse, room, miss)
        if not any_of(worst < 0.0):
            break
        _fetch(rows, len(rows), chosen, basis, last)
        least, leaving, pivot = spread(np.inf), spread(-1.0), spread(1.0)
        for edge in range(last):
            gain, noise = spread(0.0), spread(0.0)
            for column in range(last):
                term = get(basis, last, WEIGHT + column) * get(edges, edge, column)
                gain, noise = gain + term, noise + np.abs(term)
            put(edges, edge, last, gain)
            cost = np.abs(get(edges, edge, 0)) / gain
            cheaper = (gain > 1e-11 * noise) & (cost < least) & (worst < 0.0)
            least, leaving = np.where(cheaper, cost, least), np.where(cheaper, edge, leaving)
            pivot = np.where(cheaper, gain, pivot)
        blocked, busy = blocked | ((worst < 0.0) & (leaving < 0.0)), leaving >= 0.0
        if not any_of(busy):
            break
        _pivot(basis, edges, leaving, 1.0 / pivot, miss)
    return blocked


@inlined
def slack(rows: Any, row: int, edges: Any) -> Any:
    """Of a row at the vertex."""
    last = len(edges) - 1
    total = get(rows, row, CONSTANT)
    for column in range(last):
        total = total + get(rows, row, WEIGHT + column) * get(edges, last, column)
    return total


@inlined
def _pivot(basis: Any, edges: Any, leaving: Any, scale: Any, miss: Any) -> None:
    """A lane in which `leaving` is −1 stays as it is."""
    last = len(basis) - 1
    for column in range(last):
        way = spread(0.0)
        for edge in range(last):
            way = np.where(leaving == edge, get(edges, edge, column) * scale, way)
        for edge in range(last):
            turned = get(edges, edge, column) - times(get(edges, edge, last), way)
            put(edges, edge, column, np.where(leaving == edge, way, turned))
        put(edges, last, column, get(edges, last, column) - miss * way)
    for edge in range(last):
        for column in range(basis.shape[1]):
            put(
                basis,
                edge,
                column,
                np.where(leaving == edge, get(basis, last, column), get(basis, edge, column)),
            )


@inlined
def widen(basis: Any, edges: Any) -> None:
    """Move the vertex by half of the margins of its rows, outwards."""
    last = len(basis) - 1
    for column in range(last):
        place = get(edges, last, column)
        for edge in range(last):
            place = place - 0.5 * get(basis, edge, MARGIN) * get(edges, edge, column)
        put(edges, last, column, place)


@inlined
def add_up(basis: Any, multipliers: Any, total: Any) -> None:
    """The rows of the basis, times `multipliers`, (1, rows), as the one row of `total`."""
    for column in range(basis.shape[1]):
        added = spread(0.0)
        for place in range(len(basis)):
            added = added + get(multipliers, 0, place) * get(basis, place, column)
        put(total, 0, column, added)


@inlined
def highest(basis: Any, edges: Any, blocked: Any, multipliers: Any, total: Any) -> Any:
    """A bound on t. It is −∞ where the rows contradict each other."""
    last = len(basis) - 1
    for edge in range(last):
        price = np.where(blocked, get(edges, edge, last), get(edges, edge, 0))
        put(multipliers, 0, edge, np.fmax(0.0 - price, 0.0))
    put(multipliers, 0, last, np.where(blocked, 1.0, 0.0))
    add_up(basis, multipliers, total)
    top = get(total, 0, CONSTANT) + 2.0 * ROUNDING * get(total, 0, SIZE) + 1e-300
    for variable in range(last - 1):
        top = top + np.abs(get(total, 0, SLOPE + variable))
    return np.where(
        np.abs(top) < 1e290, np.fmin(top / np.abs(get(total, 0, WEIGHT)), np.inf), np.inf
    )


@inlined
def shrink(rows: Any, row: int, floor: Any, part: Any) -> None:
    """Cut from `part`, (2, variables) in ε, what one row rules out once t must reach `floor`."""
    variables = part.shape[1]
    needed = times(get(rows, row, WEIGHT), floor)
    room = (
        get(rows, row, CONSTANT)
        + needed
        + 2.0 * ROUNDING * (get(rows, row, SIZE) + np.abs(needed))
        + 1e-300
    )
    for variable in range(variables):
        slope = get(rows, row, SLOPE + variable)
        room = room + np.fmax(slope * get(part, 0, variable), slope * get(part, 1, variable))
    for variable in range(variables):
        slope, low, high = (
            get(rows, row, SLOPE + variable),
            get(part, 0, variable),
            get(part, 1, variable),
        )
        reach = np.where(np.abs(room) < 1e290, room / slope, np.nan)
        put(part, 0, variable, np.where(slope > 0.0, np.fmax(high - reach, low), low))
        put(part, 1, variable, np.where(slope < 0.0, np.fmin(low - reach, high), high))


@inlined
def shrink_to_simplex(
    basis: Any, edges: Any, floor: Any, multipliers: Any, total: Any, part: Any
) -> None:
    """The rows of the basis and t ≥ `floor` leave a simplex. Cut `part` down to the box around it."""
    last = len(basis) - 1
    put(multipliers, 0, last, spread(0.0))
    for face in range(2 * (last - 1)):
        column, side = 1 + face // 2, 1.0 - 2.0 * (face % 2)
        steepest = spread(0.0)
        for edge in range(last):
            price = 0.0 - get(edges, edge, 0)
            steepest = np.where(
                price > 0.0, np.fmax(side * get(edges, edge, column) / price, steepest), steepest
            )
        for edge in range(last):
            multiplier = 0.0 - steepest * get(edges, edge, 0) - side * get(edges, edge, column)
            put(multipliers, 0, edge, np.fmax(multiplier, 0.0))
        add_up(basis, multipliers, total)
        shrink(total, 0, floor, part)
