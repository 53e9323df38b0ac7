"""The most users that one budget can serve: those of the fullest plan whose least powers fit.

A share is a group's part of the budget. Here a candidate's merit is minus its least share, so an
upper bound on the merit is a lower bound on the share, and a plan fits if its merits add up to at
least −1.
"""

from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask
from solvers.cell.bounds import Bounds
from solvers.cell.candidates import Candidates
from solvers.cell.models.contract import CellModel, Subproblem
from solvers.cell.selection.contract import NOBODY, Chosen, Selection, picked

# Least powers are found only so closely, so their sum may pass the budget by this share of it. The
# tolerance on the rates covers that, and a budget that just fits does.
_EXCESS = 2e-8
FITS = 1.0 + _EXCESS
# As shares of the budget. Above a floor, a step of one gap in the value must show in the shares.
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
    """Give each candidate a first search for its least share.

    Args:
        floor: (B,), the least value that each group must have.
        upper: (B, C), bounds on the merits that are known already.
    """
    finest = model.efforts(0.5 * _EXCESS / candidates.layout.slots.rows)
    # Only a plan that may or may not fit needs the finest gap, which ties make slow to reach.
    efforts = [*model.efforts(_FIRST_GAP if floor is None else _FIRST_GAP_ABOVE_FLOOR), *finest]
    subproblem = Subproblem.least_share(len(candidates.cell), floor)
    return Bounds(candidates, model, subproblem, efforts, upper=upper).search_all()


def rows_that_fit(least: Bounds) -> Mask:
    """Tell whether each cell's candidates, which are one plan, all fit the budget together.

    Where the points do not fit but the bounds would, the candidates are searched further.
    """
    is_row = least.candidates.slot != NOBODY
    while True:
        all_served = ((least.points.served > 0) | ~is_row).all(axis=1)
        fits = all_served & (least.merit.sum(axis=1) >= -FITS)
        may_fit = np.minimum(least.upper, 0.0).sum(axis=1, where=is_row) >= -FITS
        undecided = least.is_open() & (may_fit & ~fits)[:, None]
        if not undecided.any():
            return fits
        least.search(*np.nonzero(undecided))


def fitting_plan(least: Bounds, cells: Indices, users: Indices) -> Fitting:
    """Look in some cells for a plan that serves just `users` within the budget.

    A plan that fits by the bounds has its candidates searched further, until its points fit too, or
    no plan fits even by the bounds.
    """
    selection = least.candidates.layout.selection
    picks = np.full((len(cells), selection.rows), NOBODY)
    fits = np.zeros(len(cells), bool)
    refuted = np.zeros(len(cells), bool)

    def cheapest(at: Indices, served: Indices, merit: Floats) -> tuple[Chosen, Mask]:
        """Select a plan in `cells[at]` by a table of merits, and tell which fit by that table."""
        served = served * (merit >= -FITS)
        merit = np.minimum(merit, 0.0)  # a loose bound may be positive, but no share is negative
        chosen = selection.serving(users[at], served, merit, need=np.full(len(at), -FITS))
        return chosen, _fits(selection, served, merit, chosen.picks, users[at])

    undecided = np.arange(len(cells))
    while undecided.size:
        chosen, may_fit = cheapest(undecided, *least.optimistic(cells[undecided]))
        picks[undecided] = chosen.picks
        refuted[undecided] = ~may_fit & chosen.ended
        served, merit = least.known(cells[undecided])
        fits[undecided] = may_fit & _fits(selection, served, merit, chosen.picks, users[undecided])
        undecided = undecided[may_fit & ~fits[undecided]]
        undecided = undecided[least.search_picks(cells[undecided], picks[undecided])]
    # Where a search has stopped at its limit, another plan may be known to fit.
    if (stopped := np.flatnonzero(~fits & ~refuted)).size:
        chosen, fits[stopped] = cheapest(stopped, *least.known(cells[stopped]))
        picks[stopped] = chosen.picks
    return Fitting(picks, fits, refuted)


def most_users(least: Bounds) -> Fullest:
    """Find plans that serve the most users within the budget, from the candidates' least shares.

    It counts down from the most users that could be served if every group had the whole budget.
    """
    selection = least.candidates.layout.selection
    every = np.arange(len(least.upper))
    may_serve, upper = least.optimistic(every)
    fullest = selection.fullest(may_serve, np.minimum(upper, 0.0))
    users = selection.users_in(may_serve, fullest.picks)
    serves_most = fullest.ended
    serves_someone = picked(may_serve, fullest.picks, otherwise=0) > 0
    picks = np.where(serves_someone, fullest.picks, NOBODY)
    served, merit = least.known(every)
    fits = _fits(selection, served, merit, picks, users)
    picks[~fits] = NOBODY
    step = np.gcd.reduce(may_serve, axis=1)  # pairs, for one, serve only even numbers
    cells = every[~fits]
    while (cells := cells[users[cells] > 0]).size:
        found = fitting_plan(least, cells, users[cells])
        picks[cells[found.fits]] = found.picks[found.fits]
        serves_most[cells] &= found.fits | found.refuted
        cells = cells[~found.fits]
        users[cells] -= step[cells]
    return Fullest(picks, users, serves_most)


def _fits(
    selection: Selection, served: Indices, merit: Floats, picks: Indices, users: Indices
) -> Mask:
    """Tell which plans serve just `users` within the budget, by a table of the candidates."""
    spent = -picked(merit, picks, otherwise=0.0).sum(axis=1)
    return (selection.users_in(served, picks) == users) & (spent <= FITS)
