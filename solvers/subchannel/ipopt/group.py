"""Ipopt as the local solver of a model's programme, with exact first and second derivatives."""

import cyipopt
import numpy as np

from problems.checks import Floats, Indices
from solvers.subchannel.ipopt.calling import OPTIONS, UNBOUNDED, Limits, run_ipopt
from solvers.subchannel.numerical.local import Local

# Up to so many variables, the options that were chosen for our pair are the quickest.
_FEW_VARIABLES = 8
_FOR_MANY = {
    "max_iter": 300,
    # Each of many variables has only a small part in an objective of size 1.
    "obj_scaling_factor": 100.0,
    "mu_strategy": "adaptive",
    "fast_step_computation": "no",
    "min_refinement_steps": 1,
    "mumps_mem_percent": 1000,
}


def descend(local: Local) -> Floats:
    """Run Ipopt once from the problem's start, and return the coordinates where it ends.

    Ipopt gets one more variable, the shortfall, which starts as large as the start needs.
    """
    row_lower = np.full(len(local.rows) - 1, local.room)
    row_upper = np.full(len(local.rows) - 1, UNBOUNDED)
    row_lower[: local.equations] = row_upper[: local.equations] = 0.0
    upper = np.append(local.upper, UNBOUNDED if local.penalty else 0.0)
    limits = Limits(np.append(local.lower, 0.0), upper, row_lower, row_upper)
    at_start = local.rows_at(local.start)
    start = np.append(local.start, local.shortfall(at_start[0]) if at_start else 0.0)
    options = OPTIONS | (_FOR_MANY if len(local.start) > _FEW_VARIABLES else {})
    [end] = run_ipopt(Callbacks(local), limits, options, [start])
    return np.clip(end[:-1], local.lower, local.upper)


class Callbacks:
    """The functions that cyipopt asks for, under its names. x ends with the shortfall.

    Ipopt minimises, so its objective is the price of the shortfall less the first row.
    """

    def __init__(self, local: Local) -> None:
        self._local = local
        # An inequality's slope in the shortfall is 1, and an equation's 0.
        self._shortfall_slopes = np.ones(len(local.rows) - 1)
        self._shortfall_slopes[: local.equations] = 0.0
        self._in_jacobian = np.column_stack([local.pattern[1:], self._shortfall_slopes > 0])
        self._triangle = np.tril_indices(len(local.start))
        self._latest = b""
        self._rows: tuple[Floats, Floats] | None = None

    def objective(self, x: Floats) -> float:
        return self._local.penalty * x[-1] - self._rows_at(x)[0][0]

    def gradient(self, x: Floats) -> Floats:
        return np.append(-self._rows_at(x)[1][0], self._local.penalty)

    def constraints(self, x: Floats) -> Floats:
        return self._rows_at(x)[0][1:] + self._shortfall_slopes * x[-1]

    def jacobianstructure(self) -> tuple[Indices, ...]:
        return self._in_jacobian.nonzero()

    def jacobian(self, x: Floats) -> Floats:
        slopes = np.empty(self._in_jacobian.shape)
        slopes[:, :-1] = self._rows_at(x)[1][1:]
        slopes[:, -1] = 1.0
        return slopes[self._in_jacobian]

    def hessianstructure(self) -> tuple[Indices, ...]:
        return self._triangle

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        entries = self._local.hessian(x[:-1], np.append(-weight, multipliers))[self._triangle]
        return np.where(np.isfinite(entries), entries, 0.0)

    def _rows_at(self, x: Floats) -> tuple[Floats, Floats]:
        """Evaluate the rows once for each point. Where they are undefined, Ipopt steps back."""
        if x.tobytes() != self._latest:
            self._latest = x.tobytes()
            self._rows = self._local.rows_at(x[:-1])
        if self._rows is None:
            raise cyipopt.CyIpoptEvaluationError
        return self._rows
