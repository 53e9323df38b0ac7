"""Each operation, and each kind of variable, in the four numerical back-ends."""

import numpy as np
import pytest
from scipy import special
from scipy.stats import norm

from problems import Array, Group, Outcome, model
from solvers import solve_inner
from solvers.subchannel.backend import Unsupported
from tests.large_cases import families

each_solver = pytest.mark.parametrize("solver", ["slsqp", "sca", "ipopt", "scip"])

FUNCTIONS = {
    "sin": lambda x: np.sin(3 * x),
    "cos": lambda x: np.cos(5 * x),
    "tanh": lambda x: np.tanh(2 * x - 1),
    "exp2": lambda x: -np.exp2(x),
    "fmin": lambda x: np.fmin(x, 1.5 - x),
    "fmax": lambda x: np.fmax(x, 1.5 - x),
    "var": lambda x: -np.var(np.array([x, 2 * x, 1.0])),
    "std": lambda x: -np.std(np.array([x, 2 * x, 1.0])),
    "erf": special.erf,
    "erfc": special.erfc,
    "ndtr": special.ndtr,
    "exp1": lambda x: -special.exp1(x),
    "sf": lambda x: norm.sf(x),
    "cdf": lambda x: norm.cdf(x),
}
NOT_IN_SCIP = {"erf": "erf", "exp1": "exp1"} | dict.fromkeys(("erfc", "ndtr", "sf", "cdf"), "erfc")


def group_of(value, variables, require=lambda *point: []):
    """Make a group of one user, whose value and constraints are functions of x and y."""

    def stated(group, x, y):
        return Outcome(value=value(x, y), require=require(x, y))

    return Group(model(users=1, variables=variables)(stated), [1.0])


@each_solver
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_is_optimised_or_is_skipped_with_the_reason(solver, name):
    def value(x, y):
        return 4 + FUNCTIONS[name](x) - (x - 1) ** 2 - (y - 0.5) ** 2

    group = group_of(value, {"x": (0.1, 2), "y": (0, 1)})
    if solver == "scip" and name in NOT_IN_SCIP:
        with pytest.raises(Unsupported, match=f"no function {NOT_IN_SCIP[name]}"):
            solve_inner(group, solver)
        return
    best = max(value(x, 0.5) for x in np.linspace(0.1, 2, 761))
    found = solve_inner(group, solver)
    assert best - 1e-6 <= found.value <= best + 1e-4
    assert solver != "scip" or found.value <= found.upper_bound <= best + 1e-4


@each_solver
def test_a_function_of_no_variable_is_only_a_number(solver):
    @model(users=1, variables={"x": (0, 5)})
    def shifted(group, x):
        return Outcome(value=special.erfc(group.gain[0]) - (x - norm.isf(group.gain[0])) ** 2)

    found = solve_inner(Group(shifted, [0.01]), solver)
    assert found.point == pytest.approx([norm.isf(0.01)], abs=1e-3)


@each_solver
def test_a_range_and_a_set_of_levels(solver):
    variables = {"x": range(1, 30, 2), "y": {0.5, 2, 7}}
    group = group_of(lambda x, y: np.log(x) * y, variables, lambda x, y: [x * y <= 25])
    assert solve_inner(group, solver).point.tolist() == [3, 7]


@each_solver
def test_an_equation_is_met(solver):
    variables = {"x": (0, 1), "y": (0, 1)}
    group = group_of(lambda x, y: -x - 2 * y, variables, lambda x, y: [x**2 + y**2 == 1])
    assert solve_inner(group, solver).value == pytest.approx(-1, abs=1e-6)


@each_solver
def test_switches_beside_many_shares(solver):
    @model(users=6, variables={"on": Array({0, 1}, "users"), "share": Array((0, 1), "users")})
    def selected(group, on, share):
        rates = np.log2(1 + share * group.gain)
        limits = [share[k] <= on[k] for k in range(6)]
        return Outcome(rates, require=[*limits, sum(on) <= 2, sum(share) <= 1])

    found = solve_inner(Group(selected, [3, 40, 5, 20, 8, 1], r_min=0), solver)
    level = (1 + 1 / 40 + 1 / 20) / 2  # water-filling over the two best users
    assert found.value == pytest.approx(np.log2(40 * level * 20 * level), rel=2e-5)


@pytest.mark.parametrize("solver", ["slsqp", "sca", "ipopt"])
@pytest.mark.parametrize("family", families(), ids=lambda family: family.name)
def test_a_group_of_each_larger_model_is_solved(solver, family):
    found = solve_inner(family.groups[0], solver)
    assert found.feasible
    assert found.value == pytest.approx(family.optimum[0], rel=2e-5)
