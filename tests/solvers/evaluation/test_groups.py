"""The judge of a model's points."""

import numpy as np
from pytest import approx

from problems import Array, Group, Outcome, model
from problems.group import flat_groups
from solvers.evaluation.groups import faults, judge
from tests.solvers.small_models import batch_of, capped, either


def test_tolerances_are_relative_for_inequalities_and_todays_for_bounds_and_rates():
    groups = flat_groups(
        Group(capped, gain=[2e-13, 1e-13], p_bs=1, r_min=np.full((7, 2), [0.25, 0]))
    )
    found = judge(
        groups, np.array([[0.5 + 4e-10, 0.5 + 6e-10, 0.25 - 9e-7, 0.25 - 2e-6, 1.1, np.nan, 0.3]]).T
    )
    assert found.valid.tolist() == [True, False, True, False, False, False, True]
    causes = [cause.partition(",")[0] for cause in faults(groups, found)[[1, 3, 4, 5, 6]]]
    assert causes == [
        *(
            "require[0] does not hold",
            "rates[0] is below r_min",
            "x is outside [0",
            "the point is not a number",
            "",
        )
    ]
    clipped = judge(Group(capped, gain=[1, 2], p_bs=1, r_min=0), np.array([1 + 5e-10]))
    assert clipped.valid and clipped.point == 1


def test_the_best_valid_outcome_counts():
    found = judge(
        Group(either, gain=[1, 1], p_bs=1, r_min=0), np.array([[-0.5], [0], [0.01], [0.4], [0.9]])
    )
    assert found.outcome.tolist() == [1, 1, 0, 1, 0]
    assert found.value == approx([-1.5, -2, np.log(0.01), -2.4, np.log(0.9)])
    assert found.rates[:, 0].tolist() == [2, 2, 1, 2, 1]


def test_a_discrete_variable_must_stand_at_a_level():
    @model(users=2, variables={"pilots": {1, 2, 8}})
    def piloted(group, pilots):
        return Outcome(value=pilots)

    groups = batch_of(piloted, 3)
    found = judge(groups, np.array([[2.0], [2 + 1e-12], [3.0]]))
    assert found.valid.tolist() == [True, True, False]
    assert found.value.tolist() == [2, 2, 0]
    assert "levels" in faults(groups, found)[2]


def test_an_equation_may_miss_by_the_tolerance_on_either_side():
    @model(users=2, variables={"share": Array((0, 1), "users")})
    def whole(group, share):
        return Outcome(value=share[0], require=[share.sum() == 1])

    misses = np.array([0, 4e-10, -4e-10, 3e-9, -3e-9])
    found = judge(batch_of(whole, 5), np.column_stack([np.full(5, 0.5), 0.5 + misses]))
    assert found.valid.tolist() == [True, True, True, False, False]


def test_a_broken_constraint_is_quoted_with_its_miss():
    groups = batch_of(capped)
    (fault,) = faults(groups, judge(groups, np.array([[0.75]])))
    assert "by 0.5" in fault
    assert "group.gain[0] * x <= group.gain[1]" in fault
