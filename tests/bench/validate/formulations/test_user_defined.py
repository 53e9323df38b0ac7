"""`validate` on a user's model, and the counter-example that its report leads with."""

import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

from bench import open_run, run_validate
from bench.validate.command import NotOptimal
from problems import InnerProblem, Outcome, model
from problems.families.groups import GROUP_FAMILIES, draw_group_block
from problems.models.user_model import load_model
from solvers import batched, solve_inner
from solvers.cell.given import whole_groups
from tests.bench.running import rows_of, run, timeless

MODELS = Path(__file__).parents[4] / "examples" / "models"
COOPERATIVE, THREE = (f"{MODELS / name}.py:{name}" for name in ("cooperative", "three"))
THEOREM = f"{MODELS / 'theorem.py'}:theorem_4"
UNPROVABLE = "tests.solvers.awkward_models:unprovable"
SECRECY = """
import numpy as np
from problems import Outcome, model

@model(users=2, variables={"share": (0, 1)}, minimize=True, unit="<b>$leak")
def leak(group, share, scale=1.0):
    rates = np.log2(1 + group.p_bs * group.gain * np.array([share, 1 - share])) / 2
    return Outcome(rates, value=scale * share * group.data["eve"][0])

def draw(rng, users, count):
    gain = rng.exponential(10, (count, users))
    return {"gain": gain, "eve": 1 / gain}

def least(group, more=0.0):
    assert np.allclose(group.data["eve"] * group.gain, 1, atol=0.6)
    assert group.gain[0] >= group.gain[1]
    needed = (4 ** group.r_min - 1) / (group.p_bs * group.gain)
    return needed[0] + more * (1 - needed.sum()) if needed.sum() <= 1 else None
"""

pytestmark = pytest.mark.usefixtures("quick", "unsearched")


@pytest.fixture
def secrecy(tmp_path):
    (tmp_path / "secrecy.py").write_text(SECRECY, encoding="utf-8")
    return tmp_path / "secrecy.py"


def brought_back(output, capsys):
    [line] = re.findall(r"To bring the counter-example back: (.*)", output)
    exec(line, {})
    return line, [float(word) for word in capsys.readouterr().out.split()]


def test_the_example_theorem_is_the_papers_rule():
    for family in GROUP_FAMILIES:
        groups = whole_groups(draw_group_block(load_model(COOPERATIVE), family, 0, 0, {})[:40])
        gains = *groups.gain.T, groups.gain_d2d[:, 0, 1], groups.gain_si[:, 0]
        paper = solve_inner(
            InnerProblem(*gains, groups.p_bs, groups.p_relay_max, groups.r_min[:, 0]), "paper"
        )
        assert solve_inner(groups, THEOREM).value == approx(paper.value, rel=1e-5)


@pytest.mark.parametrize(
    "flags",
    [("--model", COOPERATIVE, "--solver", THEOREM), ("--solver", "paper")],
    ids=["model", "our pair"],
)
@pytest.mark.usefixtures("unrendered")
def test_theorem_4_is_refuted_in_round_numbers(flags, tmp_path, capsys):
    assert run("validate", *flags, "--family", "paper", "--instances", 12, "--out", tmp_path) == 0
    line, (theirs, best) = brought_back(capsys.readouterr().out, capsys)
    assert 0 < theirs < 0.99 * best and not re.search(r"\d\.\d{3}", line)
    result = open_run(tmp_path)
    values = re.findall(r"gives (\d+\.\d+)", result.finding)
    assert list(map(float, values)) == approx([theirs, best], rel=1e-3)
    assert result.figures[0] == "counterexample" and (tmp_path / "counterexample.png").exists()
    assert len(result.rows) == 12 and result.summary.columns[-2:].tolist() == [
        "objective",
        "unproven",
    ]


def test_a_failure_that_rounding_would_hide_keeps_its_digits(capsys):
    def fussy(pair):
        best = solve_inner(pair)
        return (
            (best.alpha, best.p_relay)
            if best.feasible and pair.gain_weak == float(f"{pair.gain_weak:.3g}")
            else None
        )

    result = run_validate(solver=fussy, family="paper", instances=4)
    assert result.finding.startswith("fussy is refuted") and "round numbers" not in result.finding
    exec(result.report.remarks[0].partition("back: ")[2], {"fussy": fussy})
    theirs, best = map(float, capsys.readouterr().out.split())
    assert theirs == 0 and best == result.rows.best_value.max()


@pytest.mark.usefixtures("unrendered")
def test_a_model_with_data_and_options_on_its_own_channel(secrecy, tmp_path, capsys):
    flags = (
        "--model",
        f"{secrecy}:leak[scale=1e-12]",
        "--channel",
        f"{secrecy}:draw",
        "--instances",
        8,
    )
    right, wrong = f"{secrecy}:least", f"{secrecy}:least[more=0.5]"
    assert (
        run(
            "validate",
            *flags,
            "--solver",
            right,
            "--require-optimal",
            right,
            "--out",
            tmp_path / "a",
        )
        == 0
    )
    assert "refuted" not in capsys.readouterr().out
    assert (
        run(
            "validate",
            *flags,
            "--solver",
            wrong,
            "--require-optimal",
            wrong,
            "--out",
            tmp_path / "b",
        )
        == 1
    )
    _, (theirs, best) = brought_back(capsys.readouterr().out, capsys)
    assert theirs > 1.01 * best > 0
    assert "<b>$leak" not in (tmp_path / "b" / "report.html").read_text(encoding="utf-8")
    assert {"data_eve_1", "point_share", "best_point_share", "best_bound"} <= set(
        rows_of(tmp_path / "b")[0]
    )


def test_each_family_for_three_users_resumes_to_the_same_rows(tmp_path):
    flags = (
        "validate",
        "--model",
        THREE,
        "--solver",
        "exact",
        "--solver",
        "fixed",
        "--instances",
        6,
        "--out",
        tmp_path,
    )
    assert run(*flags, "--require-optimal", "exact") == 0
    whole, rows = timeless(tmp_path), open_run(tmp_path).rows
    assert set(rows.family) == set(GROUP_FAMILIES) and set(
        rows.verdict[rows.solver == "fixed"]
    ) == {"skipped"}
    assert (rows.gain_0 >= rows.gain_1).all() and (rows.gain_1 >= rows.gain_2).all()
    lines = (tmp_path / "results.csv").read_bytes().splitlines(keepends=True)
    (tmp_path / "results.csv").write_bytes(b"".join(lines[:10]))
    assert run(*flags, "--resume") == 0 and timeless(tmp_path) == whole
    assert run(*flags, "--resume", "--model", f"{THREE}[gap=1]") == 2


@pytest.mark.processes
def test_a_model_and_a_batched_solver_from_python_reach_a_worker():
    @model(users=4)
    def quarters(group):
        return Outcome(np.log2(1 + group.p_bs * group.gain) / 4)

    solvers = {"always": batched(lambda groups: ()), "never": lambda group: None}
    with pytest.warns(NotOptimal, match="rows of never"):
        result = run_validate(
            model=quarters, solver=solvers, instances=5, jobs=1, require_optimal=list(solvers)
        )
    verdicts = result.rows.groupby("solver").verdict.agg(set)
    assert (verdicts["always"], verdicts["never"]) == (
        {"optimal", "infeasible"},
        {"missed", "infeasible"},
    )
    assert (
        "counterexample" not in result.figures
        and "Group(quarters, gain=[" in result.report.remarks[0]
    )


def test_errors_and_invalid_points_are_explained_before_the_line_of_python():
    def careless(pair):
        if pair.gain_weak in gains[:2]:
            return 1 / 0
        return 2, 0

    gains = run_validate(solver="exact", family="paper", instances=5).rows.gain_weak.tolist()
    report = run_validate(solver=careless, family="paper", instances=5).report
    errors, invalid, python = report.remarks
    assert errors.startswith("careless failed in 2 of its rows, most often with: ZeroDivisionError")
    assert invalid.startswith(
        "careless gave an invalid point in 3 of its rows. Most often, as on paper-2: alpha"
    )
    assert python.startswith("To bring the counter-example back: ")
    assert (
        report.summary.note
        == "Gaps are over valid answers only, and so leave out these rows: 3 invalid, 2 error."
    )


def test_two_counter_examples_are_told_apart_and_an_invalid_point_is_drawn_at_no_value():
    @model(users=2, variables={"x": (0, 1)})
    def capped(group, x):
        return Outcome([1, 1], value=1 + x, require=[x <= 0.5])

    solvers = {"over": lambda group: 0.75, "under": lambda group: 0.25}
    result = run_validate(model=capped, solver=solvers, family="paper", instances=2)
    labels = [remark.partition(":")[0] for remark in result.report.remarks[1:]]
    assert labels == [
        "To bring the counter-example to over back",
        "To bring the counter-example to under back",
    ]
    for name, keys, heights in (
        ("counterexample", ["Invalid point of over", "Reference"], [1.5]),
        ("counterexample_2", ["under", "Reference"], [1.25, 1.5]),
    ):
        axes = result.plot(name, Figure().subplots(1, 2))
        assert [text.get_text() for text in axes.get_legend().get_texts()] == [*keys, "Not valid"]
        marked = [line.get_ydata()[0] for line in axes.lines if line.get_marker() in ("X", "*")]
        assert marked == approx(heights, rel=1e-4)


def test_an_unproven_answer_fails_only_where_it_is_required(tmp_path, capsys):
    flags = (
        "validate",
        "--model",
        UNPROVABLE,
        "--solver",
        "branch",
        "--family",
        "paper",
        "--instances",
        2,
        "--out",
    )
    assert run(*flags, tmp_path / "a") == 0 and "best known" in capsys.readouterr().out
    assert "unproven" in {row["verdict"] for row in rows_of(tmp_path / "a")}
    assert run(*flags, tmp_path / "b", "--require-optimal", "branch") == 1


def test_answers_that_branch_cannot_bound_are_called_neither_right_nor_wrong():
    solvers = {"branch": "branch", "poor": lambda group: 0.1}
    result = run_validate(model=UNPROVABLE, solver=solvers, family="paper", instances=2)
    assert result.rows.groupby("solver").verdict.agg(set).to_dict() == {
        "branch": {"unproven"},
        "poor": {"suboptimal"},
    }
    assert "as good as the best known in 2 of 2" in result.finding
    assert [row[1] for row in result.report.brief.rows] == ["2 of 2", "0 of 2"]


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (("--model", THREE, "--input", "a.csv", "--family", "wide"), "does not go with --family"),
        (("--model", THREE, "--users", 4), "takes 3 users"),
        (("--users", 4), "--users is for a --model"),
        (("--model", THREE, "--objective", "max-min"), "use scaling or sweep"),
        (("--objective", "energy-efficiency"), "use scaling or sweep"),
        (("--model", THREE, "--family", "edge"), "paper, physical, wide, degenerate"),
        (("--model", THREE, "--mode", "hd"), "mode does not apply beside a model"),
        (("--model", THREE, "--channel", "macro", "--family", "wide"), "in place of any --family"),
        (("--model", THREE, "--radius-m", 100), "--radius-m does not apply"),
        (("--channel", "macro"), "groups of a --model"),
        (("--model", "secrecy.py:leak"), "give a --channel"),
        (("--model", "secrecy.py:least"), "put @model"),
    ],
)
def test_what_does_not_go_with_a_model_is_refused(
    flags, reason, secrecy, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert run("validate", *flags, "--out", "out") == 2
    assert reason in capsys.readouterr().err and not (tmp_path / "out").exists()
