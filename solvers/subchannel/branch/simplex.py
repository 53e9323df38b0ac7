"""The linear programme of a box: the highest value t that its rows allow, by dual simplex.

Each variable is scaled to some ε in [−1, 1], and a row says constant + Σ slope·ε + weight·t ≥ 0.
The simplex method only suggests multipliers. Each bound and each shrinking comes from a sum of rows
with multipliers ≥ 0, which holds however badly they were chosen. Every lane has another programme.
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
# The rows of `row_scales`: by how much each row may be missed, and one over its size.
TOLERANCE, PER_UNIT = range(2)
# The vertex may miss a row by these shares of its error and its radius, and a face by the latter.
_ERROR_TOLERANCE = 0.01
_RADIUS_TOLERANCE = 1e-10
# A row is the top of its form, so less twice its error it is the bottom. A trial point keeps a
# little more than that clear of a constraint, and also this share of its radius, against rounding.
_ERRORS_IN_MARGIN = 2.05
_RADIUS_IN_MARGIN = 1e-9
# A gain under this share of its terms is rounding noise, and no pivot.
_LEAST_PIVOT = 1e-11
# A row whose error is unbounded gets this constant, and a sum past `_USELESS` includes such a row.
_UNBOUNDED = 1e300
_USELESS = 1e290


class Tableau(NamedTuple):
    """The tables of the simplex method.

    Attributes:
        rows: One for each output of the relaxation. The faces of the box are implied.
        row_scales: A column for each row.
        basis: The rows that meet at the vertex, and last the one that is entering.
        edges: For each row of the basis, the way that t and ε go as that row alone gains slack.
            Column 0 is t, and the last is the entering row's gain. The last row is the vertex.
        multipliers: (1, rows of the basis).
        total: One row, the sum of those of the basis times their multipliers.
    """

    rows: Any
    row_scales: Any
    basis: Any
    edges: Any
    multipliers: Any
    total: Any


@allocating
def new_tableau(outputs: int, variables: int) -> Tableau:
    """Make the tables for a relaxation with so many outputs and variables."""
    columns = SLOPE + variables
    rows = new_table(outputs, columns)
    for row in range(outputs):
        put(rows, row, NUMBER, spread(row))
    return Tableau(
        rows=rows,
        row_scales=new_table(2, outputs),
        basis=new_table(variables + 2, columns),
        edges=new_table(variables + 2, variables + 2),
        multipliers=new_table(1, variables + 2),
        total=new_table(1, columns),
    )


@inlined
def start(tableau: Tableau, outputs: Any, nodes: Any) -> None:
    """Write the rows, and begin at the corner of the box where the lowest cap is highest.

    The first basis is that cap, and the faces of the box that meet at the corner.
    """
    basis = tableau.basis
    edges = tableau.edges
    variables = len(basis) - 2
    _fetch(tableau, _write_rows(tableau, outputs, nodes), variables)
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
def _write_rows(tableau: Tableau, outputs: Any, nodes: Any) -> Any:
    """Write a row for each of `outputs`, (node, kind), and give the number of the lowest cap."""
    rows = tableau.rows
    lowest = spread(np.inf)
    lowest_row = spread(0.0)
    lowest_radius = spread(0.0)
    for row in range(len(outputs)):
        node = outputs[row, 0]
        kind = outputs[row, 1]
        radius = get(nodes, node, RADIUS)
        error = np.fmin(get(nodes, node, ERROR), HUGE)
        constant = get(nodes, node, CENTRE) + np.where(error < HUGE, error, _UNBOUNDED)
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
            margin = _ERRORS_IN_MARGIN * error + _RADIUS_IN_MARGIN * radius
        # No move of the point can change a row without slopes.
        put(rows, row, MARGIN, np.where(radius > 0.0, margin, 0.0))
        put(
            tableau.row_scales,
            TOLERANCE,
            row,
            _ERROR_TOLERANCE * error + _RADIUS_TOLERANCE * radius,
        )
        put(tableau.row_scales, PER_UNIT, row, 1.0 / size)
    return lowest_row


@inlined
def _fetch(tableau: Tableau, chosen: Any, place: int) -> None:
    """Copy each lane's chosen row to one place of the basis.

    Past the rows, the numbers stand for the faces of the box: ε₀ ≥ −1, ε₀ ≤ 1, ε₁ ≥ −1 and so on.
    """
    rows = tableau.rows
    basis = tableau.basis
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
def solve(tableau: Tableau, narrowing: float, is_busy: Any) -> Any:
    """Pivot until all rows hold, and tell in which lanes they cannot.

    Each row is tightened by `narrowing` times its margin. Only the lanes of `is_busy` pivot. Where
    the rows cannot hold, the row that could not enter stays in the last place of the basis.
    """
    basis = tableau.basis
    edges = tableau.edges
    last_row = len(basis) - 1
    is_blocked = spread(0.0) > 0.0
    entering = spread(-1.0)
    # A few pivots for each variable suffice. Stopping early only loosens the bound.
    most_pivots = 4 * last_row + 2 * min(len(tableau.rows), 2 * last_row + 16)
    for _ in range(most_pivots):
        chosen, miss = _most_missed(tableau, narrowing, is_busy)
        is_missed = chosen >= 0.0
        if not any_of(is_missed):
            break
        entering = np.where(is_missed, chosen, entering)
        _fetch(tableau, entering, last_row)
        leaving, pivot = _cheapest_edge(basis, edges, is_missed)
        is_blocked = is_blocked | (is_missed & (leaving < 0.0))
        is_busy = leaving >= 0.0
        if not any_of(is_busy):
            break
        _pivot(basis, edges, leaving, 1.0 / pivot, miss)
    return is_blocked


@inlined
def _most_missed(tableau: Tableau, narrowing: float, is_busy: Any) -> Any:
    """Give the number of the row or face that the vertex misses most, and its slack there.

    Misses are compared as shares of the rows' sizes. The number is −1 where all hold.
    """
    rows = tableau.rows
    vertex = len(tableau.edges) - 1
    worst = np.where(is_busy, 0.0, -np.inf)
    chosen = spread(-1.0)
    miss = spread(0.0)
    for row in range(len(rows)):
        row_slack = slack(tableau, row) - narrowing * get(rows, row, MARGIN)
        score = (row_slack + get(tableau.row_scales, TOLERANCE, row)) * get(
            tableau.row_scales, PER_UNIT, row
        )
        is_worse = score < worst
        worst = np.where(is_worse, score, worst)
        chosen = np.where(is_worse, row, chosen)
        miss = np.where(is_worse, row_slack, miss)
    for variable in range(vertex - 1):
        place = get(tableau.edges, vertex, 1 + variable)
        row_slack = 1.0 - np.abs(place)
        is_worse = row_slack + _RADIUS_TOLERANCE < worst
        face = len(rows) + 2.0 * variable + np.where(place > 0.0, 1.0, 0.0)
        worst = np.where(is_worse, row_slack + _RADIUS_TOLERANCE, worst)
        chosen = np.where(is_worse, face, chosen)
        miss = np.where(is_worse, row_slack, miss)
    return chosen, miss


@inlined
def slack(tableau: Tableau, row: int) -> Any:
    """Give a row's slack at the vertex."""
    vertex = len(tableau.edges) - 1
    total = get(tableau.rows, row, CONSTANT)
    for column in range(vertex):
        coefficient = get(tableau.rows, row, WEIGHT + column)
        total = total + coefficient * get(tableau.edges, vertex, column)
    return total


@inlined
def _cheapest_edge(basis: Any, edges: Any, is_missed: Any) -> Any:
    """Do the ratio test: give the row that leaves the basis, or −1, and the pivot element.

    It is the row along whose edge the entering row gains slack at the least loss of t. Each edge's
    gain is written to the last column of `edges`.
    """
    last_row = len(basis) - 1
    least = spread(np.inf)
    leaving = spread(-1.0)
    pivot = spread(1.0)
    for edge in range(last_row):
        gain = spread(0.0)
        noise = spread(0.0)
        for column in range(last_row):
            term = get(basis, last_row, WEIGHT + column) * get(edges, edge, column)
            gain = gain + term
            noise = noise + np.abs(term)
        put(edges, edge, last_row, gain)
        cost = np.abs(get(edges, edge, 0)) / gain
        is_cheaper = (gain > _LEAST_PIVOT * noise) & (cost < least) & is_missed
        least = np.where(is_cheaper, cost, least)
        leaving = np.where(is_cheaper, edge, leaving)
        pivot = np.where(is_cheaper, gain, pivot)
    return leaving, pivot


@inlined
def _pivot(basis: Any, edges: Any, leaving: Any, scale: Any, miss: Any) -> None:
    """Put the entering row in the place of `leaving`, and move the vertex onto it.

    `scale` is one over the pivot element, and `miss` the entering row's slack. A lane in which
    `leaving` is −1 stays as it is.
    """
    last_row = len(basis) - 1
    for column in range(last_row):
        way = spread(0.0)
        for edge in range(last_row):
            way = np.where(leaving == edge, get(edges, edge, column) * scale, way)
        for edge in range(last_row):
            turned = get(edges, edge, column) - times(get(edges, edge, last_row), way)
            put(edges, edge, column, np.where(leaving == edge, way, turned))
        put(edges, last_row, column, get(edges, last_row, column) - miss * way)
    for edge in range(last_row):
        for column in range(basis.shape[1]):
            number = np.where(
                leaving == edge, get(basis, last_row, column), get(basis, edge, column)
            )
            put(basis, edge, column, number)


@inlined
def widen(tableau: Tableau) -> None:
    """Move the vertex outward, by half of the margins of its rows."""
    edges = tableau.edges
    last_row = len(edges) - 1
    for column in range(last_row):
        place = get(edges, last_row, column)
        for edge in range(last_row):
            place = place - 0.5 * get(tableau.basis, edge, MARGIN) * get(edges, edge, column)
        put(edges, last_row, column, place)


@inlined
def _add_up(tableau: Tableau) -> None:
    """Write the sum of the rows of the basis, times their multipliers, to `tableau.total`."""
    basis = tableau.basis
    for column in range(basis.shape[1]):
        added = spread(0.0)
        for place in range(len(basis)):
            added = added + get(tableau.multipliers, 0, place) * get(basis, place, column)
        put(tableau.total, 0, column, added)


@inlined
def _rounding(variables: int) -> float:
    """Give the share of its SIZE by which a sum of rows may be off."""
    return ROUNDING * (2.0 + 0.25 * variables)


@inlined
def highest(tableau: Tableau, is_blocked: Any) -> Any:
    """Give an upper bound on t, and write the multipliers that prove it.

    In the lanes of `is_blocked` they add the rows up to a contradiction, which makes the bound −∞.
    """
    total = tableau.total
    last_row = len(tableau.basis) - 1
    for edge in range(last_row):
        price = np.where(
            is_blocked, get(tableau.edges, edge, last_row), get(tableau.edges, edge, 0)
        )
        put(tableau.multipliers, 0, edge, np.fmax(0.0 - price, 0.0))
    put(tableau.multipliers, 0, last_row, np.where(is_blocked, 1.0, 0.0))
    _add_up(tableau)
    top = get(total, 0, CONSTANT) + _rounding(last_row) * get(total, 0, SIZE) + UNDERFLOW
    for variable in range(last_row - 1):
        top = top + np.abs(get(total, 0, SLOPE + variable))
    bound = np.fmin(top / np.abs(get(total, 0, WEIGHT)), np.inf)
    return np.where(np.abs(top) < _USELESS, bound, np.inf)


@inlined
def shrink(rows: Any, row: int, floor: Any, part: Any) -> None:
    """Cut from `part`, (2, variables) in ε, what one row rules out once t must reach `floor`."""
    variables = part.shape[1]
    needed = times(get(rows, row, WEIGHT), floor)
    rounding = _rounding(variables) * (get(rows, row, SIZE) + np.abs(needed)) + UNDERFLOW
    row_slack = get(rows, row, CONSTANT) + needed + rounding
    for variable in range(variables):
        slope = get(rows, row, SLOPE + variable)
        row_slack = row_slack + np.fmax(
            slope * get(part, 0, variable), slope * get(part, 1, variable)
        )
    for variable in range(variables):
        slope = get(rows, row, SLOPE + variable)
        low = get(part, 0, variable)
        high = get(part, 1, variable)
        reach = np.where(np.abs(row_slack) < _USELESS, row_slack / slope, np.nan)
        put(part, 0, variable, np.where(slope > 0.0, np.fmax(high - reach, low), low))
        put(part, 1, variable, np.where(slope < 0.0, np.fmin(low - reach, high), high))


@inlined
def shrink_to_simplex(tableau: Tableau, floor: Any, part: Any) -> None:
    """Cut `part`, (2, variables) in ε, down to what the basis and t ≥ `floor` allow together.

    Those leave a simplex. For each face of the box around it, the rows are added up to one that
    gives that face.
    """
    edges = tableau.edges
    last_row = len(edges) - 1
    put(tableau.multipliers, 0, last_row, spread(0.0))
    for face in range(2 * (last_row - 1)):
        column = 1 + face // 2
        side = 1.0 - 2.0 * (face % 2)
        steepest = spread(0.0)
        for edge in range(last_row):
            price = 0.0 - get(edges, edge, 0)
            steeper = np.fmax(side * get(edges, edge, column) / price, steepest)
            steepest = np.where(price > 0.0, steeper, steepest)
        for edge in range(last_row):
            multiplier = 0.0 - steepest * get(edges, edge, 0) - side * get(edges, edge, column)
            put(tableau.multipliers, 0, edge, np.fmax(multiplier, 0.0))
        _add_up(tableau)
        shrink(tableau.total, 0, floor, part)
