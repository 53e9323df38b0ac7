from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from bench import run_score, run_sweep
from bench.drawing.latex import escape
from problems import Outcome, draw_cells, model
from solvers import solve_cell
from solvers.cell.given import whole_groups
from solvers.results import joined
from solvers.subchannel.groups import why_open
from tests.bench.studies import all_words, lines_of, stop_early
from tests.solvers.awkward_models import unprovable

pytestmark = pytest.mark.usefixtures("quick")
OPEN = {"channel": "paper", "over": ("users", [6]), "trials": 40, "r_min": 0.1}


def test_a_plan_that_uses_the_tolerance_does_not_beat_the_optimum(tmp_path):
    """Both users of the first cell get 2 bit/s/Hz, a hair too little. The second has room."""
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
    [remark] = [text for text in run.report.remarks if "in 1 of its cells" in text]
    assert "tolerance" in remark and "beat a proven" not in " ".join(run.report.remarks)


def test_a_steep_model_shows_no_negative_gap():
    @model(users=2, variables={"x": (0, 1)})
    def steep(group, x):
        return Outcome([1, 1], value=1 + 1e6 * x, require=[1 + x <= 1])

    run = run_sweep(
        model=steep, solver=lambda group: [5e-10], over=("users", [2]), trials=2, no_baselines=True
    )
    own, best = run.summary.to_dict("records")
    assert own["value"] > 1.0004 * best["value"] and own["gap"] == approx(0, abs=2e-5)


def stop_at_nested(cells, best):
    """Give near-far pairs in every second cell, with a bound 2 above the true optimum."""
    early = replace(solve_cell(cells, pairing="nested"), bound=best.value + 2)
    parts = [(best if at % 2 else early)[at] for at in range(cells.shape[0])]
    return joined(parts, cells.shape)


@pytest.fixture
def values(monkeypatch):
    """The value of each cell under each pairing, of a sweep whose search stops early."""
    stop_early(monkeypatch, stop_at_nested)
    cells = draw_cells("paper", 6, 40, r_min=0.1)
    plans = {name: solve_cell(cells, pairing=name) for name in ("optimal", "nested", "shifted")}
    assert all(plan.served.all() for plan in plans.values())
    return {name: plan.value for name, plan in plans.items()}


def test_an_optimum_that_is_not_proven_is_never_shown_as_one(values):
    run = run_sweep(**OPEN, baselines=["exact/nested"])
    distance = (values["optimal"] + 2 - values["nested"])[::2].mean()
    assert run.summary[["proven", "bound_gap"]].to_numpy() == approx(
        np.tile([0.5, distance], (2, 1))
    )
    assert run.summary["label"][0] == "Best known (FD)"
    assert "optimum" not in all_words(run).lower()
    notes = [chart.caption for chart in run.report.charts.values()]
    notes += [run.report.summary.note, run.plot("users_served").figure.get_suptitle()]
    for note in notes:
        words = " ".join(note.split())
        assert "50% of the cells" in words and f"{distance:.2g} bit/s/Hz" in words
    assert escape("50% of the cells") in run.latex(["users_served"])


def test_a_method_that_beats_an_open_search_is_what_the_others_are_measured_against(values):
    run = run_sweep(**OPEN, pairing="shifted", baselines=["exact/nested"])
    is_open = np.arange(40) % 2 == 0
    beats = is_open & (values["shifted"] > values["nested"] + 1e-4)
    known = np.where(
        beats, values["shifted"], np.where(is_open, values["nested"], values["optimal"])
    )
    lines = lines_of(run)
    assert 0 < beats.sum() < 20
    assert lines.loc["optimum", "value"] == approx(known.mean())
    assert lines.loc["optimum", "bound_gap"] == approx((values["optimal"] + 2 - known)[::2].mean())
    assert lines.loc["exact/nested", "gap"] == approx((known - values["nested"]).mean())
    [remark] = [text for text in run.report.remarks if "better plan" in text]
    assert "exact/shifted" in remark and f"{beats.sum()} cells" in remark
    assert "beat a proven" not in " ".join(run.report.remarks)


def test_a_longer_search_among_the_methods_brings_its_proof(monkeypatch):
    stops = iter([False, True])  # the user's method runs first

    def stop_the_reference(cells, plan):
        return stop_at_nested(cells, plan) if next(stops) else plan

    stop_early(monkeypatch, stop_the_reference)
    lines = lines_of(run_sweep(**OPEN, pairing="optimal", no_baselines=True))
    assert lines["proven"].tolist() == [1, 1] and lines["value"].nunique() == 1
    assert lines.loc["optimum", "label"] == "Optimum (FD)"


def test_a_label_does_not_hide_that_the_proof_is_missing(values):
    run = run_sweep(**OPEN, no_baselines=True, label={"optimum": "Upper limit"})
    assert run.summary["label"].tolist() == ["Upper limit (best known)"]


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
    assert "optimum" not in all_words(run).lower()
    assert "No bound is known for 2 cells" in run.latex()
    remarks = " ".join(run.report.remarks)
    why = why_open(whole_groups(draw_cells("paper", 2, 1, model=unprovable, r_min=0.5)))
    assert "No bound is known for 4 cells" in remarks and why[:30] in remarks
