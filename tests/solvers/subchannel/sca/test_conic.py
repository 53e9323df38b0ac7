"""A cvxpy problem that is compiled once."""

import cvxpy as cp
import numpy as np

from solvers.subchannel.sca.conic import CompiledProblem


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
