import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bench import open_run, run_scaling
from bench.drawing.terminal import print_table

pytestmark = pytest.mark.usefixtures("quick")

REFERENCE = Path(__file__).parents[3] / "reports" / "reference" / "scaling"


@pytest.fixture(scope="module")
def reference():
    return open_run(REFERENCE)


def test_the_table_names_the_benchmarks_methods_with_their_measured_times(reference):
    table = reference.report.brief
    titles = [row[0] for row in table.rows]
    assert table.header[3] == "Time at 100 users" and len(titles) <= 8
    assert {"Closed form (exact)", "Multi-start SLSQP", "SCA", "Ipopt"} < set(titles)
    assert "at 16 users" in table.rows[titles.index("Exhaustive pairing")][3]
    rows = reference.rows.query("users == 100 and pairing == 'hungarian'")
    drawn = reference.report.charts["gap_against_time"].numbers
    assert sorted(drawn.seconds) == sorted(rows.groupby("solver").seconds.median())


def test_no_label_of_the_figure_hides_another(reference):
    from matplotlib.text import Text

    axes = reference.plot("gap_against_time")
    boxes = [Text.get_window_extent(text) for text in axes.texts]
    assert len(boxes) == 8
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_no_time_is_a_penalty_and_a_skip_names_its_pairing(reference):
    report = reference.report
    times = report.charts["mean_times"].numbers.set_index("solver").sgm_seconds_measured
    assert times["paper"] <= reference.rows.query("solver == 'paper'").seconds.max()
    assert [chart.name for each in report.closing for chart in each.charts] == [
        "profile",
        "mean_times",
    ]
    skips = [remark for remark in report.remarks if "skipped" in remark]
    assert any(remark.startswith("The pairing exhaustive") for remark in skips)
    assert not any(remark.startswith("exact") for remark in skips)


def test_one_solver_gets_no_profile_and_is_not_blamed_for_its_pairing():
    result = run_scaling(solver="paper", pairing="nested", mode="hd", p_bs_dbm=30, max_users=8)
    assert not {"profile", "mean_times"} & set(result.figures)
    assert result.summary.cells_at_optimum.item() < 12
    assert result.report.brief.rows[0][1] == "12 of 12" and "nested" in result.finding


def test_a_method_that_beats_the_best_known_plan_is_the_measure_of_the_others(tmp_path):
    run_scaling(solver=["exact", "paper"], mode="hd", max_users=2, repeats=1, out=tmp_path)
    rows = pd.read_csv(tmp_path / "results.csv").assign(verdict="unproven", proven=0)
    is_better = rows.solver == "paper"
    rows["value"] += is_better
    rows.assign(improves=is_better.astype(int), gap=np.where(is_better, -1.0, 0.0)).to_csv(
        tmp_path / "results.csv", index=False
    )
    result = open_run(tmp_path)
    assert [row[1:3] for row in result.report.brief.rows] == [["0 of 1", "1.000"], ["1 of 1", "0"]]
    assert "paper did better" in result.finding and "best known" in result.finding


@pytest.mark.parametrize("run", ["interference", "downlink", "scaling"])
def test_the_labels_of_the_mean_times_are_whole_and_apart(run):
    axes = open_run(REFERENCE.with_name(run)).plot("mean_times")
    axes.figure.draw_without_rendering()
    low, high = axes.get_xlim()
    ticks = axes.get_xticklabels(which="both")
    boxes = [each.get_window_extent() for each in ticks if low <= each.get_position()[0] <= high]
    assert len(boxes) >= 2
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    assert not any("…" in each.get_text() for each in axes.get_yticklabels())


def test_the_table_fits_a_narrow_terminal_and_loses_no_word(reference, capsys, monkeypatch):
    table = reference.report.brief
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    print_table(table.header, table.rows, table.left, wraps=True)
    shown = re.sub(r"\x1b\[\d*m", "", capsys.readouterr().out)
    assert max(map(len, shown.splitlines())) <= 80
    words = " ".join(" ".join(row) for row in [table.header, *table.rows]).split()
    assert sorted(shown.split()) == sorted(words)
