import pytest

from bench import run_sweep
from tests.bench.studies import AT_30

pytestmark = pytest.mark.usefixtures("quick")


def test_times_of_single_cells_beside_those_of_batches_are_said_to_differ():
    run = run_sweep(over=AT_30, pairing=lambda cell: [[0, 1]], users=2, trials=5, no_baselines=True)
    assert run.summary["seconds_margin"].isna().tolist() == [False, True]
    assert "Timed cell by cell" in run.latex(["seconds"]) and "Timed cell by cell" not in run.latex(
        ["gap"]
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
