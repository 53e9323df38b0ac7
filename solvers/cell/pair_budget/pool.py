"""The pairs among which cells with one budget choose, in the kernels' units."""

from dataclasses import dataclass

import numpy as np

from problems.checks import Floats, Indices, Mask
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import sinr_threshold, thresholds
from solvers.cell.selection.pairs import Choices, Chosen, Wanted, picked
from solvers.cell.coupled.pieces import CROSSING, FULL, HALF, PAIR, PIECES, SILENT
from solvers.cell.coupled.powers import NOBODY, Allowed

_PIECES_IN_FD = {"adaptive": 1 << SILENT | 1 << FULL | 1 << CROSSING, "fixed": 1 << FULL}


@dataclass(frozen=True)
class PairPool:
    """(B, E) each. `swapped` says where the lower vertex is the strong user; a lone user is the higher one."""

    choices: Choices
    pairs: np.ndarray
    allowed: Allowed
    lone: Mask
    swapped: Mask

    def rules(self, cell: Indices, users: Indices, allowed: Allowed) -> tuple[Allowed, Mask]:
        """The pieces allowed and the vertices required, so that ⌈`users`/2⌉ candidates serve that many."""
        odd, lone = users[:, None] % 2 == 1, self.lone[cell]
        required = np.zeros((len(cell), 2 * self.choices.half), bool)
        rows, at = np.nonzero(lone & odd)
        required[rows, self.choices.low[at]] = True
        return allowed * (odd | ~lone), required

    def cheapest_choice(self, cell: Indices, users: Indices, power: Floats, most: float) -> Chosen:
        """A choice that serves `users` with at most this much power, if there is one, and as a rule the cheapest."""
        usable, required = self.rules(cell, users, np.ones(power.shape, np.uint8))
        floor, tolerance = np.full(len(cell), -most), np.full(len(cell), 1e-10)
        weights = np.where(usable, -power, -np.inf)
        return self.choices.heaviest(
            Wanted(weights, (users + 1) // 2, required, floor, tolerance, any_will_do=True)
        )


def with_pieces(picks: Indices, piece: Allowed) -> Indices:
    """The plans in which each candidate that was picked is on its `piece`, (M, E)."""
    return np.where(picks == NOBODY, NOBODY, picks * PIECES + picked(piece, picks, 0))


def pool_of(choices: Choices, problems: InnerProblem, lone: Mask, swapped: Mask) -> PairPool:
    """From problems whose `p_bs` is the cell's budget."""
    pairs, (for_strong, for_weak) = np.empty(problems.shape, PAIR), thresholds(problems)
    pairs["gs"], pairs["gw"] = (
        problems.p_bs * problems.gain_strong,
        problems.p_bs * problems.gain_weak,
    )
    pairs["d"], pairs["s"] = (
        problems.p_relay_max * problems.gain_d2d,
        problems.p_relay_max * problems.gain_si,
    )
    pairs["strong"], pairs["weak"] = (
        sinr_threshold(for_strong, "fd"),
        sinr_threshold(for_weak, "fd"),
    )
    pairs["weak_rate"], pairs["residual"] = for_weak, problems.sic_residual
    pairs["ws"], pairs["ww"] = problems.weight_strong, problems.weight_weak
    alone = np.nonzero(lone)
    for name in ("gw", "d", "s", "ww", "residual"):
        pairs[name][alone] = 0.0
    fd = _PIECES_IN_FD[problems.relay]
    pieces = {"noma": 1 << SILENT, "fd": fd, "hd": 1 << HALF, "hybrid": fd | 1 << HALF}[
        problems.mode
    ]
    return PairPool(
        choices, pairs, np.where(lone, 1 << SILENT, pieces).astype(np.uint8), lone, swapped
    )
