"""The highest least value under one budget.

A floor under the values raises each candidate's least power. The floor is raised to what the
current plan affords. Then a plan is sought that fits just above it, until there is none.
"""

import numpy as np

from problems.checks import Floats, Indices
from solvers.cell.bounds import Bounds
from solvers.cell.candidates import Candidates
from solvers.cell.loops.contract import Draft
from solvers.cell.loops.users import fitting_plan, least_shares, rows_that_fit
from solvers.cell.models.contract import CellModel, Points, Subproblem

MOST_FLOORS = 60
_MOST_HALVINGS = 80
_ROUGH_GAP = 1e-3
_BISECTED_TO = 0.25  # of the gap, so that the same plan does not fit one gap higher
_TINIEST_STEP = 1e-300  # above a floor of 0
# Where a search does not end, or rounding hides so small a step, a longer one still finds a bound.
_LONGER_STEP = 30
_LONGEST_STEP = 1e3


def least_value(points: Points) -> Floats:
    """Give each plan's least value among the groups that it serves."""
    return points.value.min(axis=1, where=points.served > 0, initial=np.inf)


def highest_floor(
    least: Bounds, model: CellModel, start: Draft, users: Indices, gap: float
) -> tuple[Draft, Floats]:
    """Give the best plans, and a bound on each one's least value.

    Args:
        least: The candidates' least powers with no floor.
        start, users: Plans that fit, and the users that they serve, which is the most.
    """
    candidates = least.candidates
    draft = start.copy()
    bound = np.where(users > 0, np.inf, 0.0)
    steps = np.full(len(users), gap)
    upper = least.upper.copy()  # it holds at any higher floor too
    cells = np.flatnonzero(users)
    draft.points[cells] = afforded(
        candidates[cells].picked(draft.slot[cells]), model, draft.points[cells], gap
    )
    for _ in range(MOST_FLOORS):
        if not cells.size:
            break
        floor = least_value(draft.points[cells])
        target = _just_above(draft.points[cells], steps[cells])
        above = least_shares(candidates[cells], model, target, upper[cells])
        found = fitting_plan(above, np.arange(len(cells)), users[cells])
        bound[cells[found.refuted]] = target[found.refuted]

        rows = np.flatnonzero(found.fits)
        plan = candidates[cells[rows]].picked(found.picks[rows])
        points = afforded(plan, model, above.picked_points(rows, found.picks[rows]), gap)
        is_higher = least_value(points) > floor[rows]
        rows = rows[is_higher]
        draft[cells[rows]] = Draft(plan.slot, points)[is_higher]
        upper[cells[rows]] = above.upper[rows]
        steps[cells] *= _LONGER_STEP
        steps[cells[rows]] = gap
        cells = cells[~found.refuted & (steps[cells] < _LONGEST_STEP)]
    return draft, bound


def afforded(plan: Candidates, model: CellModel, points: Points, gap: float) -> Points:
    """Raise the floor of each plan as far as the budget allows, by bisection from valid points."""
    points = points.copy()
    # No floor is above what the worst group reaches with the whole budget to itself.
    alone = Bounds(plan, model, Subproblem(), model.efforts(_ROUGH_GAP)[:1], points).search_all()
    highest = np.where(alone.upper < np.inf, alone.upper, alone.merit)
    high = highest.min(axis=1, where=points.served > 0, initial=np.inf)
    low = least_value(points)
    cells = np.arange(len(low))
    for _ in range(_MOST_HALVINGS):
        size = np.maximum(np.abs(low), np.abs(high))
        cells = cells[(high - low > _BISECTED_TO * gap * size)[cells]]
        if not cells.size:
            break
        middle = 0.5 * (low[cells] + high[cells])
        least = least_shares(plan[cells], model, middle)
        fits = rows_that_fit(least)
        points[cells[fits]] = least.points[fits]
        low[cells[fits]] = np.maximum(least_value(least.points), middle)[fits]
        high[cells[~fits]] = middle[~fits]
    return points


def _just_above(points: Points, step: Floats) -> Floats:
    """Raise each plan's least value by the share `step` of its size."""
    floor = least_value(points)
    scale = np.where(points.value == floor[:, None], points.scale, 0.0).max(axis=1)
    return floor + np.maximum(step * np.maximum(np.abs(floor), scale), _TINIEST_STEP)
