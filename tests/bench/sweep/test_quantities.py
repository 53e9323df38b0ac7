import re

import numpy as np
import pytest
from pytest import approx

from bench import run_sweep
from bench.sweep.quantities import shown_mean
from problems import Outcome, draw_cells, model
from solvers import solve_cell
from tests.bench.studies import AT_30, DOWNLINK, all_words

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


@pytest.mark.parametrize("cells", [{}, {"model": DOWNLINK, "group_size": 2}], ids=["pair", "model"])
def test_an_efficiency_is_stored_per_noise_power_and_shown_per_watt(cells):
    cells = cells | {"objective": "energy-efficiency", "circuit_watts": 0.3, "users": 4}
    run = run_sweep(**cells, over=("noise_dbm", [-110, -100]), no_baselines=True, trials=3)
    stored = [
        solve_cell(draw_cells(count=3, noise_dbm=noise, **cells), pairing="optimal").value.mean()
        for noise in (-110, -100)
    ]
    per_watt = np.array(stored) / [1e-14, 1e-13]
    assert run.summary["value"].to_numpy() / stored == approx(1, rel=1e-4)
    assert run.summary["energy_efficiency"].tolist() == approx(per_watt, rel=1e-4)
    axes = run.plot("value")
    assert axes.get_lines()[0].get_ydata() == approx(per_watt, rel=1e-4)
    assert "bit/s/Hz/W" in axes.get_ylabel() and f"{per_watt[1]:.2f}" in run.latex()
    assert "not the objective" not in all_words(run)


@model(users=2, variables={"share": (0.1, 1)}, unit="bit/J/Hz")
def efficient(group, share):
    rates = np.log2(1 + share * group.p_bs * group.gain) / 2
    return Outcome(rates, value=rates.sum() / (share + 0.1))


@pytest.mark.parametrize(("users", "is_a_sum"), [(2, False), (4, True)])
def test_a_sum_of_ratios_is_called_a_sum(users, is_a_sum):
    run = run_sweep(model=efficient, over=("p_bs_dbm", [30, 40]), users=users, trials=2)
    [title] = [text for text in run.report.summary.header if "bit/J/Hz" in text][:1]
    for text in (run.plot("value").get_ylabel(), title):
        assert ("sum" in text.lower()) == is_a_sum and "bit/J/Hz" in text


@pytest.mark.usefixtures("unrendered")
def test_a_model_without_rates_shows_none(tmp_path):
    @model(users=2, variables={"x": (0, 1)}, minimize=True, unit="J")
    def energy(group, x):
        return Outcome(value=(x - 0.3) ** 2 + 1 / (1 + group.p_bs * group.gain[1]))

    run = run_sweep(model=energy, over=AT_30, users=4, trials=3, bandwidth_mhz=1, out=tmp_path)
    assert not re.search(r"\brates?\b|bit/s|Jain|efficiency", all_words(run))
    assert not {"sum_rate", "rate_cdf", "jain", "throughput"} & set(run.figures)
    assert run.summary["sum_rate"].isna().all() and "value" in run.figures
    with pytest.raises(ValueError, match="no rates"):
        run.latex("sum_rate")


def test_rates_and_thresholds_are_in_the_models_unit():
    @model(users=1, unit="bit/s")
    def wide(group):
        return Outcome(1e6 * np.log2(1 + group.p_bs * group.gain))

    run = run_sweep(model=wide, over=("r_min", [1e5, 1e6]), users=2, trials=3, no_baselines=True)
    axes = run.plot("sum_rate")
    assert axes.get_xlabel().endswith("(bit/s)") and axes.get_ylabel().endswith("(bit/s)")
    assert "bit/s/Hz" not in all_words(run)
