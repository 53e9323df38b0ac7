"""The solver `paper`: the paper's argument, with its algebra repaired.

It takes p = min(P̄, p×) and α = max(A, B), in the symbols of docs/model.md. That minimises α, which
is optimal in half duplex. In full duplex it overlooks p = 0.
"""

from dataclasses import replace

import numpy as np

from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import sinr_threshold, snrs
from solvers.evaluation.pairs import Proposal
from solvers.subchannel.backend import Backend, batchwise, require_base
from solvers.subchannel.closed_form.formulas.base import (
    crossing,
    largest_share,
    reaches,
    weak_share,
)


def build() -> Backend:
    return replace(batchwise(propose), is_conjecture=True)


def propose(pair: InnerProblem) -> Proposal:
    """Give the paper's point for each of a batch of "fd" or "hd" pairs.

    t is the relay's power as a share of its budget, and u = 1 − α is the strong user's share.
    """
    require_base(pair)
    S, W, d, s = map(np.asarray, snrs(pair))
    delta = sinr_threshold(pair.r_min, pair.mode)
    with np.errstate(all="ignore"):
        t_cross = crossing(S, W, d, s, delta)
        t = np.minimum(t_cross, 1.0) if pair.relay == "adaptive" else 1.0
        u = largest_share(S, W, d, s, delta, t, t_cross)
        sinr_strong = u * S / (1.0 + s * t)
        return Proposal(weak_share(u), t * pair.p_relay_max, reaches(sinr_strong, delta))
