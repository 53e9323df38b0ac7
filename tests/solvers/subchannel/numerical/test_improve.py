"""The strong local search, against known optima and against the three local solvers."""

import numpy as np
import pytest

from problems import Array, Group, Outcome, model
from problems.group import input_matrix
from solvers import solve_inner
from solvers.evaluation.groups import judge
from solvers.subchannel.numerical.improve import improve
from tests.large_cases import ROOT, families


def improved(groups, starts=None):
    return judge(groups, improve(groups.model.graph, input_matrix(groups), starts))


def assert_meets_inequalities_exactly(groups, point):
    graph = groups.model.graph
    values = graph.values(input_matrix(groups), point)
    [outcome] = graph.outcomes
    assert all((values[each.low] <= values[each.high]).all() for each in outcome.require)
    assert (groups.r_min <= values[list(outcome.rates)].T).all()


@pytest.mark.parametrize("family", families(), ids=lambda family: family.name)
def test_it_reaches_the_optimum_of_the_larger_models_with_no_tolerance(family):
    groups = family.groups[:2]
    found = improved(groups)
    np.testing.assert_allclose(found.value, family.optimum[:2], rtol=2e-5)
    assert_meets_inequalities_exactly(groups, found.point)


@pytest.mark.parametrize(
    ("name", "gain", "r_min", "best"),
    [
        ("offloading", [2, 1], 0, 0.8611),
        ("squared", [221, 145, 40], 0.1, 7.79204),
        ("across_a_pole", [800, 800], 0, 88_900.15),
    ],
)
def test_it_solves_models_with_a_pole_or_no_interior(name, gain, r_min, best):
    groups = Group(f"{ROOT / 'tests/cases/faults/models.py'}:{name}", [gain], p_bs=1, r_min=r_min)
    found = improved(groups)
    assert found.value == pytest.approx([best], rel=1e-5)
    assert_meets_inequalities_exactly(groups, found.point)


@pytest.mark.parametrize("solver", ["slsqp", "sca", "ipopt"])
def test_no_local_solver_beats_it_among_many_local_optima(solver):
    rng = np.random.default_rng(1)
    groups = Group(
        f"{ROOT / 'examples/models/interference.py'}:sum_rate",
        rng.exponential(1, (3, 16)),
        gain_d2d=rng.exponential(0.2, (3, 16, 16)),
        p_bs=100,
        r_min=0,
    )
    assert (improved(groups).value >= solve_inner(groups, solver).value * (1 - 1e-7)).all()


def test_it_searches_from_the_callers_points_and_skips_those_with_nan():
    @model(users=1, variables={"x": Array((0, 1), 3)})
    def needle(group, x):
        return Outcome(value=sum(x) / 10 + np.exp(-1e5 * sum((x - 0.3) ** 2)))

    groups = Group(needle, [[1.0], [1.0]])
    starts = np.array([[[0.301] * 3], [[np.nan] * 3]])
    assert improved(groups, starts).value == pytest.approx([1.09, 0.3], rel=1e-5)


def test_a_group_without_a_valid_point_gets_nan():
    groups = Group(f"{ROOT / 'examples/models/downlink.py'}:downlink", [[2, 1]], p_bs=1, r_min=3)
    assert np.isnan(improve(groups.model.graph, input_matrix(groups))).all()
