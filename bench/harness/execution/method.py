"""A way to plan a cell: a solver under a pairing, or a planner, which is both."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

from bench.harness.execution.own_code import Code
from problems import Cell, InnerProblem
from problems.checks import BadInput
from problems.own_code.spec import parse
from solvers import Plan, solve_cell
from solvers.backend import pairwise
from solvers.pairing.contract import Pairing
from solvers.pairing.own import users_planner
from solvers.pairing.registry import pairing_for

DEFAULT_SOLVER, DEFAULT_PAIRING = "exact", "hungarian"

Series = tuple[str, str]  # a solver and a pairing, as typed


@dataclass(frozen=True)
class Method:
    solver: Code
    pairing: Code

    @classmethod
    def of(cls, solver: str, pairing: str) -> "Method":
        pairing_for(pairing)
        return cls(Code.gather(solver), Code.gather(pairing, "pairing"))

    @classmethod
    def of_planner(cls, planner: str) -> "Method":
        code = Code.gather(planner, "planner", own_only=True)
        return cls(code, code)

    @property
    def is_planner(self) -> bool:
        return self.pairing.kind == "planner"

    @property
    def name(self) -> str:
        return self.pairing.text if self.is_planner else f"{self.solver.text}/{self.pairing.text}"

    @property
    def codes(self) -> tuple[Code, ...]:
        return (self.pairing,) if self.is_planner else (self.solver, self.pairing)

    @property
    def traits(self) -> Pairing:
        """What the contract says of its pairing. No code of a user's is run."""
        return pairing_for(self.pairing.text)

    def check(self, users: int) -> None:
        self.traits.check(parse(self.solver.text).name, users)

    def call(self, cell: Cell, seed: int, before_each_pair: Callable[[], None] | None = None) -> Callable[[], Plan]:
        """The call that is timed. A user's code runs in the process that makes it."""
        if self.is_planner:
            return partial(solve_cell, cell, pairing=users_planner(self.pairing.local_name()))
        backend = self.solver.backend()
        if before_each_pair and backend.propose_one:
            backend = replace(backend, solve=pairwise(partial(_after, before_each_pair, backend.propose_one)).solve)
        return partial(solve_cell, cell, backend, self.pairing.local_name(), seed=seed)


def _after(first: Callable[[], None], propose: Callable[[InnerProblem], object], pair: InnerProblem) -> object:
    first()
    return propose(pair)


def combine(solvers: Sequence[str], pairings: Sequence[str]) -> list[Series]:
    """Each solver under each pairing that can take it. Either list may be empty, and then stands for the default."""
    needs = {pairing: pairing_for(pairing).solver for pairing in pairings or [DEFAULT_PAIRING] * bool(solvers)}
    if not solvers:
        return [(needed or DEFAULT_SOLVER, pairing) for pairing, needed in needs.items()]
    series = [(s, pairing) for s, pairing in product(solvers, needs) if needs[pairing] in (None, parse(s).name)]
    for pairing in needs.keys() - {pairing for _, pairing in series}:
        raise BadInput(f"the pairing {pairing} needs --solver {needs[pairing]}")
    return series


def methods_of(series: Sequence[Series], planners: Sequence[str] = ()) -> list[Method]:
    return [*(Method.of(*each) for each in series), *map(Method.of_planner, planners)]
