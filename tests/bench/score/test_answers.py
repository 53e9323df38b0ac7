import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.io import loadmat, savemat

from bench import run_score
from problems import draw_cells
from problems.sets import FINGERPRINTS
from solvers import solve_cell
from tests.bench.running import run
from tests.bench.studies import DOWNLINK, score

pytestmark = pytest.mark.usefixtures("quick")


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
    quote = re.search("^macro-10.*exact/greedy.*", capsys.readouterr().out, re.MULTILINE)[0]
    greedy = summary.loc["exact/greedy"]
    assert FINGERPRINTS["macro-10"] in quote and "1,000 cells" in quote
    for name in ("users_served", "users_lost", "gap"):
        assert f"{greedy[name]:.2f} ± {greedy[f'{name}_margin']:.2f}" in quote
    assert f"{100 * greedy['optimal']:.1f} ± {100 * greedy['optimal_margin']:.1f}%" in quote


@pytest.mark.usefixtures("unrendered")
def test_a_bad_pairing_costs_its_cell_and_a_bad_point_its_pair(cell_file, tmp_path):
    cells, path = cell_file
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


def test_answers_under_a_model_may_leave_users_out_and_divide_the_budget(cell_file, tmp_path):
    _, path = cell_file
    places = {"model": DOWNLINK, "group_size": 2, "subchannels": 2, "budget": "shared"}
    best = solve_cell(draw_cells("macro", 5, 12, p_bs_dbm=30, **places), pairing="optimal")
    answers = {"pairs": best.pairs, "point": best.point, "p_bs_used": best.p_bs_used}
    np.savez(tmp_path / "best.npz", **answers)
    np.savez(tmp_path / "over.npz", **answers | {"p_bs_used": 3 * best.p_bs_used})
    files = [tmp_path / "best.npz", tmp_path / "over.npz"]
    run = run_score(path, files, **places, no_baselines=True)
    assert run.summary["users_served"].tolist()[:2] == [best.users_served.mean(), 0]
    assert run.summary["optimal"][0] == 1
    assert any("over the budget" in text for text in run.report.remarks)
