"""What the tests of `sweep`, `score` and their reports share."""

from pathlib import Path

import numpy as np
from pytest import approx
from scipy import stats

from bench.sweep import methods
from solvers import solve_cell
from tests.bench.methods import summary_of
from tests.bench.running import run

ROOT = Path(__file__).parents[2]
FORMATS = ROOT / "tests" / "cases" / "formats"
FORMAT_2 = FORMATS / "2"
MODELS = ROOT / "examples" / "models"
HARVEST = f"{MODELS / 'harvest.py'}:harvest"
THREE = f"{MODELS / 'three.py'}:three"
UPLINK = f"{MODELS / 'uplink.py'}:uplink"
DOWNLINK = f"{MODELS / 'downlink.py'}:downlink"
OMA = f"{MODELS / 'oma.py'}:oma"
# The same axis, as flags and as a keyword.
ONE_POINT = ("--over", "p-bs-dbm", 30)
AT_30 = ("p_bs_dbm", [30])
BASELINES = [
    *("exact/hungarian", "exact/nested", "exact/random"),
    *("fixed/nested", "fixed[relay=0]/nested", "noma", "oma"),
]


def sweep(folder, *flags):
    """Run the command into `folder`/out, and give its summary."""
    assert run("sweep", *flags, "--jobs", 1, "--out", folder / "out") == 0
    return summary_of(folder / "out")


def score(folder, *arguments):
    """Run the command into `folder`/out, and give its summary."""
    assert run("score", *arguments, "--jobs", 1, "--out", folder / "out") == 0
    return summary_of(folder / "out")


def with_margin(values):
    """Expect the mean of some values, and the half-width of its 95% interval."""
    margin = stats.sem(values) * stats.t.ppf(0.975, len(values) - 1)
    return approx((np.mean(values), margin), rel=1e-7, abs=1e-12)


def lines_of(result):
    return result.summary.set_index("method")


def column(result, method, name="sum_rate"):
    """List one method's means along the axis."""
    return result.summary.query("method == @method")[name].tolist()


def numbers_of(result, figure):
    return result.report.charts[figure].numbers


def legend_of(axes):
    return [text.get_text() for text in axes.figure.legends[0].get_texts()]


def all_words(result):
    """Join every sentence, table and label of a report."""
    report = result.report
    tables = [report.summary, report.brief, *report.sections[-1].tables]
    texts = [report.finding, *report.remarks, *report.hints, *result.summary["label"]]
    texts += [section.text for section in report.sections]
    texts += [chart.caption for chart in report.charts.values()]
    for table in tables:
        texts += [table.note, *table.header, *(entry for row in table.rows for entry in row)]
    return "\n".join(texts)


def in_order(cell):
    """Group the users by their numbers."""
    return np.arange(cell.users).reshape(cell.subchannels, -1)


def shifted(cell, beta=0):
    """Pair the halves in order, the stronger one turned by `beta` places."""
    order = np.argsort(cell.gain)
    return np.column_stack([order[: cell.users // 2], np.roll(order[cell.users // 2 :], beta)])


def assert_the_worst_cell_comes_back(result, **known):
    """Run the report's line of Python, with `known` names defined, and solve its cell again."""
    exec(result.report.hints[0].partition("In Python: ")[2], known)
    best = solve_cell(known["cell"], pairing="optimal")
    drawn = numbers_of(result, "worst_cell").query("method == 'optimum'")
    assert drawn.drop_duplicates("user")["served"].tolist() == best.served.tolist()
    assert f" {best.value:.4g} " in result.plot("worst_cell").figure.axes[1].get_title()


def stop_early(monkeypatch, change):
    """Let `change(cells, plan)` stand for the optimum's plans, as if its search had stopped."""
    run_of = methods.run_of

    def changed(block, answers):
        if answers.plan.proven.all():
            answers = answers._replace(plan=change(block.true, answers.plan))
        return run_of(block, answers)

    monkeypatch.setattr(methods, "run_of", changed)
