"""What a `scaling` run measures: its sizes, its cells, its methods, and how much of each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bench.harness.draws import Draws
from bench.harness.execution.method import Method, combine
from bench.harness.execution.user_code import Given
from problems.cell import Cell
from problems.checks import BadInput
from problems.population import block_size
from problems.scenario import Scenario, cell_fading
from solvers.cell.layouts import MAX_CANDIDATES
from solvers.cell.pairings import PAIRINGS
from solvers.cell.pairings.contract import Pairing
from solvers.cell.pairings.registry import default_pairing
from solvers.subchannel.registry import SOLVERS

REPEATS = 3
# By default these are measured up to the paper's 100 users, which one cell of a size keeps to a few minutes.
ALWAYS_MEASURED, MEASURED_TO_USERS, _THEIR_TIME_LIMIT = ("slsqp", "sca", "ipopt"), 100, 300.0
ONE_CELL_FROM_USERS = 16
_SIZES = (2, 4, 6, 8, 12, 16, 24, 48, 100, 200, 500, 1000, 2000)
_SOLVERS_OF_MODELS = ("exact", "slsqp", "sca", "ipopt", "scip")
_PAIRINGS_OF_MODELS = ("optimal", "exhaustive", "nested", "shifted", "adjacent", "random")


def cell_sizes(most: int, multiple_of: int = 1) -> list[int]:
    sizes = {multiple_of * math.ceil(size / multiple_of) for size in _SIZES}
    return [*sorted(size for size in sizes if size <= 0.85 * most), most]


class CellSource(NamedTuple):
    draws: Draws
    given: Mapping[str, Any]

    @property
    def is_coupled(self) -> bool:
        return self.given.get("budget") == "shared" or bool(self.given.get("selective"))

    def sizes(self, most: int) -> list[int]:
        """For a model, the multiples of its groups' size whose best grouping can be searched for."""
        if not (model := self.draws.model):
            return cell_sizes(most)
        within = [
            n
            for n in range(model.users, most + 1, model.users)
            if math.comb(n, model.users) <= MAX_CANDIDATES
        ]
        if not within:
            raise BadInput(
                f"--max-users is {most}, but one group of the model {model.name} has {model.users} users"
            )
        return cell_sizes(within[-1], model.users)

    def cell(self, users: int, repeat: int) -> Cell:
        is_the_papers = not (self.draws.model or self.is_coupled or "rician_k_db" in self.given)
        if self.draws.channel.built_in == "paper" and is_the_papers:
            # From NumPy's generator, so that every stored run has these cells.
            fading = cell_fading(np.random.default_rng([self.draws.seed, users, repeat]), users)
            given = {name: value for name, value in self.given.items() if name != "selective"}
            return Scenario(**given).cells(fading)
        drawn = self.draws.population(users, self.given)
        # A user's channel draws each cell as a block of its own, so that none depends on how many there are.
        first = repeat * block_size(users) if self.draws.channel.is_users else repeat
        return drawn.cells(replace(drawn.source, end=None).sample(first, 1))[0][0]


class Effort(NamedTuple):
    """The last two say whether the first two are defaults, from which slow built-in solvers may depart."""

    repeats: int
    time_limit: float
    fewer_repeats: bool = False
    longer_limit: bool = False

    def repeats_of(self, slow: bool, users: int) -> int:
        return 1 if self.fewer_repeats and slow and users >= ONE_CELL_FROM_USERS else self.repeats

    def limit_of(self, method: Method, users: int) -> float:
        measured = method.solver.built_in in ALWAYS_MEASURED and users <= MEASURED_TO_USERS
        return (
            _THEIR_TIME_LIMIT
            if self.longer_limit and measured and not method.traits.is_user_code
            else self.time_limit
        )


def choose_series(
    solvers: Sequence[Given], pairings: Sequence[Given], cells: CellSource | None = None
) -> list[tuple[Given, Given]]:
    """Each solver under each pairing. With neither: all under the default pairing, and `exact` under all."""
    main = default_pairing(cells.draws.group_size if cells else 2)
    if solvers or pairings:
        return combine(solvers, pairings, main)
    solvers, pairings = SOLVERS, PAIRINGS
    if cells and cells.draws.model:
        solvers, pairings = _SOLVERS_OF_MODELS, _PAIRINGS_OF_MODELS
    if cells and cells.given.get("budget") == "shared":
        solvers = (*solvers, "equal")
    if cells and cells.given.get("selective"):
        pairings = (*pairings, "stable")
    return [*combine(solvers, [], main), *combine([], [name for name in pairings if name != main])]


def growth(pairing: Pairing, group_size: int, users: int, more_users: int) -> float:
    """How many times as long the larger cell is taken to need, for projections."""
    if group_size > 2 and not pairing.is_user_code:
        return pairing.candidates(more_users, group_size) / pairing.candidates(users, group_size)
    return pairing.work(-(-more_users // group_size)) / pairing.work(-(-users // group_size))
