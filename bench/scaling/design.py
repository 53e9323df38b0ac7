"""What a `scaling` run measures: its sizes, its cells, its methods, and how much of each."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bench.harness.draws import Draws
from bench.harness.execution.method import Method, combine
from bench.harness.execution.user_code import Given
from problems.cell import Cell
from problems.checks import BadInput
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES
from problems.population import block_size
from problems.scenario import Scenario, cell_fading
from problems.settings import settings_of
from solvers.cell.pairings import BEST_PAIRING, PAIRINGS
from solvers.cell.pairings.contract import Pairing
from solvers.cell.pairings.registry import default_pairing, pairing_for
from solvers.subchannel.backend import Unsupported
from solvers.subchannel.registry import SOLVERS, backend_for

REPEATS = 3
# The benchmark's question is how these compare at the paper's 100 users. So by default they get a
# longer time limit up to there, and only one cell of each large size.
ALWAYS_MEASURED = ("slsqp", "sca", "ipopt")
MEASURED_TO_USERS = 100
ONE_CELL_FROM_USERS = 16
_LONGER_TIME_LIMIT = 300.0
_SIZES = (2, 4, 6, 8, 12, 16, 24, 48, 100, 200, 500, 1000, 2000)
# A size above this share of the last one would say nothing new.
_NEAR_THE_LAST = 0.85
_SOLVERS_OF_MODELS = ("exact", "slsqp", "sca", "ipopt", "scip")
_PAIRINGS_OF_MODELS = ("optimal", "exhaustive", "nested", "shifted", "adjacent", "random")


def cell_sizes(most: int, allowed: Sequence[int] | None = None) -> list[int]:
    """List the usual sizes up to `most`, each raised to the next that is `allowed`."""
    allowed = allowed or range(1, most + 1)
    sizes = {allowed[bisect_left(allowed, size)] for size in _SIZES if size <= allowed[-1]}
    return [*sorted(size for size in sizes if size <= _NEAR_THE_LAST * most), most]


class CellSource(NamedTuple):
    """The cells of a run, from its channel and the settings that were `given`."""

    draws: Draws
    given: Mapping[str, Any]

    @property
    def is_coupled(self) -> bool:
        return self.given.get("budget") == "shared" or bool(self.given.get("selective"))

    @property
    def has_independent_pairs(self) -> bool:
        """Whether its cells are of our pair, and each pair can be solved by itself."""
        is_ratio = OBJECTIVES[self.given.get("objective", DEFAULT_OBJECTIVE)].is_ratio
        return not (self.draws.model or self.is_coupled or is_ratio)

    @property
    def group_size(self) -> int:
        """The most users on a subchannel, in a cell that has enough."""
        model = self.draws.model
        return int(self.given.get("group_size", model.sizes[-1])) if model else 2

    def has_one_subchannel(self, users: int) -> bool:
        return self.given.get("subchannels", math.ceil(users / self.group_size)) == 1

    def sizes(self, most: int) -> list[int]:
        """List the numbers of users. A model's fill whole subchannels, and allow an optimum."""
        model = self.draws.model
        if not model:
            return cell_sizes(most)
        self.draws.population(most, self.given)  # which refuses a group size that does not fit
        one_group = [size for size in model.sizes if size < self.group_size and size <= most]
        allowed = [*one_group, *range(self.group_size, most + 1, self.group_size)]
        if not allowed:
            raise BadInput(
                f"--max-users is {most}, but a group of the model {model.name} has at least "
                f"{model.sizes[0]} users"
            )
        within = allowed[: max(bisect_left(allowed, True, key=self._is_past_the_limit), 1)]
        return cell_sizes(within[-1], within)

    def cell(self, users: int, repeat: int) -> Cell:
        """Draw the cell with this number among those of its size."""
        is_the_papers = not (self.draws.model or self.is_coupled or "rician_k_db" in self.given)
        if self.draws.channel.built_in == "paper" and is_the_papers:
            # From NumPy's generator, so that every stored run has these cells.
            fading = cell_fading(np.random.default_rng([self.draws.seed, users, repeat]), users)
            given = {name: self.given[name] for name in settings_of(Scenario) if name in self.given}
            return Scenario(**given).cells(fading)
        drawn = self.draws.population(users, self.given)
        # From a user's channel each cell is a block, so that none depends on how many there are.
        first = repeat * block_size(users) if self.draws.channel.is_users else repeat
        true_cells, _ = drawn.cells(replace(drawn.source, end=None).sample(first, 1))
        return true_cells[0]

    def _is_past_the_limit(self, users: int) -> bool:
        """Tell whether the search for the optimum would have too many groups."""
        if self.has_one_subchannel(users):
            return False
        try:
            pairing_for(BEST_PAIRING).check_cells(self.cell(users, 0), backend_for("exact"))
        except Unsupported:
            return True
        return False


class Effort(NamedTuple):
    """How many cells of each size a method gets, and how long for each.

    Attributes:
        fewer_repeats: Whether slow built-in solvers get only one cell of each large size.
        longer_limit: Whether those that are `ALWAYS_MEASURED` get more time.
    """

    repeats: int
    time_limit: float
    fewer_repeats: bool = False
    longer_limit: bool = False

    def repeats_of(self, slow: bool, users: int) -> int:
        return 1 if self.fewer_repeats and slow and users >= ONE_CELL_FROM_USERS else self.repeats

    def limit_of(self, method: Method, users: int) -> float:
        is_measured = method.solver.built_in in ALWAYS_MEASURED and users <= MEASURED_TO_USERS
        if self.longer_limit and is_measured and not method.traits.is_user_code:
            return _LONGER_TIME_LIMIT
        return self.time_limit


def choose_series(
    solvers: Sequence[Given],
    pairings: Sequence[Given],
    cells: CellSource | None = None,
    most_users: int = MEASURED_TO_USERS,
) -> list[tuple[Given, Given]]:
    """Put each solver under each pairing.

    With neither, all solvers run under the default pairing, and `exact` under all the others.
    """
    main = default_pairing(cells.group_size if cells else 2)
    if solvers or pairings:
        return combine(solvers, pairings, main)
    solvers = SOLVERS
    pairings = PAIRINGS
    if cells and cells.draws.model:
        solvers = _SOLVERS_OF_MODELS
        pairings = _PAIRINGS_OF_MODELS
        if cells.has_one_subchannel(most_users) and most_users <= cells.group_size:
            return combine(solvers, [], main)  # there is nothing to pair
    if cells and cells.given.get("budget") == "shared":
        solvers = (*solvers, "equal")
    if cells and cells.given.get("selective"):
        pairings = (*pairings, "stable")
    return [*combine(solvers, [], main), *combine([], [name for name in pairings if name != main])]


def growth(pairing: Pairing, group_size: int, users: int, more_users: int) -> float:
    """Project how many times as long a larger cell takes."""
    if users < group_size and group_size > 2:  # the one group grows, and its variables with it
        return (more_users / users) ** 2
    if group_size > 2 and not pairing.is_user_code:
        return pairing.candidates(more_users, group_size) / pairing.candidates(users, group_size)
    subchannels, more_subchannels = (math.ceil(each / group_size) for each in (users, more_users))
    return pairing.work(more_subchannels) / pairing.work(subchannels)
