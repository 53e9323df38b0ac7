import re
from dataclasses import replace
from shlex import split

import numpy as np
import pytest
from scipy import stats

from bench import run_score, run_sweep
from problems import Outcome, draw_cells, model
from solvers import solve_cell
from tests.bench.studies import AT_30, HARVEST, OMA, lines_of, stop_early, sweep

pytestmark = pytest.mark.usefixtures("quick")


@pytest.mark.parametrize(("pairing", "word"), [("swap", "more"), ("shifted", "fewer")])
def test_the_finding_rests_on_paired_differences(pairing, word):
    finding = run_sweep(over=AT_30, trials=200, pairing=pairing).finding
    noma = solve_cell(draw_cells(count=200, mode="noma"), pairing="blossom").users_served
    more = solve_cell(draw_cells(count=200), pairing=pairing).users_served - noma
    size = f"{abs(more.mean()):.2f} ± {stats.sem(more) * stats.t.ppf(0.975, 199):.2f}"
    [sentence] = [text for text in finding.split(". ") if "noma" in text]
    assert f"{size} {word} users" in sentence and "significant" in sentence


def test_a_weighted_gap_is_called_so_and_a_negative_value_may_have_an_exponent(tmp_path, capsys):
    sweep(tmp_path, *split("--over mean-si-db -1e2 --users 4 --trials 40 --weight-weak 3"))
    out = capsys.readouterr().out
    assert "At --mean-si-db -100: " in out
    assert "weighted sum-rate gap" in out and "weighted sum rate is" in out


def test_the_finding_on_a_baseline_for_another_problem_says_so():
    finding = run_sweep(over=AT_30, baselines=["oma"], users=4, trials=5).finding
    assert "another problem" in finding and "optimal in" not in finding


def test_with_no_least_rate_the_finding_leads_with_the_value():
    run = run_sweep(over=AT_30, r_min=0, users=6, trials=30)
    plan = solve_cell(draw_cells("macro", 6, 30, r_min=0))
    nothing = (plan.rates < 1e-6).sum(axis=1).mean()
    assert f"sum rate is {plan.sum_rate.mean():.2f} ± " in run.finding.split(". ")[0]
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


def test_a_models_loss_is_given_in_percent():
    cells = {"model": HARVEST, "channel": "paper", "r_min": 0.1, "over": ("users", [4])}
    run = run_sweep(**cells, pairing="adjacent", trials=30, no_baselines=True)
    loss = re.search(r"([\d.]+) ± [\d.]+% lower", run.finding)
    assert float(loss[1]) == pytest.approx(100 * lines_of(run)["gap"].iloc[0], abs=0.01)


def test_an_open_search_that_serves_nobody_is_not_blamed_on_the_power(monkeypatch):
    @model(users=2, variables={"a": (0, 1)})
    def impossible(group, a):
        return Outcome([a, a * group.p_bs], require=[a >= 2])

    settings = {"model": impossible, "over": AT_30, "users": 2, "trials": 2, "no_baselines": True}
    proven = run_sweep(**settings).finding
    assert "--p-bs-dbm" in proven and "open" not in proven
    stop_early(monkeypatch, lambda cells, plan: replace(plan, proven=~plan.proven))
    unproven = run_sweep(**settings).finding
    assert "--p-bs-dbm" not in unproven and "open" in unproven


def test_twice_as_much_does_not_read_as_half_as_much_again():
    @model(users=2)
    def twice(group):
        return Outcome(np.log2(1 + group.p_bs * group.gain))

    cells = {"over": AT_30, "users": 2, "r_min": 0, "trials": 20, "no_baselines": True}
    finding = run_sweep(model=[twice, OMA], pairing="nested", **cells).finding
    assert re.search(r"optimum\[oma\] [^.]* 50.00 ± 0.00% lower", finding)
    assert "higher" not in finding
