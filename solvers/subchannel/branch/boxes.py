"""The work on one box in each lane: bound it, try a point, shrink it, and choose where to split.

The value is the least of the relaxation's caps. A box is scaled so that each variable is some ε in
[−1, 1], and the vertex is the solution of its linear programme. A variable's blame is the part of
the bound's excess that splitting that variable would remove. A `floor` is a value below which no
point of the box is of interest.
"""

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
from solvers.subchannel.branch.simplex import Tableau
from solvers.subchannel.branch.steps import ROUNDING, get, negated, new_table, put

# The columns of `lanes` that the search gives. A box is dropped unless its bound exceeds
# PRUNE_LEVEL. SCRUTINY is how a trial point is certified: later, strictly, or with some tolerance.
GAP, WIDEST_GAP, SCRUTINY, PRUNE_LEVEL = range(4)
DEFERRING, STRICT, LENIENT = 0.0, 1.0, 2.0
# The columns that the search gives and gets back: the box's bound, and an `Incumbent`'s fields.
BOUND, VALUE, EXACT_LOW, SCALE, CERTAIN = range(4, 9)
# The columns that it gets. The first two are as in `records`. SPLIT is the variable to split.
CLOSING_BOUND, LOOSE_CLOSING_BOUND, IS_SINGULAR, SPLIT = range(9, 13)
# What SPLIT holds in place of a variable: bound the box again whole, or give it up.
SHRANK = -1.0
TOO_SMALL = -2.0

# The search uses only this share of the gap, so that a rounding cannot open a bound again.
_USED_SHARE = 0.9
# How much a row counts in the choice of a split, if it has no price but the vertex may violate it.
_RISK_PRICE = 0.3
# A box that shrank until only this share of its blame is left is bounded again before it is split.
_BLAME_LEFT = 0.5
# `widest_gap` narrows a gap down to this share of the value.
_NARROWEST_GAP = 1e-9
# A vertex this near to a face of the box, in ε, is put on the face.
_ON_A_FACE = 1e-12
# An infinite excess is cut down to this, so that the blames stay finite.
_MOST_EXCESS = 1e100
# This covers the rounding of numbers that are too small to have a relative error.
_SUBNORMAL = 1e-320
# Shrinking to the simplex takes a time that grows as the cube of the number of variables.
MOST_FOR_SIMPLEX = 16


class Program(NamedTuple):
    """One outcome of a model, to be maximised.

    Attributes:
        relaxation: What bounds a box. Its variables are the model's, and then any added ones.
        checks: What tries a point.
        bounds: (2, variables of the relaxation).
        needs_tolerance: Whether a point may be unable to keep clear of its constraints, as with an
            equation, with levels, or with no variables.
        tests_monotonicity: Whether that test is likely to repay its time.
    """

    relaxation: Relaxation
    checks: Checks
    levels: Levels
    bounds: Any
    needs_tolerance: bool
    tests_monotonicity: bool


class Workspace(NamedTuple):
    """One thread's tables.

    Attributes:
        lanes: One row, with the columns above.
        box, part: (2, variables), the ends of the box, and of the part of it that is kept, in ε.
        constants, nodes, gradients: Those of the relaxation.
        point, point_table: The trial point, and the table of the checks' listing.
        offsets: How far the vertex was from a level, for each discrete variable.
        blame: (1, variables).
    """

    lanes: Any
    box: Any
    part: Any
    constants: Any
    nodes: Any
    gradients: Any
    tableau: Tableau
    point: Any
    point_table: Any
    offsets: Any
    blame: Any
    scratch: Any


@allocating
def new_workspace(program: Program, constants: int) -> Workspace:
    """Make one thread's tables, for a program with so many `constants`."""
    checks = program.checks
    variables = program.bounds.shape[1]
    nodes = 1 + variables + len(program.relaxation.steps)
    return Workspace(
        lanes=new_table(1, SPLIT + 1),
        box=new_table(2, variables),
        part=new_table(2, variables),
        constants=new_table(2, constants),
        nodes=new_table(nodes, SLOPES + 2 * variables),
        gradients=new_table(2, nodes),
        tableau=simplex.new_tableau(len(program.relaxation.outputs), variables),
        point=new_table(1, len(checks.is_real)),
        point_table=new_table(3, len(checks.is_real) + len(checks.leaves) + len(checks.steps)),
        offsets=new_table(1, variables),
        blame=new_table(1, variables),
        scratch=aligned(2 * WIDTH),
    )


@inlined
def has_variables(space: Workspace, variables: int) -> bool:
    """Tell whether a workspace is for so many variables.

    Every size that depends on their number is compared, so that the compiler learns them all.
    """
    tableau = space.tableau
    columns = simplex.SLOPE + variables
    return bool(
        space.box.shape[1] == space.part.shape[1] == variables
        and space.nodes.shape[1] == SLOPES + 2 * variables
        and tableau.rows.shape[1] == tableau.total.shape[1] == columns
        and tableau.basis.shape[1] == columns
        and len(tableau.basis) == len(tableau.edges) == variables + 2
        and tableau.edges.shape[1] == variables + 2
    )


@inlined
def examine(program: Program, space: Workspace) -> None:
    """Examine each lane's box, and write the results to `space.lanes` and `space.point`.

    `space.box` is shrunk in place. A box that cannot exceed its prune level gets the bound −∞.
    """
    lanes = space.lanes
    outputs = program.relaxation.outputs
    enclosed = enclose(program.relaxation, space.constants, space.box, space.nodes, space.scratch)
    bound = np.where(enclosed.is_empty, -np.inf, get(lanes, 0, BOUND))
    # The value is at least `floor` throughout the box, so a bound below it means an empty box.
    floor = spread(np.inf)
    for row in range(len(outputs)):
        high = get(space.nodes, outputs[row, 0], HIGH)
        if outputs[row, 1] == simplex.CAP:
            bound = np.fmin(high, bound)
            floor = np.fmin(get(space.nodes, outputs[row, 0], LOW), floor)
        else:
            bound = np.where(high < 0.0, -np.inf, bound)
    prune_level = get(lanes, 0, PRUNE_LEVEL)
    simplex.start(space.tableau, outputs, space.nodes)
    is_blocked = enclosed.is_empty
    # First with the rows narrowed, for a point that meets the constraints. Then for the bound.
    for turn in range(2):
        is_blocked = simplex.solve(space.tableau, 1.0 - turn, bound > prune_level)
        if turn == 0:
            _choose_point(program, space, is_blocked)
            prune_level = np.fmax(try_point(program, space, is_blocked), prune_level)
    bound = np.fmin(simplex.highest(space.tableau, is_blocked), bound)
    bound = np.where((bound > prune_level) & (bound >= floor), bound, -np.inf)
    floor = np.fmax(floor, prune_level)
    _blame(program, space, np.fmax(np.fmin(bound - floor, _MOST_EXCESS), 0.0))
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
def _choose_point(program: Program, space: Workspace, is_blocked: Any) -> None:
    """Write the vertex of the narrowed programme to `space.point`, as the trial point.

    Where the narrowed rows leave no room (`is_blocked`), the point is taken halfway out to the true
    rows. The vertex is moved out in two such half steps, to where the bound's programme starts.
    """
    edges = space.tableau.edges
    for turn in range(2):
        for variable in range(space.point.shape[1]):
            place = get(edges, len(edges) - 1, 1 + variable)
            low = get(space.box, 0, variable)
            high = get(space.box, 1, variable)
            x = place * get(space.nodes, 1 + variable, RADIUS)
            x = np.fmin(np.fmax(get(space.nodes, 1 + variable, CENTRE) + x, low), high)
            x = np.where(place > 1.0 - _ON_A_FACE, high, np.where(place > _ON_A_FACE - 1.0, x, low))
            x = np.where(is_blocked | (turn == 0), x, get(space.point, 0, variable))
            put(space.point, 0, variable, x)
        simplex.widen(space.tableau)
    if len(program.levels.values):
        levels.round_points(program.levels, space.point, space.offsets)


@inlined
def try_point(program: Program, space: Workspace, is_blocked: Any) -> Any:
    """Try `space.point`, write the result to `space.lanes`, and give its closing bound.

    The value and the closing bounds are NaN where the point is refused. `is_blocked` tells where
    the constraints leave no room in the box, so that a point may need their tolerance.
    """
    lanes = space.lanes
    is_lenient = (get(lanes, 0, SCRUTINY) == LENIENT) | program.needs_tolerance
    leeway = Leeway(
        is_deferred=get(lanes, 0, SCRUTINY) == DEFERRING,
        may_be_inexact=is_lenient,
        may_miss=is_lenient & (is_blocked | program.needs_tolerance),
        prune_level=get(lanes, 0, PRUNE_LEVEL),
    )
    best = Incumbent(
        get(lanes, 0, VALUE), get(lanes, 0, EXACT_LOW), get(lanes, 0, SCALE), get(lanes, 0, CERTAIN)
    )
    new = points.try_point(
        program.checks, space.point, space.point_table, best, leeway, space.scratch
    )
    size = np.abs(new.value)
    closing_bound = new.exact_low + _gap(lanes, size)
    put(lanes, 0, VALUE, new.value)
    put(lanes, 0, EXACT_LOW, new.exact_low)
    put(lanes, 0, SCALE, new.scale)
    put(lanes, 0, CERTAIN, new.certain)
    put(lanes, 0, CLOSING_BOUND, closing_bound)
    put(lanes, 0, LOOSE_CLOSING_BOUND, new.exact_low + _gap(lanes, np.fmax(new.scale, size)))
    return closing_bound


@inlined
def _gap(lanes: Any, scale: Any) -> Any:
    """Give the gap in the value's unit, for a value of the size `scale`. NaN stays NaN."""
    widest = np.fmax(get(lanes, 0, WIDEST_GAP), _NARROWEST_GAP * scale)
    return _USED_SHARE * np.fmin(get(lanes, 0, GAP) * scale, widest)


@inlined
def _blame(program: Program, space: Workspace, excess: Any) -> None:
    """Write each variable's blame: its part of each row's error, times that row's price.

    `excess` is by how much the box's bound is too high for the box to be dropped.
    """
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
def _price(space: Workspace, outputs: Any, row: int, excess: Any) -> Any:
    """Give how much a row's error raises the bound: its multiplier, plus a price for its risk.

    A row without a multiplier may still be violated at the vertex, within its error.
    """
    tableau = space.tableau
    node = outputs[row, 0]
    price = spread(0.0)
    for place in range(len(tableau.basis)):
        is_here = get(tableau.basis, place, simplex.NUMBER) == row
        price = price + np.where(is_here, get(tableau.multipliers, 0, place), 0.0)
    error = np.fmin(get(space.nodes, node, ERROR), HUGE)
    # The risk is 1 where the row is tight, and 0 once its slack is twice its error.
    risk = np.fmax(1.0 - simplex.slack(tableau, row) / (2.0 * error), 0.0)
    risk = np.where(error < HUGE, np.fmin(risk, 1.0), 1.0)
    if outputs[row, 1] == simplex.CAP:
        return price + _RISK_PRICE * risk
    # A constraint is in its own unit, so the excess over its size converts it to the value's.
    at_stake = _RISK_PRICE * excess * get(tableau.row_scales, simplex.PER_UNIT, row)
    return price + np.where(get(space.nodes, node, LOW) >= 0.0, 0.0, risk * at_stake)


@inlined
def _shrink(program: Program, space: Workspace, floor: Any) -> Any:
    """Cut from `space.box` what cannot reach `floor`, and tell in which lanes nothing is left."""
    part = space.part
    box = space.box
    rows = space.tableau.rows
    variables = box.shape[1]
    for variable in range(variables):
        put(part, 0, variable, spread(-1.0))
        put(part, 1, variable, spread(1.0))
    # With one row, the simplex is no smaller than what that row leaves.
    if len(rows) > 1 and variables <= MOST_FOR_SIMPLEX:
        simplex.shrink_to_simplex(space.tableau, floor, part)
    for row in range(len(rows)):
        simplex.shrink(rows, row, floor, part)
    for variable in range(variables):
        centre = get(space.nodes, 1 + variable, CENTRE)
        radius = get(space.nodes, 1 + variable, RADIUS)
        rounding = 0.25 * ROUNDING * (np.abs(centre) + radius) + _SUBNORMAL
        low = centre + radius * get(part, 0, variable) - rounding
        high = centre + radius * get(part, 1, variable) + rounding
        put(box, 0, variable, np.fmax(low, get(box, 0, variable)))
        put(box, 1, variable, np.fmin(high, get(box, 1, variable)))
    if len(program.levels.values):
        levels.round_boxes(program.levels, box)
    is_empty = spread(0.0) > 0.0
    for variable in range(variables):
        is_empty = is_empty | (get(box, 0, variable) > get(box, 1, variable))
    return is_empty


@inlined
def _choose_split(program: Program, space: Workspace) -> Any:
    """Give the variable to split in each lane, or `SHRANK` or `TOO_SMALL`.

    It is the variable with the most blame left after shrinking, or the widest if none has any.
    """
    most_blame = spread(0.0)
    most_blamed = spread(TOO_SMALL)
    widest = spread(0.0)
    widest_variable = spread(TOO_SMALL)
    blame_before = spread(0.0)
    blame_after = spread(0.0)
    has_collapsed = most_blame > 0.0
    for variable in range(space.box.shape[1]):
        low = get(space.box, 0, variable)
        high = get(space.box, 1, variable)
        middle = 0.5 * low + 0.5 * high
        radius = get(space.nodes, 1 + variable, RADIUS)
        share_left = (high - low) / (2.0 * radius + _SUBNORMAL)
        # The error of a linear fit falls with the square of the width.
        blame = get(space.blame, 0, variable) * share_left * share_left
        width = (high - low) / (program.bounds[1, variable] - program.bounds[0, variable])
        blame_before = blame_before + get(space.blame, 0, variable)
        blame_after = blame_after + blame
        has_collapsed = has_collapsed | ((low == high) & (radius > _SUBNORMAL))
        is_divisible = (low < middle) & (middle < high)
        is_worse = is_divisible & (blame > most_blame)
        most_blame = np.where(is_worse, blame, most_blame)
        most_blamed = np.where(is_worse, variable, most_blamed)
        is_wider = is_divisible & (width > widest)
        widest = np.where(is_wider, width, widest)
        widest_variable = np.where(is_wider, variable, widest_variable)
    # A side that has shrunk to one number may leave a point that has not been tried.
    split = np.where(
        most_blame > 0.0, most_blamed, np.where(has_collapsed, SHRANK, widest_variable)
    )
    return np.where(blame_after < _BLAME_LEFT * blame_before, SHRANK, split)
