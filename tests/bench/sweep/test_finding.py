import numpy as np
import pytest
from scipy import stats

from bench import run_score, run_sweep
from problems import draw_cells
from solvers import solve_cell
from tests.bench.studies import AT_30, ONE_POINT, sweep

pytestmark = pytest.mark.usefixtures("quick")


def test_the_finding_rests_on_paired_differences(tmp_path, capsys):
    sweep(tmp_path, *ONE_POINT, "--trials", 200, "--pairing", "swap", "--pairing", "shifted")
    cells, out = draw_cells(count=200), capsys.readouterr().out
    noma = solve_cell(draw_cells(count=200, mode="noma"), pairing="blossom").users_served
    for pairing, word in (("swap", "more"), ("shifted", "fewer")):
        more = solve_cell(cells, pairing=pairing).users_served - noma
        size = f"{abs(more.mean()):.2f} ± {stats.sem(more) * stats.t.ppf(0.975, 199):.2f}"
        assert (
            f"Against the best baseline, noma, it serves {size} {word} users, which is outside the noise."
            in out
        )


def test_a_weighted_gap_is_called_so_and_a_negative_value_may_have_an_exponent(tmp_path, capsys):
    sweep(
        tmp_path, "--over", "mean-si-db", "-1e2", "--users", 4, "--trials", 20, "--weight-weak", 3
    )
    out = capsys.readouterr().out
    assert (
        "At --mean-si-db -100: " in out
        and "weighted sum-rate gap" in out
        and "a weighted sum-rate loss" in out
    )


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
