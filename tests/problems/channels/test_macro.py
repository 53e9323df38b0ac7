import numpy as np
import pytest
from pytest import approx
from scipy import stats

from problems import draw_cells
from problems.population import population
from solvers import solve_cell

OTHERS = ~np.eye(6, dtype=bool)


def sample(channel, **settings):
    return population(channel, 6, 1, settings).source.sample(0, 3000)


def fits(values, distribution):
    return stats.kstest(np.ravel(values), distribution.cdf).pvalue > 1e-3


def test_the_papers_channel_is_rayleigh_about_its_means():
    direct, d2d, si = sample("paper", mean_weak_db=0, mean_d2d_db=-10).gains
    for gains, mean in ((direct[:, :3], 1), (direct[:, 3:], 10), (d2d, 0.1), (si, 10**0.6)):
        assert fits(gains, stats.expon(scale=mean))


def test_macro_has_the_distributions_that_it_claims():
    settings = {
        "radius_m": 600,
        "loss_at_km_db": 120,
        "loss_exponent": 3,
        "d2d_loss_at_km_db": 140,
        "d2d_loss_exponent": 3.5,
    }
    (direct, d2d, si), _, position, *_ = sample("macro", **settings)
    unshadowed = sample("macro", **settings, shadowing_db=0).gains.direct
    metres, apart = (
        np.linalg.norm(position, axis=-1),
        np.linalg.norm(position[:, None] - position[:, :, None], axis=-1),
    )
    assert fits(metres**2, stats.uniform(35**2, 600**2 - 35**2))
    assert fits(np.arctan2(position[..., 1], position[..., 0]), stats.uniform(-np.pi, 2 * np.pi))
    assert fits(unshadowed * 10 ** ((120 + 30 * np.log10(metres / 1000)) / 10), stats.expon())
    assert fits(10 * np.log10(direct / unshadowed), stats.norm(0, 8))
    fading = d2d * 10 ** ((140 + 35 * np.log10(np.maximum(apart, 3) / 1000)) / 10)
    assert fits(fading[:, OTHERS], stats.expon()) and fits(si, stats.expon(scale=1e-11))
    independent = [
        fading[:, 0, 1],
        fading[:, 1, 0],
        si[:, 0],
        metres[:, 0],
        metres[:, 1],
        (direct / unshadowed)[:, 0],
    ]
    assert np.abs(stats.spearmanr(np.transpose(independent)).statistic[OTHERS]).max() < 0.06


@pytest.mark.parametrize(
    ("channel", "means"),
    [
        (
            "paper",
            {
                "blossom": (20.0, 72.4),
                "hungarian": (20.0, 72.4),
                "nested": (19.9, 71.5),
                "random": (19.9, 71.6),
                "oma": (19.4, 58.6),
            },
        ),
        (
            "macro",
            {
                "blossom": (17.37, 59.4),
                "hungarian": (15.42, 53.4),
                "nested": (13.29, 34.3),
                "random": (13.23, 42.9),
                "oma": (14.07, 41.3),
            },
        ),
    ],
)
def test_the_means_of_an_independent_prototype(channel, means):
    cells = draw_cells(channel, 20, 20_000)
    for name, (users, rate) in means.items():
        rates = (
            np.log2(1 + cells.p_bs * cells.gain) / 2
            if name == "oma"
            else solve_cell(cells, pairing=name).rates
        )
        served = rates >= 1 - 1e-6
        assert (served.sum(axis=1).mean(), (rates * served).sum(axis=1).mean()) == (
            approx(users, abs=0.08),
            approx(rate, abs=0.35),
        )


@pytest.mark.parametrize("settings", [{}, {"csi_error": 0.1}])
def test_a_cell_depends_on_its_number_alone(settings):
    many, some = (
        draw_cells("macro", 50, 200, 7, **settings),
        draw_cells("macro", 50, 3, 7, first=79, **settings),
    )
    for name in ("gain", "gain_d2d", "gain_si"):
        assert np.array_equal(getattr(many[79:82], name), getattr(some, name))
    assert not np.array_equal(draw_cells("macro", 50, 3, 8, first=79, **settings).gain, some.gain)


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


def test_a_channel_of_ones_own_has_the_papers_powers():
    def draw(rng, users, count):
        return rng.random((count, users)), np.ones((count, users, users)), np.zeros((count, users))

    cells = draw_cells(draw, 3, 250, r_min=2)
    assert (cells.shape, cells.p_bs, cells.p_relay_max, cells.r_min) == (
        (250,),
        approx(10**1.2),
        1,
        2,
    )
    assert len(np.unique(cells.gain)) == 750


def test_a_halfs_settings_go_to_its_ranks():
    cells = draw_cells("macro", 5, 9, r_min_weak=2, weight_strong=3)
    order = np.argsort(cells.gain)
    assert (np.take_along_axis(cells.r_min_user, order, 1) == [2, 2, 0, 0, 0]).all()
    assert (np.take_along_axis(cells.weight, order, 1) == [1, 1, 3, 3, 3]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"channel": "paper", "radius_m": 100}, "radius_m does not apply to the channel paper"),
        ({"channel": "micro"}, "unknown channel"),
        ({"users": 0}, "users is 0"),
        ({"p_bs_dbm": "high"}, "p_bs_dbm is 'high'"),
        ({"sic_residual": 1.5}, "sic_residual is 1.5"),
        ({"channel": lambda *_: 3}, "not the three arrays"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        draw_cells(**arguments)
