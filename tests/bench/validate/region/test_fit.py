import numpy as np
import pytest

from bench import open_run, run_validate
from bench.validate.blocks import Quantity
from bench.validate.region.cuts import Sample
from bench.validate.region.fit import fit_region
from problems import Group, InnerProblem, Outcome, model
from solvers import batched
from tests.bench.validate.theorems import (
    fresh_groups,
    pair_solver_missing_where,
    rayleigh,
    unclipped,
    water,
    water_filling,
    wrong_where,
)

pytestmark = pytest.mark.usefixtures("quick")


def validate_water(solver, search=10_000, **more):
    return run_validate(
        model=water, channel=rayleigh, solver={"theorem": solver}, r_min=0, search=search, **more
    )


def ratio(groups):
    return groups.gain[:, 0] / groups.gain[:, 1]


@pytest.mark.parametrize(
    ("condition", "inequalities"),
    [
        (lambda groups: ratio(groups) > 2, 1),
        (lambda groups: (ratio(groups) > 1.9) & (ratio(groups) < 2), 2),
        (lambda groups: (ratio(groups) > 3) & (groups.gain.prod(axis=1) > 2), 2),
        (lambda groups: (groups.gain[:, 0] > 9) | (ratio(groups) > 20), 2),
    ],
    ids=["a wrong case", "a narrow band", "two conditions", "either of two"],
)
def test_a_true_rule_is_recovered_and_is_no_longer_than_it(condition, inequalities):
    region = validate_water(wrong_where(condition)).regions["theorem"]
    groups = fresh_groups()
    assert np.mean(region.contains(groups) == condition(groups)) > 0.995
    assert len(region.conditions) == inequalities
    assert region.inside > 0.97 and region.outside < 0.005


def test_a_missing_clip_fails_where_the_weak_user_should_get_nothing():
    result = validate_water(batched(unclipped))
    groups = fresh_groups()
    assert set(result.failures.verdict) == {"invalid"}
    assert np.mean(result.regions["theorem"].contains(groups) == (unclipped(groups) > 1)) > 0.995


def test_a_failure_at_a_threshold_of_0_alone_is_called_that():
    solver = {"theorem": pair_solver_missing_where(lambda pairs: pairs.r_min == 0)}
    result = run_validate(solver=solver, instances=5, search=3000)
    region = result.regions["theorem"]
    assert str(region) == "r_min = 0" and "r_min = 0" in result.finding
    pairs = InnerProblem(15, 7, 1, 4, 1, 1, [[0, 1e-9], [1, 0]])
    assert region.contains(pairs).tolist() == [[True, False], [False, True]]
    with pytest.raises(ValueError, match="Group or an InnerProblem"):
        region.contains([1, 2])


def test_a_rule_names_data_as_the_model_does_and_survives_storing(tmp_path):
    @model(users=1, variables={"x": (0, 1)})
    def deadlines(group, x):
        return Outcome(value=x * (group.data["late"][0] + group.data["soon"][0]))

    def draw(rng, users, count):
        soon, late = rng.uniform(1, 4, (2, count, users))
        return {"gain": np.ones((count, users)), "soon": soon, "late": late}

    lemma = batched(lambda groups: 1.0 * (groups.data["late"] < 2 * groups.data["soon"]))
    result = run_validate(
        model=deadlines, channel=draw, solver={"lemma": lemma}, search=5000, out=tmp_path
    )
    region = open_run(tmp_path).regions["lemma"]
    assert str(region) == 'data["late"][0] / data["soon"][0] > 2.00'
    assert {"data_late_0", "data_soon_0"} == set(result.failures.filter(regex="data|gain|p_"))
    assert region.contains(Group(deadlines, [1], data={"late": [3], "soon": [1]}))


@pytest.mark.parametrize(
    "solver",
    [
        batched(lambda groups: np.round(water_filling(groups), 1)),
        wrong_where(lambda groups: np.random.rand(*groups.shape) < 0.2),
    ],
    ids=["a grid", "at random"],
)
def test_failures_that_follow_no_rule_get_none(solver):
    result = validate_water(solver, search=4000)
    assert len(result.failures) > 500 and result.regions["theorem"] is None
    assert "No short rule" in result.finding and "region" not in result.figures


@pytest.mark.parametrize("draws", [12, 20, 40])
def test_a_few_draws_that_fail_at_random_get_no_rule(draws):
    quantities = [Quantity(name, (name,)) for name in "ab"]
    for seed in range(15):
        rng = np.random.default_rng(seed)
        block = {name: rng.exponential(size=draws) for name in "ab"}
        assert fit_region(Sample(block, rng.permutation(draws) % 2 == 0), quantities) is None


@pytest.mark.usefixtures("unrendered")
def test_theorem_4_fails_where_self_interference_outweighs_the_relay_link():
    result = run_validate(solver="paper", family="paper", mode="fd", search=20_000)
    region = result.regions["paper"]
    assert [str(each.product) for each in region.conditions] == [
        "gain_si / gain_d2d",
        "gain_weak * gain_si / gain_d2d",
    ]
    assert [each.number for each in region.conditions] == pytest.approx([0.54, 0.24], rel=0.15)
    assert region.inside > 0.95 and region.outside < 0.02
    tiles = result.report.charts["region"].numbers
    is_inside = (tiles.x_from >= region.conditions[0].number) & (
        tiles.y_from >= region.conditions[1].number
    )
    failures = (tiles.draws * tiles.share_failed)[is_inside].sum()
    assert failures / tiles.draws[is_inside].sum() == pytest.approx(region.inside, abs=0.01)
    assert result.plot("region").get_xlabel() == "gain_si / gain_d2d"
