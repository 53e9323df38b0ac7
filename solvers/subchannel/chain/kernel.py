"""Dynamic programming along a chain, on a grid that is refined where the best path runs.

Each partial sum is written as tₖ = startₖ + scaleₖ·uₖ, such that the constraints become

    0 ≤ u₁ ≤ u₂ ≤ … ≤ uₙ ≤ 1.

A *path* gives each link such a u. Between two points of a grid that all links share, each link's
function lies under a tent: two lines that meet above the middle. With these in place of the
functions, a best path stands only on grid points and tent tops, for links that share a u between
two of those can move together, to one side without loss. So the best path over these *columns*
bounds the optimum. Its tents are then split, until the bound meets the path's value.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from problems.checks import Indices
from solvers.jit.compiler import allocating, called, inlined, kernel
from solvers.subchannel.chain.coefficients import ROUNDING

# A point keeps this share of each partial sum as room, so that it meets its constraints exactly.
_MARGIN = 2e-13
_MOST_COLUMNS = 4000
_FIRST_RATIO = 4.0  # between neighbouring points of the first grid
_FINEST = 1e-30  # the first grid's least point above 0
# The two ways to round the constraints: so that no valid point is lost, or so that none is gained.
_OUTWARD = -1.0
_INWARD = 1.0
# The relative errors past which a group is left to `branch`: that of a constraint's coefficient
# of tₖ, and that of a logarithm's argument.
_MOST_CONSTRAINT_ERROR = 0.01
_MOST_ARGUMENT_ERROR = 1e-6
# A term of the second derivative has an argument squared, so this share covers that error.
_BEND_MARGIN = 1e-5


class Layout(NamedTuple):
    """The columns in which a chain's coefficients stand.

    Attributes:
        logarithms: Rows (weight, offset, slope), for weight·log(offset + slope·tₖ) in the value.
        constraints: Rows (current, previous, offset), for
            current·tₖ + previous·tₖ₋₁ + offset ≥ 0.
        first_logarithm, first_constraint: Link k's rows begin at item k, and end at item k + 1.
        slopes: What multiplies each tₖ in the value.
        constant: The rest of the value.
    """

    logarithms: Indices
    first_logarithm: Indices
    constraints: Indices
    first_constraint: Indices
    slopes: Indices
    constant: int


class _Links(NamedTuple):
    """tₖ = start[k] + scale[k]·uₖ, for each link k."""

    start: Any
    scale: Any


class _Functions(NamedTuple):
    """fₖ(u) = line[k]·u + Σ weight·log(offset + slope·u), over the logarithms from first[k] on."""

    first: Any
    weight: Any
    offset: Any
    slope: Any
    line: Any


class _Grid(NamedTuple):
    """Columns, in the order of their making.

    Attributes:
        place: Each column's u.
        height: (columns, n), each link's function there, or its tent's top.
        order: The columns from left to right. Grid points and tent tops take turns.
        is_taken: (columns, n), whether the best path up to a link and a column stands on it.
        best: The values of the best paths up to each link.
        path: For each link, the position in `order` at which the best path stands.
    """

    place: Any
    height: Any
    order: Any
    is_taken: Any
    best: Any
    path: Any


@kernel
def solve_chains(
    layout: Layout,
    values: Any,
    errors: Any,
    gaps: Any,
    absolute_gaps: Any,
    bounds: Any,
    sums: Any,
    start: int,
    stop: int,
) -> None:
    """Bound the groups from `start` to `stop`, and find the partial sums of their best points.

    A group's coefficients are its row of `values`, within its row of `errors`. It is searched until
    the bound is within its share `gaps` of the value, or within `absolute_gaps` of it. `bounds` and
    `sums` are left as they are for a group that does not fit the method.

    The bound comes from constraints that are rounded outward, and the point from the same path
    under constraints that are rounded inward.
    """
    links = len(layout.slopes)
    logarithms = len(layout.logarithms)
    outer = _Links(np.empty(links), np.empty(links))
    inner = _Links(np.empty(links), np.empty(links))
    functions = _Functions(
        layout.first_logarithm,
        np.empty(logarithms),
        np.empty(logarithms),
        np.empty(logarithms),
        np.empty(links),
    )
    grid = _empty_grid(links)
    rows = np.empty(links + 1, np.intp)
    places = np.empty(links)
    for group in range(start, stop):
        value = values[group]
        error = errors[group]
        if not _choose_constraints(layout, value, rows):
            continue
        if _rescale_links(layout, value, error, rows, _OUTWARD, outer) < 0:  # no point is valid
            bounds[group] = -np.inf
            continue
        constant, rounding = _substitute(layout, value, error, outer, functions)
        if not rounding < np.inf:  # NaN too
            continue
        path_bound = _refine(functions, grid, constant, gaps[group], absolute_gaps[group], places)
        bounds[group] = path_bound + rounding
        if _rescale_links(layout, value, error, rows, _INWARD, inner) >= 0:
            for link in range(links):
                sums[group, link] = inner.start[link] + inner.scale[link] * places[link]


@allocating
def _empty_grid(links: int) -> _Grid:
    columns = _MOST_COLUMNS + 2 * links  # the last round may split a tent for each link
    return _Grid(
        np.empty(columns),
        np.empty((columns, links)),
        np.empty(columns, np.intp),
        np.empty((columns, links), np.bool_),
        np.empty(links),
        np.empty(links, np.intp),
    )


@inlined
def _choose_constraints(layout: Layout, value: Any, rows: Any) -> bool:
    """Fill `rows` with each link's lower limit, and last with the upper limit of the last link.

    Each is a row of `layout.constraints`. Of several, it takes the one that binds when all links
    are as high as they can be. Leaving the others out only raises the bound. It returns False if
    one of those limits is missing.
    """
    links = len(layout.slopes)
    for link in range(links + 1):
        rows[link] = -1
    highest = np.inf
    for row in range(layout.first_constraint[links - 1], layout.first_constraint[links]):
        current, previous, offset = _constraint(layout, value, row)
        if current < 0 and previous == 0 and -offset / current < highest:
            highest = -offset / current
            rows[links] = row
    for link in range(links - 1, -1, -1):
        tightest = np.inf
        for row in range(layout.first_constraint[link], layout.first_constraint[link + 1]):
            current, previous, offset = _constraint(layout, value, row)
            if current > 0 and (previous < 0 or link == 0):
                # The most that the link before may be while this one is at its `highest`. The first
                # link has none before it, and takes its highest lower limit.
                limit = offset / current if link == 0 else -(current * highest + offset) / previous
                if limit < tightest:
                    tightest = limit
                    rows[link] = row
        if rows[link] < 0:
            return False
        highest = tightest
    return rows[links] >= 0


@inlined
def _constraint(layout: Layout, numbers: Any, row: int) -> tuple[float, float, float]:
    """Read a constraint's (current, previous, offset) from a group's values or errors."""
    columns = layout.constraints
    return numbers[columns[row, 0]], numbers[columns[row, 1]], numbers[columns[row, 2]]


@called
def _rescale_links(
    layout: Layout, value: Any, error: Any, rows: Any, side: float, links: _Links
) -> float:
    """Fill `links` with the start and scale that turn the constraints into 0 ≤ u₁ ≤ … ≤ uₙ ≤ 1.

    Each constraint of `rows` reads tₖ ≥ factor·tₖ₋₁ + least. A link's start is its value when all
    constraints up to it bind. The scales are the products of the factors, stretched so that uₙ = 1
    is the last link's upper limit.

    With the `side` `_OUTWARD`, every valid point is a path. With `_INWARD`, every path is a valid
    point.

    Returns:
        The length of the last link's range. If that is negative, there is no point, or with
            `_INWARD` none with room to spare. It is NaN if a coefficient is not known well enough.
    """
    count = len(links.start)
    margin = _MARGIN if side > 0 else 4 * ROUNDING
    start = 0.0
    scale = 1.0
    for link in range(count + 1):
        current, previous, offset = _constraint(layout, value, rows[link])
        current_error, previous_error, offset_error = _constraint(layout, error, rows[link])
        share = margin + 2 * current_error / abs(current)
        factor = -previous / current
        factor_error = abs(factor) * share + 2 * previous_error / abs(current)
        least = -offset / current
        least_error = abs(least) * share + 2 * offset_error / abs(current)
        joins_two_links = 0 < link < count
        # Between two links the factor must be surely positive. At either end there is none.
        has_sound_factor = factor_error < factor if joins_two_links else previous_error == 0
        if not (share < _MOST_CONSTRAINT_ERROR and has_sound_factor):
            return np.nan
        if link == count:
            room = least - side * (least_error + margin * abs(start)) - start
            for each in range(count):
                links.scale[each] *= room / scale
            return room
        start = factor * start + least + side * (factor_error * abs(start) + least_error)
        if joins_two_links:
            scale *= factor + side * factor_error
        links.start[link] = start
        links.scale[link] = scale
    return np.nan


@inlined
def _substitute(
    layout: Layout, value: Any, error: Any, links: _Links, functions: _Functions
) -> tuple[float, float]:
    """Write the links' functions in u. Return the value's constant, and a bound on all rounding.

    That bound is NaN unless each logarithm's argument is positive for every u.
    """
    constant = value[layout.constant]
    rounding = error[layout.constant]
    magnitude = abs(constant)
    for link in range(len(links.start)):
        start = links.start[link]
        scale = links.scale[link]
        line = value[layout.slopes[link]]
        functions.line[link] = line * scale
        constant += line * start
        magnitude += abs(line) * (abs(start) + scale)
        rounding += error[layout.slopes[link]] * (abs(start) + scale)
        for row in range(functions.first[link], functions.first[link + 1]):
            weight_column = layout.logarithms[row, 0]
            offset_column = layout.logarithms[row, 1]
            slope_column = layout.logarithms[row, 2]
            weight = value[weight_column]
            slope = value[slope_column]
            functions.weight[row] = weight
            functions.offset[row] = value[offset_column] + slope * start
            functions.slope[row] = slope * scale
            offset_error = error[offset_column] + 4 * ROUNDING * abs(value[offset_column])
            slope_error = error[slope_column] + 4 * ROUNDING * abs(slope)
            # The argument's relative error, and its logarithm's magnitude, are greatest at an end.
            for u in (0.0, 1.0):
                argument = functions.offset[row] + functions.slope[row] * u
                share = (offset_error + slope_error * (abs(start) + scale * u)) / argument
                if not (argument > 0 and share < _MOST_ARGUMENT_ERROR):
                    return constant, np.nan
                logarithm = abs(math.log(argument))
                magnitude += abs(weight) * logarithm
                rounding += 2 * abs(weight) * share + error[weight_column] * (logarithm + 1)
    # A generous count of the operations in a path's value. Each loses at most `ROUNDING` of the
    # `magnitude`, which is the sum of the absolute values of all terms.
    steps = len(functions.weight) + 2 * len(links.start) + 16
    return constant, rounding + steps * ROUNDING * magnitude


@inlined
def _refine(
    functions: _Functions,
    grid: _Grid,
    constant: float,
    gap: float,
    absolute_gap: float,
    places: Any,
) -> float:
    """Split the best path's tents until the gap is closed, and return the bound.

    `places` gets each link's u on the best path of grid points that was met. The search also ends
    when that path has no tent left to split, or the grid is full.
    """
    columns = _first_grid(functions, grid)
    best_value = -np.inf
    while True:
        bound = constant + _best_path(grid, columns)
        columns_before = columns
        value = constant
        last_split = -1
        for link in range(len(places) - 1, -1, -1):
            # From the right, so that a split moves no position that is still needed.
            position = grid.path[link]
            is_tent_top = position % 2 == 1
            if is_tent_top and position != last_split:
                _split(functions, grid, position, columns)
                columns += 2
                last_split = position
            # A top that was split is now the grid point one position on, where the height is exact.
            column = grid.order[position + position % 2]
            value += grid.height[column, link]
            grid.best[link] = grid.place[column]  # as scratch, until the next `_best_path`
        if value > best_value:
            best_value = value
            for link in range(len(places)):
                places[link] = grid.best[link]
        is_closed = bound - best_value <= max(gap * abs(best_value), absolute_gap)
        if is_closed or columns == columns_before or columns >= _MOST_COLUMNS:
            return bound


@inlined
def _first_grid(functions: _Functions, grid: _Grid) -> int:
    """Lay the first grid, and return how many columns it has.

    Its points are 0, and powers of `_FIRST_RATIO` from 1 down to where every logarithm is nearly a
    line. For log(offset + slope·u), that is below u = offset/slope.
    """
    finest = 1.0
    for row in range(len(functions.weight)):
        if functions.slope[row] > 0:
            finest = min(finest, functions.offset[row] / functions.slope[row])
    steps = int(math.log(max(finest, _FINEST)) / -math.log(_FIRST_RATIO))
    columns = 2 * steps + 3  # steps + 2 points, and a tent between each two
    for column in range(columns):
        grid.order[column] = column
    _set_point(functions, grid, 0, 0.0)
    place = _FIRST_RATIO ** -float(steps)
    for column in range(2, columns, 2):
        _set_point(functions, grid, column, 1.0 if column == columns - 1 else place)
        _set_tent(functions, grid, column - 1, column - 2, column)
        place *= _FIRST_RATIO
    return columns


@inlined
def _split(functions: _Functions, grid: _Grid, position: int, columns: int) -> None:
    """Turn the tent top at a position into a grid point, with a new tent on either side.

    The new tents take the columns `columns` and `columns` + 1, and later positions move on by two.
    """
    left = grid.order[position - 1]
    middle = grid.order[position]
    right = grid.order[position + 1]
    for later in range(columns - 1, position, -1):
        grid.order[later + 2] = grid.order[later]
    grid.order[position] = columns
    grid.order[position + 1] = middle
    grid.order[position + 2] = columns + 1
    _set_point(functions, grid, middle, grid.place[middle])
    _set_tent(functions, grid, columns, left, middle)
    _set_tent(functions, grid, columns + 1, middle, right)


@called
def _set_point(functions: _Functions, grid: _Grid, column: int, u: float) -> None:
    """Make a column the grid point u, with each link's fₖ(u) as its height."""
    grid.place[column] = u
    for link in range(len(functions.line)):
        height = functions.line[link] * u
        for row in range(functions.first[link], functions.first[link + 1]):
            argument = functions.offset[row] + functions.slope[row] * u
            height += functions.weight[row] * math.log(argument)
        grid.height[column, link] = height


@called
def _set_tent(functions: _Functions, grid: _Grid, column: int, left: int, right: int) -> None:
    """Set the tops of the tents between two grid points.

    If −f″ ≤ K on [a, b], then f(u) ≤ chord(u) + K·(u − a)·(b − u)/2. The tent is that parabola's
    tangents at a and b, which meet K·(b − a)²/4 above the chord.
    """
    low = grid.place[left]
    high = grid.place[right]
    middle = (low + high) / 2
    grid.place[column] = middle
    width = high - low
    share = (middle - low) / width if width > 0 else 0.0
    # (b − a)²/4, or a little more if rounding has moved the middle.
    rise = width * max(middle - low, high - middle) / 2
    for link in range(len(functions.line)):
        chord = (1 - share) * grid.height[left, link] + share * grid.height[right, link]
        grid.height[column, link] = chord + rise * _greatest_bend(functions, link, low, high)


@inlined
def _greatest_bend(functions: _Functions, link: int, low: float, high: float) -> float:
    """Bound −f″ = Σ weight·(slope / argument)² from above on [low, high], and by at least 0.

    Each argument is measured against the first one. Those ratios are monotone and change little,
    so the bound sees how nearly two users' logarithms cancel.
    """
    first = functions.first[link]
    if first == functions.first[link + 1]:
        return 0.0
    first_low = functions.offset[first] + functions.slope[first] * low
    first_high = functions.offset[first] + functions.slope[first] * high
    least = min(first_low, first_high)
    bend = 0.0
    for row in range(first, functions.first[link + 1]):
        slope = functions.slope[row]
        at_low = slope * (first_low / least) / (functions.offset[row] + slope * low)
        at_high = slope * (first_high / least) / (functions.offset[row] + slope * high)
        term = max(functions.weight[row] * at_low**2, functions.weight[row] * at_high**2)
        bend += term + _BEND_MARGIN * abs(term)
    return max(bend, 0.0)


@inlined
def _best_path(grid: _Grid, columns: int) -> float:
    """Fill `grid.path` with the path that has the greatest sum of heights, and return that sum.

    It sweeps the columns from left to right. `grid.best[k]` is the best sum for the links up to k
    on the columns so far. The path is then read backwards from `is_taken`.
    """
    links = len(grid.best)
    for link in range(links):
        grid.best[link] = -np.inf
    for position in range(columns):
        column = grid.order[position]
        before = 0.0
        for link in range(links):
            here = before + grid.height[column, link]
            grid.is_taken[position, link] = here >= grid.best[link]
            before = max(here, grid.best[link])
            grid.best[link] = before
    position = columns - 1
    for link in range(links - 1, -1, -1):
        while position > 0 and not grid.is_taken[position, link]:
            position -= 1
        grid.path[link] = position
    return grid.best[links - 1]
