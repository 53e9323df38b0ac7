"""Orthogonal access in a coupled cell: each user has half of a subchannel's time."""

import numpy as np

from problems.cell import Cell, objective_of
from problems.checks import Floats, Mask
from problems.models.cooperative.rates import capacity, lone_user_served, sinr_threshold
from problems.objectives import Share
from solvers.cell.pair_budget.allocation import allocate
from solvers.cell.pair_budget.pieces import HALF, PAIR
from solvers.cell.pair_budget.pool import PairPool
from solvers.cell.selection.contract import NOBODY, TIE
from solvers.cell.selection.pairs import Assignment, GivenPairs
from solvers.evaluation.batches import flat, flat_parts
from solvers.evaluation.rows import budgets


def oma(cells: Cell) -> tuple[Floats, Mask, Floats]:
    """Give each user's rate, whether it is served, and its power during its turn: (B, N) each."""
    parts = [_oma(flat(cells, part)) for part in flat_parts(cells) or [slice(0)]]
    rates, served, power = map(np.concatenate, zip(*parts, strict=True))
    return rates, served, power


def _oma(cells: Cell) -> tuple[Floats, Mask, Floats]:
    """Do the work of `oma` for a flat batch."""
    needed = np.broadcast_to(cells.thresholds, cells.gain.shape)
    share = np.broadcast_to(cells.equal_share, cells.shape)[:, None]
    gain = cells.gain
    if cells.gain_subchannel is not None:
        gain = _assigned_gains(cells, cells.gain_subchannel, needed, share)
    if cells.budget == "shared":
        served, power = _within_one_budget(cells, gain, needed)
    else:
        served, power = _within(cells, gain, needed, share)
    return np.where(served, capacity(power * gain) / 2, 0.0), served, np.where(served, power, 0.0)


def _within(cells: Cell, gain: Floats, needed: Floats, budget: Floats) -> tuple[Mask, Floats]:
    """Tell who is served if each has a `budget` to itself, and at what power."""
    served = lone_user_served(capacity(budget * gain) / 2, needed)
    if not objective_of(cells).chooses_p_bs:
        return served, np.broadcast_to(budget, served.shape)
    sinr = sinr_threshold(needed, "hd")
    least = np.divide(sinr, gain, out=np.zeros(gain.shape), where=served & (needed > 0))
    return served, np.minimum(least, budget)


def _assigned_gains(cells: Cell, gains: Floats, needed: Floats, share: Floats) -> Floats:
    """Give each user's gain, in the best assignment of users to the subchannels' turns."""
    objective = objective_of(cells)
    count, users = needed.shape
    turns = 2 * cells.subchannels
    gains = np.repeat(gains.swapaxes(1, 2), 2, axis=2)
    served, power = _within(cells, gains, needed[..., None], share[..., None])
    rates = capacity(power * gains) / 2
    value = objective.sense * objective.value([Share(rates, cells.weight[..., None])], power / 2)

    def as_table(entries: np.ndarray) -> np.ndarray:
        """With an odd number of users, one more takes the turn that is left."""
        return np.pad(entries, ((0, 0), (0, turns - users), (0, 0))).reshape(count, turns**2)

    table = as_table(served.astype(np.intp)), as_table(np.where(served, value, 0.0))
    assignment = Assignment(turns, sizes=np.repeat(np.arange(turns) < users, turns).astype(np.intp))
    chosen = assignment.fairest(*table, TIE) if objective.bottleneck else assignment.fullest(*table)
    return np.take_along_axis(gains, chosen.picks[:, :users, None] % turns, axis=2)[..., 0]


def _within_one_budget(cells: Cell, gain: Floats, needed: Floats) -> tuple[Mask, Floats]:
    """Tell who is served under a shared budget, and at what power.

    Our pair's search does this, with each user as a pair in half duplex whose partner needs
    nothing. A user's share is its mean power, so during its turn it is sent twice that.
    """
    pairs = np.zeros(gain.shape, PAIR)
    pairs["gs"] = 2 * budgets(cells) * gain
    # The record holds the threshold for full duplex, which the piece `HALF` then converts.
    pairs["strong"] = sinr_threshold(needed, "fd")
    pairs["ws"] = cells.weight
    allowed = np.full(gain.shape, 1 << HALF, np.uint8)
    never = np.zeros(gain.shape, bool)
    pool = PairPool(GivenPairs(cells.users), pairs, allowed, lone=never, swapped=never)
    found = allocate(pool, objective_of(cells).bottleneck)
    # Rounding may take the shares a hair past the budget.
    shares = found.points.share / np.maximum(found.points.share.sum(axis=1, keepdims=True), 1.0)
    return found.plans != NOBODY, 2 * budgets(cells) * shares
