from shlex import split

import numpy as np
import pytest
from pytest import approx

from bench import run_sweep
from problems import draw_cells
from solvers import solve_cell
from tests.bench.studies import BASELINES, ONE_POINT, lines_of, sweep, with_margin

pytestmark = pytest.mark.usefixtures("quick")


def test_every_mean_is_what_the_cells_give(tmp_path):
    flags = (*split("--users 7 --trials 250 --seed 4 --circuit-watts 0.3 --by mode hybrid hd"),)
    summary = sweep(tmp_path, *ONE_POINT, *flags, "--pairing", "greedy")
    for mode in ("hybrid", "hd"):
        cells = draw_cells("macro", 7, 250, 4, mode=mode)
        best = solve_cell(cells, pairing="blossom")
        plans = {
            name: solve_cell(cells, *name.split("/"), seed=4)
            for name in ("exact/greedy", *BASELINES[:5])
        }
        plans |= {
            "optimum": best,
            "noma": solve_cell(draw_cells("macro", 7, 250, 4, mode="noma"), pairing="blossom"),
        }
        for name, plan in plans.items():
            used = np.take_along_axis(plan.served, plan.pairs[..., 0], 1)
            watts = np.where(plan.mode == "hd", 0.5, 1) * (1 + plan.p_relay * 10 ** (-13.4)) + 0.3
            lost, gap, some = (
                best.users_served - plan.users_served,
                best.sum_rate - plan.sum_rate,
                used.any(axis=1),
            )
            with np.errstate(invalid="ignore"):
                expected = {
                    "users_served": plan.users_served,
                    "outage": 1 - plan.users_served / 7,
                    "sum_rate": plan.sum_rate,
                    "users_lost": lost,
                    "gap": gap[lost == 0],
                    "optimal": 1.0 * ((lost < 0) | ((lost == 0) & (gap <= 1e-4))),
                    "rejected": (plan.proposed & ~used & (plan.pairs[..., 1] >= 0)).sum(axis=1) / 3,
                    "jain": np.where(some, plan.sum_rate**2 / (7 * (plan.rates**2).sum(axis=1)), 0),
                    "energy_efficiency": np.where(
                        some, plan.sum_rate / np.where(used, watts, 0).sum(axis=1), 0
                    ),
                }
            line = summary[summary["by"] == mode].loc[name]
            if (name, mode) == ("noma", "hd"):  # another problem
                assert np.isnan(line["optimal"])
                del expected["optimal"]
            for column, values in expected.items():
                assert len(values) < 2 or (line[column], line[f"{column}_margin"]) == with_margin(
                    values
                ), (name, column)
    rates = np.log2(1 + cells.p_bs * cells.gain) / 2
    assert tuple(summary.loc["oma"].iloc[0][["sum_rate", "sum_rate_margin"]]) == with_margin(
        (rates * (rates >= 1)).sum(1)
    )


def test_a_planner_is_judged_by_its_points(theirs, tmp_path):
    planners = [f"{theirs}:{name}" for name in ("best", "all_best", "fixed")]
    summary = sweep(
        tmp_path,
        *ONE_POINT,
        *split("--users 5 --trials 30"),
        *(f"--planner={name}" for name in planners),
    )
    assert (
        summary.loc[planners[:2], ["optimal", "users_lost", "rejected"]].to_numpy().tolist()
        == [[1, 0, 0]] * 2
    )
    own, built_in = (
        summary.loc[name, ["users_served", "sum_rate", "rejected"]].tolist()
        for name in (planners[2], "fixed/nested")
    )
    assert own == approx(built_in, rel=1e-6) and own[2] > 0


@pytest.mark.usefixtures("unrendered")
def test_each_objective_has_its_own_value_and_unit(theirs, tmp_path, capsys):
    objectives = ("sum-rate", "max-min", "min-power")
    flags = (
        *split("--by objective"),
        *objectives,
        *split("--fallback alone --r-min-weak 1.5 --users 6 --trials 40"),
    )
    summary = sweep(
        tmp_path, *ONE_POINT, *flags, "--solver", "paper", "--planner", f"{theirs}:all_best"
    )
    for objective, unit in zip(objectives, ("bit/s/Hz", "bit/s/Hz", "dB"), strict=True):
        cells = draw_cells("macro", 6, 40, objective=objective, fallback="alone", r_min_weak=1.5)
        best, plan, lines = (
            solve_cell(cells, pairing="blossom"),
            solve_cell(cells),
            summary[summary["by"] == objective],
        )
        level = plan.users_served == best.users_served
        gap = 10 * np.log10(plan.value / best.value) if unit == "dB" else best.value - plan.value
        assert lines.loc["exact/hungarian", ["value", "gap", "gap_unit"]].tolist() == [
            approx(plan.value.mean()),
            approx(gap[level].mean()),
            unit,
        ]
        assert lines.loc[f"{theirs}:all_best", "optimal"] == 1
        assert lines.loc["paper/hungarian", "trials"] == 0 and np.isnan(
            lines.loc["paper/hungarian", "users_served"]
        )
    assert "cover only its own problem" in capsys.readouterr().out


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


def test_a_cell_with_no_plan_is_never_optimal():
    run = run_sweep(
        over=("p_bs_dbm", [-90]), pairing=lambda cell: 1 / 0, users=4, trials=3, no_baselines=True
    )
    assert run.summary.loc[0, ["failed", "optimal"]].tolist() == [3, 0]
