import pytest
from matplotlib.figure import Figure

from bench import run_sweep

pytestmark = pytest.mark.usefixtures("quick")
SMALL = {"over": ("p_bs_dbm", [20, 30]), "users": 4, "trials": 3, "baselines": ["oma"]}


def look_of(line):
    return line.get_color(), line.get_marker(), line.get_linestyle()


def legend_of(axes):
    legend = axes.get_legend()
    names = [text.get_text() for text in legend.get_texts()]
    return dict(zip(names, map(look_of, legend.legend_handles), strict=True))


@pytest.mark.parametrize("figure", ["sum_rate", "outage", "rate_cdf"])
def test_runs_on_one_axes_have_curves_that_differ_and_are_all_in_the_legend(figure):
    axes = Figure().subplots()
    for r_min in (0.5, 2, 3):
        run_sweep(**SMALL, r_min=r_min).plot(figure, ax=axes)
    drawn = {line.get_label(): look_of(line) for line in axes.get_lines()}
    assert len(drawn) == len(set(drawn.values())) == 6
    assert legend_of(axes) == drawn and "OMA, r_min=2" in drawn


def test_the_limits_hold_both_runs_and_the_callers_curve_stays_in_the_legend():
    axes = Figure().subplots()
    axes.plot([20, 30], [1, 2], label="Mine")
    for powers in ([20, 30], [50, 60]):
        run_sweep(**SMALL | {"over": ("p_bs_dbm", powers)}).plot("sum_rate", ax=axes)
    low, high = axes.get_xlim()
    assert low <= 20 and high >= 60
    assert len(legend_of(axes)) == 5 and "Mine" in legend_of(axes)
