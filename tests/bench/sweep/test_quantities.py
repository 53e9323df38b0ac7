import numpy as np
import pytest
from pytest import approx

from bench import run_sweep
from bench.sweep.finding import shown_mean
from bench.sweep.quantities import shown_mean

pytestmark = pytest.mark.usefixtures("quick")


def test_a_small_loss_never_reads_as_none():
    line = {
        "users_lost": 0.0016,
        "users_lost_margin": 0.0016,
        "optimal": 0.9996,
        "optimal_margin": 0.0005,
    }
    assert (shown_mean(line, "users_lost"), shown_mean(line, "optimal", True)) == (
        "0.002 ± 0.002",
        "99.96 ± 0.05",
    )


@pytest.mark.parametrize(
    ("value", "margin", "shown"),
    [
        (0.012, 0.008, "0.012 ± 0.008"),
        (0.1204, 0.1201, "0.1204 ± 0.1201"),
        (0.008, 0.012, "0.008 ± 0.012"),
    ],
)
def test_a_difference_has_the_digits_that_show_whether_it_is_outside_the_noise(
    value, margin, shown
):
    assert shown_mean({"users_lost": value, "users_lost_margin": margin}, "users_lost") == shown


def test_watts_follow_the_noise_of_each_points_band():
    run = run_sweep(
        over=("bandwidth_mhz", [1, 100]),
        objective="min-power",
        users=4,
        no_baselines=True,
        trials=5,
    )
    noise_watts = 10 ** ((-174 - 30) / 10) * np.array([1e6, 100e6]) / 2
    assert run.plot("value").get_lines()[0].get_ydata() == approx(
        run.summary["value"].to_numpy() * noise_watts
    )
