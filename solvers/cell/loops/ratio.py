"""The best ratio of value to power, by Dinkelbach's method.

A plan beats the ratio η if its value less η times its power is positive. So the plan with the
highest such sum either has a better ratio, or shows that none has. That test is made just above
the best ratio so far, so that it proves a bound with no estimate of any plan's power.
"""

import numpy as np

from problems.checks import Floats, Indices
from solvers.cell.loops.contract import Best, CellSearch, Draft
from solvers.cell.models.contract import Points, Subproblem

MOST_RATIOS = 40
_MOST_RETUNINGS = 30
# Shares of the gap. A step's search must close within less than the step, to prove anything.
_GAP_OF_A_STEP = 0.8
_GAP_OF_RETUNING = 0.25
# A step that gains less than this share of the gap has met a search's limit, and is the last.
_LEAST_GAIN = 0.1


def best_ratio(search: CellSearch, p_circuit: Floats, gap: float, counts_users: bool) -> Best:
    """Find each cell's best ratio, where each group that is served also draws `p_circuit`."""
    draft = search.first_draft().copy()
    count = len(p_circuit)
    bound = np.full(count, np.inf)
    serves_most = np.zeros(count, bool)

    def users_in(points: Points) -> Indices:
        return points.served.sum(axis=1, dtype=np.intp) * counts_users

    cells = np.arange(count)
    for _ in range(MOST_RATIOS):
        circuit = p_circuit[cells]
        some = search.of_cells(cells)
        draft[cells] = current = _best_points(some, draft[cells], circuit, gap)
        ratio = _ratio(current.points, circuit)
        target = ratio + gap * _size(current.points, circuit)
        found = some.best_sum(
            _subproblem(target, circuit), _GAP_OF_A_STEP * gap, current, enough=np.zeros(len(cells))
        )
        serves_most[cells] = found.serves_most
        more_users = users_in(found.draft.points) - users_in(current.points)
        proven = (found.bound <= 0) & (more_users <= 0)
        # A positive sum lifts the ratio by that sum over the power drawn, and no plan that serves
        # someone draws less than one subchannel's circuit.
        with np.errstate(divide="ignore", invalid="ignore"):
            bound[cells] = target + np.where(found.bound <= 0, 0.0, found.bound / circuit)
        gain = _ratio(found.draft.points, circuit) - ratio
        better = (more_users > 0) | ((more_users == 0) & (gain > 0))
        draft[cells[better]] = found.draft[better]
        gained = (more_users > 0) | (gain > _LEAST_GAIN * (target - ratio))
        cells = cells[better & gained & ~proven]
        if not cells.size:
            break
    return Best(draft, bound, serves_most)


def _subproblem(ratio: Floats, circuit: Floats) -> Subproblem:
    """Ask for the highest value − `ratio`·(power + `circuit`)."""
    return Subproblem(power_price=ratio, fixed_cost=ratio * circuit)


def _per_power(amount: Floats, points: Points, circuit: Floats) -> Floats:
    """Divide by all that each plan draws. A plan that draws nothing gives 0."""
    drawn = (points.power + circuit[:, None]).sum(axis=1, where=points.served > 0)
    return np.divide(amount, drawn, out=np.zeros(len(drawn)), where=drawn > 0)


def _ratio(points: Points, circuit: Floats) -> Floats:
    return _per_power(points.value.sum(axis=1), points, circuit)


def _size(points: Points, circuit: Floats) -> Floats:
    """Give the size of which a gap in each plan's ratio is a share."""
    return _per_power(Subproblem().size(points), points, circuit)


def _best_points(search: CellSearch, draft: Draft, circuit: Floats, gap: float) -> Draft:
    """Raise each plan's ratio with its groups kept, which is far quicker than a whole step."""
    cells = np.arange(len(circuit))
    for _ in range(_MOST_RETUNINGS):
        ratio = _ratio(draft.points[cells], circuit[cells])
        subproblem = _subproblem(ratio, circuit[cells])
        tuned = search.of_cells(cells).retuned(draft[cells], subproblem, _GAP_OF_RETUNING * gap)
        gain = _ratio(tuned.points, circuit[cells]) - ratio
        draft[cells[gain > 0]] = tuned[gain > 0]
        # The error is about the square of the last step.
        cells = cells[gain > 0.1 * np.sqrt(gap) * np.abs(ratio)]
        if not cells.size:
            break
    return draft
