"""The last resort: HiGHS, whose cuts and handling of symmetry settle cells with so many ties that our searches stop."""

from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask
from solvers.libraries import import_part

# Past this many columns its root alone can take minutes, and it has no limit on that but the clock.
MOST_COLUMNS = 10_000
MOST_NODES = 500


class Incumbent(NamedTuple):
    """The columns taken, which may be none, and a bound on t."""

    taken: Indices
    bound: float
    ended: bool


class IntegerProgram:
    """Maximise t over choices of columns that use no row twice, and each `required` row once.

    `rows`, (C, 2 or 3), has each column's rows, and the columns' `sizes` add up to `total`.
    """

    def __init__(self, rows: Indices, required: Mask, sizes: np.ndarray, total: int) -> None:
        self._highspy, self._count = import_part("highspy"), len(rows)
        self._highs = highs = self._highspy.Highs()
        options = {
            "output_flag": False,
            "mip_rel_gap": 0.0,
            "mip_abs_gap": 1e-7,
            "mip_max_nodes": MOST_NODES,
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        columns = np.arange(self._count, dtype=np.int32)
        highs.addVars(self._count, np.zeros(self._count), np.ones(self._count))
        highs.changeColsIntegrality(self._count, columns, np.ones(self._count, np.uint8))
        highs.addVar(-np.inf, np.inf)
        highs.changeColCost(self._count, -1.0)
        for row in np.union1d(rows, np.flatnonzero(required)):
            self._add((rows == row).any(axis=1), float(row < len(required) and required[row]), 1.0)
        self._add(sizes, total, total)

    def limit(self, amounts: np.ndarray, most: float) -> None:
        self._add(amounts, -np.inf, most)

    def cut(self, weights: Floats, offset: float) -> None:
        """t is at most `offset` plus the weights of the columns taken."""
        self._add(np.append(-weights, 1.0), -np.inf, offset)

    def solve(self) -> Incumbent:
        self._highs.run()
        status, known = self._highs.getModelStatus(), self._highspy.HighsModelStatus
        if status == known.kInfeasible:
            return Incumbent(np.empty(0, np.intp), -np.inf, True)
        solution, trusted = (
            self._highs.getSolution(),
            status in (known.kOptimal, known.kSolutionLimit),
        )
        amounts = np.array(solution.col_value[: self._count] if solution.value_valid else [])
        bound = -self._highs.getInfo().mip_dual_bound if trusted else np.inf
        return Incumbent(np.flatnonzero(amounts > 0.5), bound, status == known.kOptimal)

    def _add(self, amounts: np.ndarray, least: float, most: float) -> None:
        at = np.flatnonzero(amounts).astype(np.int32)
        self._highs.addRow(float(least), float(most), len(at), at, amounts[at].astype(np.float64))
