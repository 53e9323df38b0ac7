import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from bench.harness.execution import user_methods
from bench.harness.execution.method import Method
from bench.sweep.finding import shown_mean
from problems import draw_cells
from solvers import solve_cell
from tests.bench.methods import METHODS, summary_of
from tests.bench.running import rows_of, run

pytestmark = pytest.mark.usefixtures("quick")
ONE_POINT = ("--over", "p-bs-dbm", 30)
BASELINES = [
    "exact/hungarian",
    "exact/nested",
    "exact/random",
    "fixed/nested",
    "fixed[relay=0]/nested",
    "noma",
    "oma",
]


def sweep(folder, *flags):
    assert run("sweep", *flags, "--jobs", 1, "--out", folder / "out") == 0
    return summary_of(folder / "out")


def with_margin(values):
    return approx(
        (np.mean(values), stats.sem(values) * stats.t.ppf(0.975, len(values) - 1)),
        rel=1e-7,
        abs=1e-12,
    )


def test_by_default_the_baselines_are_drawn_against_the_power(tmp_path):
    summary = sweep(tmp_path, "--trials", 3)
    assert summary.index.unique().tolist() == ["optimum", *BASELINES]
    assert summary["x"].unique().tolist() == [15, 20, 25, 30, 35, 40, 45]


def test_a_point_with_many_digits_reads_back_as_it_was(tmp_path):
    flags = (
        "--over",
        "csi-error",
        0.0031622776601683794,
        0.03162277660168379,
        "--trials",
        3,
        "--no-baselines",
    )
    sweep(tmp_path, *flags)
    assert sweep(tmp_path, *flags, "--resume")["trials"].tolist() == [3, 3]


def test_compare_refuses_a_channel_that_has_changed(theirs, tmp_path, capsys):
    for name in ("marked", "stronger"):
        sweep(
            tmp_path / name,
            "--over",
            "users",
            4,
            "--trials",
            5,
            "--no-baselines",
            "--channel",
            f"{theirs}:marked",
        )
        theirs.write_text(METHODS.replace("exponential(9", "exponential(90"), encoding="utf-8")
    assert run("compare", tmp_path / "stronger" / "out", tmp_path / "marked" / "out") == 2
    assert "drew other cells" in capsys.readouterr().err


def test_every_mean_is_what_the_cells_give(tmp_path):
    flags = (
        "--users",
        7,
        "--trials",
        250,
        "--seed",
        4,
        "--circuit-watts",
        0.3,
        "--by",
        "mode",
        "hybrid",
        "hd",
    )
    summary = sweep(tmp_path, *ONE_POINT, *flags, "--pairing", "greedy")
    for mode in ("hybrid", "hd"):
        cells = draw_cells("macro", 7, 250, 4, mode=mode)
        best = solve_cell(cells, pairing="blossom")
        plans = {
            name: solve_cell(cells, *name.split("/"), seed=4)
            for name in ("exact/greedy", *BASELINES[:5])
        }
        plans |= {
            "optimum": best,
            "noma": solve_cell(draw_cells("macro", 7, 250, 4, mode="noma"), pairing="blossom"),
        }
        for name, plan in plans.items():
            used = np.take_along_axis(plan.served, plan.pairs[..., 0], 1)
            watts = np.where(plan.mode == "hd", 0.5, 1) * (1 + plan.p_relay * 10 ** (-13.4)) + 0.3
            lost, gap, some = (
                best.users_served - plan.users_served,
                best.sum_rate - plan.sum_rate,
                used.any(axis=1),
            )
            with np.errstate(invalid="ignore"):
                expected = {
                    "users_served": plan.users_served,
                    "outage": 1 - plan.users_served / 7,
                    "sum_rate": plan.sum_rate,
                    "users_lost": lost,
                    "gap": gap[lost == 0],
                    "optimal": 1.0 * ((lost < 0) | ((lost == 0) & (gap <= 1e-4))),
                    "rejected": (plan.proposed & ~used & (plan.pairs[..., 1] >= 0)).sum(axis=1) / 3,
                    "jain": np.where(some, plan.sum_rate**2 / (7 * (plan.rates**2).sum(axis=1)), 0),
                    "energy_efficiency": np.where(
                        some, plan.sum_rate / np.where(used, watts, 0).sum(axis=1), 0
                    ),
                }
            line = summary[summary["by"] == mode].loc[name]
            if (name, mode) == ("noma", "hd"):  # another problem
                assert np.isnan(line["optimal"])
                del expected["optimal"]
            for column, values in expected.items():
                assert len(values) < 2 or (line[column], line[f"{column}_margin"]) == with_margin(
                    values
                ), (
                    name,
                    column,
                )
    rates = np.log2(1 + cells.p_bs * cells.gain) / 2
    assert tuple(summary.loc["oma"].iloc[0][["sum_rate", "sum_rate_margin"]]) == with_margin(
        (rates * (rates >= 1)).sum(1)
    )


def test_the_finding_rests_on_paired_differences(tmp_path, capsys):
    sweep(tmp_path, *ONE_POINT, "--trials", 200, "--pairing", "swap", "--pairing", "shifted")
    cells, out = draw_cells(count=200), capsys.readouterr().out
    noma = solve_cell(draw_cells(count=200, mode="noma"), pairing="blossom").users_served
    for pairing, word in (("swap", "more"), ("shifted", "fewer")):
        more = solve_cell(cells, pairing=pairing).users_served - noma
        size = f"{abs(more.mean()):.2f} ± {stats.sem(more) * stats.t.ppf(0.975, 199):.2f}"
        assert (
            f"Against the best baseline, noma, it serves {size} {word} users, which is outside the noise."
            in out
        )


def test_a_small_loss_never_reads_as_none():
    line = {
        "users_lost": 0.0016,
        "users_lost_margin": 0.0016,
        "optimal": 0.9996,
        "optimal_margin": 0.0005,
    }
    assert (shown_mean(line, "users_lost"), shown_mean(line, "optimal", True)) == (
        "0.002 ± 0.002",
        "99.96 ± 0.05",
    )


def test_a_planner_is_judged_by_its_points(theirs, tmp_path):
    planners = [f"{theirs}:{name}" for name in ("best", "all_best", "fixed")]
    summary = sweep(
        tmp_path,
        *ONE_POINT,
        "--users",
        5,
        "--trials",
        30,
        *(f"--planner={name}" for name in planners),
    )
    assert (
        summary.loc[planners[:2], ["optimal", "users_lost", "rejected"]].to_numpy().tolist()
        == [[1, 0, 0]] * 2
    )
    own, built_in = (
        summary.loc[name, ["users_served", "sum_rate", "rejected"]].tolist()
        for name in (planners[2], "fixed/nested")
    )
    assert own == approx(built_in, rel=1e-6) and own[2] > 0


@pytest.mark.parametrize(
    ("name", "bad"), [("wayward", [1, 2, 3, 4, 5, 6, 7]), ("all_wayward", [1, 2, 4, 5, 7])]
)
@pytest.mark.processes
def test_a_mishap_costs_its_own_cell_and_says_why(theirs, tmp_path, capsys, name, bad):
    flags = (
        "--channel",
        f"{theirs}:marked",
        "--users",
        4,
        "--trials",
        10,
        "--time-limit",
        1,
        "--no-baselines",
    )
    line = sweep(tmp_path, *flags, "--over", "p-bs-dbm", 42, "--pairing", f"{theirs}:{name}").iloc[
        0
    ]
    plan = solve_cell(draw_cells(f"{theirs}:marked", 4, 10), pairing="nested")
    kept = ~np.isin(np.arange(10), bad)
    assert (line["trials"], line["failed"]) == (10, len(bad))
    assert (line["users_served"], line["sum_rate"]) == approx(
        ((plan.users_served * kept).mean(), (plan.sum_rate * kept).mean())
    )
    out = capsys.readouterr().out
    reasons = [
        "RuntimeError: =no <b>luck</b> (theirs.py, line",
        "SIGSEGV",
        "SystemExit: 3",
        "appears more than once",
    ]
    assert all(
        reason in out
        for reason in reasons + ["time limit of 1 s", "has the shape (1, 2)"] * (name == "wayward")
    )
    assert "<b>luck" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.processes
def test_a_method_that_always_crashes_is_given_up(theirs, monkeypatch):
    monkeypatch.setattr(user_methods, "_MOST_LOSSES", 2)
    try:
        answers = user_methods.ask(
            Method.of("exact", f"{theirs}:crash"), draw_cells(users=4, count=50), 0, 0, 5
        )
    finally:
        user_methods.close_workers()
    assert [failure.message.startswith("not tried") for failure in answers.failures.values()] == [
        False
    ] * 2 + [True] * 48


@pytest.mark.processes
def test_crashes_at_the_end_of_a_block_do_not_count_against_the_next(tmp_path, monkeypatch):
    (tmp_path / "m.py").write_text(
        "import os\ndef pair(cell): return os._exit(1) if cell.r_min == 2 else [[0, 1]]"
    )
    monkeypatch.setattr(user_methods, "_MOST_LOSSES", 2)
    method, cells = Method.of("exact", f"{tmp_path}/m.py:pair"), draw_cells(users=2, count=3)
    try:
        blocks = [
            user_methods.ask(method, replace(cells, r_min=marks), 0, 0, 5)
            for marks in ([1, 1, 2], [2, 1, 1])
        ]
    finally:
        user_methods.close_workers()
    assert [list(answers.failures) for answers in blocks] == [[2], [0]]


@pytest.fixture
def rng_ignored(tmp_path):
    """The flags of a small sweep, and a file of channels that do not draw from their argument."""
    (tmp_path / "c.py").write_text(
        "import numpy as np\n"
        "def drawn(f, n, k): return f(9, (k, n)), f(4, (k, n, n)), f(1, (k, n))\n"
        "def shared(rng, n, k): return drawn(np.random.exponential, n, k)\n"
        "def spawned(rng, n, k): return drawn(rng.spawn(1)[0].exponential, n, k)\n"
        "def own(rng, n, k): return drawn(np.random.default_rng().exponential, n, k)\n"
    )
    return ("--over", "users", 4, "--trials", 5, "--no-baselines", "--channel"), f"{tmp_path}/c.py"


@pytest.mark.processes
def test_a_channel_that_draws_from_numpys_own_generator_is_repeatable(rng_ignored, tmp_path):
    flags, channel = rng_ignored
    summary, state = sweep(tmp_path, *flags, f"{channel}:shared"), np.random.get_state()[1:3]
    best = solve_cell(draw_cells(f"{channel}:shared", 4, 5), pairing="blossom")
    assert summary.loc["optimum", "sum_rate"] == approx(best.sum_rate.mean())
    np.testing.assert_equal(np.random.get_state()[1:3], state)


def test_a_channel_that_makes_a_generator_is_refused_unless_it_is_spawned(
    rng_ignored, tmp_path, capsys
):
    flags, channel = rng_ignored
    assert run("sweep", *flags, f"{channel}:spawned", "--out", tmp_path / "spawned") == 0
    assert run("sweep", *flags, f"{channel}:own", "--out", tmp_path / "own") == 2
    assert "draw from rng" in capsys.readouterr().err


def test_a_planner_given_as_a_pairing_is_told_its_flag():
    with pytest.raises(ValueError, match="--planner takes"):
        solve_cell(
            draw_cells(users=4, count=1)[0],
            pairing=lambda cell: ([[0, 1], [2, 3]], [0.8, 0.8], [0, 0]),
        )


def test_a_weighted_gap_is_called_so_and_a_negative_value_may_have_an_exponent(tmp_path, capsys):
    sweep(
        tmp_path, "--over", "mean-si-db", "-1e2", "--users", 4, "--trials", 20, "--weight-weak", 3
    )
    out = capsys.readouterr().out
    assert (
        "At --mean-si-db -100: " in out
        and "weighted sum-rate gap" in out
        and "a weighted sum-rate loss" in out
    )


@pytest.mark.processes
def test_a_model_is_loaded_once_and_not_timed(theirs, tmp_path):
    method = f"{theirs}:trained[log={str(tmp_path / 'log')!r}]"
    summary = sweep(tmp_path, "--pairing", method, "--users", 4, "--trials", 2, "--no-baselines")
    assert (tmp_path / "log").read_text(encoding="utf-8") == "loaded\n" and summary[
        "seconds"
    ].max() < 0.5


@pytest.mark.processes
def test_a_random_method_repeats_and_a_run_resumes_until_its_code_changes(theirs, tmp_path, capsys):
    flags = (
        "sweep",
        *ONE_POINT,
        "--trials",
        150,
        "--users",
        6,
        "--no-baselines",
        "--out",
        tmp_path / "out",
    )
    methods = ("--pairing", f"{theirs}:shuffled", "--pairing", "greedy")
    assert run(*flags, *methods, "--jobs", 1) == 0
    first, path = summary_of(tmp_path / "out"), tmp_path / "out" / "results.csv"
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:4]) + lines[4][:30])
    assert run(*flags, *methods[2:], *methods[:2], "--resume") == 0
    timeless = first.columns.drop(["seconds", "seconds_margin"])
    assert (
        summary_of(tmp_path / "out")[timeless].equals(first[timeless])
        and len(rows_of(tmp_path / "out")) == 6
    )
    theirs.write_text(theirs.read_text(encoding="utf-8") + "\n# edited", encoding="utf-8")
    assert run(*flags, *methods, "--resume") == 2
    assert "has changed" in capsys.readouterr().err


@pytest.mark.parametrize("channel", ["macro", "paper", "own"])
def test_the_worst_cell_comes_back_from_its_line(theirs, tmp_path, capsys, channel):
    flags = (
        "--channel",
        f"{theirs}:marked" if channel == "own" else channel,
        "--r-min",
        1.5,
        "--seed",
        3,
    )
    sweep(
        tmp_path,
        *flags,
        "--over",
        "users",
        5,
        8,
        "--trials",
        130,
        "--pairing",
        "shifted",
        "--no-baselines",
    )
    scope = {}
    exec(re.search("In Python: (.*)", capsys.readouterr().out)[1], scope)
    own, best = (solve_cell(scope["cell"], pairing=name) for name in ("shifted", "blossom"))
    shots = [json.loads(row["worst"]) for row in rows_of(tmp_path / "out") if row["worst"]]
    assert best.users_served - own.users_served == max(shot["users_lost"] for shot in shots)
    drawn = pd.read_csv(tmp_path / "out" / "worst_cell.csv").query("method == 'exact/shifted'")
    assert drawn["served"].tolist() == own.served.tolist() and ("x_m" in drawn) == (
        channel == "macro"
    )
    assert drawn["partner"].to_numpy()[own.pairs[:, 0]].tolist() == own.pairs[:, 1].tolist()


@pytest.mark.usefixtures("unrendered")
def test_each_objective_has_its_own_value_and_unit(theirs, tmp_path, capsys):
    objectives = ("sum-rate", "max-min", "min-power")
    flags = (
        "--by",
        "objective",
        *objectives,
        "--fallback",
        "alone",
        "--r-min-weak",
        1.5,
        "--users",
        6,
        "--trials",
        40,
    )
    summary = sweep(
        tmp_path, *ONE_POINT, *flags, "--solver", "paper", "--planner", f"{theirs}:all_best"
    )
    for objective, unit in zip(objectives, ("bit/s/Hz", "bit/s/Hz", "dB"), strict=True):
        cells = draw_cells("macro", 6, 40, objective=objective, fallback="alone", r_min_weak=1.5)
        best, plan, lines = (
            solve_cell(cells, pairing="blossom"),
            solve_cell(cells),
            summary[summary["by"] == objective],
        )
        level = plan.users_served == best.users_served
        gap = 10 * np.log10(plan.value / best.value) if unit == "dB" else best.value - plan.value
        assert lines.loc["exact/hungarian", ["value", "gap", "gap_unit"]].tolist() == [
            approx(plan.value.mean()),
            approx(gap[level].mean()),
            unit,
        ]
        assert lines.loc[f"{theirs}:all_best", "optimal"] == 1
        assert lines.loc["paper/hungarian", "trials"] == 0 and np.isnan(
            lines.loc["paper/hungarian", "users_served"]
        )
    assert "cover only its own problem" in capsys.readouterr().out


def test_compare_sees_a_method_that_got_worse(theirs, tmp_path, capsys):
    for name, pairing in (("good", "greedy"), ("bad", "shifted")):
        sweep(tmp_path / name, *ONE_POINT, "--trials", 20, "--pairing", pairing)
    good, bad = tmp_path / "good" / "out", tmp_path / "bad" / "out"
    assert [run("compare", *runs) for runs in ((good, good), (bad, good), (good, bad))] == [0, 0, 1]
    assert (
        "exact/greedy, then exact/shifted at --p-bs-dbm 30: serves fewer users"
        in capsys.readouterr().out
    )
    record = json.loads((bad / "run.json").read_text(encoding="utf-8"))
    (bad / "run.json").write_text(json.dumps(record | {"seed": 1}), encoding="utf-8")
    assert run("compare", good, bad) == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--channel paper --radius-m 500", "--radius-m does not apply to the channel paper"),
        ("--over mean-weak-db 0 3", "--mean-weak-db does not apply to the channel macro"),
        ("--channel THEIRS:marked --csi-error 0.1", "--csi-error does not apply"),
        ("--channel THEIRS:marked --mean-si-db 0", "--mean-si-db does not apply"),
        ("--channel THEIRS:flat", "gain_d2d has the shape (20, 20), but it needs (100, 20, 20)"),
        ("--channel micro", "unknown channel 'micro'"),
        ("--outage-target 0.1", "needs --csi-error"),
        ("--over mode fd hd", "give it to --by"),
        ("--over users", "needs its values"),
        ("--over users 2.5", "not a whole number"),
        ("--over users 4 --users 6", "--users is given, and also varied"),
        ("--by p-bs-dbm 1 2", "the x axis already"),
        ("--by mode fd full", "invalid choice: 'full'"),
        ("--over sic-residual 0 2", "it must be at most 1"),
        ("--weight-weak 0", "--weight-weak: 0 is out of range: it must be above 0"),
        (
            "--weight-weak 2 --objective max-min",
            "weight_weak is 2.0, but the objective max-min takes no weights",
        ),
        ("--planner best", "name your own function"),
        ("--pairing THEIRS:nested[depth=2]", "its options are: none"),
        ("--pairing joint --solver exact", "needs --solver scip"),
    ],
)
def test_refusals(theirs, tmp_path, capsys, flags, message):
    assert (
        run(
            "sweep",
            *(word.replace("THEIRS", str(theirs)) for word in flags.split()),
            "--out",
            tmp_path / "out",
        )
        == 2
    )
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()
