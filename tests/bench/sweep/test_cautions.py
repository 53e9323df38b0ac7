"""The report of a sweep on a user's model, on coupled cells, and where the optimum is not proven."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from pytest import approx

from bench import run_sweep
from bench.drawing.latex import escape
from bench.sweep import methods as contenders
from problems import draw_cells
from problems.models.user_model import load_model
from solvers import solve_cell
from tests.solvers.awkward_models import unprovable

pytestmark = pytest.mark.usefixtures("quick")
MODELS = Path(__file__).parents[3] / "examples" / "models"


def teardown_function():
    pyplot.close("all")


def in_order(cell):
    return np.arange(cell.users).reshape(cell.subchannels, -1)


def faded(rng, users, count, mean=9):
    return tuple(
        rng.exponential(mean, (count, *shape)) for shape in ((users,), (users, users), (users,))
    )


def assert_the_worst_cell_comes_back(run, **known):
    exec(run.report.hints[0].partition("In Python: ")[2], known)
    best, drawn = (
        solve_cell(known["cell"], pairing="optimal"),
        run.report.charts["worst_cell"].numbers,
    )
    assert drawn.query("method == 'optimum'")["served"].tolist() == best.served.tolist()
    assert f" {best.value:.4g} " in run.plot("worst_cell").figure.axes[1].get_title()


def test_a_model_of_three_users_has_groups_and_a_relative_gap():
    three = load_model(f"{MODELS / 'three.py'}:three")
    run = run_sweep(model=three, channel="paper", over=("users", [6]), pairing=in_order, trials=21)
    assert "energy_efficiency" not in run.figures and "a relative loss" in run.finding
    assert {"Optimum", "Near–far grouping"} < set(run.summary["label"])
    assert run.report.charts["worst_cell"].numbers["subchannel"].value_counts().tolist() == [6, 6]
    assert_the_worst_cell_comes_back(run, three=three)


def test_the_worst_cell_comes_back_from_a_channels_option_and_a_band():
    settings = {"pairing": in_order, "no_baselines": True, "trials": 5}
    assert_the_worst_cell_comes_back(
        run_sweep(channel=faded, over=("mean", [2, 30]), users=6, **settings), faded=faded
    )
    assert_the_worst_cell_comes_back(run_sweep(over=("users", [6, 8]), bandwidth_mhz=5, **settings))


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


@pytest.mark.parametrize("assigned", [False, True])
def test_coupled_cells_say_what_the_power_is_and_whose_order_was_used(assigned):
    coupling = {"budget": "shared", "selective": True, "assign_subchannels": assigned}
    run = run_sweep(
        over=("p_bs_dbm", [30, 40]),
        pairing=in_order,
        users=4,
        no_baselines=True,
        trials=4,
        **coupling,
    )
    assert "power in total" in run.plot("sum_rate").get_xlabel() and "in total" in run.latex()
    assert any("order of the rows" in text for text in run.report.remarks) != assigned
    assert_the_worst_cell_comes_back(run)


def test_a_plan_over_the_shared_budget_is_told_why_it_serves_nobody():
    def greedy(cell):
        return in_order(cell), None, None, [cell.p_bs] * 2

    run = run_sweep(
        planner=greedy, budget="shared", over=("users", [4]), no_baselines=True, trials=3
    )
    assert run.summary["users_served"][0] == 0 and any(
        "budget" in text for text in run.report.remarks
    )


def test_own_and_shared_budgets_side_by_side_say_how_they_differ():
    run = run_sweep(by=("budget", ["own", "shared"]), over=("users", [2, 4]), trials=3)
    own, shared = (axes.get_xlabel() for axes in run.plot("sum_rate").figure.axes)
    assert (
        "more power" in own
        and "more power" not in shared
        and "the shared one is 40 dBm in all" in run.latex()
    )
    assert run.report.charts["sum_rate"].numbers.query("method == 'equal/optimal'")[
        "by"
    ].unique() == ["shared"]


def test_an_optimum_that_is_not_proven_is_never_shown_as_one(monkeypatch):
    def cut_short(block, answers):
        """The reference stops at near-far pairs in every second cell, with a bound 2 above the true optimum."""
        if answers.plan.proven.all():
            early, stopped = (
                solve_cell(block.true, pairing="nested"),
                np.arange(block.true.shape[0]) % 2 == 0,
            )
            early = replace(early, bound=answers.plan.value + 2)
            mixed = {name: np.array(whole) for name, whole in vars(answers.plan).items()}
            for name, whole in mixed.items():
                whole[stopped] = getattr(early, name)[stopped]
            answers = answers._replace(plan=replace(early, **mixed))
        return played(block, answers)

    played = contenders.played
    monkeypatch.setattr(contenders, "played", cut_short)
    run = run_sweep(channel="paper", over=("users", [6]), baselines=["exact/hungarian"], trials=40)
    best, early = (
        solve_cell(draw_cells("paper", 6, 40), pairing=name).value for name in ("optimal", "nested")
    )
    distance, words = (best + 2 - early)[::2].mean(), "proven in only 50% of the cells"
    assert run.summary[["proven", "bound_gap"]].to_numpy() == approx(
        np.array([[0.5, distance]] * 2)
    )
    assert run.summary["label"][0] == "Best known (FD)" and "the optimum" not in run.finding
    assert (
        escape(words) in run.latex(["users_served"])
        and f"{distance:.2g} bit/s/Hz beyond" in run.latex()
    )
    assert all(words in chart.caption for chart in run.report.charts.values())
    assert words in run.plot("users_served").figure.get_suptitle()
    remarks = " ".join(run.report.remarks)
    assert (
        "exact/hungarian did better than the best plan known" in remarks and "fault" not in remarks
    )


def test_a_model_whose_optimum_cannot_be_proven_has_only_a_best_known_plan():
    run = run_sweep(
        model=unprovable,
        channel="paper",
        over=("r_min", [0, 0.5]),
        users=2,
        trials=2,
        no_baselines=True,
    )
    assert run.summary["proven"].tolist() == [0, 0] and set(run.summary["label"]) == {"Best known"}
    assert "optimum" not in run.finding and "No bound is known for 2 of the 2 cells." in run.latex()
    assert any("No bound is known for 4 of the 4 cells." in text for text in run.report.remarks)
