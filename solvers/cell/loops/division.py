"""The best division of one budget among the groups of a plan.

A merit is what a group adds to the plan's sum, and a share is its part of the budget.

At a price λ, each group takes the power that maximises its merit less λ times its share. λ plus
the sum of those maxima bounds the plan. The price is moved until the shares add up to 1. Powers
between those of a price that spends too much and one that spends too little give a valid plan,
which meets the bound unless some merit is not concave in the power.
"""

from dataclasses import dataclass

import numpy as np

from problems.checks import Floats, Indices, Mask
from solvers.cell.bounds import Bounds
from solvers.cell.candidates import Candidates
from solvers.cell.loops.users import FITS, least_shares, rows_that_fit
from solvers.cell.models.contract import Arrays, CellModel, Points, Subproblem
from solvers.cell.selection.contract import NOBODY

MOST_STEPS = 40
# Of a cell's gap: the part that its groups' searches may use, and the part that those and the
# division may use together. The rest is left for the choice of a plan.
GAP_OF_GROUPS = 0.4
GAP_OF_DIVISION = 0.7
_NEGLIGIBLE = 0.1  # times the gap beside which it stands
_HALFWAY = 0.5 * (GAP_OF_GROUPS + GAP_OF_DIVISION)
_SECANT_STEPS = 4  # after so many, only every second step may be a secant's
_LONGEST_RISE = 8  # times the price, in one secant's step
_STEPS_BEFORE_NO_PRICE = 2


@dataclass
class Division(Arrays):
    """What is known of one plan in each of B cells.

    Attributes:
        fits: Whether powers were found that serve all its groups.
        points, total: The best of those, (B, K), and the sum of their merits, or else −∞.
        bound: On that sum.
        price: The one that gave the bound.
        split: (B, K), a share at which a group's merit falls short of being concave, or NaN.
    """

    fits: Mask
    points: Points
    total: Floats
    bound: Floats
    price: Floats
    split: Floats


@dataclass
class _Response(Arrays):
    """The groups' choice at one price: their shares and merits, (B, K), without the price."""

    price: Floats
    share: Floats
    merit: Floats

    @property
    def spent(self) -> Floats:
        return self.share.sum(axis=1)

    @property
    def total(self) -> Floats:
        return self.merit.sum(axis=1)

    def copy(self) -> "_Response":
        return _Response(self.price.copy(), self.share.copy(), self.merit.copy())


def divided(
    plan: Candidates,
    model: CellModel,
    subproblem: Subproblem,
    gap: float,
    price: Floats,
    enough: Floats,
) -> Division:
    """Divide the budget, from a first `price`, until the gap closes or the bound is `enough`.

    `subproblem.scale` is a row's part of the size that `gap` is a share of.
    """
    return _Divider(plan, model, subproblem, gap).run(price.copy(), enough)


class _Divider:
    """The search for one plan's price in each cell. It begins at the groups' least powers."""

    def __init__(
        self, plan: Candidates, model: CellModel, subproblem: Subproblem, gap: float
    ) -> None:
        assert subproblem.scale is not None
        self._plan = plan
        self._model = model
        self._subproblem = subproblem
        self._efforts = model.efforts(GAP_OF_GROUPS * gap)
        self._is_row = plan.slot != NOBODY
        self._tolerance = gap * subproblem.scale * plan.slot.shape[1]
        least = least_shares(plan, model)
        fits = rows_that_fit(least)
        may_fit = np.minimum(least.upper, 0.0).sum(axis=1, where=self._is_row) >= -FITS
        merit = subproblem.merit(least.points)
        self._found = Division(
            fits=fits,
            points=least.points,
            total=np.where(fits, merit.sum(axis=1), -np.inf),
            bound=np.where(may_fit, np.inf, -np.inf),
            price=np.full(len(fits), np.nan),
            split=np.full(plan.slot.shape, np.nan),
        )
        share = least.points.share * self._is_row
        # The last choices that spent too little, and too much; and the last of all.
        self._under = _Response(np.full(len(fits), np.inf), share, merit)
        self._over = self._under.copy()
        self._over.price[:] = np.nan
        self._last = self._under.copy()

    def run(self, price: Floats, enough: Floats) -> Division:
        """Try prices until each cell is closed, or no other price can help it."""
        found = self._found
        cells = np.flatnonzero(found.fits)
        for step in range(MOST_STEPS):
            if not cells.size:
                break
            before = self._last[cells]
            searches_closed = self._choose_at_price(cells, price[cells])
            if_concave = self._spend_whole_budget(cells)
            tolerance = self._tolerance[cells]
            closed = found.bound[cells] <= found.total[cells] + GAP_OF_DIVISION * tolerance
            closed |= found.bound[cells] <= enough[cells]
            found.split[cells[closed]] = np.nan
            # No other price can lower the bound once it is down to what a mixture would give.
            duality_gap = if_concave - found.total[cells]
            left_to_gain = found.bound[cells] - if_concave
            converged = duality_gap > _NEGLIGIBLE * tolerance
            converged &= left_to_gain <= np.maximum(_HALFWAY * tolerance, _NEGLIGIBLE * duality_gap)
            following = self._next_price(cells, before, step)
            # Open searches leave a gap that no price closes, and nor does a price that repeats.
            stuck = (~searches_closed & (step >= _SECANT_STEPS)) | (following == price[cells])
            price[cells] = following
            cells = cells[~(closed | converged | stuck)]
        return found

    def _choose_at_price(self, cells: Indices, price: Floats) -> Mask:
        """Let the groups choose their shares at a price, and tell where their searches closed.

        That lowers the plan's bound, and gives a new `_under` or `_over`.
        """
        subproblem = self._subproblem[cells]
        found = self._found
        known = found.points[cells]
        bounds = Bounds(self._plan[cells], self._model, subproblem.at(price), self._efforts, known)
        bounds.close_all()
        bound = price + bounds.upper.sum(axis=1, where=self._is_row[cells])
        lower = bound < found.bound[cells]
        found.bound[cells[lower]] = bound[lower]
        found.price[cells[lower]] = price[lower]
        share = bounds.points.share * self._is_row[cells]
        response = _Response(price, share, subproblem.merit(bounds.points))
        is_under = response.spent <= FITS
        self._last[cells] = response
        self._under[cells[is_under]] = response[is_under]
        self._over[cells[~is_under]] = response[~is_under]
        self._keep_if_better(cells, bounds.points, is_under)
        slack = bound - price - bounds.merit.sum(axis=1)
        return slack <= self._tolerance[cells]

    def _spend_whole_budget(self, cells: Indices) -> Floats:
        """Try the mixture of `_under` and `_over` that spends the whole budget.

        Gives the sum that it would reach if all merits were concave in the share. A group that
        falls short of its part of that sum is marked for a split.
        """
        under = self._under[cells]
        over = self._over[cells]
        has_over = ~np.isnan(over.price)
        # Without a choice that spends too much, `over` is still the least powers: go beyond them.
        with np.errstate(divide="ignore", invalid="ignore"):
            weight = np.maximum(1.0 - under.spent, 0.0) / (over.spent - under.spent)
        weight = np.where(np.isfinite(weight) & (under.price > 0), weight, 0.0)
        if_concave = under.merit + weight[:, None] * (over.merit - under.merit)
        share = under.share + weight[:, None] * (over.share - under.share)
        total_if_concave = np.where(has_over, if_concave.sum(axis=1), under.total)
        self._found.split[cells] = np.nan
        at = np.flatnonzero(weight)
        if not at.size:
            return total_if_concave
        some = cells[at]
        plan = self._plan[some]
        plan = plan.at_shares(np.clip(share[at], plan.low, plan.high))
        bounds = Bounds(plan, self._model, self._subproblem[some], self._efforts).close_all()
        is_served = (bounds.points.served > 0) | ~self._is_row[some]
        fits = (plan.high * self._is_row[some]).sum(axis=1) <= FITS
        self._keep_if_better(some, bounds.points, is_served.all(axis=1) & fits)
        short = np.where(is_served, if_concave[at] - bounds.merit, np.inf)
        is_short = short > _NEGLIGIBLE * self._tolerance[some, None] / plan.slot.shape[1]
        is_short &= has_over[at, None]
        self._found.split[some] = np.where(is_short & self._is_row[some], plan.high, np.nan)
        return total_if_concave

    def _keep_if_better(self, cells: Indices, points: Points, is_valid: Mask) -> None:
        """Keep the points of those valid plans that beat the best so far."""
        total = self._subproblem[cells].merit(points).sum(axis=1)
        better = is_valid & (total > self._found.total[cells])
        self._found.points[cells[better]] = points[better]
        self._found.total[cells[better]] = total[better]

    def _next_price(self, cells: Indices, before: _Response, step: int) -> Floats:
        """Take a secant's step in 1/λ, the water level, in which rates make the power linear.

        Where that leaves the bracket, or crawls along a jump, take the price at which the two
        sides of the bracket tie.
        """
        last = self._last[cells]
        under = self._under[cells]
        over = self._over[cells]
        has_over = ~np.isnan(over.price)
        with np.errstate(all="ignore"):
            slope = (1.0 / last.price - 1.0 / before.price) / (last.spent - before.spent)
            secant = 1.0 / (1.0 / last.price + slope * (1.0 - last.spent))
            tie = (over.total - under.total) / (over.spent - under.spent)
        low = np.where(has_over, over.price, 0.0)
        furthest = np.where(has_over, _LONGEST_RISE * np.maximum(tie, low), np.inf)
        high = np.minimum(under.price, furthest)
        is_secants_turn = step < _SECANT_STEPS or step % 2 == 0
        takes_secant = (low < secant) & (secant < high) & is_secants_turn
        middle = np.where(under.price < np.inf, 0.5 * (low + under.price), 2 * low)
        otherwise = np.where((low < tie) & (tie < under.price), tie, middle)
        # With nothing spent too much as yet, the budget may have no price at all.
        lower = last.price / 4 if step < _STEPS_BEFORE_NO_PRICE else 0.0
        otherwise = np.where(has_over, otherwise, lower)
        return np.where(takes_secant, secant, otherwise)
