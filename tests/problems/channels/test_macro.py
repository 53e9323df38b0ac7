import numpy as np
import pytest
from pytest import approx
from scipy import stats

from problems import draw_cells
from solvers import solve_cell
from tests.problems.channels.drawing import fits, sample

OTHERS = ~np.eye(6, dtype=bool)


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
