"""The reference on models with poles, 0/0, cancellation and overflow, and on large ones."""

import warnings

import mpmath
import numpy as np
import pytest
from pytest import approx

from problems import Group, Outcome, model
from solvers import solve_inner
from solvers.subchannel.backend import StoppedEarly
from tests.large_cases import families
from tests.solvers.small_models import awkward

GAP = 2e-5


def solved(stated, gain=(2, 1), r_min=0, solver="branch", **fields):
    """Solve one group, and give the warning of an open search too, or ""."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = solve_inner(Group(stated, gain=gain, p_bs=1, r_min=r_min, **fields), solver)
    return found, "".join(str(each.message) for each in caught if each.category is StoppedEarly)


def assert_honest(found, note, optimum, sense):
    """The value is reached, the bound covers the optimum, and an open search says so."""
    assert found.feasible
    assert sense * found.value <= sense * optimum + 2e-6 * abs(optimum)
    assert sense * found.upper_bound >= sense * optimum - 1e-9 * abs(optimum)
    is_closed = abs(found.upper_bound - found.value) <= GAP * abs(found.value)
    assert is_closed == (not note)


def test_no_point_slips_past_a_pole():
    found, note = solved(awkward("across_a_pole"), gain=(800, 800))
    assert found.value == approx(88_900.15, rel=GAP)
    assert_honest(found, note, 88_900.15 + 0.005, -1)


@pytest.mark.parametrize(
    ("name", "gain", "infimum"),
    [("energy_per_bit", (2, 1), np.log(2)), ("in_watts", (1e-10, 1e-11), 4e-4 * np.log(2))],
)
def test_a_zero_by_zero_at_an_edge_gives_no_false_optimum(name, gain, infimum):
    found, note = solved(awkward(name), gain)
    assert_honest(found, note, infimum, -1)
    assert found.value == approx(infimum, rel=1e-4)


# Each is least as x goes to 0, where float64 cancels. `f` is NumPy or mpmath.
CANCELLING = (
    lambda f, x: (f.exp(x) - 1) / x,
    lambda f, x: (3**x - 1) / x,
    lambda f, x: x / (f.log(7 + x) - f.log(7)),
    lambda f, x: x / (f.sqrt(1 + x) - 1),
    lambda f, x: (f.exp(x) - 1 - x) / x**2,
    lambda f, x: x**2 / (1 - f.cos(x)),
    lambda f, x: ((1 + x) ** 2 - 1) / x,
    lambda f, x: 1 / (x + 3 * x**2) - 1 / x,
)


@pytest.mark.parametrize("number", range(len(CANCELLING)))
def test_the_value_is_the_one_of_exact_arithmetic(number):
    expression = CANCELLING[number]

    @model(users=2, variables={"x": (0, 1)}, minimize=True)
    def stated(group, x):
        return Outcome(value=expression(np, x))

    found, note = solved(stated)
    with mpmath.workdps(700):
        at_point = float(expression(mpmath, mpmath.mpf(found.point[0])))
        infimum = float(expression(mpmath, mpmath.mpf(10) ** -100))
    assert found.value == approx(at_point, rel=2e-6)
    assert found.value == approx(infimum, rel=1e-3)
    assert_honest(found, note, infimum, -1)


def test_an_overflow_closes_no_bound():
    found, note = solved(awkward("overflows"), gain=(2500, 1))
    assert_honest(found, note, 1.0, 1)
    assert found.value == approx(1) or "np.exp(a * group.p_bs" in note


@pytest.mark.parametrize(
    ("name", "fields", "optimum"),
    [
        ("offloading", {}, 0.8611),
        ("squared", {"gain": (221, 145, 40), "r_min": 0.1}, 7.79204),
        ("sampled[samples=500,worst=True]", {"gain": (100, 10), "r_min": 0.5}, 6.60394),
    ],
)
def test_a_hard_model_still_gets_its_best_point(name, fields, optimum):
    found, _ = solved(awkward(name), **fields)
    assert found.value == approx(optimum, rel=6e-5)


def test_two_inequalities_may_make_an_equation():
    @model(users=2, variables={"a": (0, 1), "b": (0, 1)})
    def split(group, a, b):
        used = 0.3 * a + 0.7 * b
        return Outcome(np.log2(1 + group.gain * [a, b]), require=[used <= 0.4, used >= 0.4])

    found, note = solved(split, gain=(4, 4))
    assert found.value == approx(np.log2(1.3**2 / 0.21), rel=GAP)
    assert not note


def test_a_search_that_runs_out_of_boxes_says_what_would_help():
    family = next(each for each in families() if "sum_rate`, 10" in each.name)
    with pytest.warns(StoppedEarly, match=r"boxes=\d+"):
        found = solve_inner(family.groups[:2], "branch[boxes=3]")
    assert (found.upper_bound >= family.optimum[:2] * (1 - GAP)).all()


@pytest.mark.filterwarnings("ignore::solvers.subchannel.backend.StoppedEarly")
@pytest.mark.parametrize("family", families(), ids=lambda family: family.name)
def test_the_large_cases(family):
    found = solve_inner(family.groups, "branch")
    sense = family.groups.model.objective.sense
    assert found.value == approx(family.optimum, rel=GAP)
    assert (sense * (found.upper_bound - family.optimum) >= -1e-9 * abs(family.optimum)).all()
