"""The smooth problem that a local solver gets."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from problems import Group
from solvers.subchannel.numerical.local import Smoothed
from tests.solvers import awkward_models
from tests.solvers.awkward_models import AWKWARD, random_groups
from tests.solvers.model_cases import example
from tests.solvers.subchannel.numerical.test_posing import only_programme


@pytest.mark.parametrize(
    ("name", "lifted", "minima"), [("fair", True, 4), ("delay", True, 1), ("capped", False, 1)]
)
def test_a_minimum_becomes_a_variable_only_where_that_is_sound(name, lifted, minima):
    smoothed = Smoothed(only_programme(random_groups(getattr(awkward_models, name), 1)[0]))
    programme = smoothed.programme
    assert sum(programme.terms[at].op == "min" for at in programme.helps) == minima
    assert len(smoothed.lifted) == (minima if lifted else 0)


@pytest.mark.parametrize(
    "stated", [stated for stated in AWKWARD if stated.variables], ids=lambda stated: stated.name
)
def test_the_slopes_match_finite_differences(stated):
    smoothed = Smoothed(only_programme(random_groups(stated, 1)[0]))
    local = smoothed.around(
        np.full(len(stated.variables), 0.21), np.zeros(len(stated.variables), bool), 1.0
    )
    expected = approx_fprime(local.start, lambda x: local.rows_at(x)[0])
    np.testing.assert_allclose(local.rows_at(local.start)[1], expected, atol=1e-6)


def smoothed_downlink(users):
    gain = np.geomspace(300, 1, users)
    return Smoothed(only_programme(Group(example("downlink"), gain, p_bs=100, r_min=0.01)))


@pytest.mark.parametrize("users", [4, 12])
def test_second_derivatives_match_finite_differences(users):
    local = smoothed_downlink(users).around(np.full(users, 0.05), np.zeros(users, bool), 1.0)
    weights = np.random.default_rng(0).random(len(local.rows))
    expected = approx_fprime(local.start, lambda x: weights @ local.rows_at(x)[1])
    np.testing.assert_allclose(local.hessian(local.start, weights), expected, atol=1e-6)


@pytest.mark.parametrize(("share", "penalty"), [(0.05, 0.0), (0.1, 100.0)])
def test_many_thresholds_are_linear_and_need_a_shortfall_only_from_outside(share, penalty):
    local = smoothed_downlink(12).around(np.full(12, share), np.zeros(12, bool), 100.0)
    assert local.penalty == penalty
    np.testing.assert_allclose(
        local.rows_at(local.start / 2)[1][1:], local.rows_at(local.start)[1][1:]
    )
