import json

import numpy as np
import pandas as pd
import pytest

from bench import open_run, run_validate
from bench.validate.command import NotOptimal
from bench.validate.conclusion import CHECKPOINT
from bench.validate.search import findings, loop
from problems.families import FAMILIES
from solvers import batched
from tests.bench.running import run
from tests.bench.validate.theorems import (
    pair_solver_missing_where,
    rayleigh,
    water,
    water_filling,
    wrong_where,
)

pytestmark = pytest.mark.usefixtures("quick")


def aggregate_of(result, solver):
    return findings.Aggregate(**result.run.record["search"][solver])


def in_a_ten_thousandth(pairs):
    """Of two exponential gains with one mean, the ratio passes 9,999 once in 10,000 times."""
    return pairs.gain_si > 9_999 * pairs.gain_d2d


@pytest.mark.parametrize("seed", range(4))
def test_an_error_in_one_draw_of_ten_thousand_is_found(seed):
    solver = {"rare": pair_solver_missing_where(in_a_ten_thousandth)}
    with pytest.warns(NotOptimal):
        result = run_validate(solver=solver, family="paper", seed=seed, require_optimal=solver)
    assert len(result.rows) == 100 and aggregate_of(result, "rare").draws == 100_000
    assert 1 <= len(result.failures) <= 25
    assert in_a_ten_thousandth(result.failures).all()
    assert set(result.failures.verdict) == {"missed"}


def test_only_conjectures_are_searched_and_the_rows_do_not_change():
    solvers = ["exact", "paper", "paper-printed"]
    searched, unsearched = (run_validate(solver=solvers, instances=2, search=n) for n in (30, 0))
    assert list(searched.run.record["search"]) == ["paper"]
    assert unsearched.run.record["search"] == {}
    columns = ["instance", "solver", "verdict", "gap"]
    pd.testing.assert_frame_equal(searched.rows[columns], unsearched.rows[columns])


def test_the_draws_are_the_families_next_instances_with_the_same_settings():
    settings = {"solver": "paper", "mode": "fd", "r_min": 0.5, "seed": 3}
    searched = run_validate(instances=2, search=8 * len(FAMILIES), **settings).failures
    rows = run_validate(instances=10, search=0, **settings).rows
    failed = rows[rows.verdict.isin(["suboptimal", "missed"])]
    columns = ["instance", "verdict", "gap", "gain_si", "r_min", "mode"]
    assert len(failed) > 10
    assert sorted(searched[columns].fillna(0).to_numpy().tolist()) == sorted(
        failed[columns].fillna(0).to_numpy().tolist()
    )


def test_a_thousand_failures_are_kept_from_all_families_and_saved(tmp_path):
    never = {"never": batched(lambda pairs: None)}
    result = run_validate(solver=never, instances=1, search=12_000)
    assert len(result.failures) == 1000
    assert result.failures.family.value_counts().min() >= 1000 // len(FAMILIES)
    pd.testing.assert_frame_equal(open_run(result.save(tmp_path)).failures, result.failures)


def test_what_is_kept_does_not_grow_with_the_draws(monkeypatch):
    monkeypatch.setattr(findings, "_MOST_SAMPLED", 2000)
    kept = []
    sample = findings.Findings.sample
    monkeypatch.setattr(findings.Findings, "sample", lambda self: kept.append(self) or sample(self))
    solver = {"wrong": wrong_where(lambda groups: groups.gain[:, 0] > 4)}
    for draws in (5000, 20_000):
        run_validate(model=water, family="paper", solver=solver, r_min=0, search=draws)
    assert kept[1].failed > 3 * kept[0].failed
    assert [len(sample(each).marked) for each in kept] == [2000, 2000]
    assert [len(each.failures["gap"]) for each in kept] == [1000, 1000]


@pytest.mark.parametrize(("more", "ends"), [({}, False), ({"require_optimal": "paper"}, True)])
def test_only_a_search_of_the_default_length_stops_for_time(more, ends, monkeypatch):
    monkeypatch.setattr("bench.validate.study.SEARCH_SECONDS", 1e-3)
    result = run_validate(solver="paper", family="paper", mode="hd", instances=2, **more)
    draws = aggregate_of(result, "paper").draws
    assert (draws == 100_000) == ends
    assert (f"after {draws:,} of its 100,000" in result.finding) != ends


def test_an_interrupted_search_goes_on_to_the_same_findings(tmp_path, monkeypatch):
    flags = (
        "validate",
        "--solver",
        "paper",
        "--family",
        "paper",
        "--instances",
        3,
        "--search",
        900,
    )
    assert run(*flags, "--out", tmp_path / "whole") == 0
    record = loop.Search._record
    stops = []

    def recording(self, solver, chunk):
        stops.append(chunk.stop)
        if stops.count(256) == 1 and chunk.stop == 256:
            raise KeyboardInterrupt
        record(self, solver, chunk)

    monkeypatch.setattr(loop.Search, "_record", recording)
    parts = tmp_path / "parts"
    assert run(*flags, "--out", parts) == 130 and (parts / CHECKPOINT).exists()
    assert "--resume" in open_run(parts).finding
    assert run(*flags, "--out", parts, "--resume") == 0 and not (parts / CHECKPOINT).exists()
    assert run(*flags, "--out", parts, "--resume") == 0
    assert stops == [4, 16, 64, 256, 256, 900]
    assert (parts / "failures.csv").read_bytes() == (tmp_path / "whole/failures.csv").read_bytes()
    assert open_run(parts).finding == open_run(tmp_path / "whole").finding


def test_a_users_channel_is_searched_beyond_its_rows():
    solver = {"right": batched(water_filling)}
    result = run_validate(
        model=water, channel=rayleigh, solver=solver, r_min=0, instances=8, search=500
    )
    seen = aggregate_of(result, "right")
    assert seen.count("optimal") == seen.count("feasible") == 500
    assert result.failures.empty and result.regions == {"right": None}


@pytest.mark.processes
def test_a_random_solver_fails_alike_with_any_workers_and_on_a_cluster(tmp_path):
    import distributed

    solver = {"coin": pair_solver_missing_where(lambda pairs: np.random.rand(*pairs.shape) < 0.01)}
    settings = {"solver": solver, "family": "paper", "instances": 1, "search": 400}
    local = run_validate(jobs=1, **settings)
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        remote = run_validate(scheduler=cluster.scheduler_address, out=tmp_path, **settings)
    assert len(local.failures) > 0
    pd.testing.assert_frame_equal(local.failures, remote.failures)
    assert json.loads((tmp_path / "run.json").read_text())["search"]["coin"]["position"] == 400
