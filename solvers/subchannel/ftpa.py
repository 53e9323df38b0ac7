"""Fractional transmit power allocation: each user's share goes as gain^(−`decay`)."""

import numpy as np

from problems.models.cooperative.pair import InnerProblem
from problems.settings import Setting
from solvers.evaluation.pairs import Proposal
from solvers.subchannel.backend import Backend, batchwise


def build(decay: float = 0.4, relay: float = 0.0) -> Backend:
    """Make the back-end. `relay` is the share of its budget that the relay spends."""
    Setting("an exponent", 0, 100).checked("decay", decay)
    Setting("a share", 0, 1).checked("relay", relay)

    def propose(pair: InnerProblem) -> Proposal:
        with np.errstate(all="ignore"):
            ratio = np.divide(pair.gain_weak, pair.gain_strong)
            ratio = np.where(pair.gain_weak == pair.gain_strong, 1.0, ratio)
            # α = g_weak^−decay / (g_weak^−decay + g_strong^−decay). Two gains of 0 are equal.
            return Proposal(1 / (1 + ratio**decay), relay * pair.p_relay_max, True)

    return batchwise(propose)
