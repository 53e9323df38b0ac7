"""How the convex solver Clarabel is called."""

from collections.abc import Sequence
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from problems.checks import Floats


def solve_conic(
    quadratic: sparse.csc_array,
    costs: Floats,
    matrix: sparse.csc_array,
    limits: Floats,
    cones: Sequence[Any],
) -> tuple[Floats, Floats]:
    """Minimise ½·xᵀ·quadratic·x + costs·x, with limits − matrix·x in `cones`.

    `quadratic` holds only its upper triangle. It returns x and the multipliers of the last iterate,
    whatever Clarabel's status: a stalled solve is often still a good one.
    """
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    solution = clarabel.DefaultSolver(quadratic, costs, matrix, limits, cones, settings).solve()
    return np.array(solution.x), np.array(solution.z)


def by_column(matrix: Floats) -> sparse.csc_array:
    """Make a matrix sparse, without the detours of SciPy's constructor."""
    columns, rows = matrix.T.nonzero()
    ends = np.searchsorted(columns, np.arange(matrix.shape[1] + 1))
    return sparse.csc_array((matrix[rows, columns], rows, ends), shape=matrix.shape)
