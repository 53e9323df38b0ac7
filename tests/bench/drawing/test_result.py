"""A run from Python: its numbers, its figures on any Axes, and its folder."""

import re
import runpy
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from pytest import approx

from bench import open_run, run_score, run_sweep
from bench.drawing.canvas import Sheet, read_style, save
from bench.sweep.cell_map import draw_cell
from bench.sweep.labels import method_labels
from problems import draw_cells
from solvers import evaluate, solve_cell

pytestmark = pytest.mark.usefixtures("quick")
ROOT = Path(__file__).parents[3]
FORMAT_2 = ROOT / "tests" / "cases" / "formats" / "2"


def teardown_function():
    pyplot.close("all")


def legend_of(axes):
    return [text.get_text() for text in axes.figure.legends[0].get_texts()]


def shifted(cell, beta=0):
    order = np.argsort(cell.gain)
    return np.column_stack([order[: cell.users // 2], np.roll(order[cell.users // 2 :], beta)])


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


def test_a_users_style_lies_over_ours(tmp_path):
    (tmp_path / "mine.mplstyle").write_text("axes.labelsize: 11  # larger\n")
    axes = run_sweep(users=2, trials=2, no_baselines=True, style=tmp_path / "mine.mplstyle").plot(
        "sum_rate"
    )
    assert (axes.xaxis.label.get_fontsize(), axes.xaxis.label.get_fontname()) == (11, "STIXGeneral")
    for wrong in ("axes.labelsise: 11", "axes.labelsize: huge!", "labels", "text.usetex: True"):
        (tmp_path / "mine.mplstyle").write_text(wrong)
        with pytest.raises(ValueError, match="--style"):
            read_style(tmp_path / "mine.mplstyle")


def test_a_style_that_asks_for_another_layout_moves_no_panel_of_a_saved_figure(tmp_path):
    def saved(settings):
        with matplotlib.rc_context(settings):
            figure = Figure((2, 1), layout="constrained")
            figure.subplots().set_xlabel("Power")
            save(figure, tmp_path / "figure")
        return [(tmp_path / f"figure.{ending}").read_bytes() for ending in ("png", "pdf")]

    assert saved({"figure.autolayout": True}) == saved({})


def test_labels_are_as_short_as_tells_methods_apart():
    typed = {
        "solver": ["a/b.py:rule"],
        "pairing": ["c/d.py:pair[k=1]", "c/d.py:pair[k=2]", "e/live.m"],
    }
    methods = [f"exact/{pairing}" for pairing in typed["pairing"]]
    methods += [
        "a/b.py:rule/hungarian",
        "C:\\x\\p.py:plan",
        "file:x/a.mat",
        "file:y/a.mat",
        "file:b.mat",
    ]
    assert list(method_labels(methods, typed, ()).values()) == [
        *(
            "pair [k=1]",
            "pair [k=2]",
            "live",
            "rule",
            "plan",
            "file:x/a.mat",
            "file:y/a.mat",
            "b.mat",
        )
    ]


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


def test_throughput_is_the_sum_rate_on_each_subchannels_band():
    summary = run_sweep(
        over=("users", [4, 5]), bandwidth_mhz=12, baselines=["oma"], trials=5
    ).summary
    assert summary["throughput"].tolist() == approx(
        (summary["sum_rate"] * summary["x"].map({4: 6, 5: 4})).tolist()
    )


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


@pytest.mark.parametrize("on_map", [True, False])
def test_no_number_collides_with_another_in_a_crowded_cell(on_map):
    places = np.random.default_rng(0).normal(0, 60, (40, 2))
    places[0] = 900
    plan = {"pairs": np.arange(40).reshape(-1, 2).tolist(), "served": [1] * 40}
    where = {"position": places.tolist()} if on_map else {"gain_db": places[:, 0].tolist()}
    sheet = Sheet(Figure(layout="constrained"))
    draw_cell({"own": plan, "best": plan} | where, {"own": "a", "best": "b"}, "", sheet)
    sheet.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in sheet.axes[0].texts]
    assert len(boxes) == 40 and not any(
        one.overlaps(other) for one, other in combinations(boxes, 2)
    )


def test_the_example_makes_all_that_its_paper_includes(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["results.py", str(tmp_path), "3"])
    runpy.run_path(str(ROOT / "examples" / "paper" / "results.py"), run_name="__main__")
    page = (ROOT / "examples" / "paper" / "paper.tex").read_text(encoding="utf-8")
    assert set(re.findall(r"\\(?:includegraphics\[.*\]|input){(\w+)}", page)) == {
        path.stem for path in tmp_path.iterdir()
    }
    assert "Proposed & " in (tmp_path / "table.tex").read_text(encoding="utf-8")
