"""Fractional transmit power allocation."""

import pytest

from problems import InnerProblem
from solvers import solve_inner


@pytest.mark.parametrize(
    ("gains", "decay", "alpha"), [((16, 1), 0.5, 0.8), ((16, 1), 0, 0.5), ((0, 0), 1, 0.5)]
)
def test_a_share_falls_as_a_power_of_the_gain(gains, decay, alpha):
    found = solve_inner(InnerProblem(*gains, 1, 0, 1, 2, 0), f"ftpa[decay={decay},relay=0.25]")
    assert (found.alpha, found.p_relay) == pytest.approx((alpha, 0.5))
