"""The work on one box in each lane: bound it, try a point, shrink it, and choose where to split."""

from typing import Any, NamedTuple

import numpy as np

from solvers.jit.compiler import allocating, inlined
from solvers.jit.lanes import WIDTH, aligned, spread
from solvers.subchannel.branch import levels, monotonicity, points, simplex
from solvers.subchannel.branch.enclosure import (
    CENTRE,
    ERROR,
    HIGH,
    HUGE,
    LOW,
    RADIUS,
    SLOPES,
    Relaxation,
    enclose,
)
from solvers.subchannel.branch.levels import Levels
from solvers.subchannel.branch.points import Checks, Incumbent, Leeway
from solvers.subchannel.branch.simplex import Programme
from solvers.subchannel.branch.steps import ROUNDING, get, negated, new_table, put

# The columns of `lanes` that the search gives. A box matters only if it can beat CUT. SCRUTINY is
# how a point is examined: not yet, for constraints that hold for certain, or with some leeway.
GAP, WIDEST_GAP, SCRUTINY, CUT = range(4)
TRUSTING, STRICT, LENIENT = 0.0, 1.0, 2.0
# Those that it gives, and gets back: the box's bound, and the fields of an `Incumbent`.
BOUND, VALUE, ASSURED, SCALE, CERTAIN = range(4, 9)
# Those that it gets. REACH is the new incumbent's value plus the gap as a share of that value.
# FAR_REACH adds the gap that the value's terms allow, which is wider where they cancel.
REACH, FAR_REACH, IS_SINGULAR, SPLIT = range(9, 13)
# What SPLIT holds in place of a variable.
SHRANK = -1.0
TOO_SMALL = -2.0

# Of the gap, so that a rounding of the value cannot open a bound again.
_USED_SHARE = 0.9
# How much a row counts in the choice of a split, if it has no price but the vertex may violate it.
_DOUBT_PRICE = 0.3
# A box that shrank until only this share of its blame is left is bounded again before it is split.
_BLAME_LEFT = 0.5
# Shrinking to the simplex takes a time that grows as the cube of the number of variables.
MOST_FOR_SIMPLEX = 16


class Program(NamedTuple):
    """One outcome of a model, to be maximised.

    Attributes:
        relaxation: What bounds a box. Its variables are the model's, and then any added ones.
        checks: What tries a point.
        bounds: (2, variables of the relaxation).
        leaves_no_room: Whether a point may be unable to keep clear of its constraints, as with an
            equation, with levels, or with no variables.
        tests_monotonicity: Whether that test is likely to repay its time.
    """

    relaxation: Relaxation
    checks: Checks
    levels: Levels
    bounds: Any
    leaves_no_room: bool
    tests_monotonicity: bool


class Space(NamedTuple):
    """One thread's tables.

    Attributes:
        lanes: One row, with the columns above.
        box, part: (2, variables), the ends of the box, and of the part of it that is kept, in ε.
        constants, nodes, gradients: Those of the relaxation.
        point, listed: The trial point, and the table of the checks' listing.
        offsets: How far the vertex was from a level, for each discrete variable.
        blame: How much of the bound's excess is due to each variable.
    """

    lanes: Any
    box: Any
    part: Any
    constants: Any
    nodes: Any
    gradients: Any
    programme: Programme
    point: Any
    listed: Any
    offsets: Any
    blame: Any
    scratch: Any


@allocating
def new_space(program: Program, constants: int) -> Space:
    checks = program.checks
    variables = program.bounds.shape[1]
    nodes = 1 + variables + len(program.relaxation.steps)
    return Space(
        lanes=new_table(1, SPLIT + 1),
        box=new_table(2, variables),
        part=new_table(2, variables),
        constants=new_table(2, constants),
        nodes=new_table(nodes, SLOPES + 2 * variables),
        gradients=new_table(2, nodes),
        programme=simplex.new_programme(len(program.relaxation.outputs), variables),
        point=new_table(1, len(checks.moves)),
        listed=new_table(3, len(checks.moves) + len(checks.leaves) + len(checks.steps)),
        offsets=new_table(1, variables),
        blame=new_table(1, variables),
        scratch=aligned(2 * WIDTH),
    )


@inlined
def is_for(space: Space, variables: int) -> bool:
    """Tell whether a space is for so many variables, by every size that depends on their number."""
    programme = space.programme
    columns = simplex.SLOPE + variables
    return bool(
        space.box.shape[1] == space.part.shape[1] == variables
        and space.nodes.shape[1] == SLOPES + 2 * variables
        and programme.rows.shape[1] == programme.total.shape[1] == columns
        and programme.basis.shape[1] == columns
        and len(programme.basis) == len(programme.edges) == variables + 2
        and programme.edges.shape[1] == variables + 2
    )


@inlined
def examine(program: Program, space: Space) -> None:
    """Work on `space.box` and `space.lanes`. A box that cannot beat the cut gets the bound −∞."""
    lanes = space.lanes
    outputs = program.relaxation.outputs
    enclosed = enclose(program.relaxation, space.constants, space.box, space.nodes, space.scratch)
    bound = np.where(enclosed.is_empty, -np.inf, get(lanes, 0, BOUND))
    floor = spread(np.inf)
    for row in range(len(outputs)):
        high = get(space.nodes, outputs[row, 0], HIGH)
        if outputs[row, 1] == simplex.CAP:
            bound = np.fmin(high, bound)
            floor = np.fmin(get(space.nodes, outputs[row, 0], LOW), floor)
        else:
            bound = np.where(high < 0.0, -np.inf, bound)
    cut = get(lanes, 0, CUT)
    simplex.start(space.programme, outputs, space.nodes)
    is_blocked = enclosed.is_empty
    # First with the rows narrowed, for a point that meets the constraints. Then for the bound.
    for turn in range(2):
        is_blocked = simplex.solve(space.programme, 1.0 - turn, bound > cut)
        if turn == 0:
            _choose_point(program, space, is_blocked)
            cut = np.fmax(try_point(program, space, is_blocked), cut)
    bound = np.fmin(simplex.highest(space.programme, is_blocked), bound)
    bound = np.where((bound > cut) & (bound >= floor), bound, -np.inf)
    floor = np.fmax(floor, cut)
    _blame(program, space, np.fmax(np.fmin(bound - floor, 1e100), 0.0))
    is_empty = _shrink(program, space, floor)
    if program.tests_monotonicity:
        is_regular = negated(enclosed.is_singular)
        monotonicity.fix_variables(
            program.relaxation, space.constants, space.nodes, space.gradients, space.box, is_regular
        )
    put(lanes, 0, BOUND, np.where(is_empty, -np.inf, bound))
    put(lanes, 0, IS_SINGULAR, np.where(enclosed.is_singular, 1.0, 0.0))
    put(lanes, 0, SPLIT, _choose_split(program, space))


@inlined
def _choose_point(program: Program, space: Space, is_blocked: Any) -> None:
    """Take the vertex as the trial point, and move the vertex out to the rows as they are.

    Where the narrowed rows leave no room, the point is taken halfway out.
    """
    edges = space.programme.edges
    for turn in range(2):
        for variable in range(space.point.shape[1]):
            place = get(edges, len(edges) - 1, 1 + variable)
            low = get(space.box, 0, variable)
            high = get(space.box, 1, variable)
            x = place * get(space.nodes, 1 + variable, RADIUS)
            x = np.fmin(np.fmax(get(space.nodes, 1 + variable, CENTRE) + x, low), high)
            x = np.where(place > 1.0 - 1e-12, high, np.where(place > 1e-12 - 1.0, x, low))
            x = np.where(is_blocked | (turn == 0), x, get(space.point, 0, variable))
            put(space.point, 0, variable, x)
        simplex.widen(space.programme)
    if len(program.levels.values):
        levels.round_points(program.levels, space.point, space.offsets)


@inlined
def try_point(program: Program, space: Space, is_blocked: Any) -> Any:
    """Write the new incumbent and its reaches, which are NaN if there is none. Give REACH."""
    lanes = space.lanes
    is_lenient = (get(lanes, 0, SCRUTINY) == LENIENT) | program.leaves_no_room
    leeway = Leeway(
        is_trusted=get(lanes, 0, SCRUTINY) == TRUSTING,
        may_be_doubtful=is_lenient,
        may_miss=is_lenient & (is_blocked | program.leaves_no_room),
        cut=get(lanes, 0, CUT),
    )
    best = Incumbent(
        get(lanes, 0, VALUE), get(lanes, 0, ASSURED), get(lanes, 0, SCALE), get(lanes, 0, CERTAIN)
    )
    new = points.try_point(program.checks, space.point, space.listed, best, leeway, space.scratch)
    size = np.abs(new.value)
    reach = new.assured + _gap(lanes, size)
    put(lanes, 0, VALUE, new.value)
    put(lanes, 0, ASSURED, new.assured)
    put(lanes, 0, SCALE, new.scale)
    put(lanes, 0, CERTAIN, new.certain)
    put(lanes, 0, REACH, reach)
    put(lanes, 0, FAR_REACH, new.assured + _gap(lanes, np.fmax(new.scale, size)))
    return reach


@inlined
def _gap(lanes: Any, scale: Any) -> Any:
    """Give the gap for a value of some size. It is NaN if that is."""
    widest = np.fmax(get(lanes, 0, WIDEST_GAP), 1e-9 * scale)
    return _USED_SHARE * np.fmin(get(lanes, 0, GAP) * scale, widest)


@inlined
def _blame(program: Program, space: Space, excess: Any) -> None:
    """Share the bound's excess among the variables: each row's blame, at that row's price."""
    nodes = space.nodes
    outputs = program.relaxation.outputs
    variables = space.box.shape[1]
    for variable in range(variables):
        put(space.blame, 0, variable, spread(0.0))
    unexplained = excess
    for row in range(len(outputs)):
        price = _price(space, outputs, row, excess)
        for variable in range(variables):
            blame = price * get(nodes, outputs[row, 0], SLOPES + variables + variable)
            put(space.blame, 0, variable, get(space.blame, 0, variable) + blame)
            unexplained = unexplained - blame
    # What the rows' errors do not explain is due to a vertex that lies between levels.
    for variable in range(variables if len(program.levels.values) else 0):
        blame = np.fmax(unexplained, 0.0) * get(space.offsets, 0, variable)
        put(space.blame, 0, variable, get(space.blame, 0, variable) + blame)


@inlined
def _price(space: Space, outputs: Any, row: int, excess: Any) -> Any:
    """Give a row's multiplier, and some more if the vertex may violate the row in truth."""
    programme = space.programme
    node = outputs[row, 0]
    price = spread(0.0)
    for place in range(len(programme.basis)):
        is_here = get(programme.basis, place, simplex.NUMBER) == row
        price = price + np.where(is_here, get(programme.multipliers, 0, place), 0.0)
    error = np.fmin(get(space.nodes, node, ERROR), HUGE)
    doubt = np.fmax(1.0 - simplex.slack(programme, row) / (2.0 * error), 0.0)
    doubt = np.where(error < HUGE, np.fmin(doubt, 1.0), 1.0)
    if outputs[row, 1] == simplex.CAP:
        return price + _DOUBT_PRICE * doubt
    at_stake = _DOUBT_PRICE * excess * get(programme.notes, simplex.PER_UNIT, row)
    return price + np.where(get(space.nodes, node, LOW) >= 0.0, 0.0, doubt * at_stake)


@inlined
def _shrink(program: Program, space: Space, floor: Any) -> Any:
    """Cut from the box what cannot reach `floor`, and tell where nothing is left."""
    part = space.part
    box = space.box
    rows = space.programme.rows
    variables = box.shape[1]
    for variable in range(variables):
        put(part, 0, variable, spread(-1.0))
        put(part, 1, variable, spread(1.0))
    if len(rows) > 1 and variables <= MOST_FOR_SIMPLEX:
        simplex.shrink_to_simplex(space.programme, floor, part)
    for row in range(len(rows)):
        simplex.shrink(rows, row, floor, part)
    for variable in range(variables):
        centre = get(space.nodes, 1 + variable, CENTRE)
        radius = get(space.nodes, 1 + variable, RADIUS)
        rounding = 0.25 * ROUNDING * (np.abs(centre) + radius) + 1e-320
        low = centre + radius * get(part, 0, variable) - rounding
        high = centre + radius * get(part, 1, variable) + rounding
        put(box, 0, variable, np.fmax(low, get(box, 0, variable)))
        put(box, 1, variable, np.fmin(high, get(box, 1, variable)))
    if len(program.levels.values):
        levels.round_boxes(program.levels, box)
    is_empty = floor > np.inf
    for variable in range(variables):
        is_empty = is_empty | (get(box, 0, variable) > get(box, 1, variable))
    return is_empty


@inlined
def _choose_split(program: Program, space: Space) -> Any:
    """Choose the variable with the most blame left. With no blame anywhere, it is the widest."""
    most = spread(0.0)
    blamed = spread(TOO_SMALL)
    widest = spread(0.0)
    wide = spread(TOO_SMALL)
    before = spread(0.0)
    after = spread(0.0)
    has_collapsed = most > 0.0
    for variable in range(space.box.shape[1]):
        low = get(space.box, 0, variable)
        high = get(space.box, 1, variable)
        middle = 0.5 * low + 0.5 * high
        radius = get(space.nodes, 1 + variable, RADIUS)
        left = (high - low) / (2.0 * radius + 1e-320)
        blame = get(space.blame, 0, variable) * left * left
        width = (high - low) / (program.bounds[1, variable] - program.bounds[0, variable])
        before = before + get(space.blame, 0, variable)
        after = after + blame
        has_collapsed = has_collapsed | ((low == high) & (radius > 1e-320))
        is_divisible = (low < middle) & (middle < high)
        is_worse = is_divisible & (blame > most)
        most = np.where(is_worse, blame, most)
        blamed = np.where(is_worse, variable, blamed)
        is_wider = is_divisible & (width > widest)
        widest = np.where(is_wider, width, widest)
        wide = np.where(is_wider, variable, wide)
    split = np.where(most > 0.0, blamed, np.where(has_collapsed, SHRANK, wide))
    return np.where(after < _BLAME_LEFT * before, SHRANK, split)
