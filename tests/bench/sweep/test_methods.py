from dataclasses import replace
from shlex import split

import numpy as np
import pytest
from pytest import approx

from bench import run_sweep
from bench.harness.execution import user_methods
from bench.harness.execution.method import Method
from problems import draw_cells
from problems.population import population
from solvers import solve_cell
from solvers.evaluation.service import applied, as_planned
from tests.bench.methods import summary_of
from tests.bench.running import run
from tests.bench.studies import BASELINES, column, sweep

pytestmark = pytest.mark.usefixtures("quick")


def test_by_default_the_baselines_are_drawn_against_the_power(tmp_path):
    summary = sweep(tmp_path, "--trials", 3)
    assert summary.index.unique().tolist() == ["optimum", *BASELINES]
    assert summary["x"].unique().tolist() == [15, 20, 25, 30, 35, 40, 45]


@pytest.mark.parametrize(
    ("name", "bad"), [("wayward", [1, 2, 3, 4, 5, 6, 7]), ("all_wayward", [1, 2, 4, 5, 7])]
)
@pytest.mark.processes
def test_a_mishap_costs_its_own_cell_and_says_why(theirs, tmp_path, capsys, name, bad):
    flags = (
        "--channel",
        f"{theirs}:marked",
        *split("--users 4 --trials 10 --time-limit 1 --no-baselines"),
    )
    line = sweep(tmp_path, *flags, "--over", "p-bs-dbm", 42, "--pairing", f"{theirs}:{name}").iloc[
        0
    ]
    plan = solve_cell(draw_cells(f"{theirs}:marked", 4, 10), pairing="nested")
    kept = ~np.isin(np.arange(10), bad)
    assert (line["trials"], line["failed"]) == (10, len(bad))
    assert (line["users_served"], line["sum_rate"]) == approx(
        ((plan.users_served * kept).mean(), (plan.sum_rate * kept).mean())
    )
    out = capsys.readouterr().out
    reasons = [
        "RuntimeError: =no <b>luck</b> (theirs.py, line",
        "SIGSEGV",
        "SystemExit: 3",
        "appears more than once",
    ]
    assert all(
        reason in out
        for reason in reasons + ["time limit of 1 s", "has the shape (1, 2)"] * (name == "wayward")
    )
    assert "<b>luck" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.processes
def test_a_method_that_always_crashes_is_given_up(theirs, monkeypatch):
    monkeypatch.setattr(user_methods, "_MOST_LOSSES", 2)
    try:
        answers = user_methods.ask(
            Method.of("exact", f"{theirs}:crash"), draw_cells(users=4, count=50), 0, 0, 5
        )
    finally:
        user_methods.close_workers()
    assert [failure.message.startswith("not tried") for failure in answers.failures.values()] == [
        False
    ] * 2 + [True] * 48


@pytest.mark.processes
def test_crashes_at_the_end_of_a_block_do_not_count_against_the_next(tmp_path, monkeypatch):
    (tmp_path / "m.py").write_text(
        "import os\ndef pair(cell): return os._exit(1) if cell.r_min == 2 else [[0, 1]]"
    )
    monkeypatch.setattr(user_methods, "_MOST_LOSSES", 2)
    method, cells = Method.of("exact", f"{tmp_path}/m.py:pair"), draw_cells(users=2, count=3)
    try:
        blocks = [
            user_methods.ask(method, replace(cells, r_min=marks), 0, 0, 5)
            for marks in ([1, 1, 2], [2, 1, 1])
        ]
    finally:
        user_methods.close_workers()
    assert [list(answers.failures) for answers in blocks] == [[2], [0]]


def test_a_planner_given_as_a_pairing_is_told_its_flag():
    with pytest.raises(ValueError, match="--planner takes"):
        solve_cell(
            draw_cells(users=4, count=1)[0],
            pairing=lambda cell: ([[0, 1], [2, 3]], [0.8, 0.8], [0, 0]),
        )


@pytest.mark.processes
def test_a_model_is_loaded_once_and_not_timed(theirs, tmp_path):
    method = f"{theirs}:trained[log={str(tmp_path / 'log')!r}]"
    summary = sweep(tmp_path, "--pairing", method, "--users", 4, "--trials", 2, "--no-baselines")
    assert (tmp_path / "log").read_text(encoding="utf-8") == "loaded\n" and summary[
        "seconds"
    ].max() < 0.5


def test_coupled_cells_get_their_baselines_and_ten_times_the_power():
    result = run_sweep(users=4, trials=4, budget="shared", selective=True)
    assert sorted(set(result.summary.x)) == [25, 30, 35, 40, 45, 50, 55]
    assert {"equal/optimal", "exact/stable", "noma", "oma"} < set(result.summary.method)
    best = solve_cell(draw_cells("macro", 4, 4, budget="shared", selective=True), pairing="optimal")
    assert column(result, "optimum")[3] == pytest.approx(best.sum_rate.mean())
    assert set(column(result, "optimum", "proven")) == {1}


def test_the_rows_of_a_pairing_are_its_subchannels_unless_they_are_assigned():
    def nested(cell):
        order = np.argsort(cell.gain)
        return [(order[k], order[-1 - k]) for k in range(3)]

    common = {
        "over": ("users", [6]),
        "trials": 20,
        "selective": True,
        "baselines": ["exact/nested"],
    }
    methods = {"Rows": nested, "Set": lambda cell: set(nested(cell))}
    as_given = run_sweep(**common, pairing=methods)
    assigned = run_sweep(**common, pairing=methods, assign_subchannels=True)
    expected = pytest.approx(column(as_given, "exact/nested"))
    assert column(as_given, "Rows") != expected
    assert column(as_given, "Set") == column(assigned, "Rows") == expected


def both_cells(channel, users, count, **settings):
    drawn = population(channel, users, 0, settings)
    return drawn.cells(drawn.source.sample(0, count))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"mode": "hybrid", "sic_residual": 0.02},
        {"fallback": "alone", "r_min_weak": 1.5, "objective": "min-power"},
    ],
)
def test_a_plan_on_the_true_cell_is_what_the_model_says(settings):
    true, handed = both_cells("macro", 7, 60, csi_error=0.05, **settings)
    plan = solve_cell(handed)
    service = applied(true, handed, plan)
    for at in range(60):
        cell, rates, broken = true[at], np.zeros(7), 0
        need = np.maximum(cell.r_min, cell.r_min_user) - 1e-6
        for (i, j), alpha, p, mode, power in zip(
            *(
                getattr(plan, name)[at]
                for name in ("pairs", "alpha", "p_relay", "mode", "p_bs_used")
            ),
            strict=True,
        ):
            planned = [user for user in (i, j) if user >= 0 and plan.served[at, user]]
            if len(planned) == 1:
                rate = np.log2(1 + power * cell.gain[planned[0]])
                rates[planned[0]] = rate * (rate >= need[planned[0]])
            elif planned:
                c, q = (0.5, 1) if mode == "hd" else (1, 1 + p * cell.gain_si[i])
                S, W, u = power * cell.gain[i], power * cell.gain[j], 1 - alpha
                sinrs = (
                    u * S / (cell.sic_residual * alpha * S + q),
                    alpha * S / (u * S + q),
                    p * cell.gain_d2d[i, j] + alpha * W / (u * W + 1),
                )
                x, y, z = c * np.log2(1 + np.array(sinrs))
                rates[i], rates[j] = (
                    x * (y >= need[j] and x >= need[i]),
                    min(y, z) * (min(y, z) >= need[j]),
                )
                broken += not (rates[i] and rates[j])
        assert service.rates[at] == approx(rates)
        assert (service.users_served[at], service.broken[at]) == (np.count_nonzero(rates), broken)
    assert 0 < service.broken.sum() < service.planned.sum()


@pytest.mark.parametrize("objective", ["sum-rate", "max-min", "min-power"])
def test_without_an_error_nothing_breaks(objective):
    true, _ = both_cells("macro", 9, 50, objective=objective, fallback="alone", mode="hybrid")
    plan = solve_cell(true)
    for found, planned in zip(applied(true, true, plan), as_planned(true, plan), strict=True):
        assert found == approx(planned, nan_ok=True)


@pytest.mark.parametrize("channel", ["paper", "macro"])
@pytest.mark.parametrize(("error", "target"), [(0.001, 0.1), (0.1, 0.1), (0.02, 0.01), (0.3, 0.5)])
def test_a_planned_pair_breaks_no_more_often_than_the_target(channel, error, target):
    true, handed = both_cells(channel, 10, 2000, csi_error=error, outage_target=target)
    service = applied(true, handed, solve_cell(handed))
    assert target / 20 < service.broken.sum() / service.planned.sum() <= target


@pytest.mark.usefixtures("quick", "unrendered")
def test_a_tiny_error_breaks_two_thirds_of_the_optimums_pairs(tmp_path, capsys):
    flags = (*split("--channel paper --over csi-error 0 0.001 0.1 --by outage-target 1 0.1"),)
    assert run("sweep", *flags, "--jobs", 1, "--out", tmp_path) == 0
    assert "At --csi-error 0.001 --outage-target 1: " in capsys.readouterr().out
    summary = summary_of(tmp_path)
    own = summary.loc["exact/hungarian"]
    assert own["broken"].tolist() == approx([0, 0.66, 0.59, 0, 0.028, 0.023], rel=0.15)
    assert own["users_served"].tolist() == approx([20, 10.1, 10.7, 20, 19.6, 19.7], abs=0.3)
    assert own["broken_margin"].iloc[1] == approx(1.96 * np.sqrt(0.66 * 0.34 / 10_000), rel=0.2)
    assert (
        summary.loc["optimum", "sum_rate"].nunique() == 1
        and not summary.loc["optimum", "broken"].any()
    )
