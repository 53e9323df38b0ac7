"""A way to plan a cell: a solver under a pairing, or a planner, which is both."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, TypeVar

from bench.harness.execution.user_code import Code, Given
from problems import Cell
from problems.checks import BadInput
from problems.user_code.functions import UserFunction
from solvers import Plan, solve_cell
from solvers.cell.pairings.contract import Pairing
from solvers.cell.pairings.registry import pairing_for
from solvers.cell.pairings.user_defined import user_pairing
from solvers.subchannel.backend import Backend, pairwise
from solvers.subchannel.registry import backend_for

DEFAULT_SOLVER = "exact"
DEFAULT_PAIRING = "hungarian"
# What a method gets for the part that the user left out. Its name then does not show that part.
_IMPLIED = (DEFAULT_SOLVER, DEFAULT_PAIRING, "optimal")

Series = tuple[str, str]  # a solver and a pairing, as typed
Choice = TypeVar("Choice", bound=Given)


@dataclass(frozen=True)
class Method:
    """A solver under a pairing. A planner stands in both places.

    With `assign`, a user's groups get the subchannels that a baseline's would, whatever the order
    of their rows.
    """

    solver: Code
    pairing: Code
    assign: bool = False

    @classmethod
    def of(cls, solver: Given, pairing: Given) -> "Method":
        """Gather a solver and a pairing. A wrong name of a pairing is refused at once."""
        code = Code.gather(pairing, "pairing")
        _traits(code)  # raises for an unknown name
        return cls(Code.gather(solver), code)

    @classmethod
    def of_planner(cls, planner: Given) -> "Method":
        """Gather a planner."""
        code = Code.gather(planner, "planner")
        return cls(code, code)

    @property
    def is_planner(self) -> bool:
        return self.pairing.kind == "planner"

    @property
    def name(self) -> str:
        """SOLVER/PAIRING. A name that the user chose stands alone, if the other part is implied."""
        solver = self.solver
        pairing = self.pairing
        if self.is_planner or (pairing.is_named and solver.text in _IMPLIED):
            return pairing.text
        if solver.is_named and not pairing.is_named and pairing.text in _IMPLIED:
            return solver.text
        return f"{solver.text}/{pairing.text}"

    @property
    def codes(self) -> tuple[Code, ...]:
        return (self.pairing,) if self.is_planner else (self.solver, self.pairing)

    @property
    def has_user_solver(self) -> bool:
        """Whether user code chooses the points of groups that are given to it."""
        return self.solver.is_users and not self.is_planner

    @property
    def traits(self) -> Pairing:
        """What its pairing declares that it can do. No user code is run."""
        return _traits(self.pairing)

    def check(self, users: int) -> None:
        """Raise `Unsupported` if its pairing does not take its solver, or so many users."""
        self.traits.check(self.solver.spec.name, users)

    def call(
        self,
        cell: Cell,
        seed: int,
        before_each_pair: Callable[[], None] | None = None,
        answer: Callable[[Cell], object] | None = None,
    ) -> Callable[[], Plan]:
        """Make the call that is timed. User code runs in the process that makes that call.

        Args:
            before_each_pair: Called between the groups, if the solver takes one at a time.
            answer: Called in place of the function of a user's pairing or planner.
        """
        if self.is_planner:
            planner = user_pairing(answer or self.pairing.function(), "planner")
            return partial(solve_cell, cell, pairing=planner)
        backend = self.solver.backend()
        if before_each_pair:
            backend = self._reporting(backend, before_each_pair)
        pairing = self.pairing.built_in or user_pairing(
            answer or self.pairing.function(), assign=self.assign
        )
        return partial(solve_cell, cell, backend, pairing, seed=seed)

    def _reporting(self, backend: Backend, report: Callable[[], None]) -> Backend:
        """Have the back-end call `report` once for each pair or group that it solves alone."""
        if self.solver.engine:  # a `.m` function
            function: Any = self.solver.function().function
            reporting = replace(function, after_each_call=report)
            return backend_for(UserFunction(reporting, self.solver.spec.options))
        if backend.propose_one:
            by_pair = pairwise(partial(_report_and_propose, report, backend.propose_one))
            backend = replace(backend, solve=by_pair.solve)
        if backend.propose_group:
            backend = replace(
                backend, propose_group=partial(_report_and_propose, report, backend.propose_group)
            )
        return backend


def _traits(pairing: Code) -> Pairing:
    """Look up what a pairing declares that it can do, without running any user code."""
    return pairing_for(pairing.built_in) if pairing.built_in else user_pairing(pairing.text)


def _report_and_propose(
    report: Callable[[], None], propose: Callable[[Any], object], problem: object
) -> object:
    report()
    return propose(problem)


def gather_all(
    methods: Given | Iterable[Given] | Mapping[str, Given] | None, kind: str
) -> list[Code]:
    """Gather no method, one, a list of them, or a dictionary whose keys are their names."""
    if isinstance(methods, Mapping):
        return [Code.gather(method, kind, name) for name, method in methods.items()]
    if isinstance(methods, str) or callable(methods) or not isinstance(methods, Iterable):
        return [] if methods is None else [Code.gather(methods, kind)]
    gathered = (Code.gather(method, kind) for method in methods)
    codes = list(dict.fromkeys(gathered))  # one that is given twice counts once
    names = [code.text for code in codes]
    if clashing := [name for name in names if names.count(name) > 1]:
        raise BadInput(
            f"two {kind}s are called {clashing[0]}: give them as a dictionary, whose keys are then "
            "their names"
        )
    return codes


def combine(
    solvers: Sequence[Choice], pairings: Sequence[Choice], default_pairing: str = DEFAULT_PAIRING
) -> list[tuple[Choice | str, Choice | str]]:
    """List each (solver, pairing) that goes together, both as they were given.

    Some pairings work with only one solver. With no solvers, each pairing gets that one, or else
    the default. With no pairings, the solvers get `default_pairing`. A pairing that takes none of
    the solvers is refused.
    """
    asked: Sequence[Choice | str] = [default_pairing] if solvers and not pairings else pairings
    as_given = {Code.gather(each, "pairing"): each for each in asked}
    only_solver = {pairing: _traits(pairing).solver for pairing in as_given}
    if not solvers:
        return [(only_solver[pairing] or DEFAULT_SOLVER, as_given[pairing]) for pairing in as_given]
    named_solvers = [(solver, Code.gather(solver).spec.name) for solver in solvers]
    series = [
        (solver, pairing)
        for (solver, solver_name), pairing in product(named_solvers, as_given)
        if only_solver[pairing] in (None, solver_name)
    ]
    used = {pairing for _, pairing in series}
    if unused := [pairing for pairing in as_given if pairing not in used]:
        raise BadInput(f"the {unused[0]} needs --solver {only_solver[unused[0]]}")
    return [(solver, as_given[pairing]) for solver, pairing in series]


def methods_of(
    series: Sequence[tuple[Given, Given]], planners: Sequence[Given] = ()
) -> list[Method]:
    """Make the methods of some (solver, pairing) pairs, and then those of some planners."""
    return [*(Method.of(*each) for each in series), *map(Method.of_planner, planners)]
