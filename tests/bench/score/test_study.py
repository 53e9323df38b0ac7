import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.io import loadmat, savemat

from bench.score.table import table_of
from problems import Cell, draw_cells
from problems.sets import FINGERPRINTS
from solvers import evaluate, solve_cell
from tests.bench.methods import summary_of
from tests.bench.running import run

pytestmark = pytest.mark.usefixtures("quick")
ROOT = Path(__file__).parents[3]


def score(folder, *arguments):
    assert run("score", *arguments, "--jobs", 1, "--out", folder / "out") == 0
    return summary_of(folder / "out")


@pytest.fixture
def own_cells(tmp_path):
    cells = draw_cells("macro", 5, 12)
    names = ("gain", "gain_d2d", "gain_si", "p_bs", "p_relay_max")
    np.savez(
        tmp_path / "cells.npz",
        **{name: getattr(cells, name) for name in names},
        best_users_served=np.zeros(12),
    )
    return cells, tmp_path / "cells.npz"


def test_a_sets_own_labels_score_as_optimal(tmp_path, capsys):
    assert run("export", "macro-10", tmp_path / "test.mat") == 0
    file = loadmat(tmp_path / "test.mat")
    savemat(
        tmp_path / "answers.mat",
        {name: file[f"best_{name}"] for name in ("pairs", "alpha", "p_relay")},
    )
    summary = score(tmp_path, "macro-10", tmp_path / "answers.mat", "--pairing", "greedy")
    assert summary.loc["file", ["optimal", "users_lost", "failed", "trials"]].tolist() == [
        1,
        0,
        0,
        1000,
    ]
    assert summary.loc["optimum", "sum_rate"] == approx(file["best_sum_rate"].mean())
    rows = pd.read_csv(tmp_path / "out" / "results.csv")
    assert len(rows) == 1000 * len(summary) and len(summary) == 10
    assert rows.groupby("method")["users_served"].mean()[summary.index].tolist() == approx(
        summary["users_served"].tolist()
    )
    quote = rf"macro-10 \(fingerprint {FINGERPRINTS['macro-10']}\), 1,000 cells, .* exact/greedy serves [\d.]+ ± "
    assert re.search(
        quote + r".* fewer than the optimum, .* loss of .* optimal in [\d.]+ ± [\d.]+%",
        capsys.readouterr().out,
    )


@pytest.mark.usefixtures("unrendered")
def test_a_bad_pairing_costs_its_cell_and_a_bad_point_its_pair(own_cells, tmp_path):
    cells, path = own_cells
    best = solve_cell(cells, pairing="blossom")
    pairs, alpha = best.pairs + 1.0, best.alpha.copy()
    pairs[2, 0, 0], pairs[3, 1] = 2.5, np.nan
    cell, row = np.argwhere((best.pairs[..., 1] >= 0) & best.proposed)[-1]
    alpha[cell, row] = 1.5
    np.savez(tmp_path / "answers.npz", pairs=pairs, alpha=alpha, p_relay=best.p_relay)
    assert (
        score(tmp_path, path, tmp_path / "answers.npz", "--no-baselines").loc["file", "failed"] == 2
    )
    rows = pd.read_csv(tmp_path / "out" / "results.csv").query("method == 'file'").set_index("cell")
    expected = best.users_served * ~np.isin(np.arange(12), [2, 3]) - 2 * (np.arange(12) == cell)
    assert rows["users_served"].tolist() == expected.tolist()
    assert "there is no user 2.5; they run from 1 to 5" in rows["message"][2]
    strong, weak = best.pairs[cell, row] + 1
    assert (
        rows["message"][cell]
        == f"the point of users {strong} and {weak} is rejected: alpha is outside [0, 1]"
    )


def test_a_file_takes_what_it_lacks_from_the_flags_and_its_labels_are_not_trusted(
    own_cells, theirs, tmp_path, capsys
):
    cells, path = own_cells
    flags = (
        "--pairing",
        f"{theirs}:nested",
        "--objective",
        "max-min",
        "--mode",
        "hd",
        "--p-bs-dbm",
        3,
    )
    summary = score(tmp_path, path, *flags)
    posed = Cell(
        cells.gain,
        cells.gain_d2d,
        cells.gain_si,
        cells.p_bs,
        cells.p_relay_max,
        1,
        "hd",
        objective="max-min",
    )
    assert summary.loc["optimum", "value"] == approx(
        solve_cell(posed, pairing="blossom").value.mean()
    )
    assert summary.iloc[0]["value"] == approx(
        evaluate(posed, solve_cell(posed, pairing="nested").pairs).value.mean()
    )
    out, err = capsys.readouterr()
    assert (
        "own values are used, not --p-bs-dbm" in err
        and "with --mode hd --objective max-min," in out
    )


def test_watts_are_shown_only_where_the_noise_is_known(own_cells, tmp_path, capsys):
    cells, path = own_cells
    known = score(tmp_path / "a", path, "--no-baselines")["energy_efficiency"]
    assert "watts assume its noise: --noise-dbm -104" in capsys.readouterr().err
    assert known.equals(
        score(tmp_path / "b", path, "--no-baselines", "--noise-dbm", -104)["energy_efficiency"]
    )
    np.savez(path, **dict(np.load(path)) | {"p_bs": 2 * cells.p_bs})
    assert (
        score(tmp_path / "c", path, "--no-baselines", "--objective", "min-power")[
            "energy_efficiency"
        ]
        .isna()
        .all()
    )
    assert "power (ratio to the noise)" in (tmp_path / "c" / "out" / "summary.tex").read_text(
        encoding="utf-8"
    )


def test_compare_pairs_two_scores_cell_by_cell(own_cells, tmp_path, capsys):
    cells, path = own_cells
    for name in ("blossom", "shifted"):
        np.savez(tmp_path / "answers.npz", pairs=solve_cell(cells, pairing=name).pairs)
        score(tmp_path / name, path, tmp_path / "answers.npz", "--no-baselines")
    good, bad = tmp_path / "blossom" / "out", tmp_path / "shifted" / "out"
    assert [run("compare", *runs) for runs in ((good, good), (bad, good), (good, bad))] == [0, 0, 1]
    fewer = np.mean(
        solve_cell(cells, pairing="blossom").users_served
        - solve_cell(cells, pairing="shifted").users_served
    )
    assert f"-{fewer:.2f} ± " in capsys.readouterr().out
    score(tmp_path / "other", path, "--no-baselines", "--r-min", 2)
    assert run("compare", good, tmp_path / "other" / "out") == 2


def test_compare_judges_the_methods_that_were_asked_for_or_says_that_it_cannot(
    own_cells, tmp_path, capsys
):
    asked = {
        "baseline": ["hungarian"],
        "other": ["shifted"],
        "two": ["swap", "greedy"],
        "one": ["swap"],
    }
    for name, pairings in asked.items():
        score(
            tmp_path / name,
            own_cells[1],
            *(word for each in pairings for word in ("--pairing", each)),
        )
    capsys.readouterr()
    for old, new, status, text in (
        ("baseline", "other", 1, "exact/hungarian, then exact/shifted: the gap grew"),
        ("two", "other", 2, "none of their own methods in common"),
        ("two", "one", 0, "exact/greedy is not in both runs"),
    ):
        assert run("compare", tmp_path / old / "out", tmp_path / new / "out") == status
        assert text in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["macro-30"], "neither a file nor a set"),
        (["macro-20", "--radius-m", "500"], "unrecognized arguments"),
        (["macro-10", "CELLS"], "pairs"),
    ],
)
def test_refusals(own_cells, tmp_path, capsys, arguments, message):
    assert (
        run(
            "score",
            *(own_cells[1] if word == "CELLS" else word for word in arguments),
            "--out",
            tmp_path / "out",
        )
        == 2
    )
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_the_table_to_beat_is_current():
    page = (ROOT / "docs" / "scores.md").read_text(encoding="utf-8")
    assert all(
        f"`{name}`, fingerprint `{fingerprint}`" in page
        for name, fingerprint in FINGERPRINTS.items()
    )
    for name in ("macro-20", "paper-10"):
        heading, _, *lines = table_of([name]).splitlines()
        shown = [
            line.split("|") for line in page.split(heading)[1].split("###")[0].strip().splitlines()
        ]
        column = next(at for at, title in enumerate(shown[0]) if name in title)
        assert {f"|{row[1]}|{row[column]}|" for row in shown} == set(lines)
