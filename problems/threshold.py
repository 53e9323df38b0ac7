"""The least base-station power at which a pair can be served."""

from functools import reduce

import numpy as np

from problems.checks import Numbers
from problems.pair import InnerProblem, in_mode, modes_tried
from problems.rates import sinr_threshold


def least_p_bs(pair: InnerProblem) -> Numbers:
    """The `p_bs` from which `pair` is feasible, whatever its own; infinite if no power would do."""
    return reduce(np.minimum, (_least_in_mode(in_mode(pair, mode)) for mode in modes_tried(pair.mode)))


def _least_in_mode(pair: InnerProblem) -> Numbers:
    """Give the strong user just r_min, so u = δq/S. At the relay power p, with r = δ − p·d,

        the strong user decodes both messages from  p_bs = δ(δ + 2)·q / gain_strong,
        the weak user decodes its own from          p_bs = r / gain_weak + δ(1 + r)·q / gain_strong.

    The first rises with p and the second is concave, so the larger of the two is least at p = 0, at the
    budget, or where they meet: δ(1 + s·p)(1 + d·p)·gain_weak = r·gain_strong.
    """
    strong, weak, d, s, delta, _ = np.broadcast_arrays(
        pair.gain_strong,
        pair.gain_weak,
        pair.gain_d2d * pair.p_relay_max,
        pair.gain_si * pair.p_relay_max * (pair.mode == "fd"),
        sinr_threshold(pair.r_min, pair.mode),
        np.empty(pair.shape),
    )
    with np.errstate(all="ignore"):
        ratio = weak / strong
        a, b, c = delta * ratio * s * d, delta * ratio * (s + d) + d, delta * (1 - ratio)
        meet = np.where(c > 0, 2 * c / (b + np.sqrt(b * b + 4 * a * c)), 0.0)

        def needed(t: Numbers) -> Numbers:
            q, r = 1 + s * t, delta - d * t
            for_weak = np.where((t < meet) & (r > 0), r / weak + delta * (1 + r) * q / strong, 0.0)
            return np.maximum(delta * (delta + 2) * q / strong, for_weak)

        least = needed(1.0) if pair.relay == "fixed" else np.minimum(needed(0.0), needed(np.minimum(meet, 1)))
    return np.where(delta == 0, 0.0, np.where(strong == 0, np.inf, least))
