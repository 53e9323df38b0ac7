"""The odd one out, who has a subchannel alone."""

from typing import Any

import numpy as np

from problems.models.cooperative.rates import LN2, lone_user_served
from solvers.compiled.jit import inlined


@inlined
def lone_rate(S: float, r_min: float) -> Any:
    """Its rate, which is 0 in outage, and whether it is served."""
    rate = np.log1p(S) / LN2
    served = lone_user_served(rate, r_min)
    return (rate if served else 0.0), served
