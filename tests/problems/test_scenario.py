import numpy as np
import pytest

from problems.scenario import Scenario, cell_fading


def test_the_default_scenario_has_the_means_of_fig_6():
    cells = Scenario().cells(cell_fading(np.random.default_rng(0), 4, (40_000,)))
    assert cells.gain.mean(axis=0) == pytest.approx([10**0.6, 10**0.6, 10, 10], rel=0.02)
    assert (cells.gain_d2d[:, 0, 1].mean(), cells.gain_si.mean()) == pytest.approx(
        (10**0.6, 10**0.6), rel=0.02
    )
    assert (cells.p_bs, cells.p_relay_max) == pytest.approx((15.8489, 1), rel=1e-5)
