"""The pairs among which cells with one budget choose, in the kernels' units.

Users sit on seats by rank, and a candidate joins two seats. A piece is one of the curves of
`pieces`, on which a pair's best point may lie.
"""

from dataclasses import dataclass

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices, Mask
from problems.models.cooperative.pair import InnerProblem, reshaped
from problems.models.cooperative.rates import sinr_threshold, thresholds
from problems.subchannels import pairs_on
from solvers.cell.pair_budget.pieces import CROSSING, FULL, HALF, PAIR, PIECES, SILENT
from solvers.cell.pair_budget.powers import Allowed
from solvers.cell.selection.contract import NOBODY, Chosen, picked
from solvers.cell.selection.pairs import PairChoices, Wanted

_PIECES_IN_FD = {"adaptive": 1 << SILENT | 1 << FULL | 1 << CROSSING, "fixed": 1 << FULL}


@dataclass(frozen=True)
class PairPool:
    """The C candidates of each of B cells. Each array is (B, C).

    Attributes:
        pairs: Records of `PAIR`.
        lone: Whether a candidate is one user, who is then on the higher seat.
        swapped: Whether the user on the lower seat is the strong one, on this subchannel.
    """

    choices: PairChoices
    pairs: np.ndarray
    allowed: Allowed
    lone: Mask
    swapped: Mask

    def rules(self, cell: Indices, users: Indices, allowed: Allowed) -> tuple[Allowed, Mask]:
        """Give the pieces allowed and the seats required, so that ⌈`users`/2⌉ picks serve so many.

        An odd number needs the lone user, and an even one must do without.
        """
        is_odd = users[:, None] % 2 == 1
        lone = self.lone[cell]
        required = np.zeros((len(cell), 2 * self.choices.pair_count), bool)
        rows, at = np.nonzero(lone & is_odd)
        required[rows, self.choices.low[at]] = True
        return allowed * (is_odd | ~lone), required

    def cheapest_choice(
        self, cell: Indices, users: Indices, share: Floats, budget: float
    ) -> Chosen:
        """Choose pairs that serve `users` within a `budget` of shares: as a rule the cheapest."""
        usable, required = self.rules(cell, users, np.ones(share.shape, np.uint8))
        wanted = Wanted(
            weights=np.where(usable, -share, -np.inf),
            size=(users + 1) // 2,
            required=required,
            floor=np.full(len(cell), -budget),
            tolerance=np.full(len(cell), 1e-10),
            any_will_do=True,
        )
        return self.choices.heaviest(wanted)


def with_pieces(picks: Indices, piece: Allowed) -> Indices:
    """Make the plans in which each candidate that was picked is on its `piece`, (R, C)."""
    return np.where(picks == NOBODY, NOBODY, picks * PIECES + picked(piece, picks, 0))


def pool_of(cells: Cell, cell: Indices, users: Indices, choices: PairChoices) -> PairPool:
    """Pose the choices in some cells, with the `users`, (B, 2K), on the seats."""
    high = users[:, choices.high]
    low = users[:, choices.low]
    lone = low == NOBODY
    swapped = np.zeros(lone.shape, bool)
    if cells.gain_subchannel is not None:
        on_subchannel = cell[:, None], choices.subchannel
        gains = cells.gain_subchannel
        swapped = (gains[(*on_subchannel, low)] > gains[(*on_subchannel, high)]) & ~lone
        high, low = np.where(swapped, low, high), np.where(swapped, high, low)
    members = np.stack([high.ravel(), low.ravel()]).T
    subchannel = np.tile(choices.subchannel, len(cell))
    problems = pairs_on(cells, np.repeat(cell, len(choices.low)), members, subchannel)
    pairs = in_kernel_units(reshaped(problems, lone.shape), lone)
    in_fd = _PIECES_IN_FD[cells.relay]
    pieces = {"noma": 1 << SILENT, "fd": in_fd, "hd": 1 << HALF, "hybrid": in_fd | 1 << HALF}
    allowed = np.where(lone, 1 << SILENT, pieces[cells.mode]).astype(np.uint8)
    return PairPool(choices, pairs, allowed, lone, swapped)


def in_kernel_units(problems: InnerProblem, lone: Mask) -> np.ndarray:
    """Turn pairs, whose `p_bs` is the cell's budget, into records of `PAIR`."""
    for_strong, for_weak = thresholds(problems)
    pairs = np.empty(problems.shape, PAIR)
    pairs["gs"] = problems.p_bs * problems.gain_strong
    pairs["gw"] = problems.p_bs * problems.gain_weak
    pairs["d"] = problems.p_relay_max * problems.gain_d2d
    pairs["s"] = problems.p_relay_max * problems.gain_si
    pairs["strong"] = sinr_threshold(for_strong, "fd")
    pairs["weak"] = sinr_threshold(for_weak, "fd")
    pairs["weak_rate"] = for_weak
    pairs["ws"] = problems.weight_strong
    pairs["ww"] = problems.weight_weak
    pairs["residual"] = problems.sic_residual
    alone = np.nonzero(lone)
    for name in ("gw", "d", "s", "ww", "residual"):
        pairs[name][alone] = 0.0
    return pairs


def alpha_for(sinr: Floats, snr: Floats, noise: Floats, residual: Floats | float = 0.0) -> Floats:
    """Give the α at which a strong user has an SINR. `noise` includes its self-interference.

    With u = 1 − α, that SINR is u·`snr` / (`residual`·α·`snr` + `noise`).
    """
    for_strong = np.divide(
        sinr * (residual * snr + noise),
        snr * (1.0 + residual * sinr),
        out=np.ones(snr.shape),
        where=snr > 0,
    )
    for_strong = np.minimum(for_strong, 1.0)
    alpha = 1.0 - for_strong
    # A tiny share is rounded up, for the strong user's rate hangs on it.
    return np.where(1.0 - alpha < for_strong, np.nextafter(alpha, 0.0), alpha)
