"""A parametrised cvxpy problem, compiled once and then solved without cvxpy's cost per call."""

from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from problems.checks import Floats
from solvers.subchannel.numerical.convex import solve_conic


class CompiledProblem:
    """A DPP problem with a linear objective, over the zero, non-negative and exponential cones.

    DPP makes the solver's data an affine function of the parameters. That function is read off
    once, so a solve changes no cvxpy object and may run in any thread.
    """

    def __init__(self, problem: cp.Problem, answer: cp.Variable) -> None:
        self._names = [parameter.name() for parameter in problem.parameters()]
        count = sum(parameter.size for parameter in problem.parameters())
        # The data at all parameters 0, and at each one 1 in turn, give the affine function.
        probes = [_data_at(problem, each) for each in np.vstack([np.zeros(count), np.eye(count)])]
        at_zero = probes[0]
        self._dims = at_zero["dims"]
        first = at_zero[cp.settings.PARAM_PROB].var_id_to_col[answer.id]
        self._answer = slice(first, first + answer.size)
        self._pattern = sparse.csc_array(sum(abs(probe["A"]) for probe in probes))
        self._no_quadratic = sparse.csc_array((len(at_zero["c"]),) * 2)
        entries = self._pattern.tocoo().coords
        flat = np.array(
            [
                np.concatenate([each["A"].toarray()[entries], each["b"], each["c"]])
                for each in probes
            ]
        )
        self._constant = flat[0]
        self._slopes = sparse.csr_array((flat[1:] - flat[0]).T)

    def solve(self, **parameters: ArrayLike) -> Floats:
        """Solve it by Clarabel at these values of the parameters, and return that of `answer`."""
        given = np.concatenate([parameters[name] for name in self._names])
        data = self._constant + self._slopes @ given
        first_limit = self._pattern.nnz
        first_cost = first_limit + self._pattern.shape[0]
        matrix = self._pattern.copy()
        matrix.data = data[:first_limit]
        cones = [clarabel.ZeroConeT(self._dims.zero), clarabel.NonnegativeConeT(self._dims.nonneg)]
        cones += [clarabel.ExponentialConeT()] * self._dims.exp
        limits = data[first_limit:first_cost]
        x, _ = solve_conic(self._no_quadratic, data[first_cost:], matrix, limits, cones)
        return x[self._answer]


def _data_at(problem: cp.Problem, values: Floats) -> dict[str, Any]:
    """Ask cvxpy for the solver's data, at these values of all the parameters in a row."""
    for parameter in problem.parameters():
        parameter.value, values = np.split(values, [parameter.size])
    return problem.get_problem_data(cp.CLARABEL, enforce_dpp=True)[0]
