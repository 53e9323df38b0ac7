"""HiGHS, for the choices that no kernel makes: linear and integer programmes over candidates."""

import threading
from typing import Any, NamedTuple

import numpy as np

from problems.checks import Floats, Indices
from solvers.cell.selection.contract import Resources
from solvers.libraries import import_part

# Past this many columns its root alone can take minutes, and only the clock could limit that.
MOST_COLUMNS = 10_000
MOST_NODES = 500
# Seconds. On Windows, a thread that waits sees Ctrl-C only when it wakes.
_WAKE = 0.2


class Incumbent(NamedTuple):
    """The columns taken, each as often as it is; a bound on the objective; and whether it ended.

    `taken` is None if no choice was found.
    """

    taken: Indices | None
    bound: float
    ended: bool


class Relaxation(NamedTuple):
    """The share taken of each column, the price of each resource, and that of a user served."""

    amounts: Floats
    prices: Floats
    user_price: float


class Program:
    """Choose columns within the resources' capacities, so that they serve just so many users.

    The objective is either given by `maximise`, or is the least of the bounds given by `cut`.
    The tolerances of HiGHS are absolute, so the caller scales the weights.

    Args:
        resources: What each column uses.
        sizes: The users that each column serves.
        users: Their total, or None if it is free.
        required: The resources that must be used up.
    """

    def __init__(
        self,
        resources: Resources,
        sizes: np.ndarray,
        users: int | None,
        required: Indices | None = None,
    ) -> None:
        self._highspy = import_part("highspy")
        self._highs = self._highspy.Highs()
        self._count = len(sizes)
        self._columns = np.arange(self._count, dtype=np.int32)
        self._resources = len(resources.capacity)
        self._has_cuts = False
        self._interrupted = threading.Event()
        # One thread: the answer is then repeatable, and a forked process misses no others.
        self._set(output_flag=False, threads=1)

        most = np.append(resources.capacity, np.inf if users is None else users).astype(float)
        least = np.append(np.full(self._resources, -np.inf), -np.inf if users is None else users)
        if required is not None:
            least[required] = most[required]
        no_entries = np.empty(0, np.int32)
        self._highs.addRows(len(most), least, most, 0, no_entries, no_entries, np.empty(0))

        rows = np.column_stack([resources.uses, np.full(self._count, self._resources)])
        entries = np.column_stack([np.ones(resources.uses.shape), sizes])
        is_used = rows >= 0
        starts = np.cumsum(is_used.sum(axis=1)) - is_used.sum(axis=1)
        copies = np.where(resources.uses >= 0, most[resources.uses], np.inf).min(axis=1)
        zeros = np.zeros(self._count)
        matrix = starts.astype(np.int32), rows[is_used].astype(np.int32), entries[is_used]
        self._highs.addCols(self._count, zeros, zeros, copies, int(is_used.sum()), *matrix)

    def maximise(self, weights: Floats) -> None:
        """Let the objective be the sum of the weights of the columns taken."""
        self._highs.changeColsCost(self._count, self._columns, -weights)

    def cut(self, weights: Floats, offset: float) -> None:
        """Let the objective be at most `offset` plus the weights of the columns taken."""
        if not self._has_cuts:
            self._highs.addVar(-np.inf, np.inf)
            self._highs.changeColCost(self._count, -1.0)
            self._has_cuts = True
        self.limit(np.append(-weights, 1.0), offset)

    def require_objective(self, least: float) -> None:
        """Allow only choices for which the least of the cuts is at least this."""
        self._highs.changeColBounds(self._count, least, np.inf)

    def limit(self, amounts: np.ndarray, most: float) -> None:
        """Allow only choices whose amounts add up to at most `most`."""
        at = np.flatnonzero(amounts).astype(np.int32)
        self._highs.addRow(-np.inf, float(most), len(at), at, amounts[at].astype(np.float64))

    def relax(self) -> Relaxation | None:
        """Solve it with shares of columns. Gives None if it is infeasible even so."""
        self._set(presolve="off")
        # Without limits on the columns, the resources' prices alone make the bound.
        unlimited = np.full(self._count, np.inf)
        self._highs.changeColsBounds(self._count, self._columns, np.zeros(self._count), unlimited)
        status = self._run()
        if status == self._highspy.HighsModelStatus.kInfeasible:
            return None
        if status != self._highspy.HighsModelStatus.kOptimal:
            return Relaxation(np.zeros(self._count), np.zeros(self._resources), 0.0)
        solution = self._highs.getSolution()
        prices = -np.array(solution.row_dual)
        amounts = np.array(solution.col_value)
        return Relaxation(amounts, np.maximum(prices[: self._resources], 0.0), prices[-1])

    def solve(self, gap: float = 1e-7, nodes: int | None = None) -> Incumbent:
        """Solve it with whole columns, to an absolute `gap`."""
        is_whole = np.ones(self._count, np.uint8)
        self._highs.changeColsIntegrality(self._count, self._columns, is_whole)
        self._set(mip_rel_gap=0.0, mip_abs_gap=gap, mip_max_nodes=nodes or MOST_NODES)
        # These look for good choices, which is slower than branching on so few rows.
        self._set(presolve="off", mip_heuristic_effort=0.0, mip_detect_symmetry=False)
        for heuristic in ("feasibility_jump", "rins", "rens", "root_reduced_cost"):
            self._set(**{f"mip_heuristic_run_{heuristic}": False})
        self._stop_when_interrupted()
        status = self._run()
        known = self._highspy.HighsModelStatus
        if status == known.kInfeasible:
            return Incumbent(None, -np.inf, True)
        solution = self._highs.getSolution()
        taken = None
        if solution.value_valid:
            copies = np.rint(solution.col_value[: self._count]).astype(np.intp)
            taken = np.repeat(np.arange(self._count), copies)
        has_bound = status in (known.kOptimal, known.kSolutionLimit)
        bound = -self._highs.getInfo().mip_dual_bound if has_bound else np.inf
        return Incumbent(taken, bound, status == known.kOptimal)

    def _set(self, **options: object) -> None:
        """Set options. An older HiGHS ignores those that it lacks."""
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _stop_when_interrupted(self) -> None:
        """Have HiGHS stop at its next node once Ctrl-C was seen."""
        interrupted = self._interrupted

        def check(event: Any) -> None:
            if interrupted.is_set():
                event.interrupt()

        self._highs.cbMipInterrupt.subscribe(check)

    def _run(self) -> Any:
        """Run HiGHS in a new thread, and give its status.

        This thread then stays free to see Ctrl-C. And HiGHS keeps a pool for each thread, so no
        pool that other code has started, or that a fork has lost, is met.
        """
        done = threading.Event()

        def run() -> None:
            try:
                self._highs.run()
            finally:
                done.set()

        threading.Thread(target=run, name="cnoma-highs").start()
        try:
            while not done.wait(_WAKE):
                pass
        except BaseException:
            self._interrupted.set()
            raise
        return self._highs.getModelStatus()
