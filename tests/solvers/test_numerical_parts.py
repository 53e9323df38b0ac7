"""The derivatives, bridges and drivers under the numerical back-ends."""

import cvxpy as cp
import numpy as np
import pyomo.core as pyo
import pytest
from scipy.optimize import approx_fprime

from solvers.numerical.bridge import IpoptBridge
from solvers.numerical.conic import CompiledProblem
from solvers.numerical.scaled import ScaledPair, scaled
from solvers.numerical.smooth import SmoothPair
from solvers.numerical.sqp import fastest_minimiser, through_minimize
from solvers.numerical.surrogate import merit, step_problem, tangent
from tests.solvers.random_pairs import random_pairs

PAIR = ScaledPair(S=150.0, W=7.0, d=3.0, s=4.0, r_min=0.7, fixed=False)


def test_slsqp_gradients_match_finite_differences():
    def evaluate(x):
        values, slopes = np.empty(4), np.empty((4, 3))
        SmoothPair(PAIR).evaluate(list(x), values, slopes, weight=1.0)
        return values, slopes

    x = np.array([2.0, 0.6, 0.9])
    np.testing.assert_allclose(evaluate(x)[1], approx_fprime(x, lambda x: evaluate(x)[0]), atol=1e-6)


def test_both_slsqp_drivers_end_at_the_same_point():
    for pair in random_pairs("two-peak", 20):
        smooth = SmoothPair(scaled(pair))
        start = smooth.box.at((0.4, 0.7))
        fast, public = (smooth.descend(driver, *start) for driver in (fastest_minimiser(), through_minimize))
        assert fast == pytest.approx(public, abs=1e-9)


def test_a_convex_step_never_lowers_the_true_merit():
    problem = step_problem()
    for v, w in np.random.default_rng(0).uniform(-6, -1, (20, 2)):
        here = tangent(PAIR, v, w)
        dv, dw = problem.solve(
            margins=np.subtract(here.rates, PAIR.r_min),
            penalty=[1e3],
            lower=(-1, -1),
            upper=(1, 1),
            **here._asdict(),
        )
        assert merit(PAIR, 1e3, v + dv, w + dw) > merit(PAIR, 1e3, v, w)


def test_a_compiled_problem_agrees_with_cvxpy():
    x, weights, costs = (
        cp.Variable(2),
        cp.Parameter(2, name="weights", nonneg=True),
        cp.Parameter(2, name="costs"),
    )
    problem = cp.Problem(cp.Maximize(costs @ x), [weights @ cp.exp(x) <= 1])
    compiled = CompiledProblem(problem, x)
    weights.value, costs.value = np.array([0.2, 3.0]), np.array([1.0, 2.0])
    problem.solve(cp.CLARABEL)
    np.testing.assert_allclose(compiled.solve(weights=[0.2, 3.0], costs=[1.0, 2.0]), x.value, atol=1e-6)


def test_the_bridge_passes_ipopts_own_derivative_check(capfd):
    model = pyo.ConcreteModel()
    model.area = pyo.Param(mutable=True, initialize=1.0)
    model.x, model.y = (pyo.Var(bounds=(0.1, 10), initialize=1.0) for _ in range(2))
    model.covers = pyo.Constraint(expr=pyo.log(model.x * model.y) >= pyo.log(model.area))
    model.cost = pyo.Objective(expr=model.x**2 + model.y**2 + pyo.exp(-model.x / model.y - model.y / model.x))
    bridge = IpoptBridge(model, {"derivative_test": "second-order", "point_perturbation_radius": 0.0})
    (end,) = bridge.solve({"area": 4.0}, [(1.0, 1.5)])
    assert end == pytest.approx([2.0, 2.0], abs=1e-6)
    assert "No errors detected by derivative checker" in capfd.readouterr().out
