"""A parametrised cvxpy problem, compiled once and then solved by Clarabel without cvxpy's cost per call."""

from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from problems.checks import Floats


class CompiledProblem:
    """A DPP problem over the zero, non-negative and exponential cones. A quadratic in its objective is fixed.

    DPP makes the solver's data an affine function of the parameters. That function is read off once, so a
    solve changes no cvxpy object and may run in any thread. `solve` gives the value of `answer`.
    """

    def __init__(self, problem: cp.Problem, answer: cp.Variable) -> None:
        self._parameters = {parameter.name(): parameter.size for parameter in problem.parameters()}
        count = sum(self._parameters.values())
        probes = [
            _data_at(problem, values) for values in np.vstack([np.zeros(count), np.eye(count)])
        ]
        first = probes[0]
        self._dims = first["dims"]
        start = first[cp.settings.PARAM_PROB].var_id_to_col[answer.id]
        self._answer = slice(start, start + answer.size)
        self._pattern = sparse.csc_array(sum(abs(probe["A"]) for probe in probes))
        self._quadratic = sparse.triu(
            first.get("P", sparse.csc_array((len(first["c"]),) * 2)), format="csc"
        )
        entries = self._pattern.tocoo().coords
        flat = np.array(
            [np.concatenate([p["A"].toarray()[entries], p["b"], p["c"]]) for p in probes]
        )
        self._constant, self._slopes = flat[0], sparse.csr_array((flat[1:] - flat[0]).T)

    def solve(self, **parameters: ArrayLike) -> Floats:
        """The last iterate, whatever Clarabel's status: a stalled solve is often still a good one."""
        return self.solve_with_duals(**parameters)[0]

    def solve_with_duals(self, **parameters: ArrayLike) -> tuple[Floats, Floats]:
        """Also the multipliers of the inequalities, in the order in which those were stated."""
        data = self._constant + self._slopes @ np.concatenate(
            [parameters[name] for name in self._parameters]
        )
        entries, rows = self._pattern.nnz, self._pattern.shape[0]
        matrix = self._pattern.copy()
        matrix.data = data[:entries]
        cones = [clarabel.ZeroConeT(self._dims.zero), clarabel.NonnegativeConeT(self._dims.nonneg)]
        cones += [clarabel.ExponentialConeT()] * self._dims.exp
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        limits, costs = data[entries : entries + rows], data[entries + rows :]
        solver = clarabel.DefaultSolver(self._quadratic, costs, matrix, limits, cones, settings)
        solution = solver.solve()
        return np.array(solution.x[self._answer]), np.array(solution.z[self._dims.zero :])


def _data_at(problem: cp.Problem, values: Floats) -> dict[str, Any]:
    for parameter in problem.parameters():
        parameter.value, values = values[: parameter.size], values[parameter.size :]
    return problem.get_problem_data(cp.CLARABEL, enforce_dpp=True)[0]
