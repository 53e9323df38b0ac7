import numpy as np
import pandas as pd
import pytest

from bench import open_run
from bench.harness.storage.reader import read_run
from bench.harness.trials import chunks_of
from bench.paper import decisions
from bench.paper.claims import decide_all
from bench.paper.decisions import Results
from bench.paper.experiment import Experiment
from bench.paper.figures import FULL_DUPLEX
from bench.paper.settings import FIGURES, PaperSettings
from bench.paper.study import experiments
from problems.scenario import Fading, Scenario
from solvers import solve_cell
from tests.bench.in_process import InProcessWorker
from tests.bench.running import run

SMALL = (
    "--points",
    3,
    "--marker-draws",
    2,
    "--blossom-trials",
    60,
    "--max-users",
    8,
    "--repeats",
    1,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bench.harness.execution.runner.Worker", InProcessWorker)
        assert run("paper", "--trials", 4000, *SMALL, "--jobs", 1, "--out", out) == 0
    return out


def verdict_on(claims, words):
    return claims["verdict"][claims["claim"].str.contains(words, regex=False)].item()


def test_every_figure_is_drawn(folder):
    assert all(
        (folder / f"fig{number}.{kind}").stat().st_size
        for number in FIGURES
        for kind in ("png", "pdf", "csv")
    )
    assert (folder / "report.html").read_text().rpartition("<h2>")[2].startswith("The claims")


def test_a_curve_is_the_mean_of_its_draws(folder):
    fading = Fading(
        *map(np.concatenate, zip(*Experiment(6, 10, "", (), 0, 0).draws(0, 0, 4000), strict=True))
    )
    plans = solve_cell(Scenario(p_bs_dbm=32.5, mode="hd", relay="fixed").cells(fading))
    point = pd.read_csv(folder / "fig6.csv").query("series == 'hd, fixed' and x == 32.5").iloc[0]
    assert (point["mean_sum_rate"], point["outage_share"]) == pytest.approx(
        (plans.sum_rate.mean(), 1 - plans.users_served.mean() / 10)
    )
    assert point["sum_rate_margin_95"] == pytest.approx(
        1.96 * plans.sum_rate.std() / 4000**0.5, rel=1e-3
    )


def test_draws_do_not_depend_on_the_chunks():
    def gains(start, stop):
        return np.concatenate(
            [fading.direct for fading in Experiment(5, 40, "", (), 0, 0).draws(3, start, stop)]
        )

    assert np.array_equal(gains(0, 300), np.r_[gains(0, 7), gains(7, 250), gains(250, 300)])


def test_the_number_of_chunks_is_bounded():
    assert (
        max(
            len(chunks_of(each.trials, each.least_chunk))
            for each in experiments(PaperSettings(200, 10_000, trials=10**9))
        )
        == 40
    )


@pytest.mark.parametrize(
    ("words", "verdict"),
    [
        ("Theorem 1", "fails"),
        ("Theorem 2", "holds"),
        ("algebra is repaired", "fails"),
        ("optimal for the paper's problem", "holds"),
        ("where there is outage", "fails"),
        ("Cooperation raises", "holds"),
        ("always relays at full power", "fails"),
        ("hd gains nothing", "holds"),
        ("hd can beat fd", "holds"),
        ("100 users within", "too small to decide"),
    ],
)
def test_verdicts(folder, words, verdict):
    assert verdict_on(pd.read_csv(folder / "summary.csv"), words) == verdict


def test_our_questions_are_not_counted_against_the_paper(folder):
    result = open_run(folder)
    lines, report = result.summary, result.report
    ours, theirs = (
        lines[lines["source"] == source] for source in ("our question", "the paper's claim")
    )
    assert list(lines.columns) == ["claim", "measured", "verdict", "source"]
    assert (
        ours["claim"].str.contains("algebra is repaired|best of all pairings").tolist()
        == [True] * 3
    )
    assert len(theirs) == 25 and "25 of" in result.finding and "Theorem 4" in result.finding
    assert f"{(theirs['verdict'] == 'fails').sum()} fail" in result.finding
    assert [claim for _, claim in report.summary.rows] == theirs["claim"].tolist()
    assert [row[0] for row in report.closing[0].tables[0].rows] == theirs["claim"].tolist()
    question = ours.iloc[2]
    assert f"{question['claim']} No. {question['measured']}" in report.remarks[2]


def test_verdicts_follow_the_rows(folder):
    stored = read_run(folder)
    stored.rows.loc[stored.rows["series"] == "theorem 4 repaired", "wins"] = 0
    stored.rows.loc[stored.rows["against"] == "noma, hungarian", "rate_sum"] *= -1
    claims = decide_all(Results(stored))
    assert (
        verdict_on(claims, "algebra is repaired"),
        verdict_on(claims, "Cooperation raises"),
    ) == ("holds", "fails")


@pytest.mark.usefixtures("quick", "unrendered")
def test_a_tiny_run_confirms_nothing(tmp_path):
    assert (
        run("paper", "--trials", 1, "--figure", 4, "--figure", 7, "--points", 2, "--out", tmp_path)
        == 0
    )
    verdicts = set(pd.read_csv(tmp_path / "summary.csv")["verdict"])
    assert (
        {"too small to decide", "not run"}
        <= verdicts
        <= {"too small to decide", "not run", "fails"}
    )


@pytest.mark.parametrize(
    ("signs", "everywhere", "somewhere"),
    [
        ([1, 1], "holds", "holds"),
        ([1, -1, 0], "holds in part", "holds"),
        ([-1], "fails", "fails"),
        ([0, -1], "too small to decide", "too small to decide"),
    ],
)
def test_decision_rules(signs, everywhere, somewhere):
    assert (decisions.everywhere(np.array(signs)), decisions.somewhere(np.array(signs))) == (
        everywhere,
        somewhere,
    )


def test_fig_10_shows_the_three_cases():
    roots = []
    for pair in FULL_DUPLEX.values():
        S, W, d, s = pair.gain_strong, pair.gain_weak, pair.gain_d2d, pair.gain_si
        roots.append(
            np.roots([W * s * d, d * (S + W) - 2 * W * s, S * (W - 1) - 2 * W])
        )  # B = C at δ = 1
    assert np.iscomplexobj(roots[0]) and roots[1].min() > 0 and roots[2].min() < 0 < roots[2].max()


@pytest.mark.usefixtures("quick")
def test_fig_8_alone(tmp_path):
    assert run("paper", "--figure", 8, "--max-users", 4, "--repeats", 1, "--out", tmp_path) == 0
    assert set(pd.read_csv(tmp_path / "fig8.csv")["solver"]) == {"exact", "paper", "sca"}
