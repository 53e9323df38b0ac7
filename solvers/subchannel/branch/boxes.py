"""The work on one box in each lane: bound it, try a point in it, shrink it, and choose where to split it."""

from typing import Any, NamedTuple

import numpy as np

from problems.models.graph import SCALE_FLOOR
from solvers.jit.compiler import allocating, inlined
from solvers.jit.lanes import WIDTH, aligned, spread
from solvers.subchannel.branch import simplex
from solvers.subchannel.branch.enclosure import (
    CENTRE,
    ERROR,
    HIGH,
    HUGE,
    LOW,
    RADIUS,
    SLOPES,
    enclose,
)
from solvers.subchannel.branch.steps import ROUNDING, evaluate, get, put

# The rows of `lanes`. The search gives the first five, and gets the others.
# A box matters only if it can beat CUT. VALUE is the trial point's, or NaN if that is not valid. REACH adds the gap as
# a share of the value, and FAR_REACH the gap that the value's terms allow, which is wider where they cancel.
GAP, WIDEST_GAP, TOLERANCE, CUT, BOUND, VALUE, REACH, FAR_REACH, SPLIT = range(9)
# What SPLIT holds in place of a variable.
SHRANK, TOO_SMALL = -1.0, -2.0

# Of the gap, so that a rounding of the value cannot open a bound again.
_USED_SHARE = 0.9
# Beside a pole the search would go on to the largest float, and the sum over a cell's groups would overflow.
_LARGEST_VALUE = 1e300
# Nearer to 0 than this, a variable's products lose digits to underflow, and could overstate the value.
_LEAST_VARIABLE = 1e-150
# How much a row counts in the choice of a split, if it has no price but the vertex may violate it.
_DOUBT_PRICE = 0.3
# A box that shrank until only this share of its blame is left is bounded again before it is split.
_WORTH_ANOTHER_LOOK = 0.5


class Program(NamedTuple):
    """One outcome of a model, to be maximised. The variables of `bounding` are the model's, and then any added ones."""

    bounding: Any  # steps, which are enclosed over boxes
    outputs: Any  # (rows, 2): a node of `bounding`, and its kind of row. The caps come first
    trying: Any  # steps, which are evaluated at points
    checks: Any  # (1 + constraints, 2): nodes of `trying`. The value, then what must be ≥ 0, each with its largest term
    bounds: Any  # (2, variables)


class Space(NamedTuple):
    """One thread's tables."""

    lanes: Any
    box: Any
    constants: Any
    nodes: Any
    values: Any
    rows: Any
    notes: Any
    basis: Any
    edges: Any
    multipliers: Any
    total: Any
    part: Any
    blame: Any
    scratch: Any


@allocating
def _table(rows: int, columns: int) -> Any:
    table = aligned(rows * columns * WIDTH)
    for place in range(len(table)):
        table[place] = 0.0
    return table.reshape(rows, columns, WIDTH)


@allocating
def make_space(program: Program, constants: int, own_variables: int) -> Space:
    variables, outputs = program.bounds.shape[1], len(program.outputs)
    count, columns = outputs + 2 * variables, simplex.SLOPE + variables
    rows, notes = _table(count, columns), _table(2, count)
    for row in range(count):
        put(rows, row, simplex.NUMBER, spread(row))
    for face in range(2 * variables):
        put(rows, outputs + face, simplex.CONSTANT, spread(1.0))
        put(rows, outputs + face, simplex.SIZE, spread(2.0))
        put(rows, outputs + face, simplex.SLOPE + face // 2, spread(1.0 - 2.0 * (face % 2)))
        put(notes, simplex.TOLERANCE, outputs + face, spread(1e-10))
        put(notes, simplex.PER_UNIT, outputs + face, spread(1.0))
    return Space(
        lanes=_table(SPLIT + 1, 1),
        box=_table(2, variables),
        constants=_table(1, constants),
        nodes=_table(1 + variables + len(program.bounding), SLOPES + 2 * variables),
        values=_table(1, 1 + own_variables + len(program.trying)),
        rows=rows,
        notes=notes,
        basis=_table(variables + 2, columns),
        edges=_table(variables + 2, variables + 2),
        multipliers=_table(1, variables + 2),
        total=_table(1, columns),
        part=_table(2, variables),
        blame=_table(1, variables),
        scratch=aligned(2 * WIDTH),
    )


@inlined
def examine(program: Program, space: Space) -> None:
    """From `space.box` and `space.lanes`, to the same. A box that cannot beat the cut gets the bound −∞."""
    # Most models have two variables. A copy in which the compiler knows that has no short loops, and is much faster.
    if _is_for(space, 2):
        _examine(program, space)
    else:
        _examine(program, space)


@inlined
def _is_for(space: Space, variables: int) -> bool:
    """Each size is named, since the compiler cannot tell one from another."""
    columns, places = simplex.SLOPE + variables, variables + 2
    return bool(
        space.box.shape[1] == space.part.shape[1] == variables
        and space.nodes.shape[1] == SLOPES + 2 * variables
        and space.rows.shape[1] == space.basis.shape[1] == space.total.shape[1] == columns
        and len(space.basis) == len(space.edges) == space.edges.shape[1] == places
    )


@inlined
def _examine(program: Program, space: Space) -> None:
    lanes, nodes, basis, edges = space.lanes, space.nodes, space.basis, space.edges
    empty = enclose(program.bounding, space.constants, space.box, nodes, space.scratch)
    bound, floor = np.where(empty, -np.inf, get(lanes, BOUND, 0)), spread(np.inf)
    for row in range(len(program.outputs)):
        low, high = (
            get(nodes, program.outputs[row, 0], LOW),
            get(nodes, program.outputs[row, 0], HIGH),
        )
        if program.outputs[row, 1] == simplex.CAP:
            bound, floor = np.fmin(high, bound), np.fmin(low, floor)
        else:
            bound = np.where(high < 0.0, -np.inf, bound)
    cut = get(lanes, CUT, 0)
    simplex.start(program.outputs, nodes, space.rows, space.notes, basis, edges)
    blocked = empty
    # First with the rows narrowed, for a point that meets the constraints, and then as they are, for the bound.
    for turn in range(2):
        blocked = simplex.solve(space.rows, space.notes, basis, edges, 1.0 - turn, bound > cut)
        if turn == 0:
            cut = np.fmax(_try_point(program, space, blocked), cut)
    bound = np.fmin(simplex.highest(basis, edges, blocked, space.multipliers, space.total), bound)
    bound = np.where((bound > cut) & (bound >= floor), bound, -np.inf)
    _blame(program, space, np.fmax(np.fmin(bound - np.fmax(floor, cut), 1e100), 0.0))
    put(lanes, BOUND, 0, np.where(_shrink(program, space, np.fmax(floor, cut)), -np.inf, bound))
    put(lanes, SPLIT, 0, _choose_split(program, space))


@inlined
def _try_point(program: Program, space: Space, blocked: Any) -> Any:
    """Evaluate the model at the vertex, give that point's reach, and move the vertex out to the rows as they are.

    Where the narrowed rows leave no room, the point is taken halfway out. Only such a point may use some of the
    judge's tolerance, which two inequalities that make an equation need.
    """
    values, edges, checks = space.values, space.edges, program.checks
    vertex, own_variables = len(edges) - 1, values.shape[1] - len(program.trying) - 1
    for turn in range(2):
        for variable in range(own_variables):
            place = get(edges, vertex, 1 + variable)
            low, high = get(space.box, 0, variable), get(space.box, 1, variable)
            x = get(space.nodes, 1 + variable, CENTRE) + place * get(
                space.nodes, 1 + variable, RADIUS
            )
            x = np.where(
                place > 1.0 - 1e-12,
                high,
                np.where(place > 1e-12 - 1.0, np.fmin(np.fmax(x, low), high), low),
            )
            put(
                values,
                0,
                1 + variable,
                np.where(blocked | (turn == 0), x, get(values, 0, 1 + variable)),
            )
        simplex.widen(space.basis, edges)
    evaluate(program.trying, space.constants, values, space.scratch)
    value, tolerance = (
        get(values, 0, checks[0, 0]),
        np.where(blocked, get(space.lanes, TOLERANCE, 0), 0.0),
    )
    valid = np.abs(value) < _LARGEST_VALUE
    for variable in range(own_variables):
        size = np.abs(get(values, 0, 1 + variable))
        valid = valid & ((size == 0.0) | (size >= _LEAST_VARIABLE))
    for check in range(1, len(checks)):
        room = get(values, 0, checks[check, 0])
        valid = (
            valid
            & (room + tolerance * _finite(get(values, 0, checks[check, 1])) >= 0.0)
            & (room < np.inf)
        )
    value, scale = (
        np.where(valid, value, np.nan),
        SCALE_FLOOR * _finite(get(values, 0, checks[0, 1])),
    )
    put(space.lanes, VALUE, 0, value)
    put(space.lanes, REACH, 0, value + _gap(space.lanes, np.abs(value)))
    put(space.lanes, FAR_REACH, 0, value + _gap(space.lanes, np.fmax(np.abs(value), scale)))
    return get(space.lanes, REACH, 0)


@inlined
def _finite(size: Any) -> Any:
    return np.where(size < np.inf, size, 0.0)


@inlined
def _gap(lanes: Any, scale: Any) -> Any:
    return _USED_SHARE * np.fmin(
        get(lanes, GAP, 0) * scale, np.fmax(get(lanes, WIDEST_GAP, 0), 1e-9 * scale)
    )


@inlined
def _blame(program: Program, space: Space, excess: Any) -> None:
    """How much of the bound's excess is due to each variable: each row's blame, at that row's price."""
    nodes, variables = space.nodes, space.box.shape[1]
    for variable in range(variables):
        put(space.blame, 0, variable, spread(0.0))
    for row in range(len(program.outputs)):
        node = program.outputs[row, 0]
        price, error = spread(0.0), np.fmin(get(nodes, node, ERROR), HUGE)
        for place in range(len(space.basis)):
            is_here = get(space.basis, place, simplex.NUMBER) == row
            price = price + np.where(is_here, get(space.multipliers, 0, place), 0.0)
        # A row that has no price may still be what the vertex violates in truth.
        doubt = np.fmax(1.0 - simplex.slack(space.rows, row, space.edges) / (2.0 * error), 0.0)
        doubt = np.where(error < HUGE, np.fmin(doubt, 1.0), 1.0)
        if program.outputs[row, 1] == simplex.CAP:
            price = price + _DOUBT_PRICE * doubt
        else:
            at_stake = _DOUBT_PRICE * excess * get(space.notes, simplex.PER_UNIT, row)
            price = price + np.where(get(nodes, node, LOW) >= 0.0, 0.0, doubt * at_stake)
        for variable in range(variables):
            blame = price * get(nodes, node, SLOPES + variables + variable)
            put(space.blame, 0, variable, get(space.blame, 0, variable) + blame)


@inlined
def _shrink(program: Program, space: Space, floor: Any) -> Any:
    """Cut from the box what cannot reach `floor`. The result is the lanes in which nothing is left."""
    part, box = space.part, space.box
    for variable in range(box.shape[1]):
        put(part, 0, variable, spread(-1.0))
        put(part, 1, variable, spread(1.0))
    simplex.shrink_to_simplex(space.basis, space.edges, floor, space.multipliers, space.total, part)
    for row in range(len(program.outputs)):
        simplex.shrink(space.rows, row, floor, part)
    empty = floor > np.inf
    for variable in range(box.shape[1]):
        centre, radius = (
            get(space.nodes, 1 + variable, CENTRE),
            get(space.nodes, 1 + variable, RADIUS),
        )
        rounding = 0.25 * ROUNDING * (np.abs(centre) + radius) + 1e-320
        low = np.fmax(centre + radius * get(part, 0, variable) - rounding, get(box, 0, variable))
        high = np.fmin(centre + radius * get(part, 1, variable) + rounding, get(box, 1, variable))
        put(box, 0, variable, low)
        put(box, 1, variable, high)
        empty = empty | (low > high)
    return empty


@inlined
def _choose_split(program: Program, space: Space) -> Any:
    """The variable with the most blame left. With no blame anywhere, it is the widest one."""
    most, widest, split, fallback = spread(0.0), spread(0.0), spread(TOO_SMALL), spread(TOO_SMALL)
    before, after = spread(0.0), spread(0.0)
    for variable in range(space.box.shape[1]):
        low, high = get(space.box, 0, variable), get(space.box, 1, variable)
        middle, left = (
            0.5 * low + 0.5 * high,
            (high - low) / (2.0 * get(space.nodes, 1 + variable, RADIUS) + 1e-320),
        )
        blame = get(space.blame, 0, variable)
        width = (high - low) / (program.bounds[1, variable] - program.bounds[0, variable])
        before, after = before + blame, after + blame * left * left
        divisible = (low < middle) & (middle < high)
        better, wider = divisible & (blame * left * left > most), divisible & (width > widest)
        most, split = np.where(better, blame * left * left, most), np.where(better, variable, split)
        widest, fallback = np.where(wider, width, widest), np.where(wider, variable, fallback)
    return np.where(
        after < _WORTH_ANOTHER_LOOK * before, SHRANK, np.where(most > 0.0, split, fallback)
    )
