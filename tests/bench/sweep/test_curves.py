import pytest

from bench import run_sweep
from tests.bench.studies import legend_of, shifted

pytestmark = pytest.mark.usefixtures("quick")


@pytest.fixture
def run():
    return run_sweep(pairing=shifted, over=("p_bs_dbm", [22, 30, 90]), users=6, trials=30)


def test_up_to_eight_curves_share_a_panel():
    def figure(*baselines):
        return run_sweep(
            by=("mode", ["fd", "hd"]), baselines=list(baselines), users=4, trials=3
        ).plot("sum_rate")

    few = figure("exact/nested", "exact/random", "oma")
    assert len(few.figure.axes) == 1 and {"Optimum (FD)", "Optimum (HD)", "OMA (HD)"} < set(
        legend_of(few)
    )
    assert len({(line.get_color(), line.get_linestyle()) for line in few.get_lines()}) == 8
    many = figure("exact/nested", "exact/random", "oma", "noma")
    assert [axes.get_title() for axes in many.figure.axes] == ["FD", "HD"] and legend_of(many)[
        0
    ] == "Optimum"


def test_a_method_without_the_option_has_one_curve():
    run = run_sweep(pairing=shifted, by=("beta", [0, 1]), baselines=["oma"], users=6, trials=5)
    assert legend_of(run.plot("sum_rate")) == [
        r"shifted, $\beta$ = 0",
        r"shifted, $\beta$ = 1",
        "Optimum (FD)",
        "OMA",
    ]
