"""The linear programme of a box: the highest t that its rows allow, by the dual simplex method.

A row says constant + Σ slope·ε + weight·t ≥ 0. The simplex method only suggests multipliers. Each
bound and each shrinking comes from a sum of rows with multipliers ≥ 0, which holds however badly
they were chosen.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.jit.compiler import allocating, inlined
from solvers.jit.lanes import any_of, spread
from solvers.subchannel.branch.enclosure import CENTRE, ERROR, HUGE, RADIUS, SLOPES
from solvers.subchannel.branch.steps import ROUNDING, UNDERFLOW, get, new_table, put, times

# The kinds of rows. The value is at most each CAP, and the others are at least 0. A trial point
# keeps clear of a CONSTRAINT, and aims at the middle of the rest. An EQUATION is half of one of the
# model's, and a LINK is half of the one that defines an added variable.
CAP, CONSTRAINT, EQUATION, LINK = range(4)

# The columns of a row. Less its MARGIN, it holds only where the model's constraint does. SIZE is
# that of its terms. From WEIGHT on come the coefficients: that of t, and then the slopes.
CONSTANT, MARGIN, SIZE, NUMBER, WEIGHT, SLOPE = range(6)
# The rows of `notes`: by how much each row may be missed, and one over its size.
TOLERANCE, PER_UNIT = range(2)
_FACE_TOLERANCE = 1e-10


class Programme(NamedTuple):
    """The tables of the simplex method.

    Attributes:
        rows: One for each output of the relaxation. The faces of the box are implied.
        notes: A column for each row.
        basis: The rows that meet at the vertex, and last the one that is entering.
        edges: For each row of the basis, the way that t and ε go as that row alone gains slack.
            Column 0 is t, and the last is the entering row's gain. The last row is the vertex.
        multipliers: (1, rows of the basis).
        total: One row, the sum of those of the basis times their multipliers.
    """

    rows: Any
    notes: Any
    basis: Any
    edges: Any
    multipliers: Any
    total: Any


@allocating
def new_programme(outputs: int, variables: int) -> Programme:
    columns = SLOPE + variables
    rows = new_table(outputs, columns)
    for row in range(outputs):
        put(rows, row, NUMBER, spread(row))
    return Programme(
        rows=rows,
        notes=new_table(2, outputs),
        basis=new_table(variables + 2, columns),
        edges=new_table(variables + 2, variables + 2),
        multipliers=new_table(1, variables + 2),
        total=new_table(1, columns),
    )


@inlined
def start(programme: Programme, outputs: Any, nodes: Any) -> None:
    """Write the rows, and take the corner of the box that is best for the lowest cap."""
    basis = programme.basis
    edges = programme.edges
    variables = len(basis) - 2
    _fetch(programme, _write_rows(programme, outputs, nodes), variables)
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
def _write_rows(programme: Programme, outputs: Any, nodes: Any) -> Any:
    """Write a row for each of `outputs`, (node, kind), and give the number of the lowest cap."""
    rows = programme.rows
    lowest = spread(np.inf)
    lowest_row = spread(0.0)
    lowest_radius = spread(0.0)
    for row in range(len(outputs)):
        node = outputs[row, 0]
        kind = outputs[row, 1]
        radius = get(nodes, node, RADIUS)
        error = np.fmin(get(nodes, node, ERROR), HUGE)
        constant = get(nodes, node, CENTRE) + np.where(error < HUGE, error, 1e300)
        put(rows, row, CONSTANT, constant)
        put(rows, row, SIZE, np.abs(constant) + radius)
        put(rows, row, WEIGHT, spread(-1.0 if kind == CAP else 0.0))
        for variable in range(rows.shape[1] - SLOPE):
            put(rows, row, SLOPE + variable, get(nodes, node, SLOPES + variable))
        size = radius + error + UNDERFLOW
        margin = error
        if kind == CAP:
            is_lower = constant + radius < lowest
            lowest = np.where(is_lower, constant + radius, lowest)
            lowest_row = np.where(is_lower, row, lowest_row)
            lowest_radius = np.where(is_lower, radius, lowest_radius)
            size = size + lowest_radius
        elif kind == CONSTRAINT:
            margin = 2.05 * error + 1e-9 * radius
        put(rows, row, MARGIN, np.where(radius > 0.0, margin, 0.0))
        put(programme.notes, TOLERANCE, row, 0.01 * error + 1e-10 * radius)
        put(programme.notes, PER_UNIT, row, 1.0 / size)
    return lowest_row


@inlined
def _fetch(programme: Programme, chosen: Any, place: int) -> None:
    """Copy each lane's chosen row to one place of the basis.

    Past the rows, the numbers stand for the faces of the box: ε₀ ≥ −1, ε₀ ≤ 1, ε₁ ≥ −1 and so on.
    """
    rows = programme.rows
    basis = programme.basis
    put(basis, place, CONSTANT, spread(1.0))
    put(basis, place, MARGIN, spread(0.0))
    put(basis, place, SIZE, spread(2.0))
    put(basis, place, NUMBER, chosen)
    put(basis, place, WEIGHT, spread(0.0))
    for variable in range(rows.shape[1] - SLOPE):
        face = len(rows) + 2.0 * variable
        slope = np.where(chosen == face, 1.0, np.where(chosen == face + 1.0, -1.0, 0.0))
        put(basis, place, SLOPE + variable, slope)
    for row in range(len(rows)):
        is_here = chosen == row
        if any_of(is_here):
            for column in range(rows.shape[1]):
                number = np.where(is_here, get(rows, row, column), get(basis, place, column))
                put(basis, place, column, number)


@inlined
def solve(programme: Programme, narrowing: float, is_busy: Any) -> Any:
    """Pivot until all rows hold, less `narrowing` times their margins, and tell where they cannot.

    There, the row that could not enter stays in the last place of the basis.
    """
    basis = programme.basis
    edges = programme.edges
    last = len(basis) - 1
    is_blocked = spread(0.0) > 0.0
    entering = spread(-1.0)
    for _ in range(4 * last + 2 * min(len(programme.rows), 2 * last + 16)):
        chosen, miss = _most_missed(programme, narrowing, is_busy)
        is_missed = chosen >= 0.0
        if not any_of(is_missed):
            break
        entering = np.where(is_missed, chosen, entering)
        _fetch(programme, entering, last)
        leaving, pivot = _cheapest_edge(basis, edges, is_missed)
        is_blocked = is_blocked | (is_missed & (leaving < 0.0))
        is_busy = leaving >= 0.0
        if not any_of(is_busy):
            break
        _pivot(basis, edges, leaving, 1.0 / pivot, miss)
    return is_blocked


@inlined
def _most_missed(programme: Programme, narrowing: float, is_busy: Any) -> Any:
    """Find the row or face that the vertex misses most for its size, or −1, and its slack."""
    rows = programme.rows
    vertex = len(programme.edges) - 1
    worst = np.where(is_busy, 0.0, -np.inf)
    chosen = spread(-1.0)
    miss = spread(0.0)
    for row in range(len(rows)):
        room = slack(programme, row) - narrowing * get(rows, row, MARGIN)
        score = (room + get(programme.notes, TOLERANCE, row)) * get(programme.notes, PER_UNIT, row)
        is_worse = score < worst
        worst = np.where(is_worse, score, worst)
        chosen = np.where(is_worse, row, chosen)
        miss = np.where(is_worse, room, miss)
    for variable in range(vertex - 1):
        place = get(programme.edges, vertex, 1 + variable)
        room = 1.0 - np.abs(place)
        is_worse = room + _FACE_TOLERANCE < worst
        face = len(rows) + 2.0 * variable + np.where(place > 0.0, 1.0, 0.0)
        worst = np.where(is_worse, room + _FACE_TOLERANCE, worst)
        chosen = np.where(is_worse, face, chosen)
        miss = np.where(is_worse, room, miss)
    return chosen, miss


@inlined
def slack(programme: Programme, row: int) -> Any:
    """Give a row's slack at the vertex."""
    vertex = len(programme.edges) - 1
    total = get(programme.rows, row, CONSTANT)
    for column in range(vertex):
        coefficient = get(programme.rows, row, WEIGHT + column)
        total = total + coefficient * get(programme.edges, vertex, column)
    return total


@inlined
def _cheapest_edge(basis: Any, edges: Any, is_missed: Any) -> Any:
    """Find the edge on which the entering row gains at the least cost, or −1, and that gain."""
    last = len(basis) - 1
    least = spread(np.inf)
    leaving = spread(-1.0)
    pivot = spread(1.0)
    for edge in range(last):
        gain = spread(0.0)
        noise = spread(0.0)
        for column in range(last):
            term = get(basis, last, WEIGHT + column) * get(edges, edge, column)
            gain = gain + term
            noise = noise + np.abs(term)
        put(edges, edge, last, gain)
        cost = np.abs(get(edges, edge, 0)) / gain
        is_cheaper = (gain > 1e-11 * noise) & (cost < least) & is_missed
        least = np.where(is_cheaper, cost, least)
        leaving = np.where(is_cheaper, edge, leaving)
        pivot = np.where(is_cheaper, gain, pivot)
    return leaving, pivot


@inlined
def _pivot(basis: Any, edges: Any, leaving: Any, scale: Any, miss: Any) -> None:
    """Put the entering row in the place of `leaving`. A lane in which that is −1 stays as it is."""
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
            number = np.where(leaving == edge, get(basis, last, column), get(basis, edge, column))
            put(basis, edge, column, number)


@inlined
def widen(programme: Programme) -> None:
    """Move the vertex outward, by half of the margins of its rows."""
    edges = programme.edges
    last = len(edges) - 1
    for column in range(last):
        place = get(edges, last, column)
        for edge in range(last):
            place = place - 0.5 * get(programme.basis, edge, MARGIN) * get(edges, edge, column)
        put(edges, last, column, place)


@inlined
def _add_up(programme: Programme) -> None:
    """Write `total`."""
    basis = programme.basis
    for column in range(basis.shape[1]):
        added = spread(0.0)
        for place in range(len(basis)):
            added = added + get(programme.multipliers, 0, place) * get(basis, place, column)
        put(programme.total, 0, column, added)


@inlined
def _rounding(variables: int) -> float:
    """Give the share of its SIZE by which a sum of rows may be off."""
    return ROUNDING * (2.0 + 0.25 * variables)


@inlined
def highest(programme: Programme, is_blocked: Any) -> Any:
    """Bound t from above. The bound is −∞ where the rows contradict each other."""
    total = programme.total
    last = len(programme.basis) - 1
    for edge in range(last):
        price = np.where(
            is_blocked, get(programme.edges, edge, last), get(programme.edges, edge, 0)
        )
        put(programme.multipliers, 0, edge, np.fmax(0.0 - price, 0.0))
    put(programme.multipliers, 0, last, np.where(is_blocked, 1.0, 0.0))
    _add_up(programme)
    top = get(total, 0, CONSTANT) + _rounding(last) * get(total, 0, SIZE) + UNDERFLOW
    for variable in range(last - 1):
        top = top + np.abs(get(total, 0, SLOPE + variable))
    bound = np.fmin(top / np.abs(get(total, 0, WEIGHT)), np.inf)
    return np.where(np.abs(top) < 1e290, bound, np.inf)


@inlined
def shrink(rows: Any, row: int, floor: Any, part: Any) -> None:
    """Cut from `part`, (2, variables) in ε, what one row rules out once t must reach `floor`."""
    variables = part.shape[1]
    needed = times(get(rows, row, WEIGHT), floor)
    rounding = _rounding(variables) * (get(rows, row, SIZE) + np.abs(needed)) + UNDERFLOW
    room = get(rows, row, CONSTANT) + needed + rounding
    for variable in range(variables):
        slope = get(rows, row, SLOPE + variable)
        room = room + np.fmax(slope * get(part, 0, variable), slope * get(part, 1, variable))
    for variable in range(variables):
        slope = get(rows, row, SLOPE + variable)
        low = get(part, 0, variable)
        high = get(part, 1, variable)
        reach = np.where(np.abs(room) < 1e290, room / slope, np.nan)
        put(part, 0, variable, np.where(slope > 0.0, np.fmax(high - reach, low), low))
        put(part, 1, variable, np.where(slope < 0.0, np.fmin(low - reach, high), high))


@inlined
def shrink_to_simplex(programme: Programme, floor: Any, part: Any) -> None:
    """Cut `part` down to the box around the simplex that the basis and t ≥ `floor` leave."""
    edges = programme.edges
    last = len(edges) - 1
    put(programme.multipliers, 0, last, spread(0.0))
    for face in range(2 * (last - 1)):
        column = 1 + face // 2
        side = 1.0 - 2.0 * (face % 2)
        steepest = spread(0.0)
        for edge in range(last):
            price = 0.0 - get(edges, edge, 0)
            steeper = np.fmax(side * get(edges, edge, column) / price, steepest)
            steepest = np.where(price > 0.0, steeper, steepest)
        for edge in range(last):
            multiplier = 0.0 - steepest * get(edges, edge, 0) - side * get(edges, edge, column)
            put(programme.multipliers, 0, edge, np.fmax(multiplier, 0.0))
        _add_up(programme)
        shrink(programme.total, 0, floor, part)
