import numpy as np
import pytest
from scipy import stats as reference

from bench.harness import stats


def test_a_mean_from_sums():
    x = np.random.default_rng(0).normal(3, 2, 40)
    mean, margin = stats.mean_from_sums(40, x.sum(), x @ x)
    assert (mean - margin, mean + margin) == pytest.approx(
        reference.ttest_1samp(x, 0).confidence_interval()
    )


def test_a_line_and_its_interval():
    x, y = np.arange(6.0), np.array([0.1, 2.2, 3.9, 6.1, 8.3, 9.7])
    expected = reference.linregress(x, y)
    assert stats.fit_line(x, y).slope == pytest.approx(
        (expected.slope, expected.stderr * reference.t.ppf(0.975, 4))
    )
    assert np.isnan(stats.fit_line(np.ones(3), y[:3]).slope.value)


def test_the_shifted_geometric_mean():
    assert stats.shifted_geometric_mean(np.array([1.0, 7.0]), 1) == pytest.approx(3)


def test_profiles():
    ratios = stats.performance_ratios(np.array([[1, 4], [np.inf, 2], [np.inf, np.inf]]))
    assert ratios.tolist() == [[1, 4], [np.inf, 1], [np.inf, np.inf]]
    assert stats.share_within(ratios[:, 1], np.array([1, 4, 1e9])) == pytest.approx(
        [1 / 3, 2 / 3, 2 / 3]
    )


def test_noise_shared_by_a_run_is_not_averaged_away():
    values = np.random.default_rng(0).normal(0.1, 0.01, 10_000)
    assert stats.significantly_positive(values, 0.01) and not stats.significantly_positive(
        values, 0.05
    )
