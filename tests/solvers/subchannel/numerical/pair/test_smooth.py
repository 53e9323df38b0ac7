"""The derivatives, bridges and drivers under the numerical back-ends."""

from functools import cache

import cvxpy as cp
import numpy as np
import pyomo.core as pyo
import pytest
from scipy.optimize import approx_fprime

from problems import InnerProblem
from solvers.subchannel.ipopt.bridge import IpoptBridge
from solvers.subchannel.numerical import sqp
from solvers.subchannel.numerical.pair.least_power import PowerPair
from solvers.subchannel.numerical.pair.scaled import scaled
from solvers.subchannel.numerical.pair.smooth import smooth_form
from solvers.subchannel.sca.conic import CompiledProblem
from solvers.subchannel.sca.pair import PowerAscent, RateAscent
from solvers.subchannel.sca.power_step import power_step_problem
from solvers.subchannel.sca.rate_step import rate_step_problem
from tests.solvers.random_pairs import random_pairs

WIDER = {"sic_residual": 0.02, "r_min_strong": 1.5}
each_kind = pytest.mark.parametrize(
    "pair",
    [
        InnerProblem(150, 7, 3, 4, 1, 1, 0.3, **fields)
        for fields in (
            {},
            {**WIDER, "weight_weak": 2.5},
            {"objective": "max-min"},
            {**WIDER, "objective": "max-min"},
            {**WIDER, "objective": "min-power"},
        )
    ],
)
rate_step, power_step = cache(rate_step_problem), cache(power_step_problem)


@each_kind
def test_slsqp_gradients_match_finite_differences(pair):
    smooth = smooth_form(pair)

    def evaluate(x):
        values, slopes = (
            np.empty(1 + smooth.constraints),
            np.empty((1 + smooth.constraints, len(x))),
        )
        smooth.evaluate(list(x), values, slopes, weight=1.0)
        return values, slopes

    x = np.array(smooth.start((0.6, 0.4)))
    np.testing.assert_allclose(
        evaluate(x)[1], approx_fprime(x, lambda x: evaluate(x)[0]), atol=1e-6
    )


def test_this_scipys_routine_is_called_directly_and_ends_where_minimize_does(monkeypatch):
    assert sqp.DRIVER is not sqp.through_minimize, (
        "try this release of SciPy, and list it in sqp.py"
    )
    dead_end = InnerProblem(1.6e-7, 1.2e-7, 150, 2.3e5, 1, 1, 10, relay="fixed")
    forms = list(
        map(smooth_form, [*random_pairs("two-peak", 20), *random_pairs("paper", 10), dead_end])
    )
    direct = [smooth.descend(smooth.start((0.4, 0.7))) for smooth in forms]
    monkeypatch.setattr(sqp, "DRIVER", sqp.through_minimize)
    np.testing.assert_allclose(
        direct, [smooth.descend(smooth.start((0.4, 0.7))) for smooth in forms], atol=1e-9
    )


@each_kind
def test_a_convex_step_never_lowers_the_true_merit(pair):
    for at in np.random.default_rng(0).uniform(-5, -1, (20, 3)):
        if pair.objective == "min-power":
            ascent = PowerAscent(power_step(), PowerPair.of(pair))
            further = ascent.advance(1e3, *at)
        else:
            ascent = RateAscent(
                rate_step(pair.sic_residual > 0, pair.objective == "max-min"), scaled(pair)
            )
            further = (at := at[:2]) + ascent.convex_step(1e3, *at)
        assert ascent.merit(1e3, *further) > ascent.merit(1e3, *at)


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
    np.testing.assert_allclose(
        compiled.solve(weights=[0.2, 3.0], costs=[1.0, 2.0]), x.value, atol=1e-6
    )


def test_the_bridge_passes_ipopts_own_derivative_check(capfd):
    model = pyo.ConcreteModel()
    model.area = pyo.Param(mutable=True, initialize=1.0)
    model.x, model.y = (pyo.Var(bounds=(0.1, 10), initialize=1.0) for _ in range(2))
    model.covers = pyo.Constraint(expr=pyo.log(model.x * model.y) >= pyo.log(model.area))
    model.cost = pyo.Objective(
        expr=model.x**2 + model.y**2 + pyo.exp(-model.x / model.y - model.y / model.x)
    )
    bridge = IpoptBridge(
        model, {"derivative_test": "second-order", "point_perturbation_radius": 0.0}
    )
    (end,) = bridge.solve({"area": 4.0}, [(1.0, 1.5)])
    assert end == pytest.approx([2.0, 2.0], abs=1e-6)
    assert "No errors detected by derivative checker" in capfd.readouterr().out
