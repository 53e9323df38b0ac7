from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from bench import run_score, run_sweep
from bench.drawing.latex import escape
from bench.sweep import methods as contenders
from problems import Outcome, draw_cells, model
from solvers import solve_cell
from tests.solvers.awkward_models import unprovable

pytestmark = pytest.mark.usefixtures("quick")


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
