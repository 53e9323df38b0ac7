"""The four numerical back-ends on users' models."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from problems import Group, Outcome, model
from problems.group import input_matrix
from solvers import solve_inner
from solvers.evaluation.groups import judge
from solvers.subchannel.numerical.local import Smoothed
from solvers.subchannel.numerical.posing import programmes
from tests.solvers import awkward_models
from tests.solvers.awkward_models import AWKWARD, random_groups
from tests.solvers.model_cases import GAP, example, group_cases, is_right

each_solver = pytest.mark.parametrize("solver", ["slsqp", "sca", "ipopt", "scip"])
each_awkward = pytest.mark.parametrize("own", AWKWARD, ids=lambda own: own.name)
EXAMPLES = ("cooperative", "harvest", "three", "uplink")
MODERATE = (0.5, 4)  # the decades of the gains


def only_programme(group):
    [programme] = programmes(group.model.graph, input_matrix(group))
    return programme


def random_points(own, count):
    low, high = np.reshape(own.graph.bounds, (-1, 2)).T
    return np.random.default_rng(0).uniform(low, high, (count, len(low)))


@cache
def solved(own, decades, solver):
    return solve_inner(random_groups(own, 3, decades), solver)


@each_solver
@pytest.mark.parametrize("name", EXAMPLES)
def test_a_seeded_part_of_the_cases(solver, name):
    for at in np.random.default_rng(0).choice(50, 5, replace=False):
        case = group_cases()[name][at]
        found = solve_inner(case.group, solver)
        assert is_right(found, case), at
        if solver == "scip":
            best = -np.inf if case.value is None else pytest.approx(case.value, rel=4e-6)
            assert found.upper_bound == best and (
                not found.feasible or found.upper_bound >= found.value
            )


@each_solver
@each_awkward
def test_awkward_models_end_where_branch_does(solver, own):
    best, found = solved(own, MODERATE, "branch"), solved(own, MODERATE, solver)
    assert best.feasible.any() and (found.feasible == best.feasible).all()
    np.testing.assert_allclose(found.value, best.value, rtol=GAP)


@pytest.mark.parametrize("own", [*AWKWARD, *map(example, EXAMPLES)], ids=lambda own: own.name)
@pytest.mark.parametrize("decades", [MODERATE, (3, 9)])
def test_scips_bound_never_contradicts_branch(own, decades):
    best = solved(own, decades, "branch")
    excess = own.objective.sense * (solved(own, decades, "scip").upper_bound - best.value)
    assert (excess >= -1e-7 * abs(best.value))[best.feasible].all()
    if decades[1] < 7:
        assert (excess <= 1e-3 * abs(best.value))[best.feasible].all()


@each_awkward
def test_a_programme_has_the_models_value_and_its_valid_points(own):
    group, points = random_groups(own, 1)[0], random_points(own, 3000)
    judged, best = judge(group, points), np.full(len(points), -np.inf)
    for programme in programmes(own.graph, input_matrix(group)):
        aim, *margins = programme.evaluator(programme.rows).values(points)
        best = np.where(
            np.isfinite(aim) & np.all(np.greater_equal(margins, 0), axis=0),
            np.maximum(aim, best),
            best,
        )
    assert judged.valid.any() and (np.isfinite(best) == judged.valid).all()
    np.testing.assert_allclose(
        own.objective.sense * best[judged.valid], judged.value[judged.valid], rtol=1e-9
    )


@pytest.mark.parametrize(
    ("name", "lifted", "minima"), [("fair", True, 4), ("delay", True, 1), ("capped", False, 1)]
)
def test_a_minimum_becomes_a_variable_only_where_that_is_sound(name, lifted, minima):
    smoothed = Smoothed(only_programme(random_groups(getattr(awkward_models, name), 1)[0]))
    programme = smoothed.programme
    assert sum(programme.terms[at].op == "min" for at in programme.helps) == minima
    assert len(smoothed.lifted) == (minima if lifted else 0)


@pytest.mark.parametrize("own", [own for own in AWKWARD if own.variables], ids=lambda own: own.name)
def test_the_slopes_match_finite_differences(own):
    smoothed = Smoothed(only_programme(random_groups(own, 1)[0]))
    local = smoothed.around(
        np.full(len(own.variables), 0.21), np.zeros(len(own.variables), bool), 1.0
    )
    expected = approx_fprime(local.start, lambda x: local.rows_at(x)[0])
    np.testing.assert_allclose(local.rows_at(local.start)[1], expected, atol=1e-6)


@each_solver
def test_a_best_value_of_zero_is_reached_and_a_dead_channel_serves_nobody(solver):
    group = random_groups(awkward_models.least_power, 1)[0]
    free = solve_inner(replace(group, r_min=0), solver)
    assert (free.feasible, free.value) == (True, 0)
    assert not solve_inner(replace(group, gain=[1e-12, 0]), solver).proposed


@each_solver
def test_infinities_within_a_finite_outcome(solver):
    @model(users=2, variables={"x": (0, 1), "pinned": (2, 2)})
    def limited(group, x, pinned):
        return Outcome([np.minimum(pinned * x, x / group.gain[1]), np.minimum(1 - x, np.inf)])

    @model(users=2, variables={"x": (-1, 1)})
    def of_either_sign(group, x):
        return Outcome([np.clip(x / group.gain[1], -1, 1), 1 + x * 0])

    assert solve_inner(Group(limited, [1, 0], p_bs=1, r_min=0.25), solver).value == pytest.approx(
        1.75
    )
    found = solve_inner(Group(of_either_sign, [1, 0], p_bs=1, r_min=0.25), solver)
    assert found.value == 2 and not found.upper_bound < np.inf


def test_scip_claims_no_bound_where_its_tolerances_could_cut_off_the_optimum():
    found = solve_inner(Group(example("three"), [1e12, 1e3, 10], p_bs=1, r_min=1), "scip")
    assert found.feasible and found.upper_bound == np.inf


@pytest.mark.parametrize(
    ("value", "reached"),
    [
        pytest.param(lambda x, y: -np.maximum(np.log(y), -50), 50, id="a logarithm of 0"),
        pytest.param(lambda x, y: -3 / (1 + (x + 1) * y**-0.5), 0, id="a pole"),
        pytest.param(lambda x, y: -np.sqrt(1 - x - y) - x, 0, id="the edge of a root's domain"),
        pytest.param(
            lambda x, y: np.sqrt(y / (2 - x)) * np.sqrt(y**3), 1, id="two roots that look symmetric"
        ),
    ],
)
def test_scips_bound_holds_beside_a_singularity(value, reached):
    own = model(users=2, variables={"x": (0, 1), "y": (0, 1)})(
        lambda group, x, y: Outcome(group.gain, value(x, y))
    )
    assert solve_inner(Group(own, [1, 1], p_bs=1, r_min=0), "scip").upper_bound >= reached
