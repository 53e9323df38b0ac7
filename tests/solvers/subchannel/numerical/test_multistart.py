"""The four numerical back-ends on users' models."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from problems import Group, Outcome, model
from solvers import solve_inner
from tests.solvers import awkward_models
from tests.solvers.awkward_models import AWKWARD, random_groups
from tests.solvers.model_cases import GAP, group_cases, is_right

each_solver = pytest.mark.parametrize("solver", ["slsqp", "sca", "ipopt", "scip"])
each_awkward = pytest.mark.parametrize("stated", AWKWARD, ids=lambda stated: stated.name)
EXAMPLES = ("cooperative", "harvest", "three", "uplink")
MODERATE = (0.5, 4)  # the decades of the gains


@cache
def solved(stated, decades, solver):
    return solve_inner(random_groups(stated, 3, decades), solver)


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
def test_awkward_models_end_where_branch_does(solver, stated):
    best, found = solved(stated, MODERATE, "branch"), solved(stated, MODERATE, solver)
    assert best.feasible.any() and (found.feasible == best.feasible).all()
    np.testing.assert_allclose(found.value, best.value, rtol=GAP)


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
