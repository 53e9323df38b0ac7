"""Each cell's best pairing under any objective, from its table of values.

A pairing must serve the most users first, and then have the best value. Both go into one matching,
in which a user who is not served costs more than all the values can make up for. Under "max-min", a
bisection first finds the highest floor under the values at which as many users are served.

A rank is a user's place by gain, from 0 for the weakest, which is a virtual user if the users are
odd in number. At a floor, a pair whose value is below it counts as serving nobody.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.cell.fast.base.choices import write_matched_pairs
from solvers.cell.fast.base.inputs import CELLS, HD, PAIRS, Cells
from solvers.cell.fast.extended.inputs import EXTENSIONS, Extensions, serve_alone, weak_is_better
from solvers.cell.fast.extended.tables import TABLES, Tables
from solvers.cell.matching.assignment import Assignment, assign, new_assignment
from solvers.cell.matching.perfect import Matching, match, new_matching
from solvers.cell.selection.contract import TIE
from solvers.jit.compiler import RANGE, allocating, called, entry, inlined
from solvers.jit.lanes import (
    WIDTH,
    aligned,
    item,
    lane_numbers,
    load,
    multiply_add,
    padded,
    smallest,
    spread,
    store,
)

# A sum that is this many times below the largest value in the table has lost digits to it.
_SWAMPED = 1e3
# The largest value is scaled to this, as if it were a sum rate, which suits the starting prices.
_LARGEST_SCALED = 16.0
# It takes the place of a largest value of 0, so that the scale stays finite.
_TINY = 1e-300


class _Candidates(NamedTuple):
    """One cell's candidate pairs, as symmetric matrices over its 2K ranks, and their scratch.

    The matrices are flat, with padded rows.
    """

    served: Any  # how many users a pair serves
    value: Any  # never negative, and 0 for a pair that serves nobody
    cost: Any
    users_at: Any  # for each rank 1, but 0 for the virtual user, and ∞ for padding
    best_values: Any  # scratch: three padded rows
    matching: Matching
    assignment: Assignment
    between_halves: bool  # whether a pair must join one of the upper K ranks to one of the lower


class _Matched(NamedTuple):
    """What a matching gives, in the pairs that reach its floor."""

    users_served: float
    least_value: float
    total_value: float


@entry(CELLS, EXTENSIONS, TABLES, PAIRS, *RANGE)
def choose_pairs(
    cells: Cells, extensions: Extensions, tables: Tables, pairs: Any, first_cell: int, end_cell: int
) -> None:
    """Write the best pairs of the cells that `tables` holds."""
    odd = cells.users % 2
    size = cells.users + odd
    candidates = _new_candidates(size, odd, tables.between_halves)
    mate = candidates.matching.mate
    lone_served = np.empty(size)
    lone_value = np.empty(size)
    for cell_id in range(first_cell, end_cell):
        user_at = tables.user_at[cell_id - first_cell]
        if odd or extensions.falls_back:
            for at in range(odd, size):
                is_weak = False
                alone = serve_alone(cells, extensions, cell_id, user_at[at], is_weak)
                lone_served[at] = alone.strong_served
                lone_value[at] = alone.value
        values = tables.values[cell_id - first_cell]
        _fill_candidates(values, lone_served, lone_value, extensions, candidates)
        guess_prices = cells.mode != HD  # a guess would spoil the exact ties of half duplex
        _match_best(candidates, extensions.sense, extensions.is_max_min, guess_prices)
        write_matched_pairs(mate, user_at, pairs, cell_id * size // 2)


@allocating
def _new_candidates(size: int, odd: int, between_halves: bool) -> _Candidates:
    """Make room for `size` ranks. `odd` is 1 if rank 0 is the virtual user's, and otherwise 0."""
    width = padded(size)
    served = aligned(size * width)
    value = aligned(size * width)
    for at in range(size * width):
        served[at] = value[at] = 0.0
    users_at = aligned(width)
    for at in range(width):
        users_at[at] = 1.0 if at < size else np.inf
    users_at[0] = 1 - odd
    return _Candidates(
        served=served,
        value=value,
        cost=aligned(size * width),
        users_at=users_at,
        best_values=aligned(3 * width),
        matching=new_matching(size),
        assignment=new_assignment(size // 2),
        between_halves=between_halves,
    )


@inlined
def _fill_candidates(
    values: Any, lone_served: Any, lone_value: Any, extensions: Extensions, candidates: _Candidates
) -> None:
    """Fill `served` and `value`, from a cell's table and from what each rank gets alone.

    A user is alone if its partner is the virtual user, or by the fallback.
    """
    served = candidates.served
    value = candidates.value
    size = len(lone_served)
    odd = size - len(values)
    width = padded(size)
    for strong in range(size // 2 if candidates.between_halves else 1, size):
        if odd:
            served[strong * width] = served[strong] = lone_served[strong]
            value[strong * width] = value[strong] = lone_value[strong]
        row = values[strong - odd]
        for weak in range(odd, size // 2 if candidates.between_halves else strong):
            signed_value = item(row, weak - odd)
            is_feasible = signed_value > -np.inf
            its_served = 2.0 if is_feasible else 0.0
            its_value = abs(signed_value) if is_feasible else 0.0  # the table negates a power
            if extensions.falls_back and not is_feasible:
                goes_to_weak = weak_is_better(
                    lone_served[strong] > 0,
                    lone_value[strong],
                    lone_served[weak] > 0,
                    lone_value[weak],
                    extensions.sense,
                )
                lone = weak if goes_to_weak else strong
                its_served = lone_served[lone]
                its_value = lone_value[lone]
            below = np.uintp(strong * width + weak)
            above = np.uintp(weak * width + strong)
            served[below] = served[above] = its_served
            value[below] = value[above] = its_value


@inlined
def _match_best(candidates: _Candidates, sense: int, is_max_min: bool, guess_prices: bool) -> None:
    """Leave the best pairing in `candidates.matching`.

    `sense` is 1 to maximise the values and −1 to minimise them. Under "max-min", the best sum is
    sought among the pairings that reach the highest floor.

    Values far above the best total are in no best pairing, but they cost the others their digits.
    So they are overwritten in `candidates.value`, and the matching is done again.
    """
    value = candidates.value
    floor = _highest_floor(candidates) - TIE if is_max_min else 0.0
    while True:
        largest = _highest_below(value, np.inf)
        scale = sense * _LARGEST_SCALED / max(largest, _TINY)
        total = _match_above(candidates, floor, scale, guess_prices).total_value
        # A maximised value is ruled out only if it is too large for rounding to have hidden it.
        limit = max(_SWAMPED * total, largest / _SWAMPED) if sense > 0 else _SWAMPED * total
        if is_max_min or largest <= limit or limit == 0.0:
            return
        # The new value keeps such a pair out too: no gain at all, or more power than a whole plan.
        cut_to = 0.0 if sense > 0 else 2 * total
        for at in range(0, value.size, WIDTH):
            store(value, at, np.where(load(value, at) > limit, cut_to, load(value, at)))


@called
def _match_above(
    candidates: _Candidates, floor: float, scale: float, guess_prices: bool
) -> _Matched:
    """Match the ranks so as to serve the most users at values of at least `floor`.

    Of those pairings it takes the one with the highest sum of `scale`·value, and leaves it in
    `candidates.matching`. It gives that pairing's users served, least value and total value.
    """
    served = candidates.served
    value = candidates.value
    cost = candidates.cost
    users_at = candidates.users_at
    mate = candidates.matching.mate
    size = len(mate)
    width = users_at.size
    subchannels = size // 2
    # More than the scaled values of all subchannels together, so that users served come first.
    unserved_cost = 1.0 + subchannels * _LARGEST_SCALED
    first_row = subchannels if candidates.between_halves else 0
    cost_width = padded(subchannels) if candidates.between_halves else width
    for row in range(first_row, size):
        for at in range(0, cost_width, WIDTH):
            values = load(value, row * width + at)
            users = load(users_at, at) + item(users_at, row)
            unserved = users - load(served, row * width + at)
            above_floor = multiply_add(unserved, unserved_cost, values * -scale)
            costs = np.where(values >= floor, above_floor, users * unserved_cost)
            store(cost, (row - first_row) * cost_width + at, costs)
    if candidates.between_halves:
        assign(cost, subchannels, candidates.assignment, guess_prices)
        for row in range(subchannels):
            weak = candidates.assignment.column_of[row]
            mate[subchannels + row] = weak
            mate[weak] = subchannels + row
    else:
        for row in range(size):
            cost[row * width + row] = np.inf
        match(cost, size, candidates.matching, 2 * unserved_cost, guess_prices)
    users_served = total = 0.0
    least = np.inf
    for row in range(size):  # which meets each pair twice
        at = row * width + item(mate, row)
        if item(served, at) > 0.0 and item(value, at) >= floor:
            users_served += item(served, at)
            least = min(least, item(value, at))
            total += item(value, at)
    return _Matched(users_served / 2, least, total / 2)


@inlined
def _highest_floor(candidates: _Candidates) -> float:
    """Find the highest least value of the pairings that serve the most users.

    It bisects, with the scale 0, so that each matching counts only the users served. The lower end
    rises to the least value of a pairing that was found, and the upper end falls to the next value
    in the table. So the two meet.
    """
    fullest = _match_above(candidates, 0.0, 0.0, False)
    low = fullest.least_value
    high = trial = _floor_upper_bound(candidates, fullest.users_served)
    while low < high:
        matched = _match_above(candidates, trial, 0.0, False)
        if matched.users_served == fullest.users_served:
            low = matched.least_value
        else:
            high = _highest_below(candidates.value, trial)
        middle = 0.5 * (low + high)
        trial = middle if middle > low else high  # neighbouring floats have no middle
    return low


@inlined
def _floor_upper_bound(candidates: _Candidates, users_served: float) -> float:
    """Bound from above the floor at which `users_served` users can be served.

    That many users must reach the floor with their best partner. Half that many must reach it as
    the strong user of a pair, and half that many as the weak one.
    """
    width = candidates.users_at.size
    as_strong = candidates.best_values[:width]
    as_weak = candidates.best_values[width : 2 * width]
    as_either = candidates.best_values[2 * width :]
    for at in range(0, width, WIDTH):
        strong = weak = spread(0.0)
        for partner in range(candidates.value.size // width):
            values = load(candidates.value, partner * width + at)
            partner_is_weaker = lane_numbers() > partner - at
            strong = np.fmax(np.where(partner_is_weaker, values, 0.0), strong)
            weak = np.fmax(np.where(partner_is_weaker, 0.0, values), weak)
        is_user = load(candidates.users_at, at) == 1.0
        store(as_strong, at, strong)
        store(as_weak, at, weak)
        store(as_either, at, np.where(is_user, np.fmax(strong, weak), 0.0))
    return min(
        _nth_highest(as_either, users_served),
        _nth_highest(as_strong, users_served / 2),
        _nth_highest(as_weak, users_served / 2),
    )


@called
def _highest_below(values: Any, limit: float) -> float:
    """Find the highest of the values under a limit, or 0."""
    negated = spread(0.0)  # since a vector can only be asked for its smallest lane
    for at in range(0, values.size, WIDTH):
        vector = load(values, at)
        negated = np.minimum(np.where(vector < limit, 0.0 - vector, 0.0), negated)
    return -smallest(negated)


@called
def _nth_highest(values: Any, count: float) -> float:
    """Find the highest value that at least `count` of the values reach, or 0 if there is none."""
    highest = spread(0.0)
    for at in range(0, values.size, WIDTH):
        vector = load(values, at)
        reached_by = spread(0.0)
        for other in values:
            reached_by = reached_by + np.where(other >= vector, 1.0, 0.0)
        highest = np.fmax(np.where(reached_by >= count, vector, 0.0), highest)
    return -smallest(0.0 - highest)
