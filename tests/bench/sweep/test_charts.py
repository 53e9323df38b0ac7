import pytest
from pytest import approx

from bench import run_sweep
from tests.bench.studies import AT_30, lines_of, numbers_of

pytestmark = pytest.mark.usefixtures("quick")


def test_a_gap_from_few_cells_is_in_no_figure_or_sentence_and_a_table_counts_them():
    run = run_sweep(over=AT_30, pairing="nested", trials=100)
    line, drawn = lines_of(run).loc["exact/nested"], numbers_of(run, "gap").set_index("method")
    assert 0 < line["gap_trials"] < 20 and line["gap"] > 0
    assert (
        drawn["gap"][drawn["gap_trials"] < 20].isna().all()
        and drawn.loc["exact/hungarian", "gap"] > 0
    )
    assert f"{line['gap']:.2f}" not in run.finding and "too few" in run.finding
    assert f"{line['gap_margin']:.2f} & {line['gap_trials']} " in run.latex(["gap"])
    assert "The gap is over" in run.latex() and "too uncertain to quote" in run.latex(["gap"])


def test_a_figure_and_a_column_of_one_name_show_the_same_numbers():
    run = run_sweep(over=("p_bs_dbm", [20, 30]), trials=30)
    assert {"energy_efficiency", "energy_efficiency_equal_service"} < set(run.figures)
    for name in set(run.figures) & set(run.summary) - {"gap"}:
        drawn = {line.get_label(): line.get_ydata() for line in run.plot(name).get_lines()}
        for label, lines in run.summary.dropna(subset=name).groupby("label"):
            shown = [value for value in drawn[label] if value == value]
            assert shown == approx(lines[name].tolist()), (name, label)
