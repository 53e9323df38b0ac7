import numpy as np
import pytest
from pytest import approx

from problems.population import population
from solvers import solve_cell
from solvers.evaluation.service import applied, as_planned
from tests.bench.methods import summary_of
from tests.bench.running import run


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
    flags = (
        "--channel",
        "paper",
        "--over",
        "csi-error",
        0,
        0.001,
        0.1,
        "--by",
        "outage-target",
        1,
        0.1,
    )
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
