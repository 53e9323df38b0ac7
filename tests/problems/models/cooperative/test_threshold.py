from dataclasses import replace

import numpy as np
from hypothesis import given

from problems.models.cooperative.threshold import least_p_bs
from solvers import solve_inner
from tests import strategies


@given(strategies.pairs)
def test_the_least_power_is_where_a_pair_turns_feasible(pair):
    least = float(least_p_bs(pair))
    if least == np.inf:
        assert not solve_inner(replace(pair, p_bs=1e15)).feasible
    else:
        assert solve_inner(replace(pair, p_bs=least * (1 + 1e-7))).feasible
        assert least == 0 or not solve_inner(replace(pair, p_bs=least * (1 - 1e-7))).feasible
