"""Orthogonal access in a coupled cell: each user has half of a subchannel's time."""

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Mask
from problems.models.cooperative.rates import capacity, lone_user_served, sinr_threshold
from problems.objectives import OBJECTIVES, Share
from solvers.cell.pair_budget.allocation import allocate
from solvers.cell.pair_budget.pieces import HALF, PAIR
from solvers.cell.pair_budget.pool import PairPool
from solvers.cell.selection.contract import NOBODY, TIE
from solvers.cell.selection.pairs import Assignment, GivenPairs
from solvers.evaluation.batches import flat, flat_parts
from solvers.evaluation.rows import budgets


def oma(cells: Cell) -> tuple[Floats, Mask, Floats]:
    """Each user's rate, whether it is served, and its power while it has its turn: (B, N) each."""
    parts = [_oma(flat(cells, part)) for part in flat_parts(cells) or [slice(0)]]
    rates, served, power = map(np.concatenate, zip(*parts, strict=True))
    return rates, served, power


def _oma(cells: Cell) -> tuple[Floats, Mask, Floats]:
    needed = np.broadcast_to(
        np.maximum(np.expand_dims(cells.r_min, -1), cells.r_min_user), cells.gain.shape
    )
    share = np.broadcast_to(cells.equal_share, cells.shape)[:, None]
    gain = (
        cells.gain
        if cells.gain_subchannel is None
        else _placed(cells, cells.gain_subchannel, needed, share)
    )
    served, power = (
        _best_powers(cells, gain, needed)
        if cells.budget == "shared"
        else _at(cells, gain, needed, share)
    )
    return np.where(served, capacity(power * gain) / 2, 0.0), served, np.where(served, power, 0.0)


def _at(cells: Cell, gain: Floats, needed: Floats, budget: Floats) -> tuple[Mask, Floats]:
    """Who is served within a budget of its own, and at what power."""
    served = lone_user_served(capacity(budget * gain) / 2, needed)
    if not OBJECTIVES[cells.objective].chooses_p_bs:
        return served, np.broadcast_to(budget, served.shape)
    least = np.divide(
        sinr_threshold(needed, "hd"), gain, out=np.zeros(gain.shape), where=served & (needed > 0)
    )
    return served, np.minimum(least, budget)


def _placed(cells: Cell, gains: Floats, needed: Floats, share: Floats) -> Floats:
    """Each user's gain, in the best assignment of users to the halves of the subchannels."""
    objective, (count, users), halves = (
        OBJECTIVES[cells.objective],
        needed.shape,
        2 * cells.subchannels,
    )
    gains = np.repeat(gains.swapaxes(1, 2), 2, axis=2)
    served, power = _at(cells, gains, needed[..., None], share[..., None])
    value = objective.value(
        [Share(capacity(power * gains) / 2, cells.weight[..., None])], power / 2
    )
    # With an odd number of users, one more takes the half that is left.
    counted, value = (
        np.pad(each, ((0, 0), (0, halves - users), (0, 0))).reshape(count, halves**2)
        for each in (served.astype(np.intp), np.where(served, objective.sense * value, 0.0))
    )
    if objective.bottleneck:
        picks = Assignment(halves).fairest(counted, value, TIE).picks
    else:
        picks = Assignment(halves).fullest(counted, value).picks
    return np.take_along_axis(gains, picks[:, :users, None] % halves, axis=2)[..., 0]


def _best_powers(cells: Cell, gain: Floats, needed: Floats) -> tuple[Mask, Floats]:
    """To the search, each user is a pair in half duplex whose partner needs nothing. Half the time, it spends 2P."""
    pairs, no = np.zeros(gain.shape, PAIR), np.zeros(gain.shape, bool)
    pairs["gs"], pairs["strong"], pairs["ws"] = (
        2 * budgets(cells) * gain,
        sinr_threshold(needed, "fd"),
        cells.weight,
    )
    pool = PairPool(
        GivenPairs(cells.users),
        pairs,
        np.full(gain.shape, 1 << HALF, np.uint8),
        lone=no,
        swapped=no,
    )
    found = allocate(pool, OBJECTIVES[cells.objective].bottleneck)
    shares = found.points.power / np.maximum(found.points.power.sum(axis=1, keepdims=True), 1.0)
    return found.plans != NOBODY, 2 * budgets(cells) * shares
