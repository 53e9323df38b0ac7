import numpy as np
import pytest
from pytest import approx
from scipy import stats

from tests.problems.channels.drawing import fits, sample


def test_an_estimate_and_its_error_are_independent_normals():
    drawn = sample("paper", csi_error=0.3, mean_d2d_db=0)
    true, told = drawn.gains.d2d, drawn.told.d2d
    assert np.array_equal(true, sample("paper", mean_d2d_db=0).gains.d2d) and fits(
        told, stats.expon(scale=0.7)
    )
    assert fits(stats.ncx2.cdf(2 * true / 0.3, 2, 2 * told / 0.3), stats.uniform())


@pytest.mark.parametrize(("error", "target"), [(0.5, 0.1), (1e-3, 0.1), (0.01, 1e-4), (1e-5, 0.5)])
def test_cautious_gains_are_the_quantiles(error, target):
    settings = {"csi_error": error, "mean_d2d_db": 0, "mean_si_db": 0}
    told, cautious = (
        sample("paper", **settings).told,
        sample("paper", **settings, outage_target=target).told,
    )
    risk = 1 - (1 - target) ** 0.25
    for estimate, found, level in (
        (told.d2d, cautious.d2d, risk),
        (told.si, cautious.si, 1 - risk),
    ):
        assert found[:40] == approx(
            error / 2 * stats.ncx2.ppf(level, 2, 2 * estimate[:40] / error), rel=1e-5
        )
