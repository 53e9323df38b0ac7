"""From a Pyomo model to Ipopt."""

import pyomo.core as pyo
import pytest

from solvers.subchannel.ipopt.bridge import IpoptBridge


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
