"""Several models in one study."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bench import open_run, run_score, run_sweep
from problems import Outcome, draw_cells, model
from problems.models.user_model import load_model
from solvers import evaluate, solve_cell
from tests.bench.harness.execution.test_cluster import running_cluster
from tests.bench.running import run
from tests.bench.studies import (
    AT_30,
    DOWNLINK,
    HARVEST,
    OMA,
    THREE,
    column,
    legend_of,
    lines_of,
    numbers_of,
    score,
    sweep,
)
from tests.solvers.awkward_models import unprovable

pytestmark = pytest.mark.usefixtures("quick")
FEW = {"users": 4, "trials": 3, "no_baselines": True}


def test_each_model_has_its_optimum_on_the_same_draws_and_the_first_ones_subchannels(tmp_path):
    models = [word for name in (HARVEST, DOWNLINK, OMA) for word in ("--model", name)]
    cells = ("--budget", "shared", "--selective", "--over", "users", 5, "--trials", 3)
    summary = sweep(tmp_path, *models, *cells, "--pairing", "greedy", "--no-baselines")
    optima = {"optimum": HARVEST, "optimum[downlink]": DOWNLINK, "optimum[oma]": OMA}
    assert summary.index.tolist() == ["exact/greedy", *optima]
    places = {"budget": "shared", "selective": True, "group_size": 2, "subchannels": 3}
    for method, name in optima.items():
        best = solve_cell(draw_cells("macro", 5, 3, model=name, **places), pairing="optimal")
        expected = [best.users_served.mean(), best.value.mean()]
        assert summary.loc[method, ["users_served", "value"]].tolist() == approx(expected, rel=1e-4)
    assert summary["optimal"].isna().tolist() == [False, False, True, True]
    assert summary["label"].tolist()[1:] == [
        f"Optimum ({x})" for x in ("harvest", "downlink", "oma")
    ]


def test_a_model_whose_sizes_end_sooner_gets_smaller_groups():
    run = run_sweep(model=[DOWNLINK, OMA], over=("users", [6]), trials=3, no_baselines=True)
    cells = draw_cells("macro", 6, 3, model=OMA, group_size=4, subchannels=1)
    assert column(run, "optimum[oma]") == approx(
        [solve_cell(cells, pairing="optimal").value.mean()]
    )


def test_a_dictionarys_keys_name_the_models_everywhere(tmp_path):
    models = {"NOMA": DOWNLINK, "Time sharing": OMA}
    run = run_sweep(model=models, over=("p_bs_dbm", [20, 30]), out=tmp_path, **FEW)
    assert run.summary["method"].unique().tolist() == ["optimum", "optimum[Time sharing]"]
    assert legend_of(open_run(tmp_path).plot("sum_rate")) == list(models)
    assert all(f"{name} " in run.latex() for name in models)


def test_an_option_is_swept_in_the_models_that_have_it():
    run = run_sweep(
        model=[OMA, HARVEST], group_size=2, over=("efficiency", [0.001, 1]), **FEW, channel="paper"
    )
    flat, rising = (column(run, name) for name in ("optimum", "optimum[harvest]"))
    assert flat[0] == flat[1] and rising[0] != rising[1]


def test_two_versions_of_a_model_are_told_apart_by_their_options():
    weak = load_model(HARVEST).options(efficiency=0.1)
    lines = lines_of(run_sweep(model=[HARVEST, weak], over=AT_30, **FEW))
    assert lines.index.tolist() == ["optimum", "optimum[harvest[efficiency=0.1]]"]
    assert lines["label"].nunique() == 2


def test_each_models_proof_is_its_own():
    run = run_sweep(model=[OMA, unprovable], channel="paper", over=AT_30, **FEW | {"users": 2})
    assert run.summary["proven"].tolist() == [1, 0]
    assert run.summary["label"].tolist() == ["Optimum (oma)", "Best known (unprovable)"]


def test_a_value_of_another_kind_is_not_drawn_beside_the_firsts():
    @model(users=2, unit="J", minimize=True)
    def energy(group):
        return Outcome(value=1 / (1 + group.p_bs * group.gain[1]))

    run = run_sweep(model=[energy, OMA], over=AT_30, **FEW)
    assert run.summary["value_unit"].tolist() == ["J", "bit/s/Hz"]
    assert run.summary["value"].notna().all() and np.isnan(run.summary["gap"][1])
    assert numbers_of(run, "value")["value"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("models", "words"),
    [
        ([OMA, OMA], "two models are called oma"),
        ([HARVEST, THREE], "name it first"),
        ({3: OMA}, "label"),
        ([OMA, 3], "model"),
    ],
)
def test_refusals(models, words):
    with pytest.raises(ValueError, match=words):
        run_sweep(model=models, **FEW)


def test_a_run_does_not_resume_once_a_further_model_has_changed(tmp_path, capsys):
    source = "from problems import Outcome, model\n@model(users=2)\n"
    source += "def other(group): return Outcome(group.p_bs * group.gain / {})\n"
    flags = ["sweep", "--model", HARVEST, "--model", f"{tmp_path}/other.py:other", "--resume"]
    flags += ["--over", "users", 2, "--trials", 2, "--no-baselines", "--out", tmp_path / "out"]
    statuses = []
    for divisor in (2, 2, 30):
        (tmp_path / "other.py").write_text(source.format(divisor))
        statuses.append(run(*flags))
    assert statuses == [0, 0, 2] and "other_models" in capsys.readouterr().err


def test_a_score_of_a_file_takes_several_models_and_their_places(cell_file, tmp_path):
    cells, path = cell_file
    flags = ("--model", DOWNLINK, "--model", OMA, "--group-size", 2, "--subchannels", 2)
    summary = score(tmp_path, path, *flags, "--no-baselines")
    for method, name in (("optimum", DOWNLINK), ("optimum[oma]", OMA)):
        posed = draw_cells("macro", 5, 12, model=name, group_size=2, subchannels=2)
        assert np.array_equal(posed.gain, cells.gain)
        best = solve_cell(posed, pairing="optimal")
        assert summary.loc[method, "value"] == approx(best.value.mean(), rel=1e-4)


def test_on_a_set_a_further_model_gets_the_users_that_the_first_does():
    @model(users=3)
    def turns(group):
        return Outcome(np.log2(1 + group.p_bs * group.gain) / 3)

    lines = lines_of(run_score("paper-10", model=[turns, OMA], r_min=0, no_baselines=True))
    assert lines["users_served"].tolist() == [9, 9]
    assert lines["value"].iloc[0] == approx(lines["value"].iloc[1], rel=1e-4)


@pytest.mark.processes
def test_a_cluster_gives_the_same_means_for_several_models(tmp_path):
    cells = {"model": [HARVEST, OMA], "budget": "shared", "selective": True, "over": AT_30, **FEW}
    with running_cluster(tmp_path, 1) as (address, *_):
        remote = run_sweep(**cells, scheduler=address).summary
    local = run_sweep(**cells, jobs=1).summary
    timeless = [name for name in local if "seconds" not in name]
    pd.testing.assert_frame_equal(remote[timeless], local[timeless])


def test_an_octave_planner_leaves_a_user_out_and_divides_the_budget(tmp_path):
    (tmp_path / "plan.m").write_text(
        "function [pairs, point, powers] = plan(cell)\n"
        "  pairs = {[1 2], 3}; point = []; powers = cell.p_bs * [0.75; 0.25];\n"
        "end\n"
    )
    places = {"group_size": 2, "subchannels": 2, "budget": "shared", "selective": True}
    method = {"planner": str(tmp_path / "plan.m"), "engine": "octave"}
    run = run_sweep(model=[DOWNLINK, OMA], **method, **places, **FEW, over=("r_min", [0.1]))
    cells = draw_cells("macro", 4, 3, model=DOWNLINK, r_min=0.1, **places)
    plan = evaluate(cells, [[0, 1], [2, -1]], p_bs_used=cells.p_bs * np.array([0.75, 0.25]))
    line = run.summary.iloc[0]
    assert line["failed"] == 0 and line["users_served"] == plan.users_served.mean() > 0
    assert line["value"] == approx(plan.value.mean(), rel=1e-4)
