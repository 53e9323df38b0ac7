"""What a hurried reader would conclude from each number, figure and sentence must be true."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pytest import approx
from scipy import stats

from bench import open_run, run_score, run_sweep
from bench.sweep.aggregate import _call_sums, means_from
from bench.sweep.quantities import shown_mean
from problems import Outcome, draw_cells, model
from solvers import solve_cell

pytestmark = pytest.mark.usefixtures("quick")
FORMAT_2 = Path(__file__).parents[2] / "cases" / "formats" / "2"
AT_30 = ("p_bs_dbm", [30])


def teardown_function():
    pyplot.close("all")


def lines_of(run):
    return run.summary.set_index("method")


def numbers_of(run, figure):
    return run.report.charts[figure].numbers


def test_cells_in_which_nobody_is_served_give_no_gap():
    run = run_sweep(over=("p_bs_dbm", [10]), users=4, trials=150)
    cells = draw_cells("macro", 4, 150, p_bs_dbm=10)
    best, own = (solve_cell(cells, pairing=name) for name in ("blossom", "hungarian"))
    level, lines = (best.users_served == own.users_served) & (best.users_served > 0), lines_of(run)
    assert 20 < (best.users_served == 0).sum() < 150
    assert lines.loc["exact/hungarian", "gap_trials"] == level.sum()
    assert lines.loc["exact/hungarian", "gap"] == approx((best.value - own.value)[level].mean())
    assert lines.loc["fixed/nested", "gap_trials"] == 0 and np.isnan(
        lines.loc["fixed/nested", "gap"]
    )
    assert (
        f"though in {100 * (best.users_served == 0).mean():.1f}".removesuffix(".0") in run.finding
    )


def test_a_gap_from_few_cells_is_in_no_figure_or_sentence_and_a_table_counts_them():
    run = run_sweep(over=AT_30, pairing="nested", trials=100)
    line, drawn = lines_of(run).loc["exact/nested"], numbers_of(run, "gap").set_index("method")
    assert 0 < line["gap_trials"] < 20 and line["gap"] > 0
    assert (
        drawn["gap"][drawn["gap_trials"] < 20].isna().all()
        and drawn.loc["exact/hungarian", "gap"] > 0
    )
    assert f"{line['gap']:.2f}" not in run.finding and "too few" in run.finding
    assert f"{line['gap_margin']:.2f} & {line['gap_trials']} " in run.latex(["gap"])
    assert (
        "The gap is over the cells compared: " in run.latex()
        and "too uncertain to quote" in run.latex(["gap"])
    )


def test_one_timed_call_gives_no_interval():
    lines = lines_of(run_sweep(over=AT_30, users=4, trials=100))
    assert (lines["seconds"] > 0).all() and lines["seconds_margin"].isna().all()


def test_times_of_single_cells_beside_those_of_batches_are_said_to_differ():
    run = run_sweep(over=AT_30, pairing=lambda cell: [[0, 1]], users=2, trials=5, no_baselines=True)
    assert run.summary["seconds_margin"].isna().tolist() == [False, True]
    assert "Timed cell by cell" in run.latex(["seconds"]) and "Timed cell by cell" not in run.latex(
        ["gap"]
    )


@pytest.mark.parametrize("cells_in_a_call", [1, 3, 100])
def test_a_timed_call_is_one_sample(cells_in_a_call):
    calls = np.array([1.0, 2.0, 4.0, 9.0])
    seconds = np.repeat(calls, cells_in_a_call)
    sums = _call_sums(seconds, np.full(len(seconds), float(cells_in_a_call)))
    row = {
        "method": "m",
        "against": "",
        "x": 0,
        "by": "",
        "first_trial": 0,
        "trials": len(seconds),
        "skipped": 0,
    }
    row |= {
        "seconds_sum": seconds.sum(),
        "seconds_squares": seconds @ seconds,
        "seconds_trials": len(seconds),
    }
    [line] = means_from(pd.DataFrame([row | sums])).to_dict("records")
    assert (line["seconds"], line["seconds_margin"]) == approx(
        (4, stats.sem(calls) * stats.t.ppf(0.975, 3))
    )


@pytest.mark.parametrize(("objective", "sense"), [("min-power", -1), ("max-min", 1)])
def test_serving_fewer_does_not_make_the_value_look_better(objective, sense):
    run = run_sweep(objective=objective, over=("r_min", [0.5, 2]), users=8, trials=200)
    drawn = numbers_of(run, "value").query("method != 'oma'")
    plain, fair = (
        drawn.pivot(index="x", columns="method", values=name)
        for name in ("value", "value_equal_service")
    )
    assert (sense * plain.sub(plain["optimum"], axis=0) > 0).any(axis=None)
    assert not (sense * fair.sub(fair["optimum"], axis=0) > 1e-9).any(axis=None)
    cells = draw_cells("macro", 8, 200, objective=objective, r_min=2)
    best, own = (solve_cell(cells, pairing=name) for name in ("blossom", "hungarian"))
    level = best.users_served == own.users_served
    assert fair.loc[2, "exact/hungarian"] / plain.loc[2, "optimum"] == approx(
        own.value[level].sum() / best.value[level].sum()
    )
    axes = run.plot("value")
    assert "Equal-service" in axes.get_ylabel() and axes.get_lines()[1].get_ydata() == approx(
        fair["exact/hungarian"]
    )
    assert "by serving fewer users" in run.latex(["value"])
    assert "not that of efficiency" in run.report.charts["energy_efficiency"].caption
    assert "Equal-service" in run.plot("energy_efficiency").get_ylabel()


def test_the_axes_say_what_power_and_users_mean():
    by_power, by_users = (
        run_sweep(over=over, baselines=["oma"], trials=2)
        for over in (("p_bs_dbm", [20, 30]), ("users", [2, 4]))
    )
    for run, words in (
        (by_power, "power per subchannel"),
        (by_users, "more users bring more power and spectrum"),
    ):
        assert (
            words in run.plot("sum_rate").get_xlabel()
            and words in run.report.charts["sum_rate"].caption
        )


def test_a_baseline_that_repeats_another_is_left_out():
    run = run_sweep(over=AT_30, by=("mode", ["noma", "fd"]), pairing="swap", trials=30)
    drawn = numbers_of(run, "users_served").groupby("by")["method"].agg(set)
    assert drawn["fd"] - drawn["noma"] == {"noma", "fixed[relay=0]/nested"}
    assert "baseline, noma" not in run.finding and (run.summary["method"] == "noma").sum() == 2
    assert any(
        "noma is left out at mode noma, since it repeats optimum" in text
        for text in run.report.remarks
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


def test_the_finding_on_a_baseline_for_another_problem_says_so():
    finding = run_sweep(over=AT_30, baselines=["oma"], users=4, trials=5).finding
    assert finding.endswith("; it solves another problem.")


def test_with_no_least_rate_the_finding_leads_with_the_value():
    run = run_sweep(over=AT_30, r_min=0, users=6, trials=30)
    plan = solve_cell(draw_cells("macro", 6, 30, r_min=0))
    nothing = (plan.rates < 1e-6).sum(axis=1).mean()
    assert f"exact/hungarian reaches a sum rate of {plan.sum_rate.mean():.2f} ± " in run.finding
    assert nothing > 1 and f"{nothing:.2f} of them get nothing" in run.finding
    assert "even at the rate 0" in run.report.charts["outage"].caption


def test_the_scale_of_the_weights_changes_no_verdict():
    runs = {
        weight: run_sweep(
            channel="paper",
            over=("users", [8]),
            pairing="swap",
            weight_strong=weight,
            weight_weak=weight,
            trials=60,
        )
        for weight in (1, 1e-3, 1e-7)
    }
    assert 0 < lines_of(runs[1]).loc["exact/swap", "optimal"] < 1
    for run in runs.values():
        assert run.summary["optimal"].equals(runs[1].summary["optimal"])
        assert "loss of 0.00 " not in run.finding and "worst_cell" in run.figures


def physical(rng, users, count):
    return (
        rng.exponential(1e-11, (count, *shape)) for shape in ((users,), (users, users), (users,))
    )


def test_that_nobody_is_served_leads_with_the_likely_cause():
    run = run_sweep(
        channel=lambda rng, users, count: tuple(physical(rng, users, count)), users=4, trials=5
    )
    assert (
        run.finding.startswith("Not even the optimum serves anyone")
        and "--noise-dbm -104" in run.finding
    )
    assert "optimal in" not in " ".join([run.finding, *run.report.remarks])
    partly = run_sweep(over=("p_bs_dbm", [-90, -80, 30]), users=4, trials=5).finding
    assert "optimal in" in partly
    assert run_score("macro-10", p_bs_dbm=-90, no_baselines=True).finding.startswith(
        "Not even the optimum"
    )


def test_a_cell_with_no_plan_is_never_optimal():
    run = run_sweep(
        over=("p_bs_dbm", [-90]), pairing=lambda cell: 1 / 0, users=4, trials=3, no_baselines=True
    )
    assert run.summary.loc[0, ["failed", "optimal"]].tolist() == [3, 0]


@pytest.mark.parametrize(
    ("settings", "is_searched"),
    [
        ({"weight_weak": 2}, True),
        ({"sic_residual": 0.1}, True),
        ({"sic_residual": 0.1, "mode": "hd"}, False),
        ({}, False),
    ],
)
def test_the_searched_step_of_the_optimum_is_named(settings, is_searched):
    run = run_sweep(over=AT_30, users=4, trials=2, no_baselines=True, **settings)
    assert any("tested but not proven" in text for text in run.report.remarks) == is_searched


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


def turned(cell, turn):
    return np.roll(np.argsort(cell.gain), turn).reshape(-1, 2)


@pytest.mark.parametrize(
    ("over", "where"),
    [
        (("turn", [1, 2, 3]), "At turn=2: "),
        (("bandwidth_mhz", [1, 2, 3]), "At --bandwidth-mhz 2: "),
    ],
)
def test_with_no_usual_value_the_finding_is_of_the_middle_one(over, where):
    pairing = turned if over[0] == "turn" else "nested"
    assert run_sweep(
        over=over, pairing=pairing, users=4, trials=3, no_baselines=True
    ).finding.startswith(where)


def test_rejected_points_are_said_to_cost_their_users():
    def planner(cell):
        return [[0, 1], [2, 3]], [0.8, 1.5], [0, 0]

    run = run_sweep(over=AT_30, planner=planner, r_min=0, users=4, trials=5, no_baselines=True)
    assert run.report.remarks[0] == (
        "planner chose powers that break a constraint for 50% of its pairs, so their users are not served."
    )
    assert "alpha is outside [0, 1]" in run.report.remarks[1]


def test_a_plan_that_leans_on_the_tolerance_does_not_beat_the_optimum(tmp_path):
    """Both users of the first cell get 2 bit/s/Hz, which is a hair too little. The second has room to spare."""
    gain = np.array([[15.0, 15.0], [16.0, 16.0]])
    np.savez(tmp_path / "cells.npz", gain=gain, p_bs=1, p_relay_max=0, r_min=2 + 5e-7, mode="noma")
    run = run_score(
        tmp_path / "cells.npz",
        planner=lambda cell: ([[0, 1]], [0.8], [0]),
        no_baselines=True,
        noise_dbm=0,
    )
    own, best = (rows for _, rows in run.rows.groupby("method", sort=False))
    assert (own["users_served"].tolist(), best["users_served"].tolist()) == ([2, 2], [0, 2])
    assert own["users_lost"].tolist() == [0, 0] and own["gap"].tolist() == approx([0, 0], abs=1e-6)
    remarks = " ".join(run.report.remarks)
    assert (
        "in 1 of its cells: its plan beats the optimum only by" in remarks
        and "did better" not in remarks
    )


def test_a_steep_model_shows_no_negative_gap():
    @model(users=2, variables={"x": (0, 1)})
    def steep(group, x):
        return Outcome([1, 1], value=1 + 1e6 * x, require=[1 + x <= 1])

    run = run_sweep(
        model=steep, solver=lambda group: [5e-10], over=("users", [2]), trials=2, no_baselines=True
    )
    own, best = run.summary.to_dict("records")
    assert own["value"] > 1.0004 * best["value"] and own["gap"] == approx(0, abs=2e-5)
