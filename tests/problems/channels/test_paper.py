from scipy import stats

from tests.problems.channels.drawing import fits, sample


def test_the_papers_channel_is_rayleigh_about_its_means():
    direct, d2d, si = sample("paper", mean_weak_db=0, mean_d2d_db=-10).gains
    for gains, mean in ((direct[:, :3], 1), (direct[:, 3:], 10), (d2d, 0.1), (si, 10**0.6)):
        assert fits(gains, stats.expon(scale=mean))
