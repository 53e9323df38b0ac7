import shutil

import numpy as np
import pytest
from pytest import approx

from bench import open_run, run_score, run_sweep
from problems import draw_cells
from solvers import solve_cell
from tests.bench.studies import AT_30, FORMAT_2, column, lines_of, numbers_of

pytestmark = pytest.mark.usefixtures("quick")


def test_a_band_is_split_over_the_subchannels():
    result = run_sweep(over=("users", [3, 8]), trials=5, bandwidth_mhz=10, baselines=[])
    noises = {3: -174 + 10 * np.log10(1e7 / 2), 8: -174 + 10 * np.log10(1e7 / 4)}
    rates = [
        solve_cell(draw_cells("macro", n, 5, noise_dbm=x), pairing="optimal").sum_rate.mean()
        for n, x in noises.items()
    ]
    assert column(result, "optimum") == pytest.approx(rates)
    assert column(result, "optimum", "throughput") == pytest.approx(
        [rates[0] * 10 / 2, rates[1] * 10 / 4]
    )
    scored = run_score("macro-10", bandwidth_mhz=5, no_baselines=True)
    assert scored.run.settings["noise_dbm"] == pytest.approx(-114)
    assert column(scored, "optimum", "throughput") == pytest.approx(column(scored, "optimum"))


@pytest.mark.parametrize(("objective", "sense"), [("min-power", -1), ("max-min", 1)])
def test_serving_fewer_does_not_flatter_the_value_at_equal_service(objective, sense):
    run = run_sweep(objective=objective, over=("r_min", [0.5, 2]), users=8, trials=200)
    plain, fair = (
        numbers_of(run, name).query("method != 'oma'").pivot(index="x", columns="method")[name]
        for name in ("value", "value_equal_service")
    )
    assert (sense * plain.sub(plain["optimum"], axis=0) > 0).any(axis=None)
    assert not (sense * fair.sub(fair["optimum"], axis=0) > 1e-9).any(axis=None)
    cells = draw_cells("macro", 8, 200, objective=objective, r_min=2)
    best, found = (solve_cell(cells, pairing=name) for name in ("blossom", "hungarian"))
    as_many = best.users_served == found.users_served
    ratio = found.value[as_many].sum() / best.value[as_many].sum()
    assert fair.loc[2, "exact/hungarian"] / plain.loc[2, "optimum"] == approx(ratio)
    axes = run.plot("value_equal_service")
    assert "Equal-service" in axes.get_ylabel()
    assert axes.get_lines()[1].get_ydata() == approx(fair["exact/hungarian"])
    assert "by serving fewer users" in run.latex(["value"])
    assert "not the objective" in run.report.charts["energy_efficiency"].caption


def test_a_baseline_that_repeats_another_is_left_out():
    run = run_sweep(over=AT_30, by=("mode", ["noma", "fd"]), pairing="swap", trials=30)
    drawn = numbers_of(run, "users_served").groupby("by")["method"].agg(set)
    assert drawn["fd"] - drawn["noma"] == {"noma", "fixed[relay=0]/nested"}
    assert "baseline, noma" not in run.finding and (run.summary["method"] == "noma").sum() == 2
    assert any(
        "noma is left out at mode noma" in text and "optimum" in text for text in run.report.remarks
    )


def test_with_one_pair_all_pairings_are_one_baseline():
    drawn = numbers_of(run_sweep(over=AT_30, users=2, trials=40), "users_served")["method"]
    assert [name for name in drawn if name.startswith("exact/")] == ["exact/hungarian"]


@pytest.mark.parametrize(
    ("settings", "foreign"),
    [({"mode": "hd"}, ["noma", "oma"]), ({"relay": "fixed"}, ["noma", "oma"]), ({}, ["oma"])],
)
def test_a_baseline_for_another_problem_has_no_share_optimal(settings, foreign):
    swept = run_sweep(over=AT_30, users=8, trials=60, **settings)
    for run in (swept, run_score("macro-10", baselines=["noma", "oma"], **settings)):
        lines = lines_of(run)
        assert lines.index[lines["optimal"].isna()].tolist() == foreign
        assert (
            run.latex().count(r"$\dagger$") == len(foreign) + 1 and "another problem" in run.latex()
        )
        assert numbers_of(run, "gap").set_index("method").loc[foreign, "gap"].isna().all()
    assert ("noma, which solves another problem" in swept.finding) == ("noma" in foreign)


@pytest.mark.parametrize("name", ["sweep", "score"])
def test_an_earlier_format_keeps_its_numbers_with_a_note(name, tmp_path):
    run = open_run(shutil.copytree(FORMAT_2 / name, tmp_path / name))
    rows, best = run.rows.query("method == 'optimum'"), lines_of(run).loc[["optimum"]]
    assert best["gap_trials"].sum() == (len(rows) if name == "score" else rows["gap_trials"].sum())
    assert (
        best["seconds_margin"].notna().all()
        and run.summary.query("trials > 0")["optimal"].notna().all()
    )
    assert (
        any("earlier release" in text for text in run.report.remarks)
        and "rate_cdf" not in run.figures
    )


def test_throughput_is_the_sum_rate_on_each_subchannels_band():
    summary = run_sweep(
        over=("users", [4, 5]), bandwidth_mhz=12, baselines=["oma"], trials=5
    ).summary
    assert summary["throughput"].tolist() == approx(
        (summary["sum_rate"] * summary["x"].map({4: 6, 5: 4})).tolist()
    )
