"""SCA's convex steps on our pair."""

from functools import cache

import numpy as np

from solvers.subchannel.numerical.pair.least_power import PowerPair
from solvers.subchannel.numerical.pair.scaled import scaled
from solvers.subchannel.sca.pair import PowerAscent, RateAscent
from solvers.subchannel.sca.power_step import power_step_problem
from solvers.subchannel.sca.rate_step import rate_step_problem
from tests.solvers.subchannel.numerical.pair.test_smooth import each_kind

rate_step = cache(rate_step_problem)
power_step = cache(power_step_problem)


@each_kind
def test_a_convex_step_never_lowers_the_true_merit(pair):
    for at in np.random.default_rng(0).uniform(-5, -1, (20, 3)):
        if pair.objective == "min-power":
            ascent = PowerAscent(power_step(), PowerPair.of(pair))
            further = ascent.advance(1e3, *at)
        else:
            ascent = RateAscent(
                rate_step(pair.sic_residual > 0, pair.objective == "max-min"), scaled(pair)
            )
            further = (at := at[:2]) + ascent.convex_step(1e3, *at)
        assert ascent.merit(1e3, *further) > ascent.merit(1e3, *at)
