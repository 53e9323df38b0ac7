import numpy as np
import pytest
from pytest import approx

from bench import run_score, run_sweep
from problems import draw_cells
from solvers import evaluate, solve_cell
from tests.bench.studies import shifted

pytestmark = pytest.mark.usefixtures("quick")


@pytest.fixture
def run():
    return run_sweep(pairing=shifted, over=("p_bs_dbm", [22, 30, 90]), users=6, trials=30)


def test_the_distribution_of_rates_is_that_of_the_cells():
    swept = run_sweep(over=("p_bs_dbm", [20, 30]), no_baselines=True, users=5, trials=250)
    drawn = swept.report.charts["rate_cdf"].numbers
    rates = solve_cell(draw_cells("macro", 5, 250), pairing="blossom").rates.ravel()
    assert drawn["share"].tolist() == approx([(rates <= rate).mean() for rate in drawn["rate"]])
    assert drawn["share"].iloc[-1] == 1 and set(drawn["x"]) == {30}
    scored = run_score("macro-10", no_baselines=True)
    assert scored.report.charts["rate_cdf"].numbers["share"][0] == approx(
        scored.summary["outage"][0]
    )


def improving(cell):
    """Cells take one, two or three steps."""
    yield shifted(cell)
    if cell.gain[0] > cell.gain[1]:
        yield shifted(cell, 1)
    if cell.gain[0] > cell.gain[2]:
        yield solve_cell(cell, pairing="blossom").pairs


def test_convergence_keeps_the_last_answer_of_a_cell_that_ends_early():
    run = run_sweep(
        pairing=improving, over=("p_bs_dbm", [30]), no_baselines=True, users=6, trials=110
    )
    cells = draw_cells("macro", 6, 110)
    best, answers = (
        solve_cell(cells, pairing="blossom"),
        [list(improving(cells[at])) for at in range(110)],
    )
    drawn = run.report.charts["convergence"].numbers
    assert drawn["step"].tolist() == [1, 2, 3]
    for step, line in enumerate(drawn.to_dict("records")):
        plan = evaluate(cells, np.array([own[min(step, len(own) - 1)] for own in answers]))
        level = (plan.users_served == best.users_served) & (best.users_served > 0)
        expected = (
            (best.users_served - plan.users_served).mean(),
            (best.value - plan.value)[level].mean(),
        )
        assert (line["users_lost"], line["gap"]) == approx(expected)
    assert all(tick.is_integer() for tick in run.plot("convergence").get_xticks())
