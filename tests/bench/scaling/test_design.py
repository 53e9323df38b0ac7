"""`scaling` from Python, with a user's model, and on coupled cells."""

import numpy as np
import pandas as pd
import pytest

from bench import open_run, run_scaling
from bench.harness.draws import Draws
from bench.scaling import study
from bench.scaling.design import CellSource, choose_series
from problems import Outcome, model
from solvers import solve_cell
from solvers.evaluation.verdicts import reference
from tests.bench.running import run
from tests.solvers.awkward_models import unprovable
from tests.solvers.model_cases import ROOT, example

pytestmark = pytest.mark.usefixtures("quick")

THREE = f"{ROOT / 'examples' / 'models' / 'three.py'}:three"
COUPLED = {"budget": "shared", "selective": True, "channel": "macro"}


def neighbours(cell):
    return np.arange(cell.users).reshape(-1, cell.group_size)


def cells_of(stated):
    return CellSource(Draws.of("paper", 0, 1, 10, stated), {})


def test_methods_take_their_names_from_a_dictionary_and_nothing_is_written(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    result = run_scaling(
        pairing={"nested": neighbours, "Best": "blossom"},
        max_users=8,
        repeats=2,
        time_limit=0,
        p_bs_dbm=30,
    )
    summary = result.summary.set_index("pairing")
    assert summary["verdicts_against"].to_dict() == {
        "nested": "the optimum",
        "Best": "exact under the same pairing",
    }
    assert summary["cells_at_optimum"]["nested"] < summary["cells_at_optimum"]["Best"] == 8
    assert list(summary.columns[-2:]) == ["unproven", "proven"] and (summary["proven"] == 1).all()
    assert not list(tmp_path.iterdir()) and capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        ({"max_users": 0}, "max_users"),
        ({"repeats": 1.5}, "repeats"),
        ({"csi_error": 0.1}, "csi_error"),
        ({"selective": True, "max_users": 200}, "up to 100 users"),
        ({"assign_subchannels": True}, "--selective"),
        ({"group_size": 3}, "cooperative.py"),
        ({"model": THREE, "group_size": 2}, "group_size"),
        ({"model": THREE, "max_users": 2}, "--max-users"),
        ({"model": THREE, "mode": "hd"}, "mode"),
    ],
)
def test_bad_input_is_named(keywords, named):
    with pytest.raises(ValueError, match=named):
        run_scaling(pairing="nested", **keywords)


@pytest.mark.parametrize(
    ("users", "most", "last"), [(2, 101, 100), (2, 1000, 316), (3, 100, 66), (4, 100, 32)]
)
def test_a_models_sizes_are_multiples_within_the_limit_of_a_search(users, most, last):
    sizes = cells_of(model(users=users)(lambda group: Outcome(group.gain))).sizes(most)
    assert (sizes[0], sizes[-1]) == (users, last) and sizes == sorted(set(sizes))
    assert not any(size % users for size in sizes)


@pytest.mark.parametrize(("name", "main"), [("harvest", "hungarian"), ("three", "optimal")])
def test_a_model_runs_every_numerical_back_end_by_default(name, main):
    series = choose_series([], [], cells_of(example(name)))
    assert [solver for solver, pairing in series if pairing == main] == [
        "exact",
        "slsqp",
        "sca",
        "ipopt",
        "scip",
    ]


def test_a_models_run_resumes_and_compares(tmp_path):
    flags = (
        "--model",
        THREE,
        "--solver",
        "exact",
        "--solver",
        "slsqp",
        "--solver",
        "paper",
        "--max-users",
        7,
    )
    first, second = tmp_path / "first", tmp_path / "second"
    assert run("scaling", *flags, "--repeats", 1, "--time-limit", 0, "--out", first) == 0
    rows = open_run(first).rows
    assert rows.groupby("solver")["verdict"].agg(set).to_dict() == {
        "exact": {"optimal"},
        "slsqp": {"optimal"},
        "paper": {"skipped"},
    }
    exact = rows[rows["solver"] == "exact"]
    assert exact["users"].tolist() == [3, 6] and (exact["proven"] == 1).all()
    assert (exact["best_bound"] / exact["value"]).between(1, 1 + 2e-5).all()
    open_run(first).save(second)
    lines = (second / "results.csv").read_text(encoding="utf-8").splitlines(keepends=True)
    (second / "results.csv").write_text("".join(lines[:3]), encoding="utf-8")
    assert (
        run("scaling", *flags, "--repeats", 1, "--time-limit", 0, "--resume", "--out", second) == 0
    )
    pd.testing.assert_series_equal(
        *(
            each.set_index(["instance", "solver"])["value"].sort_index()
            for each in (rows, open_run(second).rows)
        )
    )
    assert run("compare", first, first) == 0


def test_a_coupled_run_stores_and_shows_the_bound_at_each_size():
    result = run_scaling(
        pairing=["optimal", "nested", "exhaustive"],
        max_users=10,
        repeats=1,
        time_limit=0,
        **COUPLED,
    )
    rows = result.rows.set_index(["pairing", "users"]).sort_index()
    cells = CellSource(Draws.of("macro", 0, 1, 10), {"budget": "shared", "selective": True})
    best = [solve_cell(cells.cell(users, 0), pairing="optimal") for users in (2, 4, 6, 8, 10)]
    assert rows["best_bound"]["nested"].tolist() == [plan.bound for plan in best]
    assert rows["value"]["optimal"].tolist() == pytest.approx([plan.value for plan in best])
    assert "exhaustive is 8" in rows["message"]["exhaustive", 10]
    [table] = next(each.tables for each in result.report.sections if "bound" in each.title)
    assert [float(line[3]) for line in table.rows] == pytest.approx(
        [plan.bound for plan in best], rel=1e-5
    )


def test_an_optimum_that_is_not_proven_is_never_called_one(monkeypatch):
    def cut_short(cell, pairing, seed, pairs):
        """At 6 users the search ends a little below the optimum, and far from its bound."""
        score, proof = reference(cell, pairing, seed, pairs)
        if pairing != "blossom" or cell.users < 6:
            return score, proof
        return score._replace(value=score.value - 0.01), proof._replace(
            bound=score.value + 0.49, is_open=True
        )

    monkeypatch.setattr(study, "reference", cut_short)
    result = run_scaling(pairing="optimal", max_users=6, repeats=1, time_limit=0, **COUPLED)
    assert result.rows["verdict"].tolist() == ["optimal", "optimal", "unproven"]
    [line] = result.summary.to_dict("records")
    assert (line["cells_at_optimum"], line["cells_with_known_optimum"], line["unproven"]) == (
        2,
        2,
        1,
    )
    assert line["proven"] == pytest.approx(2 / 3)
    caveat = "not proven to be the optimum. Its bound is up to 0.5"
    assert (
        caveat in result.finding
        and "did better" in result.finding
        and "always right" not in result.finding
    )
    assert all(
        caveat in table.note for section in result.report.sections for table in section.tables
    )
    assert "not proven" in result.plot("gap_by_users").figure.get_suptitle().replace("\n", " ")


def test_a_model_that_branch_cannot_bound_has_no_known_optimum():
    result = run_scaling(model=unprovable, pairing="optimal", max_users=4, repeats=1, time_limit=0)
    assert result.rows["verdict"].tolist() == ["unproven"] * 2 and not result.rows["proven"].any()
    assert result.summary[["cells_at_optimum", "cells_with_known_optimum"]].to_numpy().tolist() == [
        [0, 0]
    ]
    assert (
        "not proven to be the optimum. In 2 of those cells, no bound was found." in result.finding
    )
    assert "always right" not in result.finding


def test_a_model_of_any_size_fills_one_subchannel_and_its_closed_form_is_right():
    textbook = f"{ROOT / 'examples' / 'models' / 'textbook.py'}:closed_form"
    downlink = example("downlink")
    assert cells_of(downlink).sizes(100) == [2, 4, 6, 8, 12, 16, 24, 48, 100]
    assert {pairing for _, pairing in choose_series([], [], cells_of(downlink), 100)} == {"optimal"}
    rows = run_scaling(model=downlink, solver=textbook, r_min=0.01, max_users=24, repeats=1).rows
    assert set(rows.verdict) == {"optimal"} and rows.users_served.equals(rows.users)


@pytest.mark.parametrize(
    ("settings", "sizes"),
    [
        ({"group_size": 3, "objective": "energy-efficiency"}, [2, 6]),
        ({"group_size": 2, "objective": "max-min", "budget": "shared"}, [2, 4, 6]),
        ({"group_size": 2, "subchannels": 2, "subchannels_per_user": 2, "r_min": 0}, [2, 4, 6]),
    ],
)
def test_a_model_runs_in_any_cell(settings, sizes):
    pairings = ["optimal", "adjacent"]
    result = run_scaling(
        model=example("downlink"),
        pairing=pairings,
        max_users=6,
        repeats=1,
        time_limit=0,
        **settings,
    )
    best = result.rows[result.rows.pairing == "optimal"]
    assert best.users.tolist() == sizes and set(best.verdict) == {"optimal"}
    assert result.report.brief.rows[0][1] == f"{len(sizes)} of {len(sizes)}"
