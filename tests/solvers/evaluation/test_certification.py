"""Points in exact arithmetic."""

import mpmath
import numpy as np
import pytest
from pytest import approx

from problems import Outcome, model
from problems.group import input_matrix
from solvers.evaluation.certification import ACCURACY, Feasibility, certified, exact_value, standing
from solvers.evaluation.groups import judge
from tests.solvers.small_models import awkward, batch_of, capped

# Each has a 0/0, a pole, a difference that cancels or an overflow. `f` is NumPy or mpmath.
EXPRESSIONS = (
    lambda f, g, x: (2**x - 1) / x,
    lambda f, g, x: (f.exp(g * x) - 1) / x,
    lambda f, g, x: x / f.log((g + x) / g),
    lambda f, g, x: (f.sqrt(1 + g * x) - 1) / x,
    lambda f, g, x: (1 - f.cos(x)) / x**2,
    lambda f, g, x: (f.exp(x) - 1 - x) / x**2,
    lambda f, g, x: 1 / x - 1 / (x + g * x**2),
    lambda f, g, x: x / (1 + f.exp(g / x)) * f.exp(g / x),
)


def standing_of(groups, points):
    found = judge(groups, np.array(points, float).reshape(len(groups.p_bs), -1))
    return standing(groups.model.graph, input_matrix(groups), found).tolist()


@pytest.mark.parametrize("number", range(len(EXPRESSIONS)))
def test_a_certified_value_is_the_one_that_mpmath_gives(number):
    expression = EXPRESSIONS[number]

    @model(users=2, variables={"x": (0, 1)})
    def stated(group, x):
        return Outcome(value=expression(np, group.gain[0], x))

    points = 10 ** np.random.default_rng(number).uniform(-18, 0, (40, 1))
    groups = batch_of(stated, len(points), gain=(3, 1))
    found = judge(groups, points)
    with mpmath.workdps(200):
        exact = np.array([float(expression(mpmath, 3, mpmath.mpf(x))) for x in points[:, 0]])
    is_right = np.abs(found.value - exact) <= 2 * ACCURACY * np.maximum(np.abs(exact), found.scale)
    is_certified = certified(groups, points)
    assert not (is_certified & ~is_right).any()
    assert is_certified.any()
    assert not is_certified.all()


def test_the_exact_value_is_found_where_float64_gives_0():
    groups = batch_of(awkward("energy_per_bit"))
    found = judge(groups, np.array([[7e-17]]))
    assert found.value == 0
    assert exact_value(groups.model.graph, input_matrix(groups), found) == approx(np.log(2))


def test_how_a_point_meets_an_inequality():
    points = [0.4, 0.5, np.nextafter(0.5, 1), 0.5 + 4e-10, 0.6]
    assert standing_of(batch_of(capped, 5), points) == [
        Feasibility.EXACT,
        Feasibility.EXACT,
        Feasibility.BY_A_HAIR,
        Feasibility.WITHOUT_GAIN,
        Feasibility.BROKEN,
    ]


def test_a_point_that_gains_from_the_tolerance_is_told_apart():
    @model(users=2, variables={"x": (0, 1)})
    def steep(group, x):
        return Outcome(value=np.exp(1e6 * np.minimum(x - 0.5, 0.1)), require=[x <= 0.5])

    assert standing_of(batch_of(steep), [0.5 + 4e-10]) == [Feasibility.BY_TOLERANCE]


def test_an_equation_is_met_within_rounding():
    @model(users=2, variables={"x": (0, 2)})
    def root(group, x):
        return Outcome(value=x, require=[x * x == 2])

    assert standing_of(batch_of(root), [np.sqrt(2)]) == [Feasibility.EXACT]


def test_a_constraint_that_holds_only_by_cancellation_is_broken():
    @model(users=2, variables={"x": (0, 1)})
    def cheap(group, x):
        return Outcome(value=1 - x, require=[(2**x - 1) / x <= 0.5])

    groups = batch_of(cheap)
    assert judge(groups, np.array([[7e-17]])).valid
    assert standing_of(groups, [7e-17]) == [Feasibility.BROKEN]


def test_the_tolerance_never_carries_a_point_across_a_pole():
    @model(users=2, variables={"x": (0, 2)})
    def crossing(group, x):
        return Outcome(value=x, require=[1 - x >= 0, 1 / (1 - x) <= 2])

    assert standing_of(batch_of(crossing, 2), [0.5, 1 + 3e-13]) == [
        Feasibility.EXACT,
        Feasibility.PAST_A_POLE,
    ]
