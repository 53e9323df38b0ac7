"""The baseline of many papers: the same α, and the same share of the relay's budget, for every pair."""

from problems.settings import Setting
from solvers.evaluation.assessment import Proposal
from solvers.subchannel.backend import Backend, batchwise

_SHARE = Setting("a share", 0, 1)


def build(alpha: float = 0.8, relay: float = 1.0) -> Backend:
    _SHARE.checked("alpha", alpha)
    _SHARE.checked("relay", relay)
    return batchwise(lambda pair: Proposal(alpha, relay * pair.p_relay_max, True))
