"""How many cells of each size a method gets, and how long it may take over one."""

from typing import NamedTuple

from bench.harness.execution.method import Method

REPEATS = 3
# By default these are measured up to the paper's 100 users, which one cell of a size keeps to a few minutes.
ALWAYS_MEASURED, MEASURED_TO_USERS, _THEIR_TIME_LIMIT = ("slsqp", "sca", "ipopt"), 100, 300.0
ONE_CELL_FROM_USERS = 16


class Effort(NamedTuple):
    """The last two say whether the first two are defaults, from which slow built-in solvers may depart."""

    repeats: int
    time_limit: float
    fewer_repeats: bool = False
    longer_limit: bool = False

    def repeats_of(self, slow: bool, users: int) -> int:
        return 1 if self.fewer_repeats and slow and users >= ONE_CELL_FROM_USERS else self.repeats

    def limit_of(self, method: Method, users: int) -> float:
        measured = method.solver.text in ALWAYS_MEASURED and users <= MEASURED_TO_USERS and not method.traits.foreign
        return _THEIR_TIME_LIMIT if self.longer_limit and measured else self.time_limit
