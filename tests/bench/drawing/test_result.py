import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from bench import open_run, run_sweep
from tests.bench.studies import FORMAT_2, legend_of, shifted

pytestmark = pytest.mark.usefixtures("quick")


@pytest.fixture
def run():
    return run_sweep(pairing=shifted, over=("p_bs_dbm", [22, 30, 90]), users=6, trials=30)


@pytest.mark.parametrize("command", ["sweep", "score", "validate", "scaling", "paper"])
def test_every_figure_of_every_command_draws_on_given_axes(command, capsys):
    stored, settings = open_run(FORMAT_2 / command), dict(matplotlib.rcParams)
    assert stored.figures
    for name in stored.figures:
        figure = Figure()
        axes, neighbour = figure.subplots(1, 2)
        assert stored.plot(name, ax=axes) is axes and not neighbour.has_data()
        assert any(each.has_data() for each in figure.axes) or name == "gap"
        assert all(
            each.get_position().x1 <= neighbour.get_position().x0
            for each in figure.axes
            if each != neighbour
        )
    assert dict(matplotlib.rcParams) == settings and capsys.readouterr() == ("", "")


def test_a_new_figure_has_the_type_of_an_ieee_page_and_leaves_the_callers_settings(run, tmp_path):
    with matplotlib.rc_context({"font.size": 20, "pdf.fonttype": 3}):
        settings = dict(matplotlib.rcParams)
        axes = run.plot("outage")
        axes.figure.savefig(tmp_path / "outage.pdf")
        assert dict(matplotlib.rcParams) == settings
    texts = [axes.xaxis.label, *axes.get_xticklabels()]
    assert {(text.get_fontname(), text.get_fontsize()) for text in texts} == {("STIXGeneral", 8)}
    assert (
        axes.figure.get_figwidth() == 3.5
        and b"/Type3" not in (tmp_path / "outage.pdf").read_bytes()
    )
    assert axes.get_xticks().tolist() == [22, 30, 90] and r"$P_\mathrm{BS}$" in axes.get_xlabel()
    assert axes.get_yscale() == "log" and np.isnan(axes.get_lines()[1].get_ydata()[-1])
    assert "outage of 0 are left out" in axes.figure.get_suptitle()
    assert {
        "shifted",
        "Optimum (FD)",
        "Hungarian",
        "Near–far pairing",
        "NOMA, no relay, optimal pairing",
        "OMA",
    } < set(legend_of(axes))
    assert axes.figure.legends[0].get_window_extent().height <= axes.figure.bbox.height / 5


def test_a_run_without_figures_needs_no_matplotlib():
    script = (
        f"import sys, bench; bench.open_run({str(FORMAT_2 / 'sweep')!r}).summary; "
        "print('matplotlib' in sys.modules)"
    )
    assert (
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stdout
        == "False\n"
    )


def test_a_saved_run_is_the_same_run(run, tmp_path):
    run.save(tmp_path / "saved")
    stored = pd.read_csv(tmp_path / "saved" / "summary.csv")
    pd.testing.assert_frame_equal(run.summary, stored, check_dtype=False)
    assert open_run(tmp_path / "saved").finding == run.finding
    assert (tmp_path / "saved" / "summary.tex").read_text(encoding="utf-8") == run.latex()
    assert all((tmp_path / "saved" / f"{name}.csv").exists() for name in run.figures)
    assert len(repr(run)) < 100 and "<table" in run._repr_html_()


def test_a_table_has_the_columns_and_points_that_were_asked_for(run):
    line = run.summary.query("method == 'optimum' and x == 30").iloc[0]
    one, every = run.latex(["users_served"], x=30), run.latex("users_served")
    assert (
        rf"Optimum (FD) & {line['users_served']:.2f} $\pm$ {line['users_served_margin']:.2f} \\"
        in one
    )
    assert (one.count("Optimum"), every.count("Optimum")) == (
        1,
        3,
    ) and "for 30 dBm per subchannel" in one


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: run.plot("outages"), "it has users_served, outage"),
        (lambda run: run.plot("outage", ax="left"), "must be matplotlib Axes"),
        (lambda run: run.plot("outage", ax=Figure().subplots(3)), "has 2 panels"),
        (lambda run: run.latex(["served"]), "no column 'served'"),
        (lambda run: run.latex(["gap"], x=31), "the run has only"),
        (lambda run: run.latex(["throughput"]), "needs bandwidth_mhz"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(open_run(FORMAT_2 / "sweep"))
