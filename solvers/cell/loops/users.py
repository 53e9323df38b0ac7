"""The most users that one budget can serve: those of the fullest plan whose least powers fit."""

from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask
from solvers.cell.bounds import Bounds
from solvers.cell.candidates import Candidates
from solvers.cell.models.contract import CellModel, Subproblem
from solvers.cell.selection.contract import NOBODY, Chosen, picked

# Least powers are found only so closely, so their sum may pass the budget by this share of it. The
# tolerance on the rates covers that, and a budget that just fits does.
_EXCESS = 2e-8
FITS = 1.0 + _EXCESS
_FIRST_GAP = 1e-5
_FIRST_GAP_ABOVE_FLOOR = 5e-7


class Fitting(NamedTuple):
    """Plans that fit the budget where `fits`. Where `refuted`, there is none."""

    picks: Indices
    fits: Mask
    refuted: Mask


class Fullest(NamedTuple):
    """Plans that fit the budget, the users that they serve, and whether no plan serves more."""

    picks: Indices
    users: Indices
    serves_most: Mask


def least_shares(
    candidates: Candidates,
    model: CellModel,
    floor: Floats | None = None,
    upper: Floats | None = None,
) -> Bounds:
    """Search each candidate once for its least power. The merit is minus the share."""
    finest = model.efforts(0.5 * _EXCESS / candidates.layout.slots.rows)
    # Only a plan that may or may not fit needs the finest gap, which ties make slow to reach.
    efforts = [*model.efforts(_FIRST_GAP if floor is None else _FIRST_GAP_ABOVE_FLOOR), *finest]
    subproblem = Subproblem.least_share(len(candidates.cell), floor)
    return Bounds(candidates, model, subproblem, efforts, upper=upper).search_all()


def rows_that_fit(least: Bounds) -> Mask:
    """Tell whether each cell's candidates all fit together, searching on where that is open."""
    is_row = least.candidates.slot != NOBODY
    while True:
        all_served = ((least.points.served > 0) | ~is_row).all(axis=1)
        fits = all_served & (least.merit.sum(axis=1) >= -FITS)
        may_fit = np.minimum(least.upper, 0.0).sum(axis=1, where=is_row) >= -FITS
        wanted = least.is_open() & (may_fit & ~fits)[:, None]
        if not wanted.any():
            return fits
        least.search(*np.nonzero(wanted))


def fitting_plan(least: Bounds, cells: Indices, users: Indices) -> Fitting:
    """Look in some cells for a plan that serves just `users` within the budget."""
    selection = least.candidates.layout.selection
    picks = np.full((len(cells), selection.rows), NOBODY)
    fits = np.zeros(len(cells), bool)
    refuted = np.zeros(len(cells), bool)

    def cheapest(rows: Indices, served: Indices, weights: Floats) -> tuple[Chosen, Mask]:
        """Also tells which of the plans fit by these weights."""
        served = served * (weights >= -FITS)
        weights = np.minimum(weights, 0.0)
        chosen = selection.serving(users[rows], served, weights, need=np.full(len(rows), -FITS))
        is_full = selection.users_in(served, chosen.picks) == users[rows]
        return chosen, is_full & (picked(weights, chosen.picks, 0.0).sum(axis=1) >= -FITS)

    rows = np.arange(len(cells))
    while rows.size:
        chosen, may_fit = cheapest(rows, *least.optimistic(cells[rows]))
        refuted[rows] = ~may_fit & chosen.ended
        served, merit = least.known(cells[rows])
        fits[rows] = may_fit & (selection.users_in(served, chosen.picks) == users[rows])
        fits[rows] &= picked(merit, chosen.picks, 0.0).sum(axis=1) >= -FITS
        picks[rows] = chosen.picks
        rows = rows[may_fit & ~fits[rows]]
        rows = rows[least.search_picks(cells[rows], picks[rows])]
    # Where a search has stopped at its limit, another plan may be known to fit.
    if (rows := np.flatnonzero(~fits & ~refuted)).size:
        chosen, fits[rows] = cheapest(rows, *least.known(cells[rows]))
        picks[rows] = chosen.picks
    return Fitting(picks, fits, refuted)


def most_users(least: Bounds) -> Fullest:
    """Count down from the most users that could be served with no budget."""
    selection = least.candidates.layout.selection
    every = np.arange(len(least.upper))
    possible, weights = least.optimistic(every)
    chosen = selection.fullest(possible, np.minimum(weights, 0.0))
    users = selection.users_in(possible, chosen.picks)
    serves_most = chosen.ended
    picks = np.where(picked(possible, chosen.picks, 0) > 0, chosen.picks, NOBODY)
    served, merit = least.known(every)
    fits = selection.users_in(served, picks) == users
    fits &= picked(merit, picks, 0.0).sum(axis=1) >= -FITS
    picks[~fits] = NOBODY
    step = np.gcd.reduce(possible, axis=1)
    cells = every[~fits]
    while (cells := cells[users[cells] > 0]).size:
        found = fitting_plan(least, cells, users[cells])
        picks[cells[found.fits]] = found.picks[found.fits]
        serves_most[cells] &= found.fits | found.refuted
        cells = cells[~found.fits]
        users[cells] -= step[cells]
    return Fullest(picks, users, serves_most)
