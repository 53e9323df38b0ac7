import pytest

from bench import run_sweep
from tests.bench.studies import AT_30, assert_the_worst_cell_comes_back, in_order

pytestmark = pytest.mark.usefixtures("quick")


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


def test_rejected_points_are_said_to_cost_their_users():
    def planner(cell):
        return [[0, 1], [2, 3]], [0.8, 1.5], [0, 0]

    run = run_sweep(over=AT_30, planner=planner, r_min=0, users=4, trials=5, no_baselines=True)
    assert "50% of its pairs" in run.report.remarks[0] and "not served" in run.report.remarks[0]
    assert "alpha is outside [0, 1]" in run.report.remarks[1]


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
    assert any("--assign-subchannels" in text for text in run.report.remarks) != assigned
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
